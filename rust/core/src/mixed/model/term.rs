//! One group term of the model: its priors, its columns and its subjects' statistics.

use crate::Result;
use crate::error::require;
use crate::linalg::check_dimension;
use crate::mixed::columns::{Statistics, TermColumns};
use crate::mixed::model::effect_prior::{EffectPrior, EffectSpec};
use crate::mixed::model::ratios::{CovarianceKind, RatioPrior, SpreadSpec};
use crate::mixed::{Moves, Rows, Segments};
use crate::prior::PositivePrior;
use crate::process::Process;
use crate::simd::LANES;
use ndarray::ArrayView1;
use std::sync::Arc;

/// A subject whose rows are reread is about so many times the work.
const COST_OF_ROWS: usize = 4;

/// The sizes of the two laws say which columns they govern: `B` is the term's first columns, and
/// `A` its last. They may overlap, and must leave none out.
#[derive(Debug, Clone, Default)]
pub struct TermPrior {
    /// Σ, and τ² of the subjects' spline effects.
    pub within: Option<EffectSpec>,
    pub mixture: Option<Mixture>,
    pub spreads: SpreadSpec,
    /// Of the spline effects' covariance, if that is learnt.
    pub curve_df: Option<f64>,
    /// ν, if each subject has a scale.
    pub scale_df: Option<PositivePrior>,
}

#[derive(Debug, Clone)]
pub struct Mixture<Base = EffectSpec> {
    /// Σ0, and the smoothing variance of the clusters' departures.
    pub base: Base,
    pub process: Process,
    pub concentration: PositivePrior,
}

impl TermPrior {
    /// Whether a term of `q` columns gets broad splits, where it has its labels to itself. Its
    /// clusters and subjects must differ on the same columns, under a Dirichlet process and one Σ
    /// whose entries are all free.
    pub fn has_broad_splits(&self, q: usize) -> Result<bool> {
        let (Some(within), Some(mixture)) = (&self.within, &self.mixture) else { return Ok(false) };
        let within = EffectPrior::new(within)?;
        Ok(mixture.process.is_dirichlet()
            && [within.dense.size(), mixture.base.size()] == [q; 2]
            && within.free.len() == q * (q + 1) / 2
            && self.spreads.error_shape.is_none()
            && self.spreads.covariance.is_none())
    }
}

/// How many columns a term has, and how many of them are `B`'s unpenalised ones, `B`'s penalised
/// ones, and `A`.
#[derive(Debug, Clone, Copy)]
pub struct Widths {
    pub all: usize,
    pub subject: usize,
    pub spline_effects: usize,
    pub cluster: usize,
}

impl Widths {
    /// All of `B`.
    pub fn effects(self) -> usize {
        self.subject + self.spline_effects
    }

    /// The columns of `A` that the rotation has left zero in a row, which are its first.
    #[inline(always)]
    pub fn zeros_in_row(self, row: usize) -> usize {
        let zeros = if row < self.effects() { row.min(self.subject) } else { row.min(self.all) };
        zeros.saturating_sub(self.first_cluster_column())
    }

    /// The rows outside which a column of `A` is zero, and so is `V_i⁻¹` times it. They are the
    /// first.
    #[inline(always)]
    pub fn rows_of_column(self, column: usize) -> usize {
        self.effects().max(self.first_cluster_column() + column + 1)
    }

    pub fn first_cluster_column(self) -> usize {
        self.all - self.cluster
    }
}

#[derive(Clone)]
pub struct Term {
    pub widths: Widths,
    /// Of no size if the subjects of a cluster do not differ.
    pub within: EffectPrior,
    pub mixture: Option<Mixture<EffectPrior>>,
    pub ratios: RatioPrior,
    pub curve_df: Option<f64>,
    pub scale_df: Option<PositivePrior>,
    pub has_broad_splits: bool,
    pub columns: TermColumns,
    /// Of the data as they came. A chain that rereads rows makes itself a copy.
    pub statistics: Arc<Statistics>,
    pub segments: Segments,
}

