//! What a mixed model's draws say about rows and subjects.

use crate::call::{interruptible, translated};
use crate::mcmc::DigestArg;
use crate::mixed_data::{RowsArg, ScaleRowsArg, StructureArg, TransformationArg};
use ndarray::Array2;
use numpy::{
    IntoPyArray, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3,
};
use pyo3::prelude::*;
use stickbreak_core::Error;
use stickbreak_core::family::SampledFamily;
use stickbreak_core::mixed::predictive::{
    self, Effects, GivenTerm, JointVisits, Measurement, MembershipDraws, Memberships,
    PopulationDraws, Predictor, ResponseDraws, ScaleDraws, Unit, Visits, Wanted,
};

type Table<'py> = Bound<'py, PyArray2<f64>>;

#[derive(FromPyObject)]
pub struct PopulationDrawsArg<'py> {
    coefficients: PyReadonlyArray2<'py, f64>,
    within_cov: PyReadonlyArray3<'py, f64>,
    base_mean: PyReadonlyArray2<'py, f64>,
    base_cov: PyReadonlyArray3<'py, f64>,
    n_clusters: PyReadonlyArray1<'py, u32>,
    atoms: PyReadonlyArray2<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    subject_widths: [usize; 2],
    new_spreads: PyReadonlyArray2<'py, f64>,
    spreads: PyReadonlyArray2<'py, f64>,
    curve_loadings: PyReadonlyArray2<'py, f64>,
    scale_df: PyReadonlyArray1<'py, f64>,
}

impl PopulationDrawsArg<'_> {
    fn view(&self) -> PopulationDraws<'_> {
        PopulationDraws {
            coefficients: self.coefficients.as_array(),
            within_cov: self.within_cov.as_array(),
            base_mean: self.base_mean.as_array(),
            base_cov: self.base_cov.as_array(),
            n_clusters: self.n_clusters.as_array(),
            atoms: self.atoms.as_array(),
            weights: self.weights.as_array(),
            subject_widths: self.subject_widths,
            new_spreads: self.new_spreads.as_array(),
            spreads: self.spreads.as_array(),
            curve_loadings: self.curve_loadings.as_array(),
            scale_df: self.scale_df.as_array(),
        }
    }
}

#[derive(FromPyObject)]
struct GivenTermArg<'py> {
    varying: PyReadonlyArray2<'py, f64>,
    units: PyReadonlyArray1<'py, u32>,
    effects: PyReadonlyArray3<'py, f32>,
}

impl GivenTermArg<'_> {
    fn view(&self) -> GivenTerm<'_> {
        GivenTerm {
            varying: self.varying.as_array(),
            units: self.units.as_array(),
            effects: self.effects.as_array(),
        }
    }
}

#[derive(FromPyObject)]
pub struct ResponseDrawsArg<'py> {
    family: String,
    link: String,
    weights: PyReadonlyArray1<'py, f64>,
    trials: PyReadonlyArray1<'py, f64>,
    structure: Option<StructureArg<'py>>,
    error_variance: PyReadonlyArray1<'py, f64>,
    shape: PyReadonlyArray1<'py, f64>,
    rho: PyReadonlyArray1<'py, f64>,
    zero_probability: PyReadonlyArray1<'py, f64>,
    zero_slope: PyReadonlyArray1<'py, f64>,
    transformation: PyReadonlyArray2<'py, f64>,
    scale: Option<ScaleRowsArg<'py>>,
    level_ratios: PyReadonlyArray2<'py, f64>,
    correlations: PyReadonlyArray2<'py, f64>,
    cluster_ratios: Option<(PyReadonlyArray1<'py, u32>, PyReadonlyArray2<'py, f64>)>,
}

impl ResponseDrawsArg<'_> {
    fn view(&self) -> PyResult<ResponseDraws<'_>> {
        let scale =
            self.scale.as_ref().map(|ScaleRowsArg { intervals, limits, is_whole, levels }| {
                ScaleDraws::new(
                    intervals.view(),
                    self.transformation.as_array(),
                    limits.as_array(),
                    *is_whole,
                    levels.as_array(),
                )
            });
        Ok(ResponseDraws {
            scale: scale.transpose().map_err(translated)?,
            zero_probability: self.zero_probability.as_array(),
            zero_slope: self.zero_slope.as_array(),
            family: SampledFamily::named(&self.family, &self.link).map_err(translated)?,
            weights: self.weights.as_array(),
            trials: self.trials.as_array(),
            structure: self.structure.as_ref().map(StructureArg::build).transpose()?,
            error_variance: self.error_variance.as_array(),
            shape: self.shape.as_array(),
            rho: self.rho.as_array(),
            correlations: self.correlations.as_array(),
            level_ratios: self.level_ratios.as_array(),
            cluster_ratios: self
                .cluster_ratios
                .as_ref()
                .map(|(units, ratios)| (units.as_array(), ratios.as_array())),
        })
    }
}

