//! What every sampler shares: the runner, generic moves, diagnostics and summaries of draws.

pub mod diagnostics;
mod random_walk;
mod runner;
mod slice;
pub mod summary;

pub use random_walk::RandomWalk;
pub use runner::{Sampler, Schedule, Watcher, run};
pub use slice::slice_step;
