//! Density mixtures.

use crate::call::{export, interruptible, watched};
use crate::mixed::SettingsArg;
use crate::priors::{CovarianceArg, PositiveArg, ProcessArg};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stickbreak_core::mixture::density::{Densities, evaluate};
use stickbreak_core::mixture::{
    self, Algorithm, Centres, MeanPrior, MixtureDraws, MixtureSettings, MixtureSpecification,
    WithinPrior,
};
use stickbreak_core::simd::Level;

#[derive(FromPyObject)]
enum CentresArg<'py> {
    Scaled { kappa: PositiveArg },
    Independent(CovarianceArg<'py>),
}

#[derive(FromPyObject)]
enum SpreadArg<'py> {
    Shared(CovarianceArg<'py>),
    Separate { df: f64, scale: PyReadonlyArray2<'py, f64>, scale_df: Option<f64> },
}

#[derive(FromPyObject)]
pub struct MixtureSpecificationArg<'py> {
    mean: PyReadonlyArray1<'py, f64>,
    mean_precision: Option<PyReadonlyArray2<'py, f64>>,
    centres: CentresArg<'py>,
    spread: SpreadArg<'py>,
    cell: Vec<f64>,
    process: ProcessArg,
    concentration: PositiveArg,
    algorithm: String,
    candidates: usize,
}

impl MixtureSpecificationArg<'_> {
    fn read(self) -> stickbreak_core::Result<MixtureSpecification> {
        let precision = self.mean_precision.map(|matrix| matrix.as_array().to_owned());
        Ok(MixtureSpecification {
            mean: MeanPrior { mean: self.mean.as_array().to_owned(), precision },
            centres: match self.centres {
                CentresArg::Scaled { kappa } => Centres::Scaled(kappa.into()),
                CentresArg::Independent(base) => Centres::Independent(base.into()),
            },
            spread: match self.spread {
                SpreadArg::Shared(shared) => WithinPrior::Shared(shared.into()),
                SpreadArg::Separate { df, scale, scale_df } => {
                    WithinPrior::Separate { df, scale: scale.as_array().to_owned(), scale_df }
                }
            },
            cell: self.cell,
            process: self.process.into(),
            concentration: self.concentration.into(),
            algorithm: Algorithm::named(&self.algorithm, self.candidates)?,
        })
    }
}

type Chains<'py> = Vec<Bound<'py, PyDict>>;

#[pyfunction]
pub fn fit_mixture<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
    specification: MixtureSpecificationArg,
    settings: SettingsArg,
    first_chain: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Chains<'py>, Option<Py<PyAny>>)> {
    let rows = rows.as_array();
    let specification = specification.read();
    let stickbreak_core::mixed::Settings { schedule, chains, seed, subject_stride: stride, .. } =
        (&settings).into();
    let mixture_settings = MixtureSettings {
        schedule,
        chains: first_chain..first_chain + chains,
        seed,
        stride,
        level: Level::new(),
    };
    let (chains, stopped_by) = watched(py, settings.threads, progress.as_ref(), |workers| {
        mixture::fit(rows, &specification?, &mixture_settings, workers)
    });
    let export = |draws| {
        Ok(export!(py, draws, MixtureDraws:
            concentration kappa n_clusters log_likelihood last_stick_used mean variance
            within_variance base_mean base_variance labels n_atoms weights centres covs
        ))
    };
    let chains = chains?.into_iter().map(export).collect::<PyResult<_>>()?;
    Ok((chains, stopped_by.map(|error| error.into_value(py).into_any())))
}

#[derive(FromPyObject)]
pub struct DensitiesArg<'py> {
    n_atoms: PyReadonlyArray1<'py, u32>,
    weights: PyReadonlyArray1<'py, f64>,
    centres: PyReadonlyArray2<'py, f64>,
    covs: PyReadonlyArray3<'py, f64>,
}

#[pyfunction]
pub fn mixture_density<'py>(
    py: Python<'py>,
    given: DensitiesArg,
    groups: PyReadonlyArray1<u32>,
    at: PyReadonlyArray2<f64>,
    probability: f64,
    threads: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let densities = Densities {
        n_atoms: given.n_atoms.as_slice()?,
        weights: given.weights.as_slice()?,
        groups: groups.as_slice()?,
        centres: given.centres.as_array(),
        covs: given.covs.as_array(),
    };
    let at = at.as_array();
    Ok(interruptible(py, threads, |workers| evaluate(densities, at, probability, workers))?
        .into_pyarray(py))
}
