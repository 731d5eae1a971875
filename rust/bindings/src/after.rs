//! What a mixed model's draws say about rows and subjects.

use crate::call::interruptible;
use crate::mcmc::DigestArg;
use crate::mixed::RowsArg;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use stickbreak_core::mixed::after::{
    self, Effects, Errors, Memberships, Posterior, Predictor, Unit,
};

type Table<'py> = Bound<'py, PyArray2<f64>>;

#[derive(FromPyObject)]
pub struct PosteriorArg<'py> {
    coefficients: PyReadonlyArray2<'py, f64>,
    error_variance: PyReadonlyArray1<'py, f64>,
    within_cov: PyReadonlyArray3<'py, f64>,
    base_mean: PyReadonlyArray2<'py, f64>,
    base_cov: PyReadonlyArray3<'py, f64>,
    n_clusters: PyReadonlyArray1<'py, u32>,
    atoms: PyReadonlyArray2<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
}

impl PosteriorArg<'_> {
    fn view(&self) -> Posterior<'_> {
        Posterior {
            coefficients: self.coefficients.as_array(),
            error_variance: self.error_variance.as_array(),
            within_cov: self.within_cov.as_array(),
            base_mean: self.base_mean.as_array(),
            base_cov: self.base_cov.as_array(),
            n_clusters: self.n_clusters.as_array(),
            atoms: self.atoms.as_array(),
            weights: self.weights.as_array(),
        }
    }
}

#[derive(FromPyObject)]
struct NewcomersArg<'py> {
    posterior: PosteriorArg<'py>,
    visits: RowsArg<'py>,
    centres_only: bool,
}

#[derive(FromPyObject)]
enum EffectsArg<'py> {
    Drawn(PyReadonlyArray3<'py, f32>),
    New(NewcomersArg<'py>),
}

#[derive(FromPyObject)]
pub struct PredictorArg<'py> {
    shared: PyReadonlyArray2<'py, f64>,
    coefficients: PyReadonlyArray2<'py, f64>,
    varying: PyReadonlyArray2<'py, f64>,
    units: PyReadonlyArray1<'py, u32>,
    effects: EffectsArg<'py>,
    errors: Option<(PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>)>,
    seed: u64,
}

#[pyfunction]
pub fn digest_predictor<'py>(
    py: Python<'py>,
    predictor: PredictorArg,
    digest: DigestArg,
    threads: usize,
) -> PyResult<(Table<'py>, Table<'py>)> {
    let (posterior, visits);
    let effects = match &predictor.effects {
        EffectsArg::Drawn(effects) => Effects::Drawn(effects.as_array()),
        EffectsArg::New(new) => {
            (posterior, visits) = (new.posterior.view(), new.visits.view());
            Effects::New { posterior: &posterior, visits: &visits, centres_only: new.centres_only }
        }
    };
    let predictor = Predictor {
        shared: predictor.shared.as_array(),
        coefficients: predictor.coefficients.as_array(),
        varying: predictor.varying.as_array(),
        units: predictor.units.as_array(),
        effects: &effects,
        errors: (predictor.errors.as_ref())
            .map(|(rows, draws)| Errors { by_row: rows.as_array(), by_draw: draws.as_array() }),
        seed: predictor.seed,
    };
    let [table, support] = interruptible(py, threads, |w| predictor.digest(digest.into(), w))?;
    Ok((table.into_pyarray(py), support.into_pyarray(py)))
}

#[pyfunction]
pub fn classify<'py>(
    py: Python<'py>,
    posterior: PosteriorArg,
    visits: RowsArg,
    owners: PyReadonlyArray1<u32>,
    k: usize,
    threads: usize,
) -> PyResult<Table<'py>> {
    let (posterior, visits, owners) = (posterior.view(), visits.view(), owners.as_array());
    let table = interruptible(py, threads, |w| after::classify(&posterior, &visits, owners, k, w))?;
    Ok(table.into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct PointwiseArg<'py> {
    posterior: PosteriorArg<'py>,
    rows: RowsArg<'py>,
    labels: PyReadonlyArray2<'py, u32>,
    sizes: PyReadonlyArray1<'py, u32>,
    urn: Option<(PyReadonlyArray1<'py, f64>, f64)>,
    by_subject: bool,
}

#[pyfunction]
pub fn digest_log_likelihoods<'py>(
    py: Python<'py>,
    pointwise: PointwiseArg,
    digest: DigestArg,
    threads: usize,
) -> PyResult<Table<'py>> {
    let (posterior, rows) = (pointwise.posterior.view(), pointwise.rows.view());
    let memberships = Memberships {
        labels: pointwise.labels.as_array(),
        sizes: pointwise.sizes.as_array(),
        urn: pointwise.urn.as_ref().map(|(draws, discount)| (draws.as_array(), *discount)),
    };
    let wanted = (if pointwise.by_subject { Unit::Subject } else { Unit::Row }, digest.into());
    let table = interruptible(py, threads, |workers| {
        after::log_likelihoods(&posterior, &memberships, &rows, wanted, workers)
    })?;
    Ok(table.into_pyarray(py))
}
