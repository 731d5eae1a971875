//! Evidence that the general sampler leaves the stated posterior invariant, on the Gaussian
//! engine's oracles.

pub(super) mod geweke;
mod running;
pub(super) mod world;
