//! Random partitions and measures: the priors, the moves that sample them, and their summaries.

pub mod allocation;
mod assignment;
pub mod bands;
pub mod coclustering;
pub mod counts;
mod dip;
mod gap;
pub mod joining;
pub mod kmeans;
mod label_draws;
mod label_swaps;
pub mod matching;
mod membership;
mod membership_logit;
mod partition;
pub mod point_partition;
pub mod split_merge;
mod sticks;
mod urn;

pub use label_draws::{LabelDraws, most_frequent};
pub use label_swaps::LabelSwaps;
pub use membership::{Membership, Process, WeightPrior};
pub use membership_logit::{Covariates, MembershipLogit};
pub use partition::Partition;
pub use sticks::Sticks;
pub use urn::Urn;
