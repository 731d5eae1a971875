//! Mixed models by maximum likelihood.

use crate::call::{detached, export, interruptible, translated};
use crate::mixed_data::RowsArg;
use crate::mixed_results::Fields;
use ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArray3, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use stickbreak_core::Error;
use stickbreak_core::mixed::maximum::{
    self, Bootstrap, LatentClasses, LinearEstimate, LinearMixed, Neighbours, Scatter, Search,
};
use stickbreak_core::random::Generator;

#[derive(FromPyObject)]
pub struct LinearMixedArg<'py> {
    rows: RowsArg<'py>,
    n_spline_effects: usize,
    free: Vec<(usize, usize)>,
    smooth_widths: Vec<usize>,
    is_restricted: bool,
}

impl LinearMixedArg<'_> {
    fn view(&self) -> LinearMixed<'_> {
        LinearMixed {
            rows: self.rows.view(),
            n_spline_effects: self.n_spline_effects,
            free: self.free.clone(),
            smooth_widths: self.smooth_widths.clone(),
            is_restricted: self.is_restricted,
        }
    }
}

type Estimate<'py> = (Fields<'py>, (f64, f64, bool));

fn export_estimate(py: Python<'_>, estimate: LinearEstimate) -> PyResult<Estimate<'_>> {
    let measures = (estimate.log_likelihood, estimate.error_variance, estimate.has_converged);
    let arrays = export!(py, estimate, LinearEstimate: root sds coefficients coefficient_root; ..);
    Ok((arrays, measures))
}

#[pyfunction]
pub fn fit_linear_mixed<'py>(py: Python<'py>, given: LinearMixedArg) -> PyResult<Estimate<'py>> {
    let model = given.view();
    let estimate =
        interruptible(py, 1, |workers| workers.one(&|stop| model.maximise(&|| stop.check())))?;
    export_estimate(py, estimate)
}

#[pyfunction]
pub fn linear_mixed_neighbours<'py>(
    py: Python<'py>,
    given: LinearMixedArg,
    roots: Vec<f64>,
    step: f64,
) -> PyResult<(Bound<'py, PyArray2<f64>>, Vec<Estimate<'py>>)> {
    let model = given.view();
    let Neighbours { information, estimates } = interruptible(py, 1, |workers| {
        workers.one(&|stop| model.neighbours(&roots, step, &|| stop.check()))
    })?;
    let estimates = estimates.into_iter().map(|estimate| export_estimate(py, estimate));
    Ok((information.into_pyarray(py), estimates.collect::<PyResult<_>>()?))
}

/// `root` and `spline_variance` are relative to the errors'.
#[pyfunction]
pub fn expected_effects<'py>(
    py: Python<'py>,
    rows: RowsArg,
    root: PyReadonlyArray2<f64>,
    spline_variance: f64,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let rows = rows.view();
    let scatter =
        Scatter { error_variance: 1.0, root: root.as_array().to_owned(), spline_variance };
    Ok(detached(py, || maximum::expected_effects(rows, &scatter))?.into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct LatentClassesArg<'py> {
    rows: RowsArg<'py>,
    n_effects: usize,
    covariates: PyReadonlyArray2<'py, f64>,
    free: Vec<(usize, usize)>,
    places: PyReadonlyArray2<'py, u32>,
}

impl LatentClassesArg<'_> {
    fn places(&self) -> Array2<usize> {
        self.places.as_array().mapv(|place| place as usize)
    }

    fn build(&self, py: Python) -> PyResult<LatentClasses> {
        let rows = self.rows.view();
        let n_effects = self.n_effects;
        let covariates = self.covariates.as_array();
        let free = self.free.clone();
        let places = self.places();
        detached(py, || LatentClasses::new(rows, n_effects, covariates, free, places))
    }
}

#[pyfunction]
pub fn search_latent_classes<'py>(
    py: Python<'py>,
    given: LatentClassesArg,
    earlier: Option<[PyReadonlyArray2<f64>; 2]>,
    starts: (u64, Vec<u64>),
    threads: usize,
) -> PyResult<Fields<'py>> {
    let model = given.build(py)?;
    let earlier = earlier.as_ref().map(|tables| tables.each_ref().map(|table| table.as_array()));
    let (seed, numbers) = starts;
    let ends =
        interruptible(py, threads, |workers| model.search(earlier, seed, &numbers, workers))?;
    Ok(export!(py, ends, Search: tables logs have_converged))
}

/// By round, the number of its first start and that after its last.
#[pyfunction]
pub fn start_rounds(k: usize, starts: Option<u64>) -> Vec<(u64, u64)> {
    maximum::start_rounds(k, starts).into_iter().map(|round| (round.start, round.end)).collect()
}

/// Its place, and how many starts have reached its maximum.
#[pyfunction]
pub fn best_start(logs: Vec<f64>, have_converged: Vec<bool>) -> PyResult<(usize, usize)> {
    let best = maximum::best_start(&logs, &have_converged).map_err(translated)?;
    Ok((best.place, best.replicates))
}

#[pyfunction]
pub fn simulate_latent_classes<'py>(
    py: Python<'py>,
    given: LatentClassesArg,
    table: PyReadonlyArray2<f64>,
    seed: u64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let model = given.build(py)?;
    let rows = given.rows.view();
    let table = table.as_array();
    Ok(detached(py, || model.simulate(rows, table, &mut Generator::new(seed, 0)))?.into_pyarray(py))
}

/// The `models` have one class, two and so on, and the same rows.
#[pyfunction]
pub fn bootstrap_latent_classes(
    py: Python,
    models: Vec<LatentClassesArg>,
    table: PyReadonlyArray2<f64>,
    starts: Option<u64>,
    seed: u64,
    numbers: Vec<u64>,
    threads: usize,
) -> PyResult<Vec<f64>> {
    let first = models.first().ok_or_else(|| translated(Error::Input("there is no model")))?;
    let bootstrap = Bootstrap {
        rows: first.rows.view(),
        n_effects: first.n_effects,
        covariates: first.covariates.as_array(),
        free: first.free.clone(),
        places: models.iter().map(LatentClassesArg::places).collect(),
        table: table.as_array(),
        starts,
        seed,
    };
    interruptible(py, threads, |workers| bootstrap.statistics(&numbers, workers))
}

#[pyfunction]
pub fn latent_log_densities<'py>(
    py: Python<'py>,
    given: LatentClassesArg,
    tables: PyReadonlyArray3<f64>,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let model = given.build(py)?;
    let tables = tables.as_array();
    Ok(detached(py, || model.log_densities(tables))?.into_pyarray(py))
}

type Informed<'py> = (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray2<f64>>);

#[pyfunction]
pub fn latent_information<'py>(
    py: Python<'py>,
    given: LatentClassesArg,
    table: PyReadonlyArray2<f64>,
) -> PyResult<Informed<'py>> {
    let model = given.build(py)?;
    let table = table.as_array();
    let (parameters, information) = detached(py, || model.information(table))?;
    Ok((parameters.into_pyarray(py), information.into_pyarray(py)))
}
