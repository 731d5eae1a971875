//! Maximum likelihood for a Gaussian response, on the sampler's statistics and its likelihood of a
//! subject: the linear mixed model, and latent classes.

mod bootstrap;
mod class_likelihood;
mod classes;
mod linear;
mod scatter;
mod search;

pub use bootstrap::Bootstrap;
pub use classes::LatentClasses;
pub use linear::{LinearEstimate, LinearMixed, Neighbours};
pub use scatter::{Scatter, expected_effects};
pub use search::{ENOUGH_REPLICATES, Search, best_start, start_rounds};
