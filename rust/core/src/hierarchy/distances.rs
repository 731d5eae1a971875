//! What every metric offers, and SciPy's condensed vector of all pairs.

use crate::Result;
use crate::error::require;
use crate::workers::Workers;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

const ROWS_IN_A_TASK: usize = 32;

pub trait Distances: Sync {
    fn points(&self) -> usize;
    /// From `point` to each point from `first` on, for as many as `distances` holds.
    fn row(&self, point: usize, first: usize, distances: &mut [f64]);
    /// The same metric on some of the points, if that saves work.
    fn among(&self, _points: &[usize]) -> Option<Box<dyn Distances>> {
        None
    }
}

/// Pair `(i, j)` with `i < j` is at `row_start(i) + j − i − 1`.
#[inline(always)]
fn row_start(points: usize, i: usize) -> usize {
    i * (2 * points - i - 1) / 2
}

fn check_length(points: usize, length: usize) -> Result<()> {
    require(points > 0 && length == points * (points - 1) / 2, "the vector must hold every pair")
}

pub struct CondensedDistances<'a> {
    points: usize,
    pairs: &'a [f64],
}

impl<'a> CondensedDistances<'a> {
    pub fn new(points: usize, pairs: &'a [f64]) -> Result<Self> {
        check_length(points, pairs.len()).map(|()| Self { points, pairs })
    }
}

impl Distances for CondensedDistances<'_> {
    fn points(&self) -> usize {
        self.points
    }

    fn row(&self, point: usize, first: usize, distances: &mut [f64]) {
        let (earlier, rest) =
            distances.split_at_mut(point.saturating_sub(first).min(distances.len()));
        for (other, distance) in (first..).zip(earlier) {
            *distance = self.pairs[row_start(self.points, other) + point - other - 1];
        }
        let (itself, later) = rest.split_at_mut(usize::from(first <= point).min(rest.len()));
        itself.fill(0.0);
        let start = row_start(self.points, point) + first.saturating_sub(point + 1);
        later.copy_from_slice(&self.pairs[start..][..later.len()]);
    }
}

/// The rows of each task.
pub fn tasks(points: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    (0..points).step_by(ROWS_IN_A_TASK).map(move |first| first..points.min(first + ROWS_IN_A_TASK))
}

pub fn fill_condensed(
    metric: &dyn Distances,
    mut pairs: &mut [f64],
    workers: &mut Workers,
) -> Result<()> {
    let n = metric.points();
    check_length(n, pairs.len())?;
    let mut parts = Vec::new();
    for rows in tasks(n) {
        let (task_pairs, rest) =
            pairs.split_at_mut(row_start(n, rows.end) - row_start(n, rows.start));
        parts.push((rows, Mutex::new(task_pairs)));
        pairs = rest;
    }
    workers.for_each(parts.len(), &|task| {
        let (rows, task_pairs) = &parts[task];
        let mut task_pairs = task_pairs.lock().unwrap_or_else(PoisonError::into_inner);
        for i in rows.clone() {
            let start = row_start(n, i) - row_start(n, rows.start);
            metric.row(i, i + 1, &mut task_pairs[start..][..n - i - 1]);
        }
    })
}
