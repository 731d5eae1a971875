//! Random partitions and measures: the priors, the moves that sample them, and their summaries.

pub mod allocation;
pub mod coclustering;
pub mod counts;
pub mod kmeans;
mod label_draws;
mod law;
pub mod matching;
mod partition;
pub mod point_partition;
pub mod profile;
pub mod split_merge;
mod sticks;
mod urn;

pub use label_draws::LabelDraws;
pub use law::Process;
pub use partition::Partition;
pub use sticks::{Sticks, Swaps};
pub use urn::Urn;
