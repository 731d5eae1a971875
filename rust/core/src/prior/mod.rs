//! Priors on variances, covariances and other positive parameters: their densities and updates.
//!
//! The half-t and Huang and Wand's prior are scale mixtures. Their densities have the mixing
//! variables integrated out, and their updates draw those afresh, so no chain stores them.

mod covariance;
mod positive;
mod uniform;
mod variance;

pub use covariance::{Covariance, CovariancePrior, CovarianceSpec};
pub use positive::PositivePrior;
pub use uniform::UniformPrior;
pub use variance::VariancePrior;
