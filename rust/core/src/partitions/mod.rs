//! Summaries of drawn partitions: a point partition, and how the draws scatter around it.

mod assignment;
pub mod bands;
pub mod coclustering;
pub mod kmeans;
mod label_draws;
pub mod matching;
pub mod point_partition;

pub use label_draws::{LabelDraws, most_frequent};
