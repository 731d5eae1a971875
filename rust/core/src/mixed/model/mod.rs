//! The data and priors as they come in, and the immutable model that all chains share.

pub mod coefficient_prior;
pub mod effect_prior;
pub mod ratios;
pub mod segments;
pub mod term;

use crate::Result;
use crate::error::require;
use crate::family::SampledFamily;
use crate::mixed::columns::SharedColumns;
use crate::mixed::outcome::Outcome;
use crate::mixed::{
    Association, CoefficientPrior, Intervals, Nesting, Rows, Structure, Term, TermPrior,
};
use crate::pass_threads::PassThreads;
use crate::prior::{PositivePrior, VariancePrior};
use crate::simd::Level;
use ndarray::{ArrayView1, ArrayView2};
use std::sync::Arc;

/// The response, weights and trials are those of [`crate::family::Observed`].
#[derive(Clone)]
pub struct Data<'a> {
    pub family: SampledFamily,
    pub response: ArrayView1<'a, f64>,
    pub weights: ArrayView1<'a, f64>,
    pub trials: ArrayView1<'a, f64>,
    pub offset: ArrayView1<'a, f64>,
    /// Only for a Gaussian response.
    pub structure: Option<Structure>,
    /// Likewise. They take the response's place.
    pub intervals: Option<Intervals<'a>>,
    pub shared: ArrayView2<'a, f64>,
    /// A model without a group term has one of no columns.
    pub terms: Vec<TermData<'a>>,
    pub nestings: Vec<Nesting>,
    /// The measurements that the rows stand for: more than there are rows, if they are condensed.
    pub count: usize,
    /// Whether the last rows are the subjects' levels, as `outcome::levels` explains.
    pub has_levels: bool,
    pub association: Option<Association>,
}

#[derive(Clone, Copy)]
pub struct TermData<'a> {
    pub varying: ArrayView2<'a, f64>,
    pub subjects: ArrayView1<'a, u32>,
    /// As in [`Rows`].
    pub n_subjects: usize,
    /// Each subject's measurements. Only condensed rows with a separate σ² need them.
    pub visits: Option<ArrayView1<'a, u32>>,
}

#[derive(Debug, Clone)]
pub struct Specification {
    pub coefficients: CoefficientPrior,
    pub error: VariancePrior,
    pub terms: Vec<TermPrior>,
    pub shape: PositivePrior,
    /// The ends of ρ's uniform prior. Equal ones fix it.
    pub rho: [f64; 2],
    /// Likewise for the probability of an extra zero.
    pub zero_probability: [f64; 2],
    /// And for the slope of its log odds in the predictor.
    pub zero_slope: [f64; 2],
}

/// How much of each move a sweep makes, and how. No choice changes the posterior.
#[derive(Debug, Clone, Copy)]
pub struct Moves {
    pub allocate: bool,
    /// Proposals per sweep, on average.
    pub split_merge_rate: f64,
    /// Proposals to split or merge atoms with the labels summed out, where the model allows them.
    pub heavy_atom_steps: usize,
    /// Those that come first, in which Σ makes up for the change.
    pub broad_steps: usize,
    /// Steps of the walk on the clusters' ratios, each in another coordinate.
    pub ratio_steps: usize,
    /// The share of sweeps with a latent step, where Metropolis moves would do alone. It is squared
    /// after the warm-up of a model without clusters.
    pub latent_rate: f64,
    /// The share of sweeps that draw the covariance of the subjects' curves, where the rows would
    /// otherwise not be rotated again.
    pub curve_rate: f64,
    /// The fewest blocks of subjects or rows that a thread takes at a time.
    pub least_segment: usize,
    pub level: Level,
}

impl Default for Moves {
    /// The mix that gave the most effective draws per second in the benchmarks.
    fn default() -> Self {
        Self {
            allocate: true,
            split_merge_rate: 0.25,
            heavy_atom_steps: 6,
            broad_steps: 6,
            ratio_steps: 3,
            latent_rate: 0.125,
            curve_rate: 0.25,
            least_segment: 512,
            level: Level::new(),
        }
    }
}

