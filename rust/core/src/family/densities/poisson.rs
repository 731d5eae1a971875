//! The Poisson distribution.

use crate::family::Family;
use crate::family::density::{Density, Expansion, Likelihood, Observed, capped_exp};
use crate::random::Generator;
use crate::simd::Lanes;
use libm::lgamma;

pub struct Poisson;

impl Density for Poisson {
    fn first_guess(&self, row: Observed) -> f64 {
        Family::Poisson.first_guess(row.y, row.weight)
    }

    fn constant(&self, _: &Likelihood, row: Observed) -> f64 {
        -row.weight * lgamma(row.y + 1.0)
    }

    #[inline(always)]
    fn expansion(&self, _: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let count = weight * y;
        let mean = weight * capped_exp(eta);
        Expansion { log: count * eta - mean, score: count - mean, information: mean }
    }

    fn draw(&self, _: &Likelihood, mean: f64, _: Observed, rng: &mut Generator) -> f64 {
        rng.poisson(mean)
    }
}
