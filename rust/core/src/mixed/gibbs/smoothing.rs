//! Each smooth's variance τ², with ω, the atoms and the subject effects integrated out.
//!
//! Given its own coefficients τ hardly moves when the curve is near a line. This step does not
//! condition on them, and needs only matrices of the smooth's size.

use super::coefficients::JointDraw;
use crate::Result;
use crate::mcmc::slice_step;
use crate::mixed::Smooth;
use crate::random::Generator;
use std::ops::Range;

const SLICE_WIDTH: f64 = 3.0;

/// Updates the `moving` variances, and adds the ridge `1 / τ²` of all to the joint Gaussian. For a
/// smooth of r columns the likelihood is `τ⁻ʳ` times the integral of their margin with that ridge.
pub fn update(
    smooths: &[Smooth],
    variances: &mut [f64],
    moving: Range<usize>,
    joint: &mut JointDraw,
    rng: &mut Generator,
) -> Result<()> {
    let JointDraw { gaussian, margins, solver, .. } = joint;
    // A ridge is never subtracted: if it is huge, that would wipe out the likelihood's digits.
    for (smooth, margin) in smooths.iter().zip(&mut *margins) {
        for (kept, j) in margin.shift.iter_mut().zip(smooth.columns.clone()) {
            *kept = gaussian.precision[(j, j)];
        }
    }
    for (smooth, variance) in smooths.iter().zip(&*variances) {
        gaussian.add_to_diagonal(smooth.columns.clone(), variance.recip());
    }
    for (place, ((smooth, variance), margin)) in
        smooths.iter().zip(variances).zip(margins).enumerate()
    {
        for (&kept, j) in margin.shift.iter().zip(smooth.columns.clone()) {
            gaussian.precision[(j, j)] = kept;
        }
        if smooth.variance.is_free() && moving.contains(&place) {
            solver.marginalise(gaussian, smooth.columns.start, margin)?;
            let log_density = |log: f64| {
                solver.log_integral(margin, (-log).exp()).unwrap_or(f64::NAN)
                    - 0.5 * smooth.columns.len() as f64 * log
                    + smooth.variance.log_density(log)
            };
            *variance = slice_step(variance.ln(), SLICE_WIDTH, rng, log_density).exp();
        }
        gaussian.add_to_diagonal(smooth.columns.clone(), variance.recip());
    }
    Ok(())
}
