//! Student's t, whose shape is its degrees of freedom.

use crate::family::density::{Density, Expansion, GaussianRow, Likelihood, Observed};
use crate::random::Generator;
use crate::simd::{Lanes, Real};
use libm::lgamma;
use std::f64::consts::PI;

pub struct Student;

impl Density for Student {
    fn has_variance(&self) -> bool {
        true
    }

    fn has_shape(&self) -> bool {
        true
    }

    fn constant(&self, at: &Likelihood, row: Observed) -> f64 {
        lgamma(0.5 * (at.shape + 1.0))
            - lgamma(0.5 * at.shape)
            - 0.5 * (PI * at.shape * at.variance / row.weight).ln()
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let precision = weight / (at.shape * at.variance);
        let gap = y - eta;
        let base = precision * gap * gap + 1.0;
        let pull = precision * (at.shape + 1.0) / base;
        Expansion {
            log: base.ln() * (-0.5 * (at.shape + 1.0)),
            score: pull * gap,
            information: pull * ((at.shape + 1.0) / (at.shape + 2.0)),
        }
    }

    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        let mixing = rng.gamma(0.5 * at.shape).max(f64::MIN_POSITIVE) / (0.5 * at.shape);
        mean + (at.variance / row.weight).sqrt() / mixing.sqrt() * rng.normal()
    }

    fn has_latent_rows(&self, _: &Likelihood, _: &[Observed]) -> bool {
        true
    }

    /// A gamma scale.
    fn latent_row(
        &self,
        at: &Likelihood,
        row: Observed,
        eta: f64,
        rng: &mut Generator,
    ) -> GaussianRow {
        let rate = 0.5 * (at.shape + row.weight * (row.y - eta).powi(2) / at.variance);
        GaussianRow {
            target: row.y,
            precision: row.weight * rng.gamma(0.5 * (at.shape + 1.0)) / rate,
        }
    }
}
