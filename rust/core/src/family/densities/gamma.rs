//! The gamma distribution.

use crate::family::density::{Density, Expansion, Likelihood, Observed, capped_exp};
use crate::random::Generator;
use crate::simd::Lanes;
use libm::lgamma;

pub struct Gamma;

impl Density for Gamma {
    fn has_shape(&self) -> bool {
        true
    }

    fn has_log_linear_constant(&self) -> bool {
        true
    }

    fn constant(&self, at: &Likelihood, Observed { y, weight, .. }: Observed) -> f64 {
        let shape = weight * at.shape;
        shape * (shape * y).ln() - y.ln() - lgamma(shape)
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let shape = weight * at.shape;
        let information = shape * y * capped_exp(eta * -1.0);
        Expansion {
            log: (shape * eta + information) * -1.0,
            score: information - shape,
            information,
        }
    }

    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        mean * rng.gamma(row.weight * at.shape) / (row.weight * at.shape)
    }
}
