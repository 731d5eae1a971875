//! Rows after a fit, with what each draw says about their response and their other group terms.

use super::ScaleDraws;
use crate::Result;
use crate::error::{is_positive, require};
use crate::family::{Likelihood, SampledFamily};
use crate::mixed::outcome::Dependence;
use crate::mixed::{Rows, Structure};
use ndarray::{ArrayView1, ArrayView2, ArrayView3, s};

pub struct Visits<'a> {
    pub rows: Rows<'a>,
    pub given_terms: Vec<GivenTerm<'a>>,
    pub response: ResponseDraws<'a>,
}

/// A group term whose effects are given, by draw, unit and effect.
pub struct GivenTerm<'a> {
    pub varying: ArrayView2<'a, f64>,
    pub units: ArrayView1<'a, u32>,
    pub effects: ArrayView3<'a, f32>,
}

pub struct ResponseDraws<'a> {
    pub family: SampledFamily,
    /// By row, as in [`crate::family::Observed`].
    pub weights: ArrayView1<'a, f64>,
    pub trials: ArrayView1<'a, f64>,
    pub structure: Option<Structure>,
    /// If the response is a point or an interval of a latent value.
    pub scale: Option<ScaleDraws<'a>>,
    /// By draw. Each level's variance is its ratio times the error variance.
    pub error_variance: ArrayView1<'a, f64>,
    pub shape: ArrayView1<'a, f64>,
    pub rho: ArrayView1<'a, f64>,
    pub correlations: ArrayView2<'a, f64>,
    pub zero_probability: ArrayView1<'a, f64>,
    pub zero_slope: ArrayView1<'a, f64>,
    pub level_ratios: ArrayView2<'a, f64>,
    /// Where rows are known to be in clusters that differ in σ²: each row's unit, and the ratios by
    /// draw and unit. The rows of one subject have one unit.
    pub cluster_ratios: Option<(ArrayView1<'a, u32>, ArrayView2<'a, f64>)>,
}

impl GivenTerm<'_> {
    pub(super) fn check(&self, rows: usize, draws: usize) -> Result<()> {
        let (count, units, q) = self.effects.dim();
        let fits = (self.varying.dim(), self.units.len(), count) == ((rows, q), rows, draws)
            && (q == 0 || self.units.iter().all(|&unit| (unit as usize) < units));
        require(fits, "a term's effects do not fit the rows")
    }

    /// Adds the row's part in each draw.
    pub(super) fn add_to(&self, row: usize, values: &mut [f64]) {
        for (j, z) in self.varying.row(row).indexed_iter() {
            let effects = self.effects.slice(s![.., self.units[row] as usize, j]);
            values.iter_mut().zip(effects).for_each(|(sum, &effect)| *sum += z * f64::from(effect));
        }
    }
}

impl ResponseDraws<'_> {
    pub(super) fn check(&self, units: ArrayView1<u32>, draws: usize) -> Result<()> {
        let by_draw = [
            self.error_variance.len(),
            self.shape.len(),
            self.rho.len(),
            self.zero_probability.len(),
            self.zero_slope.len(),
            self.level_ratios.nrows(),
            self.correlations.nrows(),
        ];
        let numbers = [
            self.weights.view(),
            self.trials.view(),
            self.error_variance.view(),
            self.shape.view(),
        ];
        let fits = by_draw == [draws; 7]
            && self.zero_slope.iter().all(|slope| slope.is_finite())
            && self.zero_probability.iter().all(|probability| (0.0..1.0).contains(probability))
            && self.scale.as_ref().is_none_or(|scale| scale.fits(units.len(), draws))
            && [self.weights.len(), self.trials.len()] == [units.len(); 2]
            && numbers.iter().flatten().chain(&self.level_ratios).copied().all(is_positive)
            && self.cluster_ratios.is_none_or(|(of_rows, ratios)| {
                (of_rows.len(), ratios.nrows()) == (units.len(), draws)
                    && of_rows.iter().all(|&unit| (unit as usize) < ratios.ncols())
                    && ratios.iter().copied().all(is_positive)
            })
            && self.structure.as_ref().is_none_or(|structure| {
                structure.stays_within(units)
                    && structure.n_pairs() <= self.correlations.ncols()
                    && structure.n_levels() <= self.level_ratios.ncols()
            });
        require(fits, "the response's draws do not fit the rows")
    }

    pub(super) fn dependence(&self, draw: usize) -> Dependence<'_> {
        Dependence {
            rho: self.rho[draw],
            pairs: self.correlations.row(draw).to_slice().unwrap_or(&[]),
        }
    }

    /// σ² of a row, or for `None` of a subject without rows.
    pub(super) fn variance(&self, draw: usize, row: Option<usize>) -> f64 {
        let ratio = self
            .cluster_ratios
            .zip(row)
            .map(|((units, ratios), row)| ratios[[draw, units[row] as usize]]);
        self.error_variance[draw] * ratio.unwrap_or(1.0)
    }

    /// With σ² times a further ratio.
    pub(super) fn likelihood(&self, draw: usize, row: Option<usize>, ratio: f64) -> Likelihood {
        self.family
            .at(ratio * self.variance(draw, row), self.shape[draw])
            .with_zeros(self.zero_probability[draw], self.zero_slope[draw])
    }

    /// Whether the closed forms hold.
    pub(super) fn is_gaussian(&self) -> bool {
        self.family.density.is_gaussian() && self.scale.is_none()
    }

    /// What a Gaussian row is multiplied by, so that its error has the variance σ².
    pub(super) fn root_weight(&self, row: usize, draw: usize) -> f64 {
        let ratio = self
            .structure
            .as_ref()
            .map_or(1.0, |structure| self.level_ratios[[draw, structure.levels[row]]]);
        (self.weights[row] / ratio).sqrt()
    }
}
