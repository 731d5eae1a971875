//! Counts that are zero by some extra probability, and else follow another family.

use crate::family::density::{Density, Expansion, Likelihood, Observed};
use crate::random::Generator;
use crate::simd::{Lanes, Real};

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
        if row.y == 0.0 {
            0.0
        } else {
            self.0.constant(at, row) + row.weight * (-at.zero_probability).ln_1p()
        }
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let Expansion { log, score, information } = self.0.expansion(at, y, Lanes::ONE, eta);
        let is_zero = y.map(|y| f64::from(y == 0.0));
        let counted = (log * is_zero).exp() * (1.0 - at.zero_probability);
        let probability = counted + at.zero_probability.max(f64::MIN_POSITIVE);
        // The posterior probability that a row is an extra zero.
        let extra = is_zero * at.zero_probability / probability;
        let slope = score * (Lanes::ONE - extra);
        Expansion {
            log: weight * (is_zero * probability.ln() + (Lanes::ONE - is_zero) * log),
            score: weight * slope,
            information: weight
                * (information * (Lanes::ONE - extra) - slope * extra * score).max(Lanes::ZERO),
        }
    }

    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        if rng.uniform() < at.zero_probability { 0.0 } else { self.0.draw(at, mean, row, rng) }
    }
}
