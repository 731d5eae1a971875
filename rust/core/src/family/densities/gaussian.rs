//! The normal distribution.

use crate::family::density::{Density, Expansion, Likelihood, Observed};
use crate::random::Generator;
use crate::simd::Lanes;
use std::f64::consts::TAU;

pub struct Gaussian;

impl Density for Gaussian {
    fn is_gaussian(&self) -> bool {
        true
    }

    fn has_variance(&self) -> bool {
        true
    }

    fn constant(&self, at: &Likelihood, row: Observed) -> f64 {
        -0.5 * (TAU * at.variance / row.weight).ln()
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let information = weight / at.variance;
        let score = information * (y - eta);
        Expansion { log: score * (y - eta) * -0.5, score, information }
    }

    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        mean + (at.variance / row.weight).sqrt() * rng.normal()
    }
}
