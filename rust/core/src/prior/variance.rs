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
}
