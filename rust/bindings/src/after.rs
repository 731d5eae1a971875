//! What a mixed model's draws say about rows and subjects.

use crate::call::{interruptible, translated};
use crate::general::StructureArg;
use crate::mcmc::DigestArg;
use crate::mixed::RowsArg;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use stickbreak_core::family::Law;
use stickbreak_core::mixed::after::{
    self, Effects, Known, Measurement, Memberships, Posterior, Predictor, Response, Unit, Visits,
};

type Table<'py> = Bound<'py, PyArray2<f64>>;

#[derive(FromPyObject)]
pub struct PosteriorArg<'py> {
    coefficients: PyReadonlyArray2<'py, f64>,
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
struct KnownArg<'py> {
    varying: PyReadonlyArray2<'py, f64>,
    units: PyReadonlyArray1<'py, u32>,
    effects: PyReadonlyArray3<'py, f32>,
}

impl KnownArg<'_> {
    fn view(&self) -> Known<'_> {
        Known {
            varying: self.varying.as_array(),
            units: self.units.as_array(),
            effects: self.effects.as_array(),
        }
    }
}

#[derive(FromPyObject)]
struct ResponseArg<'py> {
    family: String,
    link: String,
    weights: PyReadonlyArray1<'py, f64>,
    trials: PyReadonlyArray1<'py, f64>,
    structure: Option<StructureArg<'py>>,
    error_variance: PyReadonlyArray1<'py, f64>,
    shape: PyReadonlyArray1<'py, f64>,
    rho: PyReadonlyArray1<'py, f64>,
    level_ratios: PyReadonlyArray2<'py, f64>,
}

impl ResponseArg<'_> {
    fn view(&self) -> PyResult<Response<'_>> {
        Ok(Response {
            law: Law::named(&self.family, &self.link).map_err(translated)?,
            weights: self.weights.as_array(),
            trials: self.trials.as_array(),
            structure: self.structure.as_ref().map(StructureArg::build).transpose()?,
            error_variance: self.error_variance.as_array(),
            shape: self.shape.as_array(),
            rho: self.rho.as_array(),
            level_ratios: self.level_ratios.as_array(),
        })
    }
}

#[derive(FromPyObject)]
pub struct VisitsArg<'py> {
    rows: RowsArg<'py>,
    known: Vec<KnownArg<'py>>,
    response: ResponseArg<'py>,
}

impl VisitsArg<'_> {
    fn view(&self) -> PyResult<Visits<'_>> {
        let known = self.known.iter().map(KnownArg::view).collect();
        Ok(Visits { rows: self.rows.view(), known, response: self.response.view()? })
    }
}

#[derive(FromPyObject)]
struct MeasurementArg<'py> {
    response: ResponseArg<'py>,
    noisy: bool,
    seen: PyReadonlyArray1<'py, f64>,
}

impl MeasurementArg<'_> {
    fn view(&self) -> PyResult<Measurement<'_>> {
        Ok(Measurement {
            response: self.response.view()?,
            noisy: self.noisy,
            seen: self.seen.as_array(),
        })
    }
}

#[derive(FromPyObject)]
struct NewcomersArg<'py> {
    posterior: PosteriorArg<'py>,
    visits: VisitsArg<'py>,
    centres_only: bool,
}

#[derive(FromPyObject)]
#[expect(clippy::large_enum_variant, reason = "there is one for each call")]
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
    known: Vec<KnownArg<'py>>,
    measurement: Option<MeasurementArg<'py>>,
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
            (posterior, visits) = (new.posterior.view(), new.visits.view()?);
            Effects::New { posterior: &posterior, visits: &visits, centres_only: new.centres_only }
        }
    };
    let predictor = Predictor {
        shared: predictor.shared.as_array(),
        coefficients: predictor.coefficients.as_array(),
        varying: predictor.varying.as_array(),
        units: predictor.units.as_array(),
        effects: &effects,
        known: predictor.known.iter().map(KnownArg::view).collect(),
        measurement: predictor.measurement.as_ref().map(MeasurementArg::view).transpose()?,
        seed: predictor.seed,
    };
    let [table, support] = interruptible(py, threads, |w| predictor.digest(digest.into(), w))?;
    Ok((table.into_pyarray(py), support.into_pyarray(py)))
}

#[pyfunction]
pub fn classify<'py>(
    py: Python<'py>,
    posterior: PosteriorArg,
    visits: VisitsArg,
    owners: PyReadonlyArray1<u32>,
    k: usize,
    threads: usize,
) -> PyResult<Table<'py>> {
    let (posterior, visits, owners) = (posterior.view(), visits.view()?, owners.as_array());
    let table = interruptible(py, threads, |w| after::classify(&posterior, &visits, owners, k, w))?;
    Ok(table.into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct PointwiseArg<'py> {
    posterior: PosteriorArg<'py>,
    visits: VisitsArg<'py>,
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
    let (posterior, visits) = (pointwise.posterior.view(), pointwise.visits.view()?);
    let memberships = Memberships {
        labels: pointwise.labels.as_array(),
        sizes: pointwise.sizes.as_array(),
        urn: pointwise.urn.as_ref().map(|(draws, discount)| (draws.as_array(), *discount)),
    };
    let wanted = (if pointwise.by_subject { Unit::Subject } else { Unit::Row }, digest.into());
    let table = interruptible(py, threads, |workers| {
        after::log_likelihoods(&posterior, &memberships, &visits, wanted, workers)
    })?;
    Ok(table.into_pyarray(py))
}
