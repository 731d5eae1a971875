//! Latent classes by maximum likelihood.

use crate::call::{detached, export, interruptible, translated, watched};
use crate::mixed_data::ScaleRowsArg;
use crate::mixed_results::Fields;
use ndarray::{Array2, ArrayView2};
use numpy::{
    IntoPyArray, PyArray2, PyArray3, PyArray4, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3,
};
use pyo3::prelude::*;
use stickbreak_core::Error;
use stickbreak_core::family::SampledFamily;
use stickbreak_core::mixed::Intervals;
use stickbreak_core::mixed::maximum::classes::{
    self, Bootstrap, Columns, Earlier, Effort, LatentClasses, Layout, Maximum, Measured, Outcome,
    Problem, Search, Sharing,
};
use stickbreak_core::random::Generator;

type Table<'py> = PyReadonlyArray2<'py, f64>;

fn owned(table: ArrayView2<f64>) -> Array2<f64> {
    table.as_standard_layout().into_owned()
}

#[derive(FromPyObject, Clone, Copy)]
struct SliceArg {
    start: usize,
    stop: usize,
}

#[derive(FromPyObject)]
struct LayoutArg {
    means: SliceArg,
    roots: SliceArg,
    log_factor: SliceArg,
    log_sigma: SliceArg,
    spline_sd: SliceArg,
    loadings: SliceArg,
    log_shape: SliceArg,
    log_df: SliceArg,
    transformation: SliceArg,
    zeros: SliceArg,
    zero_slope: SliceArg,
}

impl LayoutArg {
    fn build(&self) -> Layout {
        let range = |slice: SliceArg| slice.start..slice.stop;
        Layout {
            means: range(self.means),
            roots: range(self.roots),
            log_factor: range(self.log_factor),
            log_sigma: range(self.log_sigma),
            spline_sd: range(self.spline_sd),
            loadings: range(self.loadings),
            log_shape: range(self.log_shape),
            log_df: range(self.log_df),
            transformation: range(self.transformation),
            zeros: range(self.zeros),
            zero_slope: range(self.zero_slope),
        }
    }
}

#[derive(FromPyObject)]
struct OutcomeArg<'py> {
    family: String,
    link: String,
    measured: Option<ScaleRowsArg<'py>>,
    subjects: PyReadonlyArray1<'py, u32>,
    response: PyReadonlyArray1<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    trials: PyReadonlyArray1<'py, f64>,
    offset: PyReadonlyArray1<'py, f64>,
    means: Table<'py>,
    effects: Table<'py>,
    zeros: Table<'py>,
    n_spline_effects: usize,
    free: Vec<(usize, usize)>,
    layout: LayoutArg,
    is_event: bool,
}

impl OutcomeArg<'_> {
    fn build(&self) -> PyResult<Outcome> {
        let measured = self.measured.as_ref().map(|scale| {
            let Intervals { bounds, transformation, noise } = scale.intervals.view();
            let limits = owned(scale.limits.as_array());
            Measured {
                bounds: owned(bounds),
                transformation,
                noise,
                limits,
                is_whole: scale.is_whole,
            }
        });
        Ok(Outcome {
            family: SampledFamily::named(&self.family, &self.link).map_err(translated)?,
            measured,
            subjects: self.subjects.as_array().to_owned(),
            response: self.response.as_array().to_owned(),
            weights: self.weights.as_array().to_owned(),
            trials: self.trials.as_array().to_owned(),
            offset: self.offset.as_array().to_owned(),
            means: owned(self.means.as_array()),
            effects: owned(self.effects.as_array()),
            zeros: owned(self.zeros.as_array()),
            n_spline_effects: self.n_spline_effects,
            free: self.free.clone(),
            layout: self.layout.build(),
            is_event: self.is_event,
        })
    }
}

#[derive(FromPyObject)]
struct ColumnsArg {
    sharing: Vec<usize>,
    origin: Vec<f64>,
    precisions: Vec<f64>,
    are_steep: Vec<bool>,
    smooths: Vec<SliceArg>,
    salience: Vec<f64>,
}

impl ColumnsArg {
    fn build(&self) -> PyResult<Columns> {
        use Sharing::{Centred, Fixed, Own, Relative, Shared};
        let kind = |&number: &usize| [Fixed, Shared, Own, Relative, Centred].get(number).copied();
        let sharing: Option<_> = self.sharing.iter().map(kind).collect();
        Ok(Columns {
            sharing: sharing.ok_or_else(|| translated(Error::Input("the sharing is unknown")))?,
            origin: self.origin.clone(),
            precisions: self.precisions.clone(),
            are_steep: self.are_steep.clone(),
            smooths: self.smooths.iter().map(|smooth| smooth.start..smooth.stop).collect(),
            salience: self.salience.clone(),
        })
    }
}

#[derive(FromPyObject)]
pub struct ProblemArg<'py> {
    outcomes: Vec<OutcomeArg<'py>>,
    covariates: Table<'py>,
    weights: PyReadonlyArray1<'py, f64>,
    columns: ColumnsArg,
}

impl ProblemArg<'_> {
    fn build(&self, py: Python) -> PyResult<LatentClasses> {
        let problem = Problem {
            outcomes: self.outcomes.iter().map(OutcomeArg::build).collect::<PyResult<_>>()?,
            covariates: owned(self.covariates.as_array()),
            weights: self.weights.as_array().to_owned(),
            columns: self.columns.build()?,
        };
        detached(py, || LatentClasses::new(problem))
    }
}

#[derive(FromPyObject)]
pub struct EffortArg {
    starts_per_round: u64,
    min_rounds: u64,
    max_rounds: u64,
    enough_replicates: usize,
    resolution: f64,
}

