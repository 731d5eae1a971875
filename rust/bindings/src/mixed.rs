//! The additive mixed model.

use crate::call::{detached, export, watched};
use crate::priors::{CovarianceArg, PositiveArg, ProcessArg, VarianceArg};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stickbreak_core::linalg::rotation;
use stickbreak_core::mcmc::Schedule;
use stickbreak_core::mixed::{
    self, Checkpoint, CoefficientPrior, Condensed, Draws, Hierarchy, Mixture, Moves, Rows,
    Settings, Smooth, Specification,
};

#[derive(FromPyObject)]
pub struct RowsArg<'py> {
    response: PyReadonlyArray1<'py, f64>,
    shared: PyReadonlyArray2<'py, f64>,
    varying: PyReadonlyArray2<'py, f64>,
    subjects: PyReadonlyArray1<'py, u32>,
    count: Option<usize>,
}

impl RowsArg<'_> {
    pub fn view(&self) -> Rows<'_> {
        Rows {
            response: self.response.as_array(),
            shared: self.shared.as_array(),
            varying: self.varying.as_array(),
            subjects: self.subjects.as_array(),
            count: self.count.unwrap_or(self.response.as_array().len()),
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
    concentration: PositiveArg,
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
    pub threads: usize,
    seed: u64,
    subject_stride: usize,
}

impl From<&SettingsArg> for Settings {
    fn from(given: &SettingsArg) -> Self {
        let SettingsArg { chains, warmup, draws, thin, seed, subject_stride, .. } = *given;
        let (schedule, moves) = (Schedule { warmup, draws, thin }, Moves::default());
        Self { schedule, chains, first_chain: 0, seed, subject_stride, moves }
    }
}

type Fields<'py> = Bound<'py, PyDict>;

fn export_draws(py: Python<'_>, draws: Draws) -> PyResult<Fields<'_>> {
    Ok(export!(py, draws, Draws:
        coefficients error_variance smooth_variances within_cov base_cov concentration n_clusters
        measure_mean measure_cov log_likelihood last_stick_used atoms weights sizes labels effects
        shape rho level_variances
    ))
}

/// Converts a checkpoint both ways.
macro_rules! checkpoint {
    ($($number:ident)*; $($array:ident: $entry:ty),*) => {
        fn export_checkpoint(py: Python<'_>, end: Checkpoint) -> PyResult<Fields<'_>> {
            let fields = PyDict::new(py);
            $(fields.set_item(stringify!($number), end.$number)?;)*
            $(fields.set_item(stringify!($array), end.$array.into_pyarray(py))?;)*
            Ok(fields)
        }

        pub fn read_checkpoint(end: &Bound<PyAny>) -> PyResult<Checkpoint> {
            Ok(Checkpoint {
                $($number: end.getattr(stringify!($number))?.extract()?,)*
                $($array: {
                    let array: PyReadonlyArray1<$entry> = end.getattr(stringify!($array))?.extract()?;
                    array.as_array().to_vec()
                },)*
            })
        }
    };
}
checkpoint! {
    sweeps concentration;
    streams: u8, coefficients: f64, variances: f64, within_root: f64, base_root: f64, labels: u32,
    atoms: f64, proposal: f64, effect_sums: f64, effect_squares: f64, centre_sums: f64,
    effects: f64, tuning: f64, response: f64, acceptance: f64
}

pub type Chains<'py> = Vec<(Fields<'py>, Fields<'py>)>;

pub fn export_chains(py: Python<'_>, chains: Vec<(Draws, Checkpoint)>) -> PyResult<Chains<'_>> {
    let export = |(draws, end)| Ok((export_draws(py, draws)?, export_checkpoint(py, end)?));
    chains.into_iter().map(export).collect()
}

#[pyfunction]
pub fn fit_mixed<'py>(
    py: Python<'py>,
    rows: RowsArg,
    specification: SpecificationArg,
    settings: SettingsArg,
    first_chain: usize,
    earlier: Vec<Bound<PyAny>>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Chains<'py>, Option<Py<PyAny>>)> {
    let (rows, specification) = (rows.view(), specification.into());
    let (threads, settings) = (settings.threads, Settings { first_chain, ..(&settings).into() });
    let earlier = earlier.iter().map(read_checkpoint).collect::<PyResult<Vec<_>>>()?;
    let (chains, stopped_by) = watched(py, threads, progress.as_ref(), |workers| {
        mixed::fit(rows, &specification, settings, &earlier, workers)
    });
    Ok((export_chains(py, chains?)?, stopped_by.map(|error| error.into_value(py).into_any())))
}

#[pyfunction]
pub fn condense_rows<'py>(py: Python<'py>, rows: RowsArg) -> PyResult<Fields<'py>> {
    let rows = rows.view();
    Ok(export!(py, detached(py, || mixed::condense(rows))?, Condensed: rows subjects))
}

#[pyfunction]
pub fn triangular_factor<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
) -> Bound<'py, PyArray2<f64>> {
    let rows = rows.as_array();
    py.detach(|| rotation::triangular_factor(rows)).into_pyarray(py)
}
