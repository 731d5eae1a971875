//! One group term of the model: its priors, its columns and its subjects' statistics.

use super::columns::{Statistics, TermColumns};
use super::{Moves, Rows, Segments, Spread, TermState};
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, MAX_DIM, Matrix, check_dimension, with_dim};
use crate::prior::{Covariance, CovariancePrior, CovarianceSpec, PositivePrior};
use crate::process::Process;
use crate::simd::{LANES, Real};
use ndarray::Array2;
use std::sync::Arc;

/// The sizes of the two covariances say which columns they govern: `B` is the term's first
/// columns, and `A` its last. They may overlap, and must leave none out.
#[derive(Debug, Clone, Default)]
pub struct TermPrior {
    /// Σ
    pub within: Option<CovarianceSpec>,
    pub mixture: Option<Mixture>,
}

#[derive(Debug, Clone)]
pub struct Mixture<Base = CovarianceSpec> {
    /// Σ0
    pub base: Base,
    pub process: Process,
    pub concentration: PositivePrior,
}

/// How many columns a term has, how many of them are `B`, and how many are `A`.
#[derive(Debug, Clone, Copy)]
pub struct Widths {
    pub all: usize,
    pub subject: usize,
    pub cluster: usize,
}

impl Widths {
    pub fn first_cluster_column(self) -> usize {
        self.all - self.cluster
    }
}

#[derive(Clone)]
pub struct Term {
    pub widths: Widths,
    /// Of no size if the subjects of a cluster do not differ.
    pub within: Covariance,
    pub mixture: Option<Mixture<Covariance>>,
    pub columns: TermColumns,
    /// Of the data as they came. A chain that rereads rows makes itself a copy.
    pub statistics: Arc<Statistics>,
    pub segments: Segments,
}

/// `N(0, Σ0)` at a chain's state.
pub struct BaseMeasure {
    /// Row by row.
    pub precision: [f64; MAX_DIM * MAX_DIM],
    pub log_volume: f64,
}

impl Term {
    pub fn new(rows: Rows, prior: &TermPrior, moves: Moves, keeps_rows: bool) -> Result<Self> {
        let covariance = |spec: &CovarianceSpec| Covariance::new(spec.basis.nrows(), spec);
        let empty = || Array2::zeros((0, 0));
        let none = CovarianceSpec { prior: CovariancePrior::Fixed(empty()), basis: empty() };
        let within = covariance(prior.within.as_ref().unwrap_or(&none))?;
        let mixture = prior.mixture.clone().map(|Mixture { base, process, concentration }| {
            process.check()?;
            concentration.check()?;
            require(!base.basis.is_empty(), "a mixture needs a column")?;
            Ok(Mixture { base: covariance(&base)?, process, concentration })
        });
        let mixture: Option<Mixture<_>> = mixture.transpose()?;
        let (all, subject) = (check_dimension(rows.varying.ncols())?, within.size());
        let cluster = mixture.as_ref().map_or(0, |mixture| mixture.base.size());
        let covered = subject.max(cluster) <= all && all <= subject + cluster;
        require(covered, "a group term's priors must match its columns")?;
        let widths = Widths { all, subject, cluster };
        let statistics = Arc::new(Statistics::new(rows, widths, moves.pool_residuals)?);
        let (columns, segments) =
            (TermColumns::new(rows, keeps_rows)?, Segments::new(&statistics, moves));
        Ok(Self { widths, within, mixture, columns, statistics, segments })
    }

    /// The same priors for a sample of the subjects.
    pub fn thinned(&self, subjects: usize, moves: Moves) -> Self {
        let statistics = Arc::new(self.statistics.thinned(subjects / LANES));
        Self { segments: Segments::new(&statistics, moves), statistics, ..self.clone() }
    }

    pub fn n_subjects(&self) -> usize {
        self.statistics.n_subjects
    }

    /// The clusters that a chain reserves memory for. More still work, but allocate.
    pub fn room(&self) -> usize {
        const MOST_RESERVED: usize = 1024;
        // The move on heavy atoms leaves slots vacant, so they can outnumber the subjects.
        const VACANT: usize = 32;
        self.mixture.as_ref().map_or(0, |mixture| {
            mixture.process.truncation().unwrap_or((self.n_subjects() + VACANT).min(MOST_RESERVED))
        })
    }

    /// A root of Σ in the sampler's coordinates, from that in its prior's.
    pub fn within_root<const Q: usize>(&self, dim: Dim<Q>, root: &[f64]) -> Matrix<f64, Q> {
        self.within.sampler_root(dim, &dim.load_matrix(root))
    }

    #[inline(always)]
    pub fn spread<T: Real, const Q: usize>(
        &self,
        dim: Dim<Q>,
        error_variance: f64,
        root: &[f64],
    ) -> Spread<T, Q> {
        Spread::new(dim, error_variance, &self.within_root(dim, root))
    }

    /// Of the free entries of Σ's root.
    pub fn log_prior(&self, root: &[f64]) -> f64 {
        with_dim!(self.widths.subject, |dim| self.within.log_density(dim, &dim.load_matrix(root)))
    }

    /// Starts a position with the free entries of Σ's root, and logarithms on its diagonal.
    pub fn pack(&self, root: &[f64], position: &mut Vec<f64>) {
        position.clear();
        position.extend(self.within.free_entries().iter().map(|&(i, j)| {
            let entry = root[i * self.widths.subject + j];
            if i == j { entry.ln() } else { entry }
        }));
    }

    /// The inverse of [`Self::pack`]. Returns the log prior density of that part of the position.
    pub fn unpack(&self, position: &[f64], root: &mut [f64]) -> f64 {
        let mut log_jacobian = 0.0;
        for (&(i, j), &value) in self.within.free_entries().iter().zip(position) {
            root[i * self.widths.subject + j] = if i == j { value.exp() } else { value };
            log_jacobian += f64::from(i == j) * value;
        }
        log_jacobian + self.log_prior(root)
    }
}

impl BaseMeasure {
    pub fn new(prior: &Covariance, state: &TermState) -> Self {
        let mut precision = [0.0; MAX_DIM * MAX_DIM];
        with_dim!(prior.size(), |dim| {
            let whitener = prior.whitener(dim, &dim.load_matrix(&state.base_root));
            dim.store_matrix(&dim.inner_square(&whitener), &mut precision)
        });
        Self { precision, log_volume: prior.log_volume(&state.base_root) }
    }
}
