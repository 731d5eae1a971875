//! A block's rows of any family, given their predictors: the log density and its derivatives.

use super::blocks::Block;
use super::part::{Drawn, SHAPE_STEP};
use super::transformed::Ends;
use crate::family::{Expansion, Likelihood, Noise, with_extra_zeros};
use crate::simd::{Lanes, Real};

/// σ, times the root of any subject's scale.
#[derive(Clone, Copy)]
pub struct Sigma {
    pub log: Lanes,
    pub inverse: Lanes,
}

/// The sums over each subject's rows.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    pub log: Lanes,
    pub by_log_sigma: Lanes,
    pub by_log_shape: Lanes,
    pub by_zero_slope: Lanes,
}

/// By row. The caller fills `predictors` and `zero_odds`, and [`Self::expand`] the rest.
#[derive(Default)]
pub struct Response {
    pub predictors: Vec<Lanes>,
    /// The log odds of an extra zero, at a predictor of 0.
    pub zero_odds: Vec<Lanes>,
    pub zero_slope: f64,
    pub expansions: Vec<Expansion>,
    /// The score by those log odds, or by the upper end of an interval.
    pub second_scores: Vec<Lanes>,
    residuals: Vec<Lanes>,
    zeros: Vec<Lanes>,
    ones: Vec<Lanes>,
}

impl Response {
    pub fn resize(&mut self, height: usize) {
        let Self { predictors, zero_odds, second_scores, residuals, zeros, .. } = self;
        for values in [predictors, zero_odds, second_scores, residuals, zeros] {
            values.resize(height, Lanes::ZERO);
        }
        self.ones.resize(height, Lanes::ONE);
        self.expansions.resize(height, Expansion::ZERO);
    }

    /// Without `all_scores`, only the log density and the expansions are right.
    #[inline(always)]
    pub fn expand(
        &mut self,
        drawn: &Drawn,
        block: &Block,
        ends: &Ends,
        sigma: Sigma,
        all_scores: bool,
    ) -> Sums {
        if let Some(measured) = &drawn.outcome.measured {
            return self.of_intervals(measured.noise, block, ends, sigma, all_scores);
        }
        let with_shape = all_scores && !drawn.outcome.layout.log_shape.is_empty();
        let mut logs = [Lanes::ZERO; 3];
        let mut sums = Sums::default();
        // The shape itself comes last, and leaves its expansions.
        for step in (0..if with_shape { 3 } else { 1 }).rev() {
            sums = self.of_family(&drawn.likelihoods[step], block, sigma);
            logs[step] = sums.log;
        }
        Sums { by_log_shape: (logs[2] - logs[1]) * (0.5 / SHAPE_STEP), ..sums }
    }

    #[inline(always)]
    fn of_family(&mut self, likelihood: &Likelihood, block: &Block, sigma: Sigma) -> Sums {
        let Block { response, weights, counts, .. } = block;
        let Self { predictors, expansions, residuals, .. } = self;
        let mut sums = Sums::default();
        if likelihood.family.density.has_variance() {
            for row in 0..block.height() {
                residuals[row] = (response[row] - predictors[row]) * sigma.inverse;
            }
            likelihood.expand(residuals, weights, &self.zeros, expansions);
            sums.log -= *counts * sigma.log;
            sums.by_log_sigma -= *counts;
            for (expansion, &residual) in expansions.iter_mut().zip(&*residuals) {
                sums.by_log_sigma += expansion.score * residual;
                expansion.score *= sigma.inverse;
                expansion.information *= sigma.inverse * sigma.inverse;
            }
        } else if block.zeros.width > 0 {
            likelihood.expand(response, &self.ones, predictors, expansions);
            for row in 0..block.height() {
                let log_odds = predictors[row].mul_add(self.zero_slope, self.zero_odds[row]);
                (expansions[row], self.second_scores[row]) = with_extra_zeros(
                    expansions[row],
                    [response[row], weights[row]],
                    log_odds,
                    self.zero_slope,
                );
                sums.by_zero_slope += self.second_scores[row] * predictors[row];
            }
        } else {
            likelihood.expand(response, weights, predictors, expansions);
        }
        for expansion in &*expansions {
            sums.log += expansion.log;
        }
        sums
    }

    #[inline(always)]
    fn of_intervals(
        &mut self,
        noise: Noise,
        block: &Block,
        ends: &Ends,
        sigma: Sigma,
        all_scores: bool,
    ) -> Sums {
        let mut sums = Sums::default();
        for row in 0..block.height() {
            let bounds = [ends.values[0][row], ends.values[1][row]];
            let predictor = self.predictors[row];
            let inverse = block.weights[row].sqrt() * sigma.inverse;
            let expansion = noise.expansion(bounds, inverse, predictor);
            self.expansions[row] = expansion;
            sums.log += expansion.log;
            if !all_scores {
                continue;
            }
            let is_interval = bounds[1] - bounds[0];
            let [below, above] = [bounds[0] - predictor, bounds[1] - predictor];
            let hazard = (noise.log_density(above * inverse) - expansion.log).exp() * inverse;
            let by_upper = is_interval.select(hazard, expansion.score * -1.0);
            let by_lower = (expansion.score + by_upper) * -1.0;
            let if_closed = |gap: f64| if gap.abs() < f64::INFINITY { gap } else { 0.0 };
            let is_point = is_interval.select(Lanes::ZERO, inverse.select(Lanes::ONE, Lanes::ZERO));
            sums.by_log_sigma -=
                by_lower * below.map(if_closed) + by_upper * above.map(if_closed) + is_point;
            self.second_scores[row] = by_upper;
        }
        sums
    }
}
