//! Priors on variances and covariances: their densities and conjugate updates.
//!
//! The half-t and Huang and Wand's prior are scale mixtures. Their densities have the mixing
//! variables integrated out, and their updates draw those afresh, so no chain stores them.

mod covariance;
mod variance;

pub use covariance::{Covariance, CovariancePrior, CovarianceSpec};
pub use variance::VariancePrior;
