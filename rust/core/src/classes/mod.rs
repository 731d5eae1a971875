//! From a mixture's clusters to classes of subjects, and what those relate to.
//!
//! The rule reads some of the draws. `separability` shows their clusters as a subject's visits can
//! resolve them, `joining` makes classes of those in each draw, and `sizes` says how large a class
//! must be. From the draws together, `verdict` decides whether there are classes, `chain_agreement`
//! whether to trust that, and `members` who is in which. `settling` carries that over to all stored
//! draws.

pub mod chain_agreement;
mod dip;
pub mod dividing;
mod gap;
pub mod joining;
pub mod members;
pub mod separability;
pub mod settling;
pub mod sizes;
pub mod two_step;
pub mod verdict;

use std::ops::Range;

/// By draw, the places of its clusters among those of all draws.
fn cluster_ranges<'a>(n_clusters: impl IntoIterator<Item = &'a u32>) -> Vec<Range<usize>> {
    let mut end = 0;
    let next = |&count: &u32| {
        let start = end;
        end += count as usize;
        start..end
    };
    n_clusters.into_iter().map(next).collect()
}

/// Of the values that are true.
fn share(values: impl ExactSizeIterator<Item = bool>) -> f64 {
    let count = values.len();
    values.filter(|&holds| holds).count() as f64 / count as f64
}
