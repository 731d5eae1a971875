//! Damped Newton steps on all weights and points together, and the fast route to the maximum.
//!
//! The steps maximise `Σ_i log Σ_j w_j f_i(θ_j) − n Σ_j w_j`, at whose maximum the weights sum to
//! one. A weight moves by a share of itself, and a point whose weight reaches zero is dropped. The
//! damping is a multiple of the complete data's information, so a heavily damped step is like EM's.

use super::em;
use super::gradient::{log_gradient, search};
use super::likelihood::CentreLikelihood;
use super::mixing::Mixing;
use crate::Result;
use crate::linalg::dense::{Information, Solver};
use ndarray::Array2;

pub const MAX_STEPS: usize = 300;
/// Between two searches for peaks.
const STEPS_IN_A_ROUND: usize = 25;
const MAX_ROUNDS: usize = 200;
/// More points than this are not added.
pub const MAX_POINTS: usize = 300;
/// The damping falls no further after a good step.
const MIN_DAMPING: f64 = 1e-9;
/// A step that needs more is given up.
const MAX_DAMPING: f64 = 1e6;

/// The quadratic approximation, and the scale of each coordinate's damping.
fn quadratic(likelihood: &CentreLikelihood, mixing: &Mixing) -> (Information, Vec<f64>) {
    let width = 1 + likelihood.dim();
    let size = width * mixing.size();
    let scores = Array2::from_shape_fn((size, likelihood.centres), |(row, i)| {
        let share = mixing.shares[row / width][i];
        (row % width)
            .checked_sub(1)
            .map_or(share, |a| share * mixing.atoms[row / width].terms[a][i].score)
    });
    let outer = scores.dot(&scores.t());
    let mut curvature = Information::zeros(size);
    let mut scales = vec![0.0; size];
    outer.indexed_iter().for_each(|(at, &entry)| curvature.precision[at] = entry);
    let mut pinned = Vec::new();
    for (j, totals) in mixing.totals().into_iter().enumerate() {
        let weight = j * width;
        let expected = mixing.weights[j] * likelihood.centres as f64;
        curvature.shift[weight] = totals.share - expected;
        scales[weight] = expected;
        for a in 0..likelihood.dim() {
            let row = weight + 1 + a;
            curvature.shift[row] = totals.score[a];
            scales[row] = totals.information[a];
            curvature.precision[(row, weight)] -= totals.score[a];
            curvature.precision[(weight, row)] -= totals.score[a];
            curvature.precision[(row, row)] += totals.information[a];
            (0..likelihood.dim())
                .for_each(|b| curvature.precision[(row, weight + 1 + b)] -= totals.squares[a][b]);
            if totals.information[a] < 1e-100
                || likelihood.is_pinned(mixing.atoms[j].point, a, totals.score[a])
            {
                pinned.push(row);
            }
        }
    }
    for row in pinned {
        curvature.shift[row] = 0.0;
        (0..size).for_each(|k| {
            [curvature.precision[(row, k)], curvature.precision[(k, row)]] =
                [f64::from(k == row); 2]
        });
    }
    (curvature, scales)
}

/// The next mixing distribution, unless no damping finds a step that does not fall.
fn step(likelihood: &CentreLikelihood, mixing: &Mixing, damping: &mut f64) -> Option<Mixing> {
    let (plain, scales) = quadratic(likelihood, mixing);
    let mut damped = Information::zeros(scales.len());
    let mut solver = Solver::new(scales.len());
    while *damping < MAX_DAMPING {
        damped.assign(&plain);
        scales
            .iter()
            .enumerate()
            .for_each(|(k, scale)| damped.add_to_diagonal(k..k + 1, *damping * scale));
        if solver.factorise(&damped).is_ok() {
            let mut steps = vec![0.0; scales.len()];
            solver.solve(&mut steps);
            let next = Mixing::new(mixing.parts().zip(steps.chunks(1 + likelihood.dim())).map(
                |((atom, weight), of_atom)| {
                    (
                        likelihood.moved(
                            atom.point,
                            [of_atom[1], of_atom.get(2).copied().unwrap_or(0.0)],
                        ),
                        weight * (1.0 + of_atom[0]),
                    )
                },
            ));
            if next.loglik >= mixing.loglik - likelihood.noise {
                *damping = (*damping / 6.0).max(MIN_DAMPING);
                return Some(next);
            }
        }
        *damping *= 4.0;
    }
    None
}

/// Ascends towards a local maximum, and tells whether it got there.
pub fn polish(
    likelihood: &CentreLikelihood,
    mixing: &Mixing,
    most_steps: usize,
) -> Result<(Mixing, bool)> {
    let mut mixing = em::step(likelihood, mixing);
    let mut damping = 1e-2;
    for _ in 0..most_steps {
        likelihood.go_on()?;
        mixing = mixing.merged(likelihood, 0);
        if em::is_stationary(likelihood, &mixing) {
            return Ok((mixing, true));
        }
        mixing = step(likelihood, &mixing, &mut damping).unwrap_or_else(|| {
            damping = 1.0;
            em::step(likelihood, &mixing)
        });
    }
    Ok((mixing, false))
}

/// In each round, every peak of the gradient function that is still above 1 gets some mass.
pub fn maximise(likelihood: &CentreLikelihood, mut mixing: Mixing) -> Result<Mixing> {
    let mut patience = MAX_STEPS / STEPS_IN_A_ROUND;
    for _ in 0..MAX_ROUNDS {
        let settled;
        (mixing, settled) = polish(likelihood, &mixing, STEPS_IN_A_ROUND)?;
        let peaks = search(likelihood, &mixing)?;
        let certified = !peaks[0].is_above_one();
        patience -= usize::from(certified);
        if (certified && settled) || patience == 0 || mixing.size() >= MAX_POINTS {
            break;
        }
        for peak in peaks.into_iter().take_while(|peak| peak.is_above_one()) {
            if mixing.size() < MAX_POINTS && log_gradient(&mixing, &peak.atom).0 > 0.0 {
                likelihood.go_on()?;
                mixing = mixing.toward(peak.atom);
            }
        }
    }
    Ok(mixing)
}
