//! The additive mixed model with normal, `dp` or `dpm` subject effects.
//!
//! ```text
//! y_i = W_i ω + Z_i b_i + ε_i      ε_i ~ N(0, σ² I)
//! b_i = φ[c_i] + e_i               e_i ~ N(0, Σ)      φ_h ~ N(0, Σ0)      c ~ process(α)
//! ```
//!
//! `dpm` is the whole model, `dp` has no `e_i`, and a normal term has no atoms `φ`. The rows are
//! read once, by `statistics`; `Chain::sweep` lists the updates, each of which has a file.
//! `general` runs this Gaussian engine for other families, more terms and structured errors.

pub mod after;
mod allocation;
mod chain;
mod checkpoint;
mod coefficient_prior;
mod coefficients;
mod condense;
mod correlation;
mod cross_products;
mod draws;
mod effects;
mod fit;
pub mod general;
mod hyperparameters;
mod interweaving;
mod likelihood_table;
mod measure;
mod model;
mod record;
mod rows;
mod smoothing;
mod start;
mod statistics;
mod subjects;
#[cfg(test)]
mod tests;
mod variances;

pub use checkpoint::Checkpoint;
pub use coefficient_prior::{CoefficientPrior, Hierarchy, Smooth};
pub use condense::{Condensed, condense};
pub use correlation::{Correlation, Structure};
pub use draws::Draws;
pub use fit::{Settings, fit};
pub use model::{Mixture, Moves, Specification};
pub use rows::Rows;
