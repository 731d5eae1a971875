//! The EM algorithm, which never adds a point.

use super::likelihood::CentreLikelihood;
use super::mixing::Mixing;
use crate::Result;

/// Of the gradient function and its slope at each point.
pub const TOLERANCE: f64 = 1e-8;
/// A shrinking component of fewer centres is dropped.
const VANISHED: f64 = 1e-7;
const BETWEEN_CHECKS: usize = 20;

/// One E-step and M-step.
pub fn step(likelihood: &CentreLikelihood, mixing: &Mixing) -> Mixing {
    Mixing::new(mixing.parts().zip(&mixing.shares).map(|((atom, weight), shares)| {
        let mut point = atom.point;
        let centres = shares.iter().sum::<f64>();
        for (at, kernel) in point.iter_mut().zip(&likelihood.kernels) {
            *at = Some(kernel.m_step(shares, *at)).filter(|next| !next.is_nan()).unwrap_or(*at);
        }
        let vanished = centres < VANISHED.min(weight * likelihood.centres as f64);
        (likelihood.atom(point), if vanished { 0.0 } else { centres })
    }))
}

/// Whether the gradient function is 1 and flat at every point.
pub fn is_stationary(likelihood: &CentreLikelihood, mixing: &Mixing) -> bool {
    mixing.parts().zip(mixing.totals()).all(|((atom, weight), totals)| {
        let gradient = totals.share / (weight * likelihood.centres as f64);
        (gradient - 1.0).abs().max(totals.imbalance(likelihood, atom.point)) < TOLERANCE
    })
}

pub fn run(likelihood: &CentreLikelihood, mut mixing: Mixing, most_steps: usize) -> Result<Mixing> {
    for done in 1..=most_steps {
        mixing = step(likelihood, &mixing);
        likelihood.go_on()?;
        if done % BETWEEN_CHECKS == 0 {
            mixing = mixing.merged(likelihood, 0);
            if is_stationary(likelihood, &mixing) {
                break;
            }
        }
    }
    Ok(mixing)
}
