//! Priors on one variance.

use crate::Result;
use crate::error::{is_positive, require};
use crate::random::Generator;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum VariancePrior {
    Fixed(f64),
    /// Jeffreys' prior has shape and scale 0.
    InverseGamma {
        shape: f64,
        scale: f64,
    },
    /// On the standard deviation.
    HalfT {
        df: f64,
        scale: f64,
    },
}

impl VariancePrior {
    pub fn check(self) -> Result<()> {
        let valid = match self {
            Self::Fixed(value) => is_positive(value),
            Self::InverseGamma { shape: 0.0, scale: 0.0 } => true,
            Self::InverseGamma { shape: a, scale } | Self::HalfT { df: a, scale } => {
                is_positive(a) && is_positive(scale)
            }
        };
        require(valid, "a variance's prior needs positive, finite parameters")
    }

    pub fn is_free(self) -> bool {
        !matches!(self, Self::Fixed(_))
    }

    /// The fixed value if there is one, or else `guess`.
    pub fn start(self, guess: f64) -> f64 {
        if let Self::Fixed(value) = self { value } else { guess }
    }

    /// The log density of the variance's logarithm, up to a constant.
    pub fn log_density(self, log_variance: f64) -> f64 {
        match self {
            Self::Fixed(_) => 0.0,
            Self::InverseGamma { shape, scale } => {
                -shape * log_variance - scale * (-log_variance).exp()
            }
            Self::HalfT { df, scale } => {
                let ratio = log_variance.exp() / (df * scale * scale);
                0.5 * log_variance - 0.5 * (df + 1.0) * ratio.ln_1p()
            }
        }
    }

    /// The next variance, given `count` normal deviations and the sum of their `squares`.
    pub fn update(self, current: f64, count: usize, squares: f64, rng: &mut Generator) -> f64 {
        let (shape, scale) = match self {
            Self::Fixed(value) => return value,
            Self::InverseGamma { shape, scale } => (shape, scale),
            Self::HalfT { df, scale } => {
                let mixing = rng.inverse_gamma(0.5 * (df + 1.0), df / current + scale.powi(-2));
                (0.5 * df, df / mixing)
            }
        };
        rng.inverse_gamma(shape + 0.5 * count as f64, scale + 0.5 * squares)
    }

    /// In place of [`Self::update`], a Metropolis step to the other side of the likelihood's mode.
    /// It is nearly always taken if the count is large.
    pub fn overrelax(self, current: f64, count: usize, squares: f64, rng: &mut Generator) -> f64 {
        const CORRELATION: f64 = -0.5;
        let count = count as f64;
        let mode = squares / count;
        if !(self.is_free() && mode.is_normal()) {
            return current;
        }
        let sd = (2.0 / count).sqrt();
        let here = (current / mode).ln();
        let there = CORRELATION * here + (1.0 - CORRELATION.powi(2)).sqrt() * sd * rng.normal();
        let over_normal =
            |x: f64| self.log_density(x + mode.ln()) - 0.5 * count * (x + (-x).exp() - 0.5 * x * x);
        if rng.accepts(over_normal(there) - over_normal(here)) {
            mode * there.exp()
        } else {
            current
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::tests::assert_mean;

    #[test]
    fn overrelaxing_keeps_the_conjugate_posterior() {
        let prior = VariancePrior::InverseGamma { shape: 3.0, scale: 4.0 };
        let rng = &mut Generator::new(1, 0);
        // The precision is Gamma(3 + 6 / 2, 4 + 5 / 2).
        for (power, expected) in [(1, 6.0 / 6.5), (2, 42.0 / 6.5f64.powi(2))] {
            assert_mean(expected, || {
                let start = rng.inverse_gamma(6.0, 6.5);
                (0..4).fold(start, |at, _| prior.overrelax(at, 6, 5.0, rng)).powi(-power)
            });
        }
    }
}
