//! The priors on who belongs to which cluster, and the moves that sample under them.

pub mod allocation;
pub mod counts;
mod label_swaps;
mod membership;
mod membership_logit;
mod partition;
pub mod split_merge;
mod sticks;
mod urn;

pub use label_swaps::LabelSwaps;
pub use membership::{LabelPrior, Membership, Process, WeightPrior};
pub use membership_logit::{Covariates, MembershipLogit};
pub use partition::Partition;
pub use sticks::Sticks;
pub use urn::Urn;
