//! The core's draws, for users. A stream's state lives in an array that each call advances.

use crate::call::translated;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use stickbreak_core::process::Urn;
use stickbreak_core::random::{Generator, Variate};
use stickbreak_core::{Error, Result};

/// Holds the GIL throughout, so that two threads never draw the same numbers.
fn advance<T>(
    mut state: PyReadwriteArray1<u8>,
    job: impl FnOnce(&mut Generator) -> Result<T>,
) -> PyResult<T> {
    let state = state.as_slice_mut()?;
    let mut rng = Generator::from_state(state).map_err(translated)?;
    let made = job(&mut rng).map_err(translated)?;
    state.copy_from_slice(&rng.state());
    Ok(made)
}

#[pyfunction]
pub fn random_state(py: Python<'_>, seed: u64) -> Bound<'_, PyArray1<u8>> {
    PyArray1::from_slice(py, &Generator::new(seed, 0).state())
}

#[pyfunction]
pub fn random_batch<'py>(
    py: Python<'py>,
    state: PyReadwriteArray1<u8>,
    variate: &str,
    first: PyReadonlyArray1<f64>,
    second: PyReadonlyArray1<f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let variate = match variate {
        "uniform" => Variate::Uniform,
        "normal" => Variate::Normal,
        "log_gamma" => Variate::LogGamma,
        "truncated_normal" => Variate::TruncatedNormal,
        "polya_gamma" => Variate::PolyaGamma,
        _ => return Err(translated(Error::Input("there is no such distribution"))),
    };
    let parameters =
        first.as_array().into_iter().copied().zip(second.as_array().into_iter().copied());
    Ok(advance(state, |rng| rng.batch(variate, parameters))?.into_pyarray(py))
}

#[pyfunction]
pub fn seat_customers<'py>(
    py: Python<'py>,
    state: PyReadwriteArray1<u8>,
    concentration: f64,
    discount: f64,
    customers: usize,
) -> PyResult<Bound<'py, PyArray1<u32>>> {
    Ok(advance(state, |rng| Ok(Urn { concentration, discount }.seat(customers, rng)))?
        .into_pyarray(py))
}
