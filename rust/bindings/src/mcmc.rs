//! Diagnostics and summaries of draws.

use crate::call::{detached, interruptible};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use stickbreak_core::linalg::normal;
use stickbreak_core::mcmc::{Digest, diagnostics, summary};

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

#[pyfunction]
pub fn autocorrelation<'py>(
    py: Python<'py>,
    draws: PyReadonlyArray2<f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let draws = draws.as_array();
    Ok(detached(py, || diagnostics::autocorrelation(draws))?.into_pyarray(py))
}

#[pyfunction]
pub fn diagnose_each<'py>(
    py: Python<'py>,
    draws: PyReadonlyArray3<f64>,
    threads: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let draws = draws.as_array();
    Ok(interruptible(py, threads, |workers| diagnostics::diagnose_each(draws, workers))?
        .into_pyarray(py))
}

#[pyfunction]
pub fn log_normal_densities<'py>(
    py: Python<'py>,
    points: PyReadonlyArray2<f64>,
    means: PyReadonlyArray2<f64>,
    covs: PyReadonlyArray3<f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let points = points.as_array();
    let means = means.as_array();
    let covs = covs.as_array();
    Ok(detached(py, || normal::log_densities(points, means, covs))?.into_pyarray(py))
}

#[pyclass(name = "Digest", frozen, from_py_object)]
#[derive(Clone, Copy)]
pub enum DigestArg {
    Whole(),
    Interval(f64),
    Loo(),
    Waic(),
}

impl From<DigestArg> for Digest {
    fn from(digest: DigestArg) -> Self {
        match digest {
            DigestArg::Whole() => Self::Whole,
            DigestArg::Interval(probability) => Self::Interval(probability),
            DigestArg::Loo() => Self::Loo,
            DigestArg::Waic() => Self::Waic,
        }
    }
}
