//! The mixed model's draws and checkpoints, as the fields of their Python twins.

use crate::call::export;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stickbreak_core::mixed::{Checkpoint, Draws, TermCheckpoint, TermDraws};

pub type Fields<'py> = Bound<'py, PyDict>;

pub fn export_draws(py: Python<'_>, draws: Draws) -> PyResult<(Fields<'_>, Vec<Fields<'_>>)> {
    let export_term = |term| {
        Ok(export!(py, term, TermDraws:
            within_cov base_cov n_clusters measure_mean measure_cov concentration last_stick_used
            new_spreads spreads atoms weights sizes membership labels effects
        ))
    };
    let terms;
    let common = export!(py, draws, Draws:
        coefficients error_variance smooth_variances shape rho level_variances zero_chance
        correlations
        transformation log_likelihood;
        terms => terms
    );
    Ok((common, terms.into_iter().map(export_term).collect::<PyResult<_>>()?))
}

/// Converts a struct of numbers, arrays and a list of other such structs, both ways.
macro_rules! convertible {
    (
        $kind:ident, $export:ident, $read:ident; $($number:ident)*; $($array:ident: $entry:ty),*
        $(; $list:ident: $export_item:ident, $read_item:ident)?
    ) => {
        pub fn $export(py: Python<'_>, value: $kind) -> PyResult<Fields<'_>> {
            let fields = PyDict::new(py);
            $(fields.set_item(stringify!($number), value.$number)?;)*
            $(fields.set_item(stringify!($array), value.$array.into_pyarray(py))?;)*
            $(
                let items = value.$list.into_iter().map(|item| $export_item(py, item));
                fields.set_item(stringify!($list), items.collect::<PyResult<Vec<_>>>()?)?;
            )?
            Ok(fields)
        }

        pub fn $read(value: &Bound<PyAny>) -> PyResult<$kind> {
            Ok($kind {
                $($number: value.getattr(stringify!($number))?.extract()?,)*
                $($array: {
                    let array: PyReadonlyArray1<$entry> = value.getattr(stringify!($array))?.extract()?;
                    array.as_array().to_vec()
                },)*
                $($list: {
                    let items: Vec<Bound<PyAny>> = value.getattr(stringify!($list))?.extract()?;
                    items.iter().map($read_item).collect::<PyResult<_>>()?
                },)?
            })
        }
    };
}

convertible! {
    Checkpoint, export_checkpoint, read_checkpoint;
    sweeps error_variance shape rho zero_chance;
    stream: u8, recorder_stream: u8, coefficients: f64, smooth_variances: f64,
    hierarchy_variances: f64, level_variances: f64, error_proposal: f64, approximation_centre: f64,
    approximation_score: f64, approximation_information: f64, accepted: f64, proposed: f64,
    transformation: f64, transformation_proposal: f64, membership: f64, correlations: f64;
    terms: export_term, read_term
}

convertible! {
    TermCheckpoint, export_term, read_term;
    concentration log_step;
    within_root: f64, base_root: f64, labels: u32, atoms: f64, ratios: f64, effects: f64,
    variance_proposal: f64, covariance_proposal: f64, effect_sums: f64, effect_squares: f64, centre_sums: f64
}