#[derive(FromPyObject)]
pub struct VisitsArg<'py> {
    rows: RowsArg<'py>,
    given_terms: Vec<GivenTermArg<'py>>,
    response: ResponseDrawsArg<'py>,
}

impl VisitsArg<'_> {
    fn view(&self) -> PyResult<Visits<'_>> {
        let given_terms = self.given_terms.iter().map(GivenTermArg::view).collect();
        Ok(Visits { rows: self.rows.view(), given_terms, response: self.response.view()? })
    }
}

#[derive(FromPyObject)]
pub struct JointVisitsArg<'py> {
    outcomes: Vec<(PopulationDrawsArg<'py>, VisitsArg<'py>)>,
    covariates: Option<[PyReadonlyArray2<'py, f64>; 2]>,
}

impl JointVisitsArg<'_> {
    fn view(&self) -> PyResult<JointVisits<'_>> {
        let outcomes =
            self.outcomes.iter().map(|(posterior, visits)| Ok((posterior.view(), visits.view()?)));
        let covariates = self.covariates.as_ref().map(|[columns, coefficients]| MembershipDraws {
            columns: columns.as_array(),
            coefficients: coefficients.as_array(),
        });
        Ok(JointVisits { outcomes: outcomes.collect::<PyResult<_>>()?, covariates })
    }
}

#[derive(FromPyObject)]
struct MeasurementArg<'py> {
    response: ResponseDrawsArg<'py>,
    kind: String,
    seen: PyReadonlyArray1<'py, f64>,
}

impl MeasurementArg<'_> {
    fn view(&self) -> PyResult<Measurement<'_>> {
        let wanted = match self.kind.as_str() {
            "mean" => Wanted::Mean,
            "observation" => Wanted::Draw,
            "probability" => Wanted::Probability,
            _ => return Err(translated(Error::Input("this kind of prediction is unknown"))),
        };
        Ok(Measurement { response: self.response.view()?, wanted, seen: self.seen.as_array() })
    }
}

#[derive(FromPyObject)]
struct NewcomersArg<'py> {
    visits: JointVisitsArg<'py>,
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
    given_terms: Vec<GivenTermArg<'py>>,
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
    let visits;
    let effects = match &predictor.effects {
        EffectsArg::Drawn(effects) => Effects::Drawn(effects.as_array()),
        EffectsArg::New(new) => {
            visits = new.visits.view()?;
            Effects::New { visits: &visits, centres_only: new.centres_only }
        }
    };
    let predictor = Predictor {
        shared: predictor.shared.as_array(),
        coefficients: predictor.coefficients.as_array(),
        varying: predictor.varying.as_array(),
        units: predictor.units.as_array(),
        effects: &effects,
        given_terms: predictor.given_terms.iter().map(GivenTermArg::view).collect(),
        measurement: predictor.measurement.as_ref().map(MeasurementArg::view).transpose()?,
        seed: predictor.seed,
    };
    let [table, support] = interruptible(py, threads, |w| predictor.digest(digest.into(), w))?;
    Ok((table.into_pyarray(py), support.into_pyarray(py)))
}

#[pyfunction]
pub fn mean_responses<'py>(
    py: Python<'py>,
    response: ResponseDrawsArg,
    means: PyReadonlyArray2<f64>,
    sds: PyReadonlyArray2<f64>,
    max_predictor: f64,
    threads: usize,
) -> PyResult<Table<'py>> {
    let response = response.view()?;
    let means = means.as_array();
    let sds = sds.as_array();
    let table = interruptible(py, threads, |workers| {
        predictive::mean_responses(&response, means, sds, max_predictor, workers)
    })?;
    Ok(table.into_pyarray(py))
}

#[pyfunction]
pub fn classify<'py>(
    py: Python<'py>,
    visits: JointVisitsArg,
    owners: PyReadonlyArray1<u32>,
    k: usize,
    threads: usize,
) -> PyResult<Table<'py>> {
    let visits = visits.view()?;
    let owners = owners.as_array();
    let table = interruptible(py, threads, |w| predictive::classify(&visits, owners, k, w))?;
    Ok(table.into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct OutlookArg<'py> {
    n_causes: usize,
    n_horizons: usize,
    horizons: PyReadonlyArray1<'py, u32>,
    coverage: f64,
}

