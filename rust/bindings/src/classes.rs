//! The rule that makes classes of a mixture's clusters.

use crate::call::{detached, interruptible};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use stickbreak_core::classes::joining::{self, DrawnClasses, DrawnClusters};
use stickbreak_core::classes::members::{self, ClassDraws};
use stickbreak_core::classes::separability::OutcomeClusters;
use stickbreak_core::classes::verdict::Evidence;
use stickbreak_core::classes::{chain_agreement, settling, sizes};
use stickbreak_core::partitions::LabelDraws;

type Vector<'py, T> = Bound<'py, PyArray1<T>>;

#[derive(FromPyObject)]
pub struct OutcomeClustersArg<'py> {
    sizes: PyReadonlyArray1<'py, u32>,
    atoms: PyReadonlyArray2<'py, f64>,
    covariances: PyReadonlyArray3<'py, f64>,
    metric: PyReadonlyArray2<'py, f64>,
    visits: f64,
    row_noise: f64,
}

impl OutcomeClustersArg<'_> {
    fn view(&self) -> OutcomeClusters<'_> {
        OutcomeClusters {
            sizes: self.sizes.as_array(),
            atoms: self.atoms.as_array(),
            covariances: self.covariances.as_array(),
            metric: self.metric.as_array(),
            visits: self.visits,
            row_noise: self.row_noise,
        }
    }
}

#[pyfunction]
pub fn peaked_effects(
    py: Python,
    clusters: OutcomeClustersArg,
    to_effects: PyReadonlyArray2<f64>,
) -> PyResult<Vec<bool>> {
    let clusters = clusters.view();
    let to_effects = to_effects.as_array();
    detached(py, || clusters.peaked_effects(to_effects))
}

#[pyfunction]
pub fn lacks_information(
    py: Python,
    clusters: OutcomeClustersArg,
    totals: PyReadonlyArray3<f64>,
) -> PyResult<bool> {
    let clusters = clusters.view();
    let totals = totals.as_array();
    detached(py, || clusters.lacks_information(totals))
}

#[derive(FromPyObject)]
pub struct DrawnClustersArg<'py> {
    n_clusters: PyReadonlyArray1<'py, u32>,
    sizes: PyReadonlyArray1<'py, u32>,
    probabilities: PyReadonlyArray2<'py, f64>,
    profiles: Vec<PyReadonlyArray3<'py, f64>>,
    labels: PyReadonlyArray2<'py, u32>,
    weights: PyReadonlyArray1<'py, f64>,
}

impl DrawnClustersArg<'_> {
    fn view(&self) -> DrawnClusters<'_> {
        DrawnClusters {
            n_clusters: self.n_clusters.as_array(),
            sizes: self.sizes.as_array(),
            probabilities: self.probabilities.as_array(),
            profiles: self.profiles.iter().map(PyReadonlyArray3::as_array).collect(),
            labels: self.labels.as_array(),
            weights: self.weights.as_array(),
        }
    }
}

/// Each cluster's class and whether it is unusual, and each draw's number of classes.
type Classes<'py> = (Vector<'py, u32>, Vector<'py, bool>, Vector<'py, u32>);
type ClassesArg<'py> =
    (PyReadonlyArray1<'py, u32>, PyReadonlyArray1<'py, bool>, PyReadonlyArray1<'py, u32>);

fn export_classes(py: Python<'_>, drawn: DrawnClasses) -> Classes<'_> {
    let DrawnClasses { classes, is_unusual, n_classes } = drawn;
    (classes.into_pyarray(py), is_unusual.into_pyarray(py), n_classes.into_pyarray(py))
}

fn read_classes((classes, is_unusual, n_classes): &ClassesArg) -> DrawnClasses {
    DrawnClasses {
        classes: classes.as_array().to_vec(),
        is_unusual: is_unusual.as_array().to_vec(),
        n_classes: n_classes.as_array().to_vec(),
    }
}

#[pyfunction]
pub fn min_class_size(n_subjects: usize) -> f64 {
    sizes::min_class_size(n_subjects)
}

#[pyfunction]
pub fn join_clusters<'py>(
    py: Python<'py>,
    clusters: DrawnClustersArg,
    min_size: f64,
    threads: usize,
) -> PyResult<Classes<'py>> {
    let clusters = clusters.view();
    let classes =
        interruptible(py, threads, |workers| joining::join_clusters(&clusters, min_size, workers))?;
    Ok(export_classes(py, classes))
}

