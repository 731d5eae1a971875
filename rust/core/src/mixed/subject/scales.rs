//! A scale for each subject, which multiplies the covariance of its effects and its errors alike.
//!
//! ```text
//! y_i ~ N(W_i ω + A_i φ_h, s_i V_i)      1 / s_i ~ Gamma(ν / 2, ν / 2)
//! ```
//!
//! So a subject's rows have a multivariate t distribution. The sampler divides `[A_i W_i y_i]` by
//! `√s_i`, and keeps `e_i / √s_i` as the effects. Given the scales, every other update is then that
//! of a model without them.

use crate::random::Generator;
use crate::simd::{Blocks, LANES, Lanes, Real};
use libm::lgamma;

#[derive(Debug, Clone, Default)]
pub struct SubjectScales {
    /// ν, unless all scales are 1.
    pub df: Option<f64>,
    /// `s_i`. Lanes past the last subject are 1.
    pub values: Blocks,
}

impl SubjectScales {
    /// All are 1 for now.
    pub fn new(df: f64, blocks: usize) -> Self {
        let mut values = Blocks::zeros(blocks, 1);
        (0..blocks).for_each(|block| values[block][0] = Lanes::ONE);
        Self { df: Some(df), values }
    }

    #[inline(always)]
    pub fn of_block(&self, block: usize) -> Lanes {
        if self.df.is_some() { self.values[block][0] } else { Lanes::ONE }
    }

    pub fn of(&self, subject: usize) -> f64 {
        self.of_block(subject / LANES)[subject % LANES]
    }
}

/// The law of a scale, given some normal deviations whose variance it multiplies.
#[derive(Clone, Copy)]
pub struct ScaleLaw {
    /// ν plus their number.
    pub df: f64,
    /// ν plus their *misfit*, the quadratic form at a scale of 1.
    pub squares: f64,
}

impl ScaleLaw {
    pub fn prior(df: f64) -> Self {
        Self { df, squares: df }
    }

    pub fn given(self, count: f64, misfit: f64) -> Self {
        Self { df: self.df + count, squares: self.squares + misfit }
    }

    /// The mode of its logarithm, which is one over the mean of its inverse.
    pub fn typical(self) -> f64 {
        self.squares / self.df
    }

    pub fn draw(self, rng: &mut Generator) -> f64 {
        rng.inverse_gamma(0.5 * self.df, 0.5 * self.squares)
    }

    /// `log ∫ s^(−df/2) exp(−squares / 2s) d log s`. Less the prior's, it takes the place of
    /// `−misfit / 2` in the deviations' log density.
    pub fn log_integral(self) -> f64 {
        lgamma(0.5 * self.df) - 0.5 * self.df * (0.5 * self.squares).ln()
    }

    /// Of the scale's logarithm.
    pub fn log_density(self, scale: f64) -> f64 {
        -0.5 * (self.df * scale.ln() + self.squares / scale) - self.log_integral()
    }
}