impl Term {
    /// `visits` has each subject's measurements, if the rows are condensed.
    pub fn new(
        rows: Rows,
        visits: Option<ArrayView1<u32>>,
        prior: &TermPrior,
        moves: Moves,
        keeps_rows: bool,
    ) -> Result<Self> {
        let within = EffectPrior::new(prior.within.as_ref().unwrap_or(&EffectSpec::none()))?;
        let mixture = prior.mixture.clone().map(|Mixture { base, process, concentration }| {
            process.check()?;
            process.check_prior(&concentration)?;
            require(!base.dense.basis.is_empty(), "a mixture needs an unpenalised column")?;
            Ok(Mixture { base: EffectPrior::new(&base)?, process, concentration })
        });
        let mixture: Option<Mixture<_>> = mixture.transpose()?;
        let all = check_dimension(rows.varying.ncols())?;
        let subject = within.dense.size();
        let cluster = mixture.as_ref().map_or(0, |mixture| mixture.base.size());
        let covered = within.size().max(cluster) <= all && all <= within.size() + cluster;
        require(covered, "a group term's priors must match its columns")?;
        require(subject > 0 || within.size() == 0, "spline effects need an unpenalised column")?;
        let widths = Widths { all, subject, spline_effects: within.ridge.size, cluster };
        let has_mean = |df: f64| df.is_finite() && df > (widths.spline_effects + 1) as f64;
        let can_learn = |df: f64| widths.spline_effects > 0 && has_mean(df);
        require(prior.curve_df.is_none_or(can_learn), "the curves cannot have this covariance")?;
        prior.scale_df.iter().try_for_each(PositivePrior::check)?;
        require(all > 0 || prior.scale_df.is_none(), "scales need subjects")?;
        // A cluster's own σ², or a subject's scale, needs each subject's own residuals.
        let pools = prior.spreads.error_shape.is_none() && prior.scale_df.is_none();
        let statistics = Arc::new(Statistics::new(rows, visits, widths, pools)?);
        let mean_visits = if rows.count == 0 {
            1.0
        } else {
            rows.count as f64 / statistics.n_subjects.max(1) as f64
        };
        let ratios = RatioPrior::new(prior.spreads, widths, mean_visits)?;
        require(mixture.is_some() || !ratios.varies(), "separate spreads need a mixture")?;
        let is_diagonal = within.dense.free_entries().iter().all(|(i, j)| i == j);
        let by_variance = matches!(prior.spreads.covariance, Some((CovarianceKind::Variances, _)));
        require(is_diagonal || !by_variance, "separate variances need a diagonal centre")?;
        let columns = TermColumns::new(rows, keeps_rows)?;
        let least = moves.least_segment / if keeps_rows { COST_OF_ROWS } else { 1 };
        let segments =
            Segments::new(statistics.n_blocks(), statistics.n_coefficients, least, moves.level);
        let has_broad_splits = prior.has_broad_splits(all)?;
        Ok(Self {
            widths,
            within,
            mixture,
            ratios,
            curve_df: prior.curve_df,
            scale_df: prior.scale_df.clone(),
            has_broad_splits,
            columns,
            statistics,
            segments,
        })
    }

    /// The same priors for a sample of the subjects.
    pub fn thinned(&self, subjects: usize, moves: Moves) -> Self {
        let statistics = Arc::new(self.statistics.thinned(subjects / LANES));
        let blocks = statistics.n_blocks();
        let p = statistics.n_coefficients;
        Self {
            segments: Segments::new(blocks, p, moves.least_segment, moves.level),
            statistics,
            ..self.clone()
        }
    }

    pub fn n_subjects(&self) -> usize {
        self.statistics.n_subjects
    }

    /// Whether one cluster can fit several classes well, by a learnt covariance or by scales.
    pub fn can_absorb_classes(&self) -> bool {
        self.curve_df.is_some() || self.scale_df.is_some()
    }

    /// Whether its subjects differ in their error variance.
    pub fn weighs_rows(&self) -> bool {
        self.ratios.error.is_some() || self.scale_df.is_some()
    }

    /// Whether it is a mixture of a fixed number of clusters.
    pub fn has_weights(&self) -> bool {
        self.mixture.as_ref().is_some_and(|mixture| mixture.process.truncation().is_some())
    }

    /// The clusters that a chain reserves memory for. More still work, but allocate.
    pub fn room(&self) -> usize {
        const MAX_RESERVED: usize = 1024;
        // The move on heavy atoms leaves slots vacant, so they can outnumber the subjects.
        const VACANT: usize = 32;
        self.mixture.as_ref().map_or(0, |mixture| {
            mixture.process.truncation().unwrap_or((self.n_subjects() + VACANT).min(MAX_RESERVED))
        })
    }
}
