//! Slice sampling in one dimension, by stepping out and shrinking (Neal, 2003).

use crate::random::Generator;

const MAX_STEPS: usize = 32;
/// Enough to shrink any interval to one float, so a NaN density cannot hang the loop.
const MAX_SHRINKS: usize = 400;

/// One update of `x`. `width` must not depend on `x`. A NaN density counts as zero.
pub fn slice_step(
    x: f64,
    width: f64,
    rng: &mut Generator,
    mut log_density: impl FnMut(f64) -> f64,
) -> f64 {
    let level = log_density(x) + rng.uniform().ln();
    let mut left = x - width * rng.uniform();
    let mut right = left + width;
    let steps_left = rng.below(MAX_STEPS);
    for (end, step, steps) in
        [(&mut left, -width, steps_left), (&mut right, width, MAX_STEPS - 1 - steps_left)]
    {
        let mut taken = 0;
        while taken < steps && log_density(*end) > level {
            *end += step;
            taken += 1;
        }
    }
    for _ in 0..MAX_SHRINKS {
        let candidate = left + (right - left) * rng.uniform();
        if log_density(candidate) > level {
            return candidate;
        }
        *(if candidate < x { &mut left } else { &mut right }) = candidate;
    }
    x
}
