//! What the first step says of each subject's visits in each class.

use crate::Result;
use crate::error::require;
use ndarray::{Array3, ArrayView4, Axis, s};

/// A draw is followed only this share of the way from the draws' mean, so that its effect is
/// linear.
pub const DRAW_STEP: f64 = 1e-3;

pub struct Evidence<'a> {
    draws: ArrayView4<'a, f64>,
    mean: Array3<f64>,
}

impl<'a> Evidence<'a> {
    /// `draws` is laid out as [`super::TwoStep::evidence`], for so many own effects.
    pub fn new(draws: ArrayView4<'a, f64>, n_effects: usize) -> Result<Self> {
        let (subjects, count, k, width) = draws.dim();
        let fits = subjects > 0 && count > 0 && k > 1 && width == 1 + n_effects * (1 + n_effects);
        require(fits && draws.iter().all(|x| x.is_finite()), "the densities are not usable")?;
        Ok(Self { draws, mean: draws.sum_axis(Axis(1)) / count as f64 })
    }

    /// Of the draws' mean, or a step from there towards one draw.
    pub fn write(&self, subject: usize, class: usize, draw: Option<usize>, into: &mut [f64]) {
        for (j, entry) in into.iter_mut().enumerate() {
            *entry = self.mean[(subject, class, j)];
        }
        if let Some(draw) = draw {
            for (entry, drawn) in
                into.iter_mut().zip(self.draws.slice(s![subject, draw, class, ..]))
            {
                *entry += DRAW_STEP * (drawn - *entry);
            }
        }
    }
}
