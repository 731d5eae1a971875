//! The negative binomial distribution, with the variance `μ + μ² / shape`.

use super::binomial::{logistic, polya_gamma_pays, polya_gamma_row};
use super::poisson::Poisson;
use crate::family::density::{Density, Expansion, GaussianRow, Likelihood, Observed};
use crate::random::Generator;
use crate::simd::Lanes;
use libm::lgamma;

pub struct NegativeBinomial;

impl Density for NegativeBinomial {
    fn has_shape(&self) -> bool {
        true
    }

    fn first_guess(&self, row: Observed) -> f64 {
        Poisson.first_guess(row)
    }

    fn constant(&self, at: &Likelihood, Observed { y, weight, .. }: Observed) -> f64 {
        weight * (lgamma(y + at.shape) - lgamma(at.shape) - lgamma(y + 1.0))
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        logistic(weight * y, weight * (y + at.shape), eta - at.log_shape)
    }

    fn draw(&self, at: &Likelihood, mean: f64, _: Observed, rng: &mut Generator) -> f64 {
        let rate = mean * rng.gamma(at.shape) / at.shape;
        rng.poisson(rate)
    }

    fn has_latent_rows(&self, at: &Likelihood, rows: &[Observed]) -> bool {
        polya_gamma_pays(rows.iter().map(|row| row.weight * (row.y + at.shape)))
    }

    fn latent_row(
        &self,
        at: &Likelihood,
        row: Observed,
        eta: f64,
        rng: &mut Generator,
    ) -> GaussianRow {
        let total = row.weight * (row.y + at.shape);
        let shifted = polya_gamma_row(row.weight * row.y, total, eta - at.log_shape, rng);
        GaussianRow { target: at.log_shape + shifted.target, ..shifted }
    }
}
