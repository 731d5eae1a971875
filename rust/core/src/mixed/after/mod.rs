//! What a fit's draws say about rows and subjects: forecasts, membership and left-out densities.
//!
//! Here the errors have one variance, so rows with weights come multiplied by their roots.

mod newcomers;
mod own_effects;
mod pointwise;
mod population;
mod predict;
mod subject;

pub use newcomers::classify;
pub use pointwise::{Memberships, Unit, log_likelihoods};
pub use population::Posterior;
pub use predict::{Effects, Errors, Predictor};