/// The verdict's name, the posterior of the number of classes, its Monte Carlo error, whether the
/// verdict is settled, and whether information is lacking.
type Decided<'py> = (&'static str, Vector<'py, f64>, f64, bool, bool);

#[pyfunction]
#[pyo3(signature = (classes, clusters, *, n_subjects, n_chains, lacks_information, has_peaks))]
pub fn decide_verdict<'py>(
    py: Python<'py>,
    classes: ClassesArg,
    clusters: DrawnClustersArg,
    n_subjects: usize,
    n_chains: usize,
    lacks_information: bool,
    has_peaks: bool,
) -> PyResult<Decided<'py>> {
    let evidence = Evidence {
        classes: &read_classes(&classes),
        n_clusters: clusters.n_clusters.as_array(),
        sizes: clusters.sizes.as_array(),
        n_subjects,
        n_chains,
        lacks_information,
        has_peaks,
    };
    let decision = detached(py, || evidence.decide())?;
    let probabilities = decision.count_probabilities.into_pyarray(py);
    Ok((
        decision.verdict.name(),
        probabilities,
        decision.error,
        decision.is_settled,
        decision.lacks_information,
    ))
}

#[pyfunction]
pub fn classes_disagree(
    py: Python,
    n_chains: usize,
    n_classes: PyReadonlyArray1<u32>,
    classes: PyReadonlyArray2<u32>,
) -> PyResult<bool> {
    let n_classes = n_classes.as_array();
    let classes = classes.as_array();
    detached(py, || chain_agreement::classes_disagree(n_chains, n_classes, classes))
}

#[derive(FromPyObject)]
pub struct ClassDrawsArg<'py> {
    classes: ClassesArg<'py>,
    n_clusters: PyReadonlyArray1<'py, u32>,
    labels: PyReadonlyArray2<'py, u32>,
    places: Vec<usize>,
}

impl ClassDrawsArg<'_> {
    fn ask<T: Send>(
        &self,
        py: Python,
        question: impl FnOnce(ClassDraws) -> stickbreak_core::Result<T> + Send,
    ) -> PyResult<T> {
        let classes = read_classes(&self.classes);
        let n_clusters = self.n_clusters.as_array();
        let labels = self.labels.as_array();
        let places = &self.places;
        detached(py, || question(ClassDraws::new(&classes, n_clusters, labels.view(), places)?))
    }
}

/// Each subject's class, and whether it is unusual.
#[pyfunction]
pub fn class_members<'py>(
    py: Python<'py>,
    draws: ClassDrawsArg,
    k: usize,
) -> PyResult<(Vector<'py, u32>, Vector<'py, bool>)> {
    let members = draws.ask(py, |draws| draws.members(k))?;
    Ok((members.labels.into_pyarray(py), members.is_unusual.into_pyarray(py)))
}

#[pyfunction]
pub fn overlapping_classes(
    py: Python,
    draws: ClassDrawsArg,
    labels: PyReadonlyArray1<u32>,
    k: usize,
) -> PyResult<Vec<(usize, usize)>> {
    let labels = labels.as_array();
    draws.ask(py, |draws| draws.overlapping(labels, k))
}

/// The partition to match the draws to, each subject's likeliest class, and the number of classes.
#[pyfunction]
pub fn settle_classes<'py>(
    py: Python<'py>,
    drawn_labels: PyReadonlyArray2<u32>,
    labels: PyReadonlyArray1<u32>,
    is_unusual: PyReadonlyArray1<bool>,
) -> PyResult<(Vector<'py, u32>, Vector<'py, u32>, usize)> {
    let drawn_labels = drawn_labels.as_array();
    let members = members::Members {
        labels: labels.as_array().to_vec(),
        is_unusual: is_unusual.as_array().to_vec(),
    };
    let settled =
        detached(py, || settling::settle_classes(&LabelDraws::new(drawn_labels)?, members))?;
    Ok((settled.reference.into_pyarray(py), settled.labels.into_pyarray(py), settled.k))
}
