//! What every sampler shares: the runner, generic moves, diagnostics and summaries of draws.

pub mod custom;
pub mod diagnostics;
mod digest;
mod hamiltonian;
mod psis;
mod random_walk;
mod runner;
mod slice;
pub mod summary;
mod tuning;

pub use digest::{Digest, Digests};
pub use hamiltonian::Hamiltonian;
pub use random_walk::RandomWalk;
pub use runner::{Sampler, Schedule, run};
pub use slice::slice_step;
pub use tuning::{ProposalRoot, acceptance_probability};