impl EffortArg {
    fn build(&self) -> Effort {
        let Self { starts_per_round, min_rounds, max_rounds, enough_replicates, resolution } =
            *self;
        Effort { starts_per_round, min_rounds, max_rounds, enough_replicates, resolution }
    }
}

#[derive(FromPyObject)]
pub struct RoundArg<'py> {
    problem: ProblemArg<'py>,
    one: Table<'py>,
    fewer: Table<'py>,
    best: Option<Table<'py>>,
    given: Vec<Table<'py>>,
    seed: u64,
}

#[pyfunction]
pub fn search_latent_classes<'py>(
    py: Python<'py>,
    round: RoundArg,
    starts: Vec<u64>,
    tolerance: f64,
    threads: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<Fields<'py>> {
    let model = round.problem.build(py)?;
    let earlier = Earlier {
        one: owned(round.one.as_array()),
        fewer: owned(round.fewer.as_array()),
        best: round.best.map(|best| owned(best.as_array())),
    };
    let given = Vec::from_iter(round.given.iter().map(|table| owned(table.as_array())));
    let seed = round.seed;
    let (ends, stopped_by) = watched(py, threads, progress.as_ref(), |workers| {
        model.search(&earlier, &given, seed, &starts, tolerance, workers)
    });
    Ok(export!(py, stopped_by.map_or(ends, Err)?, Search: tables logs have_converged))
}

/// From the `table` of the best start or, without one, for one class.
#[pyfunction]
pub fn finish_latent_classes<'py>(
    py: Python<'py>,
    problem: ProblemArg,
    table: Option<Table>,
) -> PyResult<(Fields<'py>, (f64, f64, bool))> {
    let model = problem.build(py)?;
    let table = table.map(|table| owned(table.as_array()));
    let maximum = interruptible(py, 1, |workers| {
        workers.one(&|stop| match &table {
            Some(table) => model.finish(table.clone(), &|| stop.check()),
            None => model.one_class(&|| stop.check()),
        })
    })?;
    let measures = (maximum.log, maximum.shrinkage, maximum.has_converged);
    Ok((export!(py, maximum, Maximum: table precisions; ..), measures))
}

/// Its place, and how many starts have reached its maximum.
#[pyfunction]
pub fn best_start(
    logs: Vec<f64>,
    have_converged: Vec<bool>,
    resolution: f64,
) -> PyResult<(usize, usize)> {
    let best = classes::best_start(&logs, &have_converged, resolution).map_err(translated)?;
    Ok((best.place, best.replicates))
}

/// For each part, what the bootstrap replaces in its rows: the response, the weights and the offset,
/// or else the bounds.
#[pyfunction]
pub fn simulate_latent_classes<'py>(
    py: Python<'py>,
    problem: ProblemArg,
    table: Table,
    seed: u64,
) -> PyResult<Vec<Bound<'py, PyArray2<f64>>>> {
    let model = problem.build(py)?;
    let table = owned(table.as_array());
    let simulated = detached(py, || model.simulate(&table, &mut Generator::new(seed, 0)))?;
    let rows = |outcome: Outcome| {
        let columns = [&outcome.response, &outcome.weights, &outcome.offset];
        let plain = Array2::from_shape_fn((outcome.response.len(), 3), |(row, j)| columns[j][row]);
        outcome.measured.map_or(plain, |measured| measured.bounds).into_pyarray(py)
    };
    Ok(simulated.outcomes.into_iter().map(rows).collect())
}

#[derive(FromPyObject)]
pub struct BootstrapArg<'py> {
    problem: ProblemArg<'py>,
    table: Table<'py>,
    efforts: Vec<EffortArg>,
    seed: u64,
}

#[pyfunction]
pub fn bootstrap_latent_classes(
    py: Python,
    given: BootstrapArg,
    numbers: Vec<u64>,
    threads: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<Vec<f64>> {
    let bootstrap = Bootstrap {
        model: &given.problem.build(py)?,
        table: owned(given.table.as_array()),
        efforts: given.efforts.iter().map(EffortArg::build).collect(),
        seed: given.seed,
    };
    let (statistics, stopped_by) =
        watched(py, threads, progress.as_ref(), |workers| bootstrap.statistics(&numbers, workers));
    stopped_by.map_or(statistics, Err)
}

#[pyfunction]
pub fn latent_log_densities<'py>(
    py: Python<'py>,
    problem: ProblemArg,
    tables: PyReadonlyArray3<f64>,
    directions: Table,
    threads: usize,
) -> PyResult<Bound<'py, PyArray4<f64>>> {
    let model = problem.build(py)?;
    let tables = Vec::from_iter(tables.as_array().outer_iter().map(owned));
    let directions = directions.as_array();
    let values =
        interruptible(py, threads, |workers| model.log_densities(&tables, directions, workers))?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
pub fn latent_effects<'py>(
    py: Python<'py>,
    problem: ProblemArg,
    table: Table,
) -> PyResult<Vec<Bound<'py, PyArray3<f64>>>> {
    let model = problem.build(py)?;
    let table = owned(table.as_array());
    let parts = detached(py, || model.effects(&table))?;
    Ok(parts.into_iter().map(|part| part.into_pyarray(py)).collect())
}

type Informed<'py> = (Bound<'py, PyArray3<f64>>, Bound<'py, PyArray2<f64>>);

#[pyfunction]
pub fn latent_information<'py>(
    py: Python<'py>,
    problem: ProblemArg,
    table: Table,
) -> PyResult<Informed<'py>> {
    let model = problem.build(py)?;
    let table = owned(table.as_array());
    let (directions, information) = interruptible(py, 1, |workers| {
        workers.one(&|stop| model.information(&table, &|| stop.check()))
    })?;
    Ok((directions.into_pyarray(py), information.into_pyarray(py)))
}
