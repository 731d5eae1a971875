//! Small samplers: for a user's own functions, and for the normal under independent priors.

use crate::call::{interruptible, watched};
use crate::mixed::SettingsArg;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use std::sync::OnceLock;
use stickbreak_core::mcmc::custom::{self, Target, Transition};
use stickbreak_core::mixed::Settings;
use stickbreak_core::{Error, Result, conjugate};

type Values<'py> = Bound<'py, PyArray1<f64>>;

/// The draws, and the acceptance rates.
type ChainArrays<'py> = (Values<'py>, Values<'py>);

/// A Python object with the methods of [`Target`], and the first exception that it raised.
struct Callbacks {
    target: Py<PyAny>,
    raised: OnceLock<PyErr>,
}

impl Callbacks {
    fn call(&self, call: impl FnOnce(&Bound<PyAny>) -> PyResult<f64>) -> Result<f64> {
        Python::attach(|py| call(self.target.bind(py))).map_err(|error| {
            _ = self.raised.set(error);
            Error::Fit("a function raised")
        })
    }
}

impl Target for Callbacks {
    fn log_density(&self, point: &[f64]) -> Result<f64> {
        self.call(|target| {
            target
                .call_method1("log_density", (PyArray1::from_slice(target.py(), point),))?
                .extract()
        })
    }

    fn propose(&self, chain: usize, point: &mut [f64]) -> Result<f64> {
        self.call(|target| {
            let made = target
                .call_method1("propose", (chain, PyArray1::from_slice(target.py(), point)))?;
            let (next, log_hastings): (PyReadonlyArray1<f64>, f64) = made.extract()?;
            point.iter_mut().zip(next.as_array()).for_each(|(entry, value)| *entry = *value);
            Ok(log_hastings)
        })
    }
}

#[pyclass(name = "Kernel", frozen, from_py_object)]
#[derive(Clone, Copy)]
pub enum KernelArg {
    Joint(f64),
    Coordinates(f64),
    Proposed(),
    Gibbs(),
}

#[pyfunction]
pub fn sample_custom<'py>(
    py: Python<'py>,
    target: Py<PyAny>,
    kernel: KernelArg,
    starts: Vec<Vec<f64>>,
    settings: SettingsArg,
    progress: Py<PyAny>,
) -> PyResult<(Vec<ChainArrays<'py>>, Option<Py<PyAny>>)> {
    let kernel = match kernel {
        KernelArg::Joint(step) => Transition::Joint(step),
        KernelArg::Coordinates(step) => Transition::Coordinates(step),
        KernelArg::Proposed() => Transition::Proposed,
        KernelArg::Gibbs() => Transition::Gibbs,
    };
    let callbacks = Callbacks { target, raised: OnceLock::new() };
    let Settings { schedule, seed, .. } = (&settings).into();
    let (chains, stopped_by) = watched(py, settings.threads, Some(&progress), |workers| {
        custom::sample(&callbacks, kernel, starts, schedule, seed, workers)
    });
    let chains = callbacks.raised.into_inner().map_or(chains, Err)?.into_iter();
    let chains =
        chains.map(|chain| (chain.draws.into_pyarray(py), chain.acceptance.into_pyarray(py)));
    Ok((chains.collect(), stopped_by.map(|error| error.into_value(py).into_any())))
}

#[derive(FromPyObject)]
pub struct IndependentArg<'py> {
    count: f64,
    mean: PyReadonlyArray1<'py, f64>,
    precision: PyReadonlyArray2<'py, f64>,
    df: f64,
    scale: PyReadonlyArray2<'py, f64>,
}

#[pyfunction]
pub fn sample_normal<'py>(
    py: Python<'py>,
    model: IndependentArg,
    settings: SettingsArg,
) -> PyResult<Vec<Values<'py>>> {
    let mean = model.mean.as_array();
    let precision = model.precision.as_array();
    let scale = model.scale.as_array();
    let model = conjugate::Independent { count: model.count, mean, precision, df: model.df, scale };
    let Settings { schedule, seed, chains, .. } = (&settings).into();
    let chains = interruptible(py, settings.threads, |w| {
        conjugate::sample(&model, chains, schedule, seed, w)
    })?;
    Ok(chains.into_iter().map(|draws| draws.into_pyarray(py)).collect())
}
