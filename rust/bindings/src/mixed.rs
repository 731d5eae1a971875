//! The additive mixed model.

use crate::call::{detached, export, translated, watched};
use crate::mixed_data::{DataArg, RowsArg};
use crate::mixed_results::{Fields, export_checkpoint, export_draws, read_checkpoint};
use crate::priors::{CovarianceArg, PositiveArg, ProcessArg, VarianceArg};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::family::SampledFamily;
use stickbreak_core::linalg::rotation;
use stickbreak_core::mcmc::Schedule;
use stickbreak_core::mixed::{
    self, CoefficientPrior, Condensed, CovarianceKind, EffectSpec, Hierarchy, Mixture, Moves,
    OutcomeParameters, Ridge, RowKind, Settings, Smooth, Specification, SpreadSpec, StreamKey,
    TermPrior,
};
use stickbreak_core::process::Covariates;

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
    departures: Option<SmoothArg>,
    process: ProcessArg,
    concentration: PositiveArg,
}

#[derive(FromPyObject)]
struct SpreadsArg {
    error_shape: Option<f64>,
    covariance_df: Option<f64>,
    is_scaled: bool,
    is_diagonal: bool,
}

impl From<SpreadsArg> for SpreadSpec {
    fn from(given: SpreadsArg) -> Self {
        let kind = match (given.is_scaled, given.is_diagonal) {
            (true, _) => CovarianceKind::Scaled,
            (false, true) => CovarianceKind::Variances,
            (false, false) => CovarianceKind::Separate,
        };
        Self {
            error_shape: given.error_shape,
            covariance: given.covariance_df.map(|df| (kind, df)),
        }
    }
}

#[derive(FromPyObject)]
pub struct TermPriorArg<'py> {
    within: Option<CovarianceArg<'py>>,
    spline_effects: Option<SmoothArg>,
    mixture: Option<MixtureArg<'py>>,
    spreads: SpreadsArg,
    curve_df: Option<f64>,
    scale_df: Option<PositiveArg>,
}

fn effect_spec(dense: CovarianceArg, smooth: Option<SmoothArg>) -> EffectSpec {
    let ridge = smooth.map(|smooth| Ridge {
        size: (smooth.start..smooth.stop).len(),
        variance: smooth.variance.into(),
    });
    EffectSpec { dense: dense.into(), ridge: ridge.unwrap_or(Ridge::NONE) }
}

impl From<TermPriorArg<'_>> for TermPrior {
    fn from(given: TermPriorArg) -> Self {
        let mixture = given.mixture.map(|mixture| Mixture {
            base: effect_spec(mixture.base, mixture.departures),
            process: mixture.process.into(),
            concentration: mixture.concentration.into(),
        });
        let within = given.within.map(|within| effect_spec(within, given.spline_effects));
        Self {
            within,
            mixture,
            spreads: given.spreads.into(),
            curve_df: given.curve_df,
            scale_df: given.scale_df.map(Into::into),
        }
    }
}

#[derive(FromPyObject)]
pub struct SpecificationArg<'py> {
    precision: PyReadonlyArray2<'py, f64>,
    shift: PyReadonlyArray1<'py, f64>,
    smooths: Vec<SmoothArg>,
    hierarchies: Vec<HierarchyArg<'py>>,
    error: VarianceArg,
    terms: Vec<TermPriorArg<'py>>,
    shape: PositiveArg,
    rho: [f64; 2],
    zero_probability: [f64; 2],
    zero_slope: [f64; 2],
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
            terms: given.terms.into_iter().map(Into::into).collect(),
            shape: given.shape.into(),
            rho: given.rho,
            zero_probability: given.zero_probability,
            zero_slope: given.zero_slope,
        }
    }
}

#[derive(FromPyObject)]
pub struct SettingsArg {
    chains: usize,
    warmup: usize,
    draws: usize,
    thin: usize,
    pub threads: usize,
    seed: u64,
    subject_stride: usize,
}

impl From<&SettingsArg> for Settings {
    fn from(given: &SettingsArg) -> Self {
        let SettingsArg { chains, warmup, draws, thin, seed, subject_stride, .. } = *given;
        let schedule = Schedule { warmup, draws, thin };
        let moves = Moves::default();
        Self { schedule, chains, first_chain: 0, seed, subject_stride, moves }
    }
}

#[derive(FromPyObject)]
pub struct JointDataArg<'py> {
    outcomes: Vec<(DataArg<'py>, SpecificationArg<'py>)>,
    /// Those of membership, and their coefficients' prior sd.
    covariates: Option<(PyReadonlyArray2<'py, f64>, f64)>,
    first_labels: Option<Vec<u32>>,
}

