//! Distances between rows, hierarchical clustering, and what a tree says of its cuts.

mod binary;
mod centres;
mod distances;
mod linkage;
mod matrix;
mod neighbour_chain;
mod numeric;
pub mod quality;
mod queue;
mod shortlist;
mod spanning;
mod square;
mod tree;

pub use binary::{Binary, Similarity};
pub use distances::{CondensedDistances, Distances, fill_condensed};
pub use linkage::{Method, link_matrix, link_points, link_single};
pub use numeric::{Norm, Numeric};
pub use square::{divide, link_by_recursion};
pub use tree::Tree;
