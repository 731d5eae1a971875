//! Diagnostics and summaries of draws.

use crate::call::detached;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::mcmc::{diagnostics, summary};

macro_rules! diagnostics {
    ($($name:ident),*) => {$(
        #[pyfunction]
        pub fn $name(py: Python, draws: PyReadonlyArray2<f64>) -> PyResult<f64> {
            let draws = draws.as_array();
            detached(py, || diagnostics::$name(draws))
        }
    )*};
}
diagnostics!(r_hat, ess_bulk, ess_tail, ess_mean);

#[pyfunction]
pub fn describe<'py>(
    py: Python<'py>,
    draws: PyReadonlyArray2<f64>,
    probability: f64,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let draws = draws.as_array();
    Ok(detached(py, || summary::describe_columns(draws, probability))?.into_pyarray(py))
}
