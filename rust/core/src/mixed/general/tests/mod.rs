//! Evidence that the general sampler leaves the stated posterior invariant, on the Gaussian
//! engine's oracles.

mod geweke;
mod running;
mod world;
