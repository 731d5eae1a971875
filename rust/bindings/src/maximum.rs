//! The linear mixed model by maximum likelihood.

use crate::call::{detached, export, interruptible};
use crate::mixed_data::RowsArg;
use crate::mixed_results::Fields;
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::mixed::maximum::{self, LinearEstimate, LinearMixed, Neighbours, Scatter};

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
