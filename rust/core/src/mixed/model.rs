//! The immutable model that all chains share.

use super::statistics::Statistics;
use super::{CoefficientPrior, Rows};
use crate::Result;
use crate::error::require;
use crate::prior::{Covariance, CovarianceSpec, PositivePrior, VariancePrior};
use crate::process::Process;
use crate::simd::Level;

/// The priors. Which of `within` and `mixture` are present says what the group term is.
#[derive(Debug, Clone)]
pub struct Specification {
    pub coefficients: CoefficientPrior,
    pub error: VariancePrior,
    /// Σ, for a normal or `dpm` term.
    pub within: Option<CovarianceSpec>,
    /// For a `dp` or `dpm` term.
    pub mixture: Option<Mixture>,
}

#[derive(Debug, Clone)]
pub struct Mixture<Base = CovarianceSpec> {
    /// Σ0
    pub base: Base,
    pub process: Process,
    pub concentration: PositivePrior,
}

/// How much of each move a sweep makes. No choice changes the posterior.
#[derive(Debug, Clone, Copy)]
pub struct Moves {
    pub variance_steps: usize,
    pub interweave: bool,
    pub allocate: bool,
    /// Proposals per sweep, on average.
    pub split_merge_rate: f64,
    pub level: Level,
}

impl Default for Moves {
    /// The mix that gave the most effective draws per second on the benchmark's cohort.
    fn default() -> Self {
        Self {
            variance_steps: 2,
            interweave: true,
            allocate: true,
            split_merge_rate: 0.25,
            level: Level::new(),
        }
    }
}

pub struct Model<const Q: usize> {
    pub statistics: Statistics<Q>,
    pub coefficients: CoefficientPrior,
    pub error: VariancePrior,
    pub within: Option<Covariance<Q>>,
    pub mixture: Option<Mixture<Covariance<Q>>>,
    pub moves: Moves,
}

impl<const Q: usize> Model<Q> {
    pub fn new(rows: Rows, specification: &Specification, moves: Moves) -> Result<Self> {
        let Specification { coefficients, error, within, mixture } = specification;
        let statistics = Statistics::new(rows)?;
        let dim = statistics.dim;
        let has_effects = within.is_some() || mixture.is_some();
        require(has_effects == (dim.get() > 0), "a group term needs both columns and a prior")?;
        coefficients.check(statistics.n_coefficients)?;
        error.check()?;
        let mixture = mixture.as_ref().map(|Mixture { base, process, concentration }| {
            process.check()?;
            concentration.check()?;
            let (process, concentration) = (process.clone(), concentration.clone());
            Ok(Mixture { base: Covariance::new(dim, base)?, process, concentration })
        });
        Ok(Self {
            statistics,
            coefficients: coefficients.clone(),
            error: *error,
            within: within.as_ref().map(|spec| Covariance::new(dim, spec)).transpose()?,
            mixture: mixture.transpose()?,
            moves,
        })
    }

    /// The clusters that a chain reserves memory for. More still work, but allocate.
    pub fn room(&self) -> usize {
        const MOST_RESERVED: usize = 1024;
        self.mixture.as_ref().map_or(0, |mixture| {
            let urn_room = (self.statistics.n_subjects + 1).min(MOST_RESERVED);
            mixture.process.truncation().unwrap_or(urn_room)
        })
    }
}
