//! EM with the gradient function's update, for a fixed number of points and for any.

use super::em;
use super::gradient::{Peak, search};
use super::likelihood::CentreLikelihood;
use super::mixing::Mixing;
use super::newton::MAX_POINTS;
use crate::Result;

/// A smaller rise may be only the rest of EM's own convergence.
const MIN_GAIN: f64 = 1e-8;

/// The peak in place of one point, with its weight: the swap of highest likelihood.
pub fn best_swap(mixing: &Mixing, peak: &Peak) -> Mixing {
    let ratios = mixing.ratios(&peak.atom);
    let change = |j: usize| -> f64 {
        let terms = mixing.shares[j].iter().zip(&ratios);
        terms.map(|(share, ratio)| (1.0 - share + mixing.weights[j] * ratio).max(1e-300).ln()).sum()
    };
    let changes = (0..mixing.size()).map(change).enumerate();
    let best = changes.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(j, _)| j);
    Mixing::new(mixing.others(best).chain([(peak.atom.clone(), mixing.weights[best])]))
}

/// After EM, swaps while that raises the likelihood. When it stalls with fewer than `most_points`,
/// the peak becomes a new point.
pub fn run(
    likelihood: &CentreLikelihood,
    start: Mixing,
    most_points: usize,
    em_steps: usize,
) -> Result<Mixing> {
    let mut mixing = em::run(likelihood, start, em_steps)?;
    for _ in 0..2 * MAX_POINTS {
        let peak = search(likelihood, &mixing)?.swap_remove(0);
        if !peak.is_above_one() {
            break;
        }
        let swapped = em::run(likelihood, best_swap(&mixing, &peak), em_steps)?;
        if swapped.loglik > mixing.loglik + MIN_GAIN {
            mixing = swapped;
        } else if mixing.size() < most_points {
            mixing = em::run(likelihood, mixing.toward(peak.atom), em_steps)?;
        } else {
            break;
        }
    }
    Ok(mixing)
}
