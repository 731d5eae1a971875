//! A uniform prior. Moves are made on the log odds of the value's place between its ends.

use crate::mcmc::slice_step;
use crate::random::Generator;

/// Equal ends fix the value.
#[derive(Debug, Clone, Copy)]
pub struct UniformPrior(pub [f64; 2]);

impl UniformPrior {
    pub fn is_free(self) -> bool {
        self.0[0] < self.0[1]
    }

    pub fn log_odds(self, value: f64) -> f64 {
        ((value - self.0[0]) / (self.0[1] - value)).ln()
    }

    /// The value, and the log prior density of its log odds.
    pub fn at(self, log_odds: f64) -> (f64, f64) {
        let [lower, upper] = self.0;
        let value = lower + (upper - lower) / (1.0 + (-log_odds).exp());
        (value, ((value - lower) * (upper - value)).ln())
    }

    /// A slice step of this `width` in the log odds.
    pub fn update(
        self,
        value: f64,
        width: f64,
        rng: &mut Generator,
        mut log_likelihood: impl FnMut(f64) -> f64,
    ) -> f64 {
        let log_odds = slice_step(self.log_odds(value), width, rng, |log_odds| {
            let (value, log_prior) = self.at(log_odds);
            log_prior + log_likelihood(value)
        });
        self.at(log_odds).0
    }
}