#[derive(Clone)]
pub struct Model {
    /// Whether the Gaussian rows change from sweep to sweep. If not, the terms' statistics are all
    /// that is needed, and neither the outcome nor the columns keep a row.
    pub rereads_rows: bool,
    pub outcome: Outcome,
    pub shared: SharedColumns,
    pub terms: Vec<Term>,
    pub nestings: Vec<Nesting>,
    pub coefficients: CoefficientPrior,
    /// Of σ² in the Gaussian rows. That is 1 wherever the outcome brings their variances itself.
    pub error: VariancePrior,
    pub moves: Moves,
    /// Whether other outcomes or covariates bear on the labels too. Only a `JointChain` moves them
    /// then.
    pub shares_labels: bool,
    pub association: Option<Association>,
}

impl<'a> Data<'a> {
    fn rows(&self, term: usize) -> Rows<'a> {
        let Self { response, shared, count, .. } = *self;
        let TermData { varying, subjects, n_subjects, .. } = self.terms[term];
        Rows { response, shared, varying, subjects, count, n_subjects }
    }

    fn rereads_rows(&self) -> bool {
        let kind = RowKind {
            family: self.family,
            n_terms: self.terms.len(),
            has_structure: self.structure.is_some(),
            has_intervals: self.intervals.is_some(),
        };
        kind.must_be_reread()
            || self.weights.iter().any(|&weight| weight != 1.0)
            || self.offset.iter().any(|&offset| offset != 0.0)
    }
}

/// What decides whether the Gaussian rows change from sweep to sweep.
pub struct RowKind {
    pub family: SampledFamily,
    pub n_terms: usize,
    pub has_structure: bool,
    pub has_intervals: bool,
}

impl RowKind {
    /// If not, the caller should work any weights and offset into the rows, and may condense them.
    pub fn must_be_reread(&self) -> bool {
        !self.family.density.is_gaussian()
            || self.n_terms > 1
            || self.has_structure
            || self.has_intervals
    }
}

impl Model {
    pub fn new(data: &Data, specification: &Specification, moves: Moves) -> Result<Self> {
        let Specification { coefficients, error, terms, .. } = specification;
        require(!terms.is_empty() && terms.len() == data.terms.len(), "each term needs a prior")?;
        coefficients.check(data.shared.ncols())?;
        let rereads_rows = data.rereads_rows();
        let whole = data.count == data.response.len();
        require(whole || !rereads_rows, "this model cannot take condensed rows")?;
        let terms = (terms.iter().enumerate())
            .map(|(index, prior)| {
                Term::new(data.rows(index), data.terms[index].visits, prior, moves, rereads_rows)
            })
            .collect::<Result<Vec<_>>>()?;
        data.nestings.iter().try_for_each(|nesting| nesting.check(&terms))?;
        let allowed = usize::from(data.family.density.has_variance());
        let plain = terms[allowed..].iter().all(|term| !term.weighs_rows());
        require(plain, "only the first term's subjects can differ in their error variance")?;
        let plain = terms[1..].iter().all(|term| term.curve_df.is_none());
        require(plain, "only the first term's curves can have a learnt covariance")?;
        let has_variance = data.family.density.has_variance() && data.structure.is_none();
        let kept_rows = if rereads_rows { data.count } else { 0 };
        data.association.iter().try_for_each(|each| each.check(&terms, kept_rows))?;
        Ok(Self {
            rereads_rows,
            association: data.association.clone(),
            outcome: Outcome::new(data, specification, kept_rows, moves)?,
            shared: SharedColumns::new(data.shared, kept_rows),
            terms,
            nestings: data.nestings.clone(),
            coefficients: coefficients.clone(),
            error: if has_variance { *error } else { VariancePrior::Fixed(1.0) },
            moves,
            shares_labels: false,
        })
    }

    /// The most threads that one chain has work for, a few segments each.
    pub fn useful_threads(&self) -> usize {
        (self.terms[0].segments.ranges().len() / 2).max(self.outcome.segments.ranges().len() / 8)
    }

    pub fn share_passes(&mut self, threads: PassThreads) {
        let threads = Arc::new(threads);
        let terms = self.terms.iter_mut().map(|term| &mut term.segments);
        terms.chain([&mut self.outcome.segments]).for_each(|each| each.threads = threads.clone());
    }

    pub fn n_coefficients(&self) -> usize {
        self.coefficients.shift.len()
    }
}
