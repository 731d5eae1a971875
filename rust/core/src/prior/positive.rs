//! Priors on a concentration, a shape or degrees of freedom, and their update.

use crate::Result;
use crate::error::{is_positive, require};
use crate::mcmc::slice_step;
use crate::random::Generator;

/// Keeps the value a positive float under a prior that piles up at zero.
const LOG_RANGE: std::ops::Range<f64> = -600.0..600.0;

#[derive(Debug, Clone)]
pub enum PositivePrior {
    Gamma {
        shape: f64,
        rate: f64,
    },
    /// A grid of one value fixes it.
    Grid {
        values: Vec<f64>,
        weights: Vec<f64>,
    },
}

impl PositivePrior {
    pub fn fixed(value: f64) -> Self {
        Self::Grid { values: vec![value], weights: vec![1.0] }
    }

    pub fn check(&self) -> Result<()> {
        let valid = match self {
            Self::Gamma { shape, rate } => is_positive(*shape) && is_positive(*rate),
            Self::Grid { values, weights } => {
                let paired = !values.is_empty() && values.len() == weights.len();
                paired && values.iter().chain(weights).copied().all(is_positive)
            }
        };
        require(valid, "a gamma or grid prior needs positive, finite parameters")
    }

    pub fn start(&self) -> f64 {
        match self {
            Self::Gamma { shape, rate } => (shape / rate).clamp(1e-100, 1e100),
            Self::Grid { values, .. } => values[values.len() / 2],
        }
    }

    pub fn update(
        &self,
        current: f64,
        rng: &mut Generator,
        mut log_likelihood: impl FnMut(f64) -> f64,
    ) -> f64 {
        match self {
            Self::Gamma { shape, rate } => {
                let log_density = |log: f64| match log.exp() {
                    _ if !LOG_RANGE.contains(&log) => f64::NEG_INFINITY,
                    value => shape * log - rate * value + log_likelihood(value),
                };
                slice_step(current.ln(), 1.5, rng, log_density).exp()
            }
            Self::Grid { values, weights } => {
                // The largest log weight plus Gumbel noise is a draw, and needs no buffer.
                let scored = values.iter().zip(weights).map(|(&value, weight)| {
                    (weight.ln() + log_likelihood(value) - (-rng.uniform().ln()).ln(), value)
                });
                scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(current, |(_, value)| value)
            }
        }
    }
}
