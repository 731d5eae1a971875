//! Counts that are zero by some extra probability, and else follow another family.

use super::binomial::logistic;
use crate::family::density::{Density, Expansion, Likelihood, Observed};
use crate::random::Generator;
use crate::simd::{Lanes, Real};

/// A count of zero that is less likely than this, as a logarithm, is an extra one.
const MIN_LOG: f64 = -1000.0;

/// From the expansion of `counts` with a weight of 1, given the log odds of an extra zero and their
/// `slope` in the predictor. Also returns the score by those log odds.
#[inline(always)]
pub fn with_extra_zeros(
    counts: Expansion,
    [y, weight]: [Lanes; 2],
    log_odds: Lanes,
    slope: f64,
) -> (Expansion, Lanes) {
    let log = y.select(counts.log, counts.log.max(Lanes::splat(MIN_LOG)));
    // Each has minus the probability of an extra zero as its score: before the row, and after it.
    let before = logistic(Lanes::ZERO, Lanes::ONE, log_odds);
    let after = logistic(Lanes::ZERO, y.select(Lanes::ZERO, Lanes::ONE), log_odds - log);
    let is_counted = after.score + 1.0;
    let by_log_odds = before.score - after.score;
    let gap = counts.score - slope;
    let information = counts.information * is_counted + before.information * (slope * slope)
        - after.information * gap * gap;
    let expansion = Expansion {
        log: weight * (log + before.log - after.log),
        score: weight * (counts.score * is_counted + by_log_odds * slope),
        information: weight * information.max(Lanes::ZERO),
    };
    (expansion, weight * by_log_odds)
}

/// The other family's constant must vanish at zero.
pub struct ZeroInflated<Counts>(pub Counts);

impl<Counts: Density> Density for ZeroInflated<Counts> {
    fn has_shape(&self) -> bool {
        self.0.has_shape()
    }

    fn has_extra_zeros(&self) -> bool {
        true
    }

    fn first_guess(&self, row: Observed) -> f64 {
        self.0.first_guess(row)
    }

    fn constant(&self, at: &Likelihood, row: Observed) -> f64 {
        if row.y == 0.0 { 0.0 } else { self.0.constant(at, row) }
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let counts = self.0.expansion(at, y, Lanes::ONE, eta);
        let log_odds = eta * at.zero_slope + at.zero_log_odds;
        with_extra_zeros(counts, [y, weight], log_odds, at.zero_slope).0
    }

    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        let is_extra = rng.uniform() < at.zero_probability(mean.max(f64::MIN_POSITIVE).ln());
        if is_extra { 0.0 } else { self.0.draw(at, mean, row, rng) }
    }
}
