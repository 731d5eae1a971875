//! Maximum likelihood: the linear mixed model on the sampler's statistics, and latent classes.

pub mod classes;
mod linear;
mod scatter;

pub use linear::{LinearEstimate, LinearMixed, Neighbours};
pub use scatter::{Scatter, expected_effects};
