//! Summaries of drawn partitions: a point partition, and how the draws scatter around it.

mod assignment;
pub mod coclustering;
pub mod kmeans;
mod label_draws;
pub mod matching;
pub mod point_partition;
pub mod relabelling;

pub use label_draws::{LabelDraws, most_frequent};

/// The place of the largest value, or of the first of several. It is 0 if there is none.
pub(crate) fn first_largest<T: PartialOrd>(values: impl Iterator<Item = T>) -> usize {
    let best = values.enumerate().reduce(|best, next| if next.1 > best.1 { next } else { best });
    best.map_or(0, |(place, _)| place)
}
