//! The posterior probability that two subjects share a cluster.

use crate::Result;
use crate::error::require;
use crate::simd::{Level, vectorised};
use crate::workers::Stop;
use ndarray::{Array2, ArrayView2};

/// `labels` has a row per draw and a column for each subject asked about.
pub fn coclustering(labels: ArrayView2<u32>, stop: &Stop) -> Result<Array2<f64>> {
    let (draws, subjects) = labels.dim();
    require(draws > 0, "there are no draws of the partition")?;
    let by_subject: Vec<u32> = labels.t().iter().copied().collect();
    let mut probabilities = Array2::zeros((subjects, subjects));
    let level = Level::new();
    for (i, first) in by_subject.chunks(draws).enumerate() {
        stop.check()?;
        probabilities[[i, i]] = 1.0;
        for (j, second) in by_subject.chunks(draws).take(i).enumerate() {
            let together = vectorised!(level, agreements(first, second));
            probabilities[[i, j]] = f64::from(together) / draws as f64;
            probabilities[[j, i]] = probabilities[[i, j]];
        }
    }
    Ok(probabilities)
}

#[inline(always)]
fn agreements(first: &[u32], second: &[u32]) -> u32 {
    let mut count = 0;
    for (a, b) in first.iter().zip(second) {
        count += u32::from(a == b);
    }
    count
}
