//! The additive mixed model with normal, `dp` or `dpm` subject effects, for any family.
//!
//! ```text
//! y_i = W_i ω + A_i φ_h + B_i e_i + ε_i      ε_i ~ N(0, σ²_h I)      h = c_i
//! e_i ~ N(0, Σ_h)      φ_h ~ N(0, Σ0)      c ~ process(α)
//! ```
//!
//! Clusters differ on the columns `A`, and a cluster's subjects on `B`. A `dpm` term has `A = B`, a
//! `dp` term has no `B`, and a normal term no `A`. Either may end in the penalised columns of a
//! smooth: a cluster's *departure* from the common curve, and a subject's *spline effects*. The
//! clusters share σ² and Σ, or have `ratios` of their own to them. The spline effects may have a
//! covariance that is learnt (`curve_loadings`), and each subject a scale of its own (`scales`).
//!
//! The `outcome` shows the engine rows of this Gaussian form: the data themselves, rows that are
//! exact given a latent value each, or an approximation. The group terms take turns, each with the
//! others as an offset. Exact rows get the updates of `gibbs`, and on approximate ones `metropolis`
//! uses those as proposals. `labels` moves the subjects between clusters, and `chain` lists the
//! steps.
//!
//! Several such models can share the labels `c`: see `chain::joint`. An event is one of them, a
//! Poisson model of the pieces of each subject's time at risk.

mod chain;
mod columns;
mod fit;
mod gibbs;
mod labels;
pub mod maximum;
mod metropolis;
mod model;
mod outcome;
pub mod predictive;
mod prior_draws;
mod subject;
#[cfg(test)]
mod tests;

pub use chain::association::Association;
pub use chain::checkpoint::{Checkpoint, TermCheckpoint};
pub use chain::draws::{Draws, TermDraws};
pub use chain::fields::{Fields, Record, Value};
pub use chain::joint::MAX_OUTCOMES;
pub use chain::start::starts_from_samples;
pub use columns::{Condensed, Nesting, Rows, condense};
pub use fit::{Settings, fit};
pub use metropolis::MOVES;
pub use model::coefficient_prior::{CoefficientPrior, Hierarchy, Smooth};
pub use model::effect_prior::{EffectSpec, Ridge};
pub use model::ratios::{CovarianceKind, MAX_SEPARATE, SpreadSpec};
pub use model::term::{Mixture, TermPrior};
pub use model::{Data, Moves, RowKind, Specification, TermData};
pub use outcome::{Correlation, Intervals, MAX_OCCASIONS, Structure};
pub use prior_draws::{OutcomeParameters, StreamKey};

use chain::Chain;
use chain::joint::{ByOutcome, JointChain};
use chain::state::{Atom, Cluster, Common, State, TermState, padded};
use chain::turn::{TermSpace, Turn};
use labels::scoring::{Quadratics, Scorer};
use model::Model;
use model::effect_prior::{BaseMeasure, EffectPrior};
use model::ratios::Ratios;
use model::segments::Segments;
use model::term::{Term, Widths};
use subject::Subjects;
use subject::curve_loadings::CurveLoadings;
use subject::scales::SubjectScales;
use subject::spreads::Centre;