/// For each outcome: the common draws and each term's, and the checkpoint.
type ChainResult<'py> = Vec<((Fields<'py>, Vec<Fields<'py>>), Fields<'py>)>;

#[pyfunction]
pub fn fit_mixed<'py>(
    py: Python<'py>,
    data: JointDataArg,
    settings: SettingsArg,
    first_chain: usize,
    earlier: Vec<Vec<Bound<PyAny>>>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Vec<ChainResult<'py>>, Option<Py<PyAny>>)> {
    let (rows, specifications): (Vec<_>, Vec<_>) = data.outcomes.into_iter().unzip();
    let outcomes =
        rows.iter().zip(specifications).map(|(rows, priors)| Ok((rows.view()?, priors.into())));
    let outcomes = outcomes.collect::<PyResult<Vec<_>>>()?;
    let covariates = (data.covariates.as_ref())
        .map(|(columns, sd)| Covariates { columns: columns.as_array(), prior_sd: *sd });
    let first_labels = data.first_labels.as_deref();
    let threads = settings.threads;
    let settings = Settings { first_chain, ..(&settings).into() };
    let earlier = earlier.iter().map(|ends| ends.iter().map(read_checkpoint).collect());
    let earlier = earlier.collect::<PyResult<Vec<_>>>()?;
    let (chains, stopped_by) = watched(py, threads, progress.as_ref(), |workers| {
        mixed::fit(&outcomes, covariates, first_labels, settings, &earlier, workers)
    });
    let export = |(draws, end)| Ok((export_draws(py, draws)?, export_checkpoint(py, end)?));
    let chains = chains?.into_iter().map(|chain| chain.into_iter().map(export).collect());
    Ok((chains.collect::<PyResult<_>>()?, stopped_by.map(|error| error.into_value(py).into_any())))
}

#[derive(FromPyObject)]
pub struct OutcomeParametersArg {
    has_shape: bool,
    has_extra_zeros: bool,
    n_transformation: usize,
    n_levels: usize,
    is_unstructured: bool,
}

/// The `key` has the seed and the numbers of the outcome and the chain, and `numbers` that of the
/// first draw and that after the last.
#[pyfunction]
pub fn draw_outcome_priors<'py>(
    py: Python<'py>,
    parameters: OutcomeParametersArg,
    priors: SpecificationArg,
    key: (u64, u64, u64),
    numbers: (u64, u64),
) -> PyResult<Fields<'py>> {
    let OutcomeParametersArg {
        has_shape,
        has_extra_zeros,
        n_transformation,
        n_levels,
        is_unstructured,
    } = parameters;
    let parameters = OutcomeParameters {
        has_shape,
        has_extra_zeros,
        n_transformation,
        n_levels,
        is_unstructured,
    };
    let priors = priors.into();
    let (seed, outcome, chain) = key;
    let key = StreamKey { seed, outcome, chain };
    let draws = detached(py, || parameters.draw(&priors, key, numbers.0..numbers.1))?;
    Ok(export_draws(py, draws)?.0)
}

#[pyfunction]
#[pyo3(signature = (family, link, *, n_terms, has_structure, has_intervals))]
pub fn rereads_rows(
    family: &str,
    link: &str,
    n_terms: usize,
    has_structure: bool,
    has_intervals: bool,
) -> PyResult<bool> {
    let family = SampledFamily::named(family, link).map_err(translated)?;
    Ok(RowKind { family, n_terms, has_structure, has_intervals }.must_be_reread())
}

#[pyfunction]
pub fn has_broad_splits(prior: TermPriorArg, n_columns: usize) -> PyResult<bool> {
    TermPrior::from(prior).has_broad_splits(n_columns).map_err(translated)
}

#[pyfunction]
pub fn starts_from_samples(rereads_rows: bool, n_subjects: usize) -> bool {
    mixed::starts_from_samples(rereads_rows, n_subjects)
}

#[pyfunction]
pub fn condense_rows<'py>(py: Python<'py>, rows: RowsArg, pools: bool) -> PyResult<Fields<'py>> {
    let rows = rows.view();
    Ok(export!(py, detached(py, || mixed::condense(rows, pools))?, Condensed: rows subjects))
}

#[pyfunction]
pub fn triangular_factor<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
) -> Bound<'py, PyArray2<f64>> {
    let rows = rows.as_array();
    py.detach(|| rotation::triangular_factor(rows)).into_pyarray(py)
}
