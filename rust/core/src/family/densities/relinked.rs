//! Families under a link other than their own, whose means are all possible for them.

use super::gaussian::Gaussian;
use crate::family::Link;
use crate::family::density::{Density, Expansion, LARGEST_EXPONENT, Likelihood, Observed};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real};

/// `log μ` and its slope.
#[inline(always)]
fn log_means(link: Link, eta: Lanes) -> [Lanes; 2] {
    let [mut logs, mut slopes] = [eta.map(|eta| eta.min(LARGEST_EXPONENT / 2.0)), Lanes::ONE];
    for lane in (0..LANES).filter(|_| link != Link::Log) {
        let probabilities = link.probabilities(eta[lane]);
        logs[lane] = probabilities.logs[0].max(-LARGEST_EXPONENT);
        slopes[lane] = probabilities.hazards[0];
    }
    [logs, slopes]
}

impl Expansion {
    /// By a parameter that the predictor has this `slope` in. The information drops the second
    /// derivative, and so stays positive.
    #[inline(always)]
    fn chained(self, slope: Lanes) -> Self {
        Self {
            log: self.log,
            score: self.score * slope,
            information: self.information * slope * slope,
        }
    }
}

/// A family of the log link, with a mean below 1.
pub struct Bounded<D>(pub D);

impl<D: Density> Density for Bounded<D> {
    fn has_shape(&self) -> bool {
        self.0.has_shape()
    }

    fn has_log_linear_constant(&self) -> bool {
        self.0.has_log_linear_constant()
    }

    fn first_guess(&self, row: Observed) -> f64 {
        self.0.first_guess(row).clamp(1e-6, 0.9)
    }

    fn constant(&self, at: &Likelihood, row: Observed) -> f64 {
        self.0.constant(at, row)
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let [logs, slopes] = log_means(at.family.link, eta);
        self.0.expansion(at, y, weight, logs).chained(slopes)
    }

    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        self.0.draw(at, mean, row, rng)
    }
}

/// A normal response with a positive mean. Its shape is the precision `1 / σ²`.
pub struct LinkedGaussian;

fn with_variance(at: &Likelihood) -> Likelihood {
    Likelihood { variance: at.shape.recip(), ..*at }
}

impl Density for LinkedGaussian {
    fn has_shape(&self) -> bool {
        true
    }

    fn first_shape(&self, rows: &[Observed]) -> f64 {
        let mean = rows.iter().map(|row| row.y).sum::<f64>() / rows.len() as f64;
        let squares: f64 = rows.iter().map(|row| row.weight * (row.y - mean).powi(2)).sum();
        (rows.len() as f64 / squares).clamp(1e-200, 1e200)
    }

    fn constant(&self, at: &Likelihood, row: Observed) -> f64 {
        Gaussian.constant(&with_variance(at), row)
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        let [logs, slopes] = log_means(at.family.link, eta);
        let means = logs.exp();
        Gaussian.expansion(&with_variance(at), y, weight, means).chained(means * slopes)
    }

    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        Gaussian.draw(&with_variance(at), mean, row, rng)
    }
}
