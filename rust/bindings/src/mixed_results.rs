//! The mixed model's draws and checkpoints, as the fields of their Python twins.

use crate::call::{export, translated};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::collections::BTreeMap;
use stickbreak_core::Error;
use stickbreak_core::mixed::{self, Checkpoint, Draws, Record, TermCheckpoint, TermDraws, Value};

pub type Fields<'py> = Bound<'py, PyDict>;

pub fn export_draws(py: Python<'_>, draws: Draws) -> PyResult<(Fields<'_>, Vec<Fields<'_>>)> {
    let export_term = |term| {
        Ok(export!(py, term, TermDraws:
            within_cov base_cov n_clusters measure_mean measure_cov concentration last_stick_used
            new_spreads spreads curve_loadings scale_df mean_scale atoms weights sizes membership
            labels effects scales
        ))
    };
    let terms;
    let common = export!(py, draws, Draws:
        coefficients error_variance smooth_variances shape rho level_variances zero_probability
        zero_slope correlations transformation associations log_likelihood;
        terms => terms
    );
    Ok((common, terms.into_iter().map(export_term).collect::<PyResult<_>>()?))
}

fn export_value(py: Python<'_>, value: Value) -> PyResult<Bound<'_, PyAny>> {
    match value {
        Value::Count(count) => count.into_bound_py_any(py),
        Value::Number(number) => number.into_bound_py_any(py),
        Value::Bytes(bytes) => Ok(bytes.into_pyarray(py).into_any()),
        Value::Labels(labels) => Ok(labels.into_pyarray(py).into_any()),
        Value::Numbers(numbers) => Ok(numbers.into_pyarray(py).into_any()),
        Value::Records(records) => {
            let records = records.into_iter().map(|fields| export_fields(py, fields));
            records.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
    }
}

fn export_fields(py: Python<'_>, fields: mixed::Fields) -> PyResult<Fields<'_>> {
    let exported = PyDict::new(py);
    for (name, value) in fields {
        exported.set_item(name, export_value(py, value)?)?;
    }
    Ok(exported)
}

pub fn export_checkpoint(py: Python<'_>, checkpoint: Checkpoint) -> PyResult<Fields<'_>> {
    export_fields(py, checkpoint.into_fields())
}

/// The arrays come first, since one of a single entry would pass for a number.
#[derive(FromPyObject)]
enum ValueArg<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    Labels(PyReadonlyArray1<'py, u32>),
    Bytes(PyReadonlyArray1<'py, u8>),
    Count(usize),
    Number(f64),
    Records(Vec<Bound<'py, PyAny>>),
}

/// From an object's attributes.
fn read_fields(record: &Bound<PyAny>) -> PyResult<mixed::Fields> {
    let attributes: BTreeMap<String, ValueArg> = record.getattr("__dict__")?.extract()?;
    let read = |(name, value)| {
        let value = match value {
            ValueArg::Numbers(numbers) => Value::Numbers(numbers.as_array().to_vec()),
            ValueArg::Labels(labels) => Value::Labels(labels.as_array().to_vec()),
            ValueArg::Bytes(bytes) => Value::Bytes(bytes.as_array().to_vec()),
            ValueArg::Count(count) => Value::Count(count),
            ValueArg::Number(number) => Value::Number(number),
            ValueArg::Records(records) => {
                Value::Records(records.iter().map(read_fields).collect::<PyResult<_>>()?)
            }
        };
        Ok((name, value))
    };
    attributes.into_iter().map(read).collect()
}

pub fn read_checkpoint(checkpoint: &Bound<PyAny>) -> PyResult<Checkpoint> {
    Checkpoint::from_fields(read_fields(checkpoint)?)
        .ok_or_else(|| translated(Error::Input("the checkpoint does not belong to this model")))
}

fn export_declared<T: Record>(py: Python<'_>) -> PyResult<Fields<'_>> {
    let declared = PyDict::new(py);
    for (name, default) in T::declared() {
        declared.set_item(name, default.map(|value| export_value(py, value)).transpose()?)?;
    }
    Ok(declared)
}

/// Of a checkpoint and of each of its terms. A field has its default, or `None` if it needs a
/// value.
#[pyfunction]
pub fn checkpoint_fields(py: Python<'_>) -> PyResult<(Fields<'_>, Fields<'_>)> {
    Ok((export_declared::<Checkpoint>(py)?, export_declared::<TermCheckpoint>(py)?))
}
