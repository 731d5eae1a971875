//! The moves of the subjects' labels and of whole clusters, with every `e_i` integrated out.

mod allocation;
mod broad_splits;
mod cluster_kernel;
mod heavy_atoms;
mod joint_kernel;
mod likelihood_table;
pub mod scoring;
mod splitter;

pub use allocation::{AllocationSpace, LabelMoves, Proposal};
pub use cluster_kernel::Trials;
pub use heavy_atoms::HeavyAtoms;
#[cfg(test)]
pub use {broad_splits::BroadSplits, cluster_kernel::ClusterKernel, likelihood_table::HeavyAtom};
