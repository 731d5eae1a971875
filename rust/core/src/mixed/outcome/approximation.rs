//! A Gaussian approximation to each row's likelihood: the weighted least squares of Fisher scoring.
//!
//! A row's weight is the slope of its score on its predictor over the draws. Unlike the mean
//! curvature, that gives a subject with a skewed posterior the right variance.
//!
//! The weights are averaged over warm-up and then frozen. Weights that followed the state would
//! have to be rebuilt for each reverse proposal, and would trap a chain in a flat tail.

use super::{Outcome, WorkingRows};
use crate::family::Observed;
use crate::mixed::Chain;
use crate::simd::{Column, Lanes, Level, vectorised};

const MIN_INFORMATION: f64 = 1e-10;
/// The approximation is an average over about the last quarter of the warm-up so far.
const FORGETTING: f64 = 4.0;
/// While a row's predictor has less than this variance, its weight is mainly its mean curvature.
const SMALL_VARIANCE: f64 = 0.25;
/// The least share of that curvature, for likelihoods that are not log-concave.
const MIN_SHARE: f64 = 0.25;
/// How far a row's point of expansion may move in one round of a chain's start.
const LONGEST_FIRST_STEP: f64 = 2.0;

/// `log g(η) = score · (η − centre) − ½ information · (η − centre)²`. It has no rows unless the
/// outcome needs it.
pub struct Approximation {
    pub centre: Column,
    pub score: Column,
    pub information: Column,
    /// For the warm-up alone: the mean curvature, and the predictor's variance plus the small one.
    curvature: Column,
    variance: Column,
    tuning_steps: f64,
}

impl Approximation {
    /// Centred near the data, and still flat.
    pub fn new(outcome: &Outcome) -> Self {
        let family = outcome.family;
        let rows = if outcome.is_approximated() { &outcome.observed[..] } else { &[] };
        let guess = |&row: &Observed| family.density.first_guess(row);
        // A Gaussian response can lie where its link has no mean.
        let middle = family.link.predictor(rows.iter().map(guess).sum::<f64>() / rows.len() as f64);
        let centre = rows
            .iter()
            .map(|row| family.link.predictor(guess(row)))
            .map(|eta| if eta.is_finite() { eta } else { middle });
        let [score, information, curvature, variance] = [rows.len(); 4].map(Column::zeros);
        Self {
            centre: centre.collect(),
            score,
            information,
            curvature,
            variance,
            tuning_steps: 0.0,
        }
    }

    pub(super) fn next_rate(&mut self) -> f64 {
        self.tuning_steps += 1.0;
        FORGETTING / (self.tuning_steps + 2.0 * FORGETTING)
    }

    /// `log g` and its slope, for a block of rows.
    #[inline(always)]
    pub fn at(&self, block: usize, eta: Lanes) -> [Lanes; 2] {
        let gap = eta - self.centre.0[block];
        let fall = self.floored(block) * gap;
        [gap * (self.score.0[block] - fall * 0.5), self.score.0[block] - fall]
    }

    pub fn log_at(&self, row: usize, eta: f64) -> f64 {
        let gap = eta - self.centre[row];
        gap * (self.score[row] - self.information[row].max(MIN_INFORMATION) * gap * 0.5)
    }

    #[inline(always)]
    fn floored(&self, block: usize) -> Lanes {
        self.information.0[block].max(Lanes::new([MIN_INFORMATION; _]))
    }

    /// The Gaussian rows with this likelihood.
    pub fn write(&self, precisions: &mut Column, targets: &mut Column) {
        for block in 0..precisions.0.len() {
            precisions.0[block] = self.floored(block);
            targets.0[block] = self.centre.0[block] + self.score.0[block] / precisions.0[block];
        }
    }
}

impl Chain<'_> {
    /// Moves it by the share `rate` towards the likelihood's expansion at the current predictors.
    pub fn move_approximation(&mut self, rate: f64) {
        let outcome = &self.model.outcome;
        let likelihood = outcome.likelihood(&self.state.common);
        let WorkingRows { approximation, current, weights, are_read, .. } = &mut self.rows;
        let Approximation { centre, score, information, curvature, variance, .. } = approximation;
        let columns = [centre, score, information, curvature, variance];
        let kept = 1.0 - rate;

        outcome.segments.update_rows(columns, &|first, parts| {
            let [centre, score, information, curvature, variance] = parts;
            let etas = &current.etas.0[first..][..centre.len()];
            outcome.expand(&likelihood, weights, first, etas, &mut |start, some| {
                vectorised!(
                    Level::new(),
                    for (at, exact) in (start - first..).zip(some) {
                        let step = etas[at] - centre[at];
                        let fall = score[at] - exact.score;
                        let covariance = variance[at] * information[at] * kept
                            + (step * fall * kept + exact.information * SMALL_VARIANCE) * rate;
                        variance[at] =
                            variance[at] * kept + (step * step * kept + SMALL_VARIANCE) * rate;
                        curvature[at] = curvature[at] * kept + exact.information * rate;
                        information[at] =
                            (covariance / variance[at]).max(curvature[at] * MIN_SHARE);
                        centre[at] = centre[at] * kept + etas[at] * rate;
                        score[at] = score[at] * kept + exact.score * rate;
                    }
                )
            });
            0.0
        });
        *are_read = false;
    }

    /// One damped step of Fisher scoring. The `first` expands at the data.
    pub fn expand_approximation_near_state(&mut self, first: bool) {
        if self.model.outcome.is_approximated() {
            self.predict();
            let reach = if first { 0.0 } else { LONGEST_FIRST_STEP };
            for (eta, &centre) in
                self.rows.current.etas.0.iter_mut().zip(&self.rows.approximation.centre.0)
            {
                *eta = centre + (*eta - centre).map(|step| step.clamp(-reach, reach));
            }
            self.move_approximation(1.0);
            self.show_approximate_rows();
        }
    }
}
