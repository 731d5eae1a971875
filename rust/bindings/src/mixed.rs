//! The additive mixed model.

use crate::call::{detached, watched};
use crate::priors::{ConcentrationArg, CovarianceArg, ProcessArg, VarianceArg};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stickbreak_core::linalg::rotation;
use stickbreak_core::mcmc::Schedule;
use stickbreak_core::mixed::predict::Predictor;
use stickbreak_core::mixed::{
    self, CoefficientPrior, Draws, Hierarchy, Mixture, Moves, Rows, Settings, Smooth, Specification,
};

#[derive(FromPyObject)]
pub struct RowsArg<'py> {
    response: PyReadonlyArray1<'py, f64>,
    shared: PyReadonlyArray2<'py, f64>,
    varying: PyReadonlyArray2<'py, f64>,
    subjects: PyReadonlyArray1<'py, u32>,
}

impl RowsArg<'_> {
    fn view(&self) -> Rows<'_> {
        Rows {
            response: self.response.as_array(),
            shared: self.shared.as_array(),
            varying: self.varying.as_array(),
            subjects: self.subjects.as_array(),
        }
    }
}

#[derive(FromPyObject)]
struct SmoothArg {
    start: usize,
    stop: usize,
    variance: VarianceArg,
}

#[derive(FromPyObject)]
struct HierarchyArg<'py> {
    origin: PyReadonlyArray1<'py, f64>,
    loadings: PyReadonlyArray2<'py, f64>,
    mean_variance: f64,
    variance: VarianceArg,
}

#[derive(FromPyObject)]
struct MixtureArg<'py> {
    base: CovarianceArg<'py>,
    process: ProcessArg,
    concentration: ConcentrationArg,
}

#[derive(FromPyObject)]
pub struct SpecificationArg<'py> {
    precision: PyReadonlyArray2<'py, f64>,
    shift: PyReadonlyArray1<'py, f64>,
    smooths: Vec<SmoothArg>,
    hierarchies: Vec<HierarchyArg<'py>>,
    error: VarianceArg,
    within: Option<CovarianceArg<'py>>,
    mixture: Option<MixtureArg<'py>>,
}

impl From<SpecificationArg<'_>> for Specification {
    fn from(given: SpecificationArg) -> Self {
        let smooths = given.smooths.iter().map(|smooth| Smooth {
            columns: smooth.start..smooth.stop,
            variance: smooth.variance.into(),
        });
        let hierarchies = given.hierarchies.iter().map(|group| Hierarchy {
            origin: group.origin.as_array().to_owned(),
            loadings: group.loadings.as_array().to_owned(),
            mean_variance: group.mean_variance,
            variance: group.variance.into(),
        });
        Self {
            coefficients: CoefficientPrior {
                precision: given.precision.as_array().to_owned(),
                shift: given.shift.as_array().to_owned(),
                smooths: smooths.collect(),
                hierarchies: hierarchies.collect(),
            },
            error: given.error.into(),
            within: given.within.map(Into::into),
            mixture: given.mixture.map(|mixture| Mixture {
                base: mixture.base.into(),
                process: mixture.process.into(),
                concentration: mixture.concentration.into(),
            }),
        }
    }
}

#[derive(FromPyObject)]
pub struct SettingsArg {
    chains: usize,
    warmup: usize,
    draws: usize,
    thin: usize,
    threads: usize,
    seed: u64,
    subject_stride: usize,
}

fn export(py: Python<'_>, draws: Draws) -> PyResult<Bound<'_, PyDict>> {
    let arrays = PyDict::new(py);
    macro_rules! export {
        ($($field:ident)*) => {
            let Draws { $($field),* } = draws;
            $(arrays.set_item(stringify!($field), $field.into_pyarray(py))?;)*
        };
    }
    export! {
        coefficients error_variance smooth_variances within_cov base_cov concentration n_clusters
        measure_mean measure_cov log_likelihood last_stick_used atoms weights sizes labels effects
        effect_sums effect_squares centre_sums
    }
    Ok(arrays)
}

type Chains<'py> = Vec<Bound<'py, PyDict>>;

#[pyfunction]
pub fn fit_mixed<'py>(
    py: Python<'py>,
    rows: RowsArg,
    specification: SpecificationArg,
    settings: SettingsArg,
    progress: Py<PyAny>,
) -> PyResult<(Chains<'py>, Option<Py<PyAny>>)> {
    let (rows, specification) = (rows.view(), specification.into());
    let SettingsArg { chains, warmup, draws, thin, threads, seed, subject_stride } = settings;
    let (schedule, moves) = (Schedule { warmup, draws, thin }, Moves::default());
    let settings = Settings { schedule, chains, threads, seed, subject_stride, moves };
    let (chains, stopped_by) =
        watched(py, &progress, |watcher| mixed::fit(rows, &specification, settings, watcher))?;
    Ok((chains.into_iter().map(|draws| export(py, draws)).collect::<PyResult<_>>()?, stopped_by))
}

#[derive(FromPyObject)]
pub struct PredictorArg<'py> {
    shared: PyReadonlyArray2<'py, f64>,
    coefficients: PyReadonlyArray2<'py, f64>,
    varying: PyReadonlyArray2<'py, f64>,
    effects: PyReadonlyArray3<'py, f32>,
    units: PyReadonlyArray1<'py, u32>,
}

#[pyfunction]
pub fn summarise_predictor<'py>(
    py: Python<'py>,
    predictor: PredictorArg,
    probability: f64,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let predictor = Predictor {
        shared: predictor.shared.as_array(),
        coefficients: predictor.coefficients.as_array(),
        varying: predictor.varying.as_array(),
        effects: predictor.effects.as_array(),
        units: predictor.units.as_array(),
    };
    Ok(detached(py, || predictor.summarise(probability))?.into_pyarray(py))
}

#[pyfunction]
pub fn triangular_factor<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
) -> Bound<'py, PyArray2<f64>> {
    let rows = rows.as_array();
    py.detach(|| rotation::triangular_factor(rows)).into_pyarray(py)
}
