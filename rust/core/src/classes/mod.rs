//! From a mixture's clusters to classes of subjects, and what those relate to.
//!
//! The rule reads some of the draws. In each, `joining` makes pieces of the clusters that overlap,
//! and `cutting` makes classes of those where the subjects' `profiles` show a `gap`. From the draws
//! together, `verdict` decides whether there are classes, `separability` whether the visits could
//! have shown any, `chain_agreement` whether to trust that, and `members` who is in which.
//! `settling` carries that over to all stored draws. `rule` has the constants.

pub mod chain_agreement;
mod cutting;
mod gap;
pub mod joining;
pub mod members;
mod profiles;
pub(crate) mod rule;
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

fn pairs(items: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    items.iter().enumerate().flat_map(|(at, &a)| items[at + 1..].iter().map(move |&b| (a, b)))
}

/// Of the values that are true.
fn share(values: impl ExactSizeIterator<Item = bool>) -> f64 {
    let count = values.len();
    values.filter(|&holds| holds).count() as f64 / count as f64
}