#[pyfunction]
pub fn risks<'py>(
    py: Python<'py>,
    visits: JointVisitsArg,
    outlook: OutlookArg,
    threads: usize,
) -> PyResult<Table<'py>> {
    let visits = visits.view()?;
    let OutlookArg { n_causes, n_horizons, coverage, .. } = outlook;
    let horizons = outlook.horizons.as_array();
    let outlook = predictive::Outlook { n_causes, n_horizons, horizons, coverage };
    Ok(interruptible(py, threads, |workers| outlook.risks(&visits, workers))?.into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct PointwiseArg<'py> {
    visits: JointVisitsArg<'py>,
    labels: PyReadonlyArray2<'py, u32>,
    sizes: PyReadonlyArray1<'py, u32>,
    urn: Option<(PyReadonlyArray1<'py, f64>, f64)>,
    by_subject: bool,
}

impl PointwiseArg<'_> {
    fn memberships(&self) -> Memberships<'_> {
        Memberships {
            labels: self.labels.as_array(),
            sizes: self.sizes.as_array(),
            urn: self.urn.as_ref().map(|(draws, discount)| (draws.as_array(), *discount)),
        }
    }
}

#[pyfunction]
pub fn left_out_memberships<'py>(
    py: Python<'py>,
    pointwise: PointwiseArg,
    threads: usize,
) -> PyResult<Table<'py>> {
    let visits = pointwise.visits.view()?;
    let memberships = pointwise.memberships();
    let table = interruptible(py, threads, |workers| {
        predictive::left_out_memberships(&visits, &memberships, workers)
    })?;
    Ok(table.into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct SubjectDrawsArg<'py> {
    labels: PyReadonlyArray2<'py, u32>,
    effects: PyReadonlyArray3<'py, f32>,
    error_ratios: Option<PyReadonlyArray2<'py, f64>>,
    to_coordinates: PyReadonlyArray2<'py, f64>,
    curves: PyReadonlyArray2<'py, f64>,
    onto_own: PyReadonlyArray2<'py, f64>,
}

#[pyfunction]
pub fn profiles<'py>(
    py: Python<'py>,
    visits: JointVisitsArg,
    drawn: SubjectDrawsArg,
    threads: usize,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let visits = visits.view()?;
    let drawn = predictive::SubjectDraws {
        labels: drawn.labels.as_array(),
        effects: drawn.effects.as_array(),
        error_ratios: drawn.error_ratios.as_ref().map(|ratios| ratios.as_array()),
        to_coordinates: drawn.to_coordinates.as_array(),
        curves: drawn.curves.as_array(),
        onto_own: drawn.onto_own.as_array(),
    };
    let table =
        interruptible(py, threads, |workers| predictive::profiles(&visits, &drawn, workers))?;
    Ok(table.into_pyarray(py))
}

#[pyfunction]
pub fn class_densities<'py>(
    py: Python<'py>,
    pointwise: PointwiseArg,
    owners: PyReadonlyArray1<u32>,
    k: usize,
    threads: usize,
) -> PyResult<Table<'py>> {
    let visits = pointwise.visits.view()?;
    let memberships = pointwise.memberships();
    let owners = owners.as_array();
    let table = interruptible(py, threads, |workers| {
        predictive::class_densities(&visits, &memberships, owners, k, workers)
    })?;
    Ok(table.into_pyarray(py))
}

#[pyfunction]
pub fn class_derivatives<'py>(
    py: Python<'py>,
    visits: JointVisitsArg,
    owners: PyReadonlyArray1<u32>,
    k: usize,
    columns: Vec<usize>,
    threads: usize,
) -> PyResult<Table<'py>> {
    let visits = visits.view()?;
    let owners = owners.as_array();
    let table = interruptible(py, threads, |workers| {
        predictive::class_derivatives(&visits, owners, k, &columns, workers)
    })?;
    Ok(table.into_pyarray(py))
}

#[pyfunction]
pub fn digest_log_likelihoods<'py>(
    py: Python<'py>,
    pointwise: PointwiseArg,
    digest: DigestArg,
    threads: usize,
) -> PyResult<Table<'py>> {
    let visits = pointwise.visits.view()?;
    let memberships = pointwise.memberships();
    let unit = if pointwise.by_subject { Unit::Subject } else { Unit::Row };
    let table = interruptible(py, threads, |workers| {
        predictive::log_likelihoods(&visits, &memberships, unit, digest.into(), workers)
    })?;
    Ok(table.into_pyarray(py))
}

/// Draw by response: `g` under each draw's θ.
#[pyfunction]
pub fn transformed<'py>(
    py: Python<'py>,
    transformation: TransformationArg,
    parameters: PyReadonlyArray2<f64>,
    responses: PyReadonlyArray1<f64>,
) -> PyResult<Table<'py>> {
    let map = transformation.build(1.0);
    let parameters = parameters.as_array();
    map.check().map_err(translated)?;
    if parameters.ncols() != map.size() {
        return Err(translated(Error::Input("the draws do not fit the transformation")));
    }
    let places: Vec<_> = responses.as_array().iter().map(|&y| map.place_of(y)).collect();
    let curves: Vec<_> = parameters.outer_iter().map(|row| map.curve(&row.to_vec())).collect();
    Ok(Array2::from_shape_fn((curves.len(), places.len()), |(draw, at)| {
        curves[draw].at(places[at])
    })
    .into_pyarray(py))
}
