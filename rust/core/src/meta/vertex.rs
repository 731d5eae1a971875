//! The vertex direction and vertex exchange methods, which move mass and never a point.

use super::gradient::{log_gradient, search};
use super::likelihood::{CentreLikelihood, SupportPoint};
use super::mixing::{Mixing, best_step};
use super::newton::MAX_POINTS;
use crate::Result;
use std::rc::Rc;

/// Moves mass to the gradient's peak: from the point of lowest gradient if `exchanging`, or else
/// from all points.
pub fn run(
    likelihood: &CentreLikelihood,
    mut mixing: Mixing,
    exchanging: bool,
    most_steps: usize,
) -> Result<Mixing> {
    for _ in 0..most_steps {
        let peak = search(likelihood, &mixing)?.swap_remove(0);
        if !peak.is_above_one() || mixing.size() >= MAX_POINTS {
            break;
        }
        let next = if exchanging { exchange(&mixing, peak.atom) } else { mixing.toward(peak.atom) };
        let newest = next.size() - 1;
        mixing = next.merged(likelihood, newest);
    }
    Ok(mixing)
}

fn exchange(mixing: &Mixing, peak: Rc<SupportPoint>) -> Mixing {
    let gradients = mixing.atoms.iter().map(|atom| log_gradient(mixing, atom).0).enumerate();
    let worst = gradients.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(j, _)| j);
    let weight = mixing.weights[worst];
    let ratios = mixing.ratios(&peak);
    let slopes =
        ratios.iter().zip(&mixing.shares[worst]).map(|(ratio, share)| weight * ratio - share);
    let moved = weight * best_step(&slopes.collect::<Vec<_>>());
    Mixing::new(
        mixing.others(worst).chain([(mixing.atoms[worst].clone(), weight - moved), (peak, moved)]),
    )
}
