//! How Python calls the core: without the GIL, with Python's errors, and open to Ctrl-C.

use pyo3::prelude::*;
use stickbreak_core::workers::Workers;
use stickbreak_core::{Error, Result};

pyo3::import_exception!(stickbreak._base.exceptions, InputError);
pyo3::import_exception!(stickbreak._base.exceptions, FitError);

pub fn translated(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Fit(message) => FitError::new_err(message),
    }
}

pub fn detached<T: Send>(py: Python, job: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    py.detach(job).map_err(translated)
}

/// Runs a long job that tells `progress` its share done. A signal, or an exception in `progress`,
/// stops the job; that exception is returned beside what the job had made by then.
pub fn watched<T: Send>(
    py: Python,
    threads: usize,
    progress: Option<&Py<PyAny>>,
    job: impl FnOnce(&mut Workers) -> Result<T> + Send,
) -> (PyResult<T>, Option<PyErr>) {
    let mut stopped_by = None;
    let made = detached(py, || {
        let watcher = &mut |done| {
            stopped_by = Python::attach(|py| {
                py.check_signals()?;
                progress.map(|progress| progress.call1(py, (done,))).transpose()
            })
            .err();
            stopped_by.is_none()
        };
        job(&mut Workers { threads, watcher })
    });
    (made, stopped_by)
}

/// Runs a long job that a signal ends with that signal's exception.
pub fn interruptible<T: Send>(
    py: Python,
    threads: usize,
    job: impl FnOnce(&mut Workers) -> Result<T> + Send,
) -> PyResult<T> {
    let (made, stopped_by) = watched(py, threads, None, job);
    stopped_by.map_or(made, Err)
}

/// Moves every field of a struct of arrays into a dict, but for any that is set aside. With `; ..`
/// it moves only the fields that are named.
macro_rules! export {
    ($py:expr, $value:expr, $kind:ident: $($field:ident)* $(; $other:ident => $aside:ident)?) => {{
        let $kind { $($field,)* $($other: other)? } = $value;
        $($aside = other;)?
        export!(@dict $py, $($field)*)
    }};
    ($py:expr, $value:expr, $kind:ident: $($field:ident)*; ..) => {{
        let $kind { $($field,)* .. } = $value;
        export!(@dict $py, $($field)*)
    }};
    (@dict $py:expr, $($field:ident)*) => {{
        let arrays = pyo3::types::PyDict::new($py);
        $(arrays.set_item(stringify!($field), $field.into_pyarray($py))?;)*
        arrays
    }};
}
pub(crate) use export;
