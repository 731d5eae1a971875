//! Damped Newton steps on all weights and points together, and the fast route to the maximum.
//!
//! The steps climb `Σ_i log Σ_j w_j f_i(θ_j) − n Σ_j w_j`, whose maximum has weights that sum to 1.
//! A weight moves by a share of itself, and a point whose weight reaches zero is dropped. The
//! damping is a multiple of the complete data's information, so a heavily damped step is like EM's.

use super::em;
use super::gradient::{log_gradient, search};
use super::mixing::Mixing;
use super::study::Study;
use crate::Result;
use crate::linalg::dense::{Information, Solver};
use ndarray::Array2;

pub const MOST_STEPS: usize = 300;
/// Between two searches for peaks.
const STEPS_IN_A_ROUND: usize = 25;
const MOST_ROUNDS: usize = 200;
/// More points than this are not added.
pub const MOST_POINTS: usize = 300;
const DAMPINGS: (f64, f64) = (1e-9, 1e6);

/// The quadratic approximation, and the scale of each coordinate's damping.
fn quadratic(study: &Study, mixing: &Mixing) -> (Information, Vec<f64>) {
    let width = 1 + study.dim();
    let size = width * mixing.size();
    let scores = Array2::from_shape_fn((size, study.centres), |(row, i)| {
        let share = mixing.shares[row / width][i];
        (row % width)
            .checked_sub(1)
            .map_or(share, |a| share * mixing.atoms[row / width].terms[a][i].score)
    });
    let (outer, mut own, mut scales) =
        (scores.dot(&scores.t()), Information::zeros(size), vec![0.0; size]);
    outer.indexed_iter().for_each(|(at, &entry)| own.precision[at] = entry);
    let mut pinned = Vec::new();
    for (j, totals) in mixing.totals().into_iter().enumerate() {
        let (weight, expected) = (j * width, mixing.weights[j] * study.centres as f64);
        (own.shift[weight], scales[weight]) = (totals.share - expected, expected);
        for a in 0..study.dim() {
            let row = weight + 1 + a;
            (own.shift[row], scales[row]) = (totals.score[a], totals.information[a]);
            own.precision[(row, weight)] -= totals.score[a];
            own.precision[(weight, row)] -= totals.score[a];
            own.precision[(row, row)] += totals.information[a];
            (0..study.dim())
                .for_each(|b| own.precision[(row, weight + 1 + b)] -= totals.squares[a][b]);
            if totals.information[a] < 1e-100
                || study.is_pinned(mixing.atoms[j].point, a, totals.score[a])
            {
                pinned.push(row);
            }
        }
    }
    for row in pinned {
        own.shift[row] = 0.0;
        (0..size).for_each(|k| {
            [own.precision[(row, k)], own.precision[(k, row)]] = [f64::from(k == row); 2]
        });
    }
    (own, scales)
}

/// The next mixing distribution, unless no damping finds a step that does not fall.
fn step(study: &Study, mixing: &Mixing, damping: &mut f64) -> Option<Mixing> {
    let (plain, scales) = quadratic(study, mixing);
    let (mut damped, mut solver) = (Information::zeros(scales.len()), Solver::new(scales.len()));
    while *damping < DAMPINGS.1 {
        damped.assign(&plain);
        scales
            .iter()
            .enumerate()
            .for_each(|(k, scale)| damped.add_to_diagonal(k..k + 1, *damping * scale));
        if solver.factorise(&damped).is_ok() {
            let mut steps = vec![0.0; scales.len()];
            solver.colour(&mut steps);
            let next = Mixing::new(mixing.parts().zip(steps.chunks(1 + study.dim())).map(
                |((atom, weight), own)| {
                    (
                        study.moved(atom.point, [own[1], own.get(2).copied().unwrap_or(0.0)]),
                        weight * (1.0 + own[0]),
                    )
                },
            ));
            if next.loglik >= mixing.loglik - study.noise {
                *damping = (*damping / 6.0).max(DAMPINGS.0);
                return Some(next);
            }
        }
        *damping *= 4.0;
    }
    None
}

/// Climbs towards a local maximum, and tells whether it got there.
pub fn polish(study: &Study, mixing: &Mixing, most_steps: usize) -> Result<(Mixing, bool)> {
    let (mut mixing, mut damping) = (em::step(study, mixing), 1e-2);
    for _ in 0..most_steps {
        study.go_on()?;
        mixing = mixing.merged(study, 0);
        if em::is_stationary(study, &mixing) {
            return Ok((mixing, true));
        }
        mixing = step(study, &mixing, &mut damping).unwrap_or_else(|| {
            damping = 1.0;
            em::step(study, &mixing)
        });
    }
    Ok((mixing, false))
}

/// In each round, every peak of the gradient function that is still above 1 gets some mass.
pub fn maximise(study: &Study, mut mixing: Mixing) -> Result<Mixing> {
    let mut patience = MOST_STEPS / STEPS_IN_A_ROUND;
    for _ in 0..MOST_ROUNDS {
        let settled;
        (mixing, settled) = polish(study, &mixing, STEPS_IN_A_ROUND)?;
        let peaks = search(study, &mixing)?;
        let certified = !peaks[0].is_above_one();
        patience -= usize::from(certified);
        if (certified && settled) || patience == 0 || mixing.size() >= MOST_POINTS {
            break;
        }
        for peak in peaks.into_iter().take_while(|peak| peak.is_above_one()) {
            if mixing.size() < MOST_POINTS && log_gradient(&mixing, &peak.atom).0 > 0.0 {
                study.go_on()?;
                mixing = mixing.toward(peak.atom);
            }
        }
    }
    Ok(mixing)
}
