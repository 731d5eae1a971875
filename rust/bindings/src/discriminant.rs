//! Normal classes.

use crate::call::detached;
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::discriminant::{self, ClassSpread, Classes};

type Table<'py> = Bound<'py, PyArray2<f64>>;
type Tables<'py> = Bound<'py, PyArray3<f64>>;

#[pyfunction]
pub fn class_moments<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
    labels: PyReadonlyArray1<u32>,
    classes: usize,
    separate: bool,
    full: bool,
) -> PyResult<(Table<'py>, Tables<'py>)> {
    let rows = rows.as_array();
    let labels = labels.as_slice()?;
    let (means, scatters) =
        detached(py, || discriminant::class_moments(rows, labels, classes, separate, full))?;
    Ok((means.into_pyarray(py), scatters.into_pyarray(py)))
}

#[derive(FromPyObject)]
struct ClassSpreadArg<'py> {
    values: PyReadonlyArray1<'py, f64>,
    vectors: Option<PyReadonlyArray2<'py, f64>>,
    df: f64,
}

#[derive(FromPyObject)]
pub struct ClassesArg<'py> {
    means: PyReadonlyArray2<'py, f64>,
    sizes: Vec<f64>,
    spreads: Vec<ClassSpreadArg<'py>>,
    shrinkage: f64,
}

#[pyfunction]
pub fn score_classes<'py>(
    py: Python<'py>,
    given: ClassesArg,
    rows: PyReadonlyArray2<f64>,
    left_out: Option<PyReadonlyArray1<u32>>,
    with_products: bool,
) -> PyResult<(Table<'py>, Table<'py>, Tables<'py>)> {
    let spreads = given.spreads.iter().map(|spread| ClassSpread {
        values: spread.values.as_array(),
        vectors: spread.vectors.as_ref().map(|vectors| vectors.as_array()),
        df: spread.df,
    });
    let classes = Classes {
        means: given.means.as_array(),
        sizes: given.sizes.clone(),
        spreads: spreads.collect(),
        shrinkage: given.shrinkage,
    };
    let rows = rows.as_array();
    let left_out = left_out.as_ref().map(|labels| labels.as_slice()).transpose()?;
    let scores = detached(py, || classes.score(rows, left_out, with_products))?;
    Ok((
        scores.distances.into_pyarray(py),
        scores.log_determinants.into_pyarray(py),
        scores.products.into_pyarray(py),
    ))
}

#[pyfunction]
pub fn linear_scores<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
    centre: PyReadonlyArray1<f64>,
    directions: PyReadonlyArray2<f64>,
    means: PyReadonlyArray2<f64>,
) -> PyResult<Table<'py>> {
    let centre = centre.as_array();
    let [rows, directions, means] = [rows.as_array(), directions.as_array(), means.as_array()];
    Ok(detached(py, || discriminant::linear_scores(rows, centre, directions, means))?
        .into_pyarray(py))
}
