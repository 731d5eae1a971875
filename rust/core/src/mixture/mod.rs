//! Mixtures of normals under a Dirichlet process or one of its relatives.
//!
//! ```text
//! y_i ~ N(μ[c_i], Σ[c_i])      c ~ process(α)
//! μ_h ~ N(m, Σ_h / κ)  or  N(m, B)      Σ_h ~ InverseWishart(ν, Ψ)  or  Σ_h = Σ
//! ```
//!
//! A rounded point stands for its whole cell: its log-likelihood is the mean over the cell, which
//! adds the cell's variances `D` to its scatter. So ties cannot drive a variance to zero.
//! `MixtureChain::sweep` lists the updates, and each way to move the labels has a file in
//! `algorithms`.

mod algorithms;
mod base;
mod chain;
mod component;
pub mod density;
mod fit;
mod hyperparameters;
mod model;
mod points;
mod record;
mod start;
mod sums;
#[cfg(test)]
mod tests;

pub use algorithms::Algorithm;
pub use fit::{MixtureSettings, fit};
pub use model::{Centres, MeanPrior, MixtureSpecification, WithinPrior};
pub use record::MixtureDraws;
