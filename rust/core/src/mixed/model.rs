//! The immutable model that all chains share.

use super::statistics::Statistics;
use super::{CoefficientPrior, Rows};
use crate::Result;
use crate::error::require;
use crate::prior::{Covariance, CovarianceSpec, PositivePrior, VariancePrior};
use crate::process::Process;
use crate::simd::{LANES, Level};
use crate::team::Team;
use std::ops::Range;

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
    pub interweave: bool,
    pub allocate: bool,
    /// Proposals per sweep, on average.
    pub split_merge_rate: f64,
    /// Proposals to split or merge atoms with the labels summed out, where the model allows them.
    pub measure_steps: usize,
    /// The fewest blocks of subjects that a thread takes at a time.
    pub least_segment: usize,
    pub level: Level,
}

impl Default for Moves {
    /// The mix that gave the most effective draws per second on the benchmark's cohort.
    fn default() -> Self {
        Self {
            interweave: true,
            allocate: true,
            split_merge_rate: 0.25,
            measure_steps: 6,
            least_segment: 512,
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
    pub team: Team,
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
            team: Team::default(),
        })
    }

    /// The same priors for a sample of the subjects.
    pub fn thinned(&self, subjects: usize) -> Self {
        Self {
            statistics: self.statistics.thinned(subjects / LANES),
            coefficients: self.coefficients.clone(),
            within: self.within.clone(),
            mixture: self.mixture.clone(),
            team: Team::default(),
            ..*self
        }
    }

    /// The blocks in a segment, which is one thread's part of a pass.
    pub fn segment(&self) -> usize {
        const MOST_SEGMENTS: usize = 32;
        // Each segment has cross-products of its own.
        const MOST_ENTRIES: usize = 1 << 22;
        let affordable = MOST_ENTRIES / (self.statistics.n_coefficients + 1).pow(2);
        let even = self.statistics.roots.len().div_ceil(affordable.clamp(1, MOST_SEGMENTS));
        even.max(self.moves.least_segment)
    }

    /// The blocks of each segment.
    pub fn segments(&self) -> impl ExactSizeIterator<Item = Range<usize>> + Send + use<Q> {
        let (blocks, length) = (self.statistics.roots.len(), self.segment());
        (0..blocks).step_by(length).map(move |first| first..blocks.min(first + length))
    }

    /// Each segment's blocks, with its part of a vector that has an entry for each block.
    pub fn split<'a, T: Send>(
        &self,
        by_block: &'a mut [T],
    ) -> impl Iterator<Item = (Range<usize>, &'a mut [T])> + Send + use<'a, T, Q> {
        self.segments().zip(by_block.chunks_mut(self.segment()))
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
