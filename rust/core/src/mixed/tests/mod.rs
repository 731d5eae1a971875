//! Evidence that the sampler leaves the stated posterior invariant.
//!
//! The oracles are naive on purpose, and share no algebra with the sampler: they work on dense
//! matrices with a row for each observation, and on the priors' generative definitions.

mod algebra;
mod enumeration;
mod geweke;
pub(super) mod oracle;
pub(super) mod probes;
mod recorder;
mod running;
pub(super) mod setup;
