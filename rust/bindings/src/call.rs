//! How Python calls the core: without the GIL, with Python's errors, and open to Ctrl-C.

use pyo3::prelude::*;
use stickbreak_core::Error;
use stickbreak_core::mcmc::Watcher;

pyo3::import_exception!(stickbreak._exceptions, InputError);
pyo3::import_exception!(stickbreak._exceptions, FitError);

pub fn detached<T: Send>(
    py: Python,
    job: impl FnOnce() -> stickbreak_core::Result<T> + Send,
) -> PyResult<T> {
    py.detach(job).map_err(|error| match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Fit(message) => FitError::new_err(message),
    })
}

/// Runs a long job that tells `progress` its share done. A signal, or an exception in `progress`,
/// stops the job; that exception is returned beside what the job had made by then.
pub fn watched<T: Send>(
    py: Python,
    progress: &Py<PyAny>,
    job: impl FnOnce(Watcher) -> stickbreak_core::Result<T> + Send,
) -> PyResult<(T, Option<Py<PyAny>>)> {
    let mut stopped_by = None;
    let made = detached(py, || {
        job(&mut |done| {
            Python::attach(|py| {
                let outcome = py.check_signals().and_then(|()| progress.call1(py, (done,)));
                stopped_by = outcome.err().map(|error| error.into_value(py).into_any());
            });
            stopped_by.is_none()
        })
    })?;
    Ok((made, stopped_by))
}
