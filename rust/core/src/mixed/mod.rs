//! The additive mixed model with normal, `dp` or `dpm` subject effects, for any family.
//!
//! ```text
//! y_i = W_i ω + A_i φ[c_i] + B_i e_i + ε_i      ε_i ~ N(0, σ² I)
//! e_i ~ N(0, Σ)      φ_h ~ N(0, Σ0)      c ~ process(α)
//! ```
//!
//! Clusters differ on the columns `A`, and a cluster's subjects on `B`. A `dpm` term has `A = B`,
//! a `dp` term has no `B`, and a normal term no `A`.
//!
//! The `outcome` shows the engine rows of this Gaussian form: the data themselves, rows that are
//! exact given a latent value each, or an approximation. The group terms take turns, each with the
//! others as an offset. Exact rows get the updates of `gibbs`, and on approximate ones `metropolis`
//! uses those as proposals. `Chain::sweep` lists the steps.

mod chain;
mod checkpoint;
mod coefficient_prior;
mod columns;
mod draws;
mod fit;
mod gibbs;
mod likelihood;
mod metropolis;
mod model;
mod outcome;
pub mod predictive;
mod record;
mod segments;
mod start;
mod state;
mod subjects;
mod term;
#[cfg(test)]
mod tests;
mod turn;

pub use checkpoint::{Checkpoint, TermCheckpoint};
pub use coefficient_prior::{CoefficientPrior, Hierarchy, Smooth};
pub use columns::{Condensed, Nesting, Rows, condense};
pub use draws::{Draws, TermDraws};
pub use fit::{Settings, fit};
pub use metropolis::MOVES;
pub use model::{Data, Moves, Specification, TermData};
pub use outcome::{Correlation, Structure};
pub use term::{Mixture, TermPrior};

use chain::Chain;
use likelihood::Spread;
use model::Model;
use segments::Segments;
use state::{Atom, Common, State, TermState, padded};
use subjects::Subjects;
use term::{BaseMeasure, Term, Widths};
use turn::{TermSpace, Turn};
