//! Summaries of drawn partitions, and the prior of their number of clusters.

use crate::call::{detached, interruptible};
use crate::priors::ProcessArg;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::partitions::kmeans::{Effort, ranked_kmeans};
use stickbreak_core::partitions::point_partition::Loss;
use stickbreak_core::partitions::relabelling::{self, PriorOdds};
use stickbreak_core::partitions::{self, LabelDraws};
use stickbreak_core::process;

#[pyfunction]
#[pyo3(signature = (labels, *, binder, start))]
pub fn point_partition<'py>(
    py: Python<'py>,
    labels: PyReadonlyArray2<u32>,
    binder: bool,
    start: Option<PyReadonlyArray1<u32>>,
) -> PyResult<Bound<'py, PyArray1<u32>>> {
    let labels = labels.as_array();
    let start = start.as_ref().map(|start| start.as_array());
    let loss = if binder { Loss::Binder } else { Loss::VariationOfInformation };
    let search =
        || partitions::point_partition::point_partition(&LabelDraws::new(labels)?, loss, start);
    Ok(detached(py, search)?.into_pyarray(py))
}

#[pyfunction]
pub fn relabel<'py>(
    py: Python<'py>,
    labels: PyReadonlyArray2<u32>,
    start: PyReadonlyArray1<u32>,
) -> PyResult<Bound<'py, PyArray1<u32>>> {
    let labels = labels.as_array();
    let start = start.as_array().to_vec();
    let search = || relabelling::relabel(&LabelDraws::new(labels)?, start, PriorOdds::BySize);
    Ok(detached(py, search)?.into_pyarray(py))
}

/// The labels, the centres, the sum of squares, and whether the best start converged.
type KMeans<'py> = (Bound<'py, PyArray1<u32>>, Bound<'py, PyArray2<f64>>, f64, bool);

#[pyfunction]
#[pyo3(signature = (points, k, seed, starts=10, iterations=100))]
pub fn kmeans<'py>(
    py: Python<'py>,
    points: PyReadonlyArray2<f64>,
    k: usize,
    seed: u64,
    starts: usize,
    iterations: usize,
) -> PyResult<KMeans<'py>> {
    let points = points.as_array();
    let effort = Effort { starts, iterations };
    let fit = interruptible(py, 1, |workers| ranked_kmeans(points, k, effort, seed, workers))?;
    Ok((
        fit.labels.into_pyarray(py),
        fit.centres.into_pyarray(py),
        fit.within_squares,
        fit.converged,
    ))
}

type Matching<'py> = (
    Bound<'py, PyArray1<u32>>,
    Bound<'py, PyArray2<f64>>,
    Bound<'py, PyArray2<f64>>,
    Bound<'py, PyArray3<f64>>,
);

#[pyfunction]
pub fn match_clusters<'py>(
    py: Python<'py>,
    labels: PyReadonlyArray2<u32>,
    partition: PyReadonlyArray1<u32>,
    atoms: PyReadonlyArray2<f64>,
    weights: PyReadonlyArray1<f64>,
    one_to_one: bool,
) -> PyResult<Matching<'py>> {
    let labels = labels.as_array();
    let partition = partition.as_array();
    let atoms = atoms.as_array();
    let weights = weights.as_array();
    let matching = detached(py, || {
        partitions::matching::match_clusters(
            &LabelDraws::new(labels)?,
            partition,
            atoms,
            weights,
            one_to_one,
        )
    })?;
    Ok((
        matching.owners.into_pyarray(py),
        matching.probabilities.into_pyarray(py),
        matching.shares.into_pyarray(py),
        matching.centres.into_pyarray(py),
    ))
}

#[pyfunction]
pub fn coclustering<'py>(
    py: Python<'py>,
    labels: PyReadonlyArray2<u32>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let labels = labels.as_array();
    let probabilities = interruptible(py, 1, |workers| {
        workers.one(&|stop| partitions::coclustering::coclustering(labels, stop))
    })?;
    Ok(probabilities.into_pyarray(py))
}

#[pyfunction]
pub fn prior_counts(
    py: Python<'_>,
    law: ProcessArg,
    concentrations: Vec<(f64, f64)>,
    subjects: usize,
    most: usize,
) -> PyResult<Bound<'_, PyArray1<f64>>> {
    let probabilities =
        || process::counts::prior_counts(&law.into(), &concentrations, subjects, most);
    Ok(detached(py, probabilities)?.into_pyarray(py))
}

#[pyfunction]
pub fn most_frequent_partition<'py>(
    py: Python<'py>,
    labels: PyReadonlyArray2<u32>,
) -> PyResult<(Bound<'py, PyArray1<u32>>, usize)> {
    let labels = labels.as_array();
    let (partition, count) = detached(py, || partitions::most_frequent(labels))?;
    Ok((partition.into_pyarray(py), count))
}
