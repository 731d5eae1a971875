//! The seven linkages, and the algorithm that each gets.

use super::centres::Centroids;
use super::distances::Distances;
use super::matrix::DistanceMatrix;
use super::tree::{Join, Tree};
use super::{neighbour_chain, queue, spanning};
use crate::Result;
use crate::error::require;
use crate::workers::{Stop, Workers};
use ndarray::ArrayView2;
use std::sync::{Mutex, PoisonError};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Single,
    Complete,
    Average,
    Weighted,
    Ward,
    Centroid,
    Median,
}

impl Method {
    pub(super) fn is_on_squares(self) -> bool {
        matches!(self, Self::Ward | Self::Centroid | Self::Median)
    }

    /// Whether a merged cluster is never nearer to a third than both its parts were.
    pub(super) fn is_reducible(self) -> bool {
        !matches!(self, Self::Centroid | Self::Median)
    }
}

/// The clusters that are left, each named by its first point.
pub trait OpenClusters {
    /// The nearest other cluster, and of equals the first that is known. With `later`, those with
    /// an earlier name may be skipped. The distance is infinite if there is none.
    fn nearest(&mut self, cluster: usize, later: bool) -> (f64, usize);
    fn distance(&self, first: usize, second: usize) -> f64;
    /// For `first < second`.
    fn merge(&mut self, first: usize, second: usize);
}

fn agglomerate(
    mut clusters: impl OpenClusters,
    points: usize,
    method: Method,
    stop: &Stop,
) -> Result<Vec<Join>> {
    if method.is_reducible() {
        neighbour_chain::link(&mut clusters, points, stop)
    } else {
        queue::link(&mut clusters, points, stop)
    }
}

fn tree(mut joins: Vec<Join>, method: Method, squared: bool) -> Result<Tree> {
    require(joins.iter().all(|join| join.height.is_finite()), "the distances must be finite")?;
    if method.is_reducible() {
        joins.sort_by(|a, b| a.height.total_cmp(&b.height));
    }
    joins.iter_mut().filter(|_| squared).for_each(|join| join.height = join.height.sqrt());
    Ok(Tree::from_joins(&joins))
}

/// Single, Ward, centroid or median linkage of Euclidean points, without a distance matrix.
pub fn link_points(rows: ArrayView2<f64>, method: Method, workers: &mut Workers) -> Result<Tree> {
    require(method == Method::Single || method.is_on_squares(), "this linkage needs a matrix")?;
    require(!rows.is_empty() && rows.iter().all(|x| x.is_finite()), "the points must be finite")?;
    let joins = workers.one(&|stop| match method {
        Method::Single => spanning::link_points(rows, stop),
        _ => agglomerate(Centroids::new(rows, method), rows.nrows(), method, stop),
    })?;
    tree(joins, method, true)
}

/// Single linkage under any metric, without a distance matrix.
pub fn link_single(metric: &dyn Distances, workers: &mut Workers) -> Result<Tree> {
    tree(workers.one(&|stop| spanning::link(metric, stop))?, Method::Single, false)
}

/// Any linkage of finite distances between n points. `scratch` holds `n / 2 + 2` rows of them.
pub fn link_matrix(
    metric: &dyn Distances,
    method: Method,
    scratch: &mut [f64],
    workers: &mut Workers,
) -> Result<Tree> {
    let scratch = Mutex::new(scratch);
    let joins = workers.one(&|stop| {
        let mut scratch = scratch.lock().unwrap_or_else(PoisonError::into_inner);
        agglomerate(
            DistanceMatrix::new(metric, method, &mut scratch, stop)?,
            metric.points(),
            method,
            stop,
        )
    })?;
    tree(joins, method, method.is_on_squares())
}
