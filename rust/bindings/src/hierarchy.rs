//! Distances, linkage and cuts.

use crate::call::{detached, interruptible, translated};
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2,
    PyReadwriteArray1,
};
use pyo3::prelude::*;
use stickbreak_core::hierarchy::{
    self, Binary, CondensedDistances, Distances, Method, Norm, Numeric, Similarity, Tree, quality,
};
use stickbreak_core::{Error, Result};

#[derive(FromPyObject)]
pub enum MetricArg<'py> {
    Precomputed { pairs: PyReadonlyArray1<'py, f64>, points: usize },
    Binary { bits: PyReadonlyArray2<'py, bool>, measure: String, u: f64 },
    Capped { values: PyReadonlyArray2<'py, f64>, weights: Vec<f64>, u: f64 },
    Minkowski { values: PyReadonlyArray2<'py, f64>, order: f64, squared: bool },
}

impl MetricArg<'_> {
    fn read(&self) -> Result<Box<dyn Distances + '_>> {
        Ok(match self {
            Self::Precomputed { pairs, points } => {
                let pairs = pairs
                    .as_slice()
                    .map_err(|_| Error::Input("the distances must be contiguous"))?;
                Box::new(CondensedDistances::new(*points, pairs)?)
            }
            Self::Binary { bits, measure, u } => {
                let similarity = match measure.as_str() {
                    "matching" => Similarity::Matching(*u),
                    "jaccard" => Similarity::Jaccard(*u),
                    "phi" => Similarity::Phi,
                    _ => return Err(Error::Input("there is no such measure")),
                };
                Box::new(Binary::new(bits.as_array(), similarity))
            }
            Self::Capped { values, weights, u } => Box::new(Numeric::new(
                values.as_array(),
                Norm::Capped { weights: weights.clone(), u: *u },
            )?),
            Self::Minkowski { values, order, squared } => Box::new(Numeric::new(
                values.as_array(),
                if *squared { Norm::Squared } else { Norm::Minkowski(*order) },
            )?),
        })
    }
}

fn method_named(name: &str) -> Result<Method> {
    Ok(match name {
        "single" => Method::Single,
        "complete" => Method::Complete,
        "average" => Method::Average,
        "weighted" => Method::Weighted,
        "ward" => Method::Ward,
        "centroid" => Method::Centroid,
        "median" => Method::Median,
        _ => return Err(Error::Input("there is no such linkage")),
    })
}

type Linkage<'py> = Bound<'py, PyArray2<f64>>;

#[pyfunction]
pub fn fill_distances(
    py: Python,
    metric: MetricArg,
    mut pairs: PyReadwriteArray1<f64>,
    threads: usize,
) -> PyResult<()> {
    let metric = &*metric.read().map_err(translated)?;
    let pairs = pairs.as_slice_mut()?;
    interruptible(py, threads, |workers| hierarchy::fill_condensed(metric, pairs, workers))
}

#[pyfunction]
pub fn link_points<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
    method: &str,
) -> PyResult<Linkage<'py>> {
    let rows = rows.as_array();
    Ok(interruptible(py, 1, |workers| {
        hierarchy::link_points(rows, method_named(method)?, workers)
    })?
    .matrix()
    .into_pyarray(py))
}

#[pyfunction]
pub fn link_metric<'py>(
    py: Python<'py>,
    metric: MetricArg,
    method: &str,
    mut scratch: PyReadwriteArray1<f64>,
) -> PyResult<Linkage<'py>> {
    let metric = &*metric.read().map_err(translated)?;
    let scratch = scratch.as_slice_mut()?;
    let tree = interruptible(py, 1, |workers| match method_named(method)? {
        Method::Single => hierarchy::link_single(metric, workers),
        method => hierarchy::link_matrix(metric, method, scratch, workers),
    })?;
    Ok(tree.matrix().into_pyarray(py))
}

/// By the recursion's `coefficients`, or without them by division.
#[pyfunction]
pub fn link_square<'py>(
    py: Python<'py>,
    metric: MetricArg,
    coefficients: Option<[f64; 4]>,
) -> PyResult<Linkage<'py>> {
    let metric = &*metric.read().map_err(translated)?;
    let tree = interruptible(py, 1, |workers| {
        workers.one(&|stop| match coefficients {
            Some(coefficients) => hierarchy::link_by_recursion(metric, coefficients, stop),
            None => hierarchy::divide(metric, stop),
        })
    })?;
    Ok(tree.matrix().into_pyarray(py))
}

#[pyfunction]
pub fn cut_tree<'py>(
    py: Python<'py>,
    linkage: PyReadonlyArray2<f64>,
    merges: usize,
    height: f64,
) -> PyResult<Bound<'py, PyArray1<u32>>> {
    let linkage = linkage.as_array();
    Ok(detached(py, || Ok(Tree::read(linkage)?.cut(merges, height)))?.into_pyarray(py))
}

#[pyfunction]
pub fn node_starts<'py>(
    py: Python<'py>,
    linkage: PyReadonlyArray2<f64>,
) -> PyResult<Bound<'py, PyArray1<isize>>> {
    let linkage = linkage.as_array();
    let starts = detached(py, || Ok(Tree::read(linkage)?.starts()))?;
    Ok(PyArray1::from_iter(py, starts.into_iter().map(|start| start as isize)))
}

#[pyfunction]
pub fn cophenetic_correlation(
    py: Python,
    metric: MetricArg,
    linkage: PyReadonlyArray2<f64>,
    threads: usize,
) -> PyResult<f64> {
    let metric = &*metric.read().map_err(translated)?;
    let linkage = linkage.as_array();
    interruptible(py, threads, |workers| {
        quality::cophenetic_correlation(metric, &Tree::read(linkage)?, workers)
    })
}

#[pyfunction]
pub fn judge_cuts<'py>(
    py: Python<'py>,
    metric: MetricArg,
    finest: PyReadonlyArray1<u32>,
    cuts: PyReadonlyArray2<u32>,
    threads: usize,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let metric = &*metric.read().map_err(translated)?;
    let finest = finest.as_slice()?;
    let cuts = cuts.as_array();
    Ok(interruptible(py, threads, |workers| quality::judge_cuts(metric, finest, cuts, workers))?
        .into_pyarray(py))
}
