//! The additive mixed model with normal, `dp` or `dpm` subject effects, for any family.
//!
//! ```text
//! y_i = W_i ω + A_i φ_h + B_i e_i + ε_i      ε_i ~ N(0, σ²_h I)      h = c_i
//! e_i ~ N(0, Σ_h)      φ_h ~ N(0, Σ0)      c ~ process(α)
//! ```
//!
//! Clusters differ on the columns `A`, and a cluster's subjects on `B`. A `dpm` term has `A = B`,
//! a `dp` term has no `B`, and a normal term no `A`. Either may end in the penalised columns of a
//! smooth: a cluster's *departure* from the common curve, and a subject's *bends*. The clusters
//! share σ² and Σ, or have `ratios` of their own to them.
//!
//! The `outcome` shows the engine rows of this Gaussian form: the data themselves, rows that are
//! exact given a latent value each, or an approximation. The group terms take turns, each with the
//! others as an offset. Exact rows get the updates of `gibbs`, and on approximate ones `metropolis`
//! uses those as proposals. `chain` lists the steps.
//!
//! Several such models can share the labels `c`: see `joint`. An event is one of them, a Poisson model
//! of the pieces of each subject's time at risk.

mod bends;
mod chain;
mod checkpoint;
mod coefficient_prior;
mod columns;
mod draws;
mod effect_prior;
mod fit;
mod gibbs;
mod joint;
mod likelihood;
pub mod maximum;
mod metropolis;
mod model;
mod outcome;
pub mod predictive;
mod ratios;
mod record;
mod scoring;
mod segments;
mod spreads;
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
pub use effect_prior::{EffectSpec, Ridge};
pub use fit::{Settings, fit};
pub use joint::MOST_OUTCOMES;
pub use metropolis::MOVES;
pub use model::{Data, Moves, Specification, TermData};
pub use outcome::{Correlation, Intervals, MOST_OCCASIONS, Structure};
pub use ratios::{CovarianceKind, MOST_SEPARATE, SpreadSpec};
pub use term::{Mixture, TermPrior};

use chain::Chain;
use effect_prior::{BaseMeasure, EffectPrior};
use joint::{ByOutcome, JointChain};
use model::Model;
use ratios::Ratios;
use scoring::{Quadratics, Scorer};
use segments::Segments;
use spreads::Centre;
use state::{Atom, Cluster, Common, State, TermState, padded};
use subjects::Subjects;
use term::{Term, Widths};
use turn::{TermSpace, Turn};
