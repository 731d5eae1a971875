//! The nonparametric maximum likelihood estimate of a distribution P of effects over centres.
//!
//! P is the maximum exactly when the gradient function `d(θ) = mean_i f_i(θ) / f_i(P)` is at most 1
//! everywhere. Whatever P is, the maximum's log-likelihood is at most `n log max d` above its own.

mod bootstrap;
mod data;
mod em;
mod exchange;
mod fit;
mod gradient;
mod grid;
mod kernel;
mod likelihood;
mod mixing;
mod newton;
mod path;
mod vertex;

pub use bootstrap::{Replicate, Resampling, bootstrap};
pub use data::{CentreData, Correction, CountModel, Trials};
pub use fit::{Estimate, MetaAlgorithm, Request, describe, fit, path};

/// Natural parameters: a log risk ratio, or the control and then the treated arm's logit or log
/// rate.
pub type Point = [f64; 2];
