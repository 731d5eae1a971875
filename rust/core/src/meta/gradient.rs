//! The gradient function, and the global search for its peaks.

use super::Point;
use super::likelihood::{CentreLikelihood, SupportPoint};
use super::mixing::{Mixing, Totals, into_shares};
use crate::Result;
use std::rc::Rc;

/// Below this log gradient, a mixing distribution counts as the maximum.
const CERTIFIED: f64 = 5e-8;
/// A peak's nearest node is at most about half this far below it.
const MARGIN: f64 = 0.15;
const MAX_PEAKS: usize = 400;
/// With more centres, the grid's node beside each one's optimum stands for it.
const FEW_CENTRES: usize = 300;
const MAX_STEPS: usize = 200;

#[derive(Clone)]
pub struct Peak {
    pub atom: Rc<SupportPoint>,
    pub log_gradient: f64,
}

impl Peak {
    pub fn is_above_one(&self) -> bool {
        self.log_gradient > CERTIFIED
    }
}

/// `log d`, and each centre's share in it.
pub fn log_gradient(mixing: &Mixing, atom: &SupportPoint) -> (f64, Vec<f64>) {
    let mut shares: Vec<_> =
        atom.logs.iter().zip(&mixing.logs).map(|(log, mixed)| log - mixed).collect();
    (into_shares(&mut shares) - (shares.len() as f64).ln(), shares)
}

/// The peaks, the highest first. There is at least one.
///
/// Where the grid finds none above 1, a certificate is at stake. The search then also starts beside
/// each support point, which may be a dip between two close peaks, and from the centres' optima.
pub fn search(likelihood: &CentreLikelihood, mixing: &Mixing) -> Result<Vec<Peak>> {
    let mut nodes = likelihood.grid()?.peaks(&mixing.logs);
    nodes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let high = nodes.iter().filter(|node| node.0 > -MARGIN).take(MAX_PEAKS);
    let maximise_from = |start| likelihood.go_on().map(|()| maximise(likelihood, mixing, start));
    let mut peaks = high.map(|node| maximise_from(node.1)).collect::<Result<Vec<_>>>()?;
    if !peaks.iter().any(Peak::is_above_one) {
        let mut starts =
            if likelihood.centres <= FEW_CENTRES { likelihood.optima.clone() } else { Vec::new() };
        for (atom, totals) in mixing.atoms.iter().zip(mixing.totals()) {
            for (a, side) in (0..likelihood.dim()).flat_map(|a| [(a, -0.2), (a, 0.2)]) {
                let mut step = [0.0; 2];
                step[a] = side * (totals.share / totals.information[a]).sqrt();
                starts
                    .extend(step[a].is_finite().then(|| likelihood.moved(atom.point, step).point));
            }
        }
        starts.push(mixing.atoms[0].point);
        peaks.extend(starts.into_iter().map(maximise_from).collect::<Result<Vec<_>>>()?);
    }
    peaks.sort_by(|a, b| b.log_gradient.total_cmp(&a.log_gradient));
    peaks.dedup_by(|a, b| (a.log_gradient - b.log_gradient).abs() < 1e-12);
    Ok(peaks)
}

/// Damped Newton steps on `log d`. Its derivatives are the mean and, less the mean information,
/// the covariance of the centres' scores.
fn maximise(likelihood: &CentreLikelihood, mixing: &Mixing, start: Point) -> Peak {
    let mut atom = likelihood.atom(start);
    let mut damping = 0.0;
    let (mut log, shares) = log_gradient(mixing, &atom);
    let mut totals = Totals::new(&atom, &shares);
    for _ in 0..MAX_STEPS {
        let Totals { score, information, squares, .. } = totals;
        let free =
            [0, 1].map(|a| information[a] > 0.0 && !likelihood.is_pinned(atom.point, a, score[a]));
        let curvature = |a: usize, b: usize| {
            let diagonal = f64::from(a == b) * (1.0 + damping) * information[a] - squares[a][b]
                + score[a] * score[b];
            if free[a] && free[b] { diagonal } else { f64::from(a == b) }
        };
        let first = curvature(0, 0);
        let cross = curvature(0, 1);
        let second = curvature(1, 1);
        let [x, y] = [0, 1].map(|a| f64::from(free[a]) * score[a]);
        let determinant = first * second - cross * cross;
        if first > 0.0 && determinant > 0.0 {
            let step =
                [(second * x - cross * y) / determinant, (first * y - cross * x) / determinant];
            if x * step[0] + y * step[1] < 1e-13 {
                break;
            }
            let next = likelihood.moved(atom.point, step);
            let (next_log, shares) = log_gradient(mixing, &next);
            if next_log > log {
                totals = Totals::new(&next, &shares);
                atom = next;
                log = next_log;
                damping /= 4.0;
                continue;
            }
        }
        damping = (4.0 * damping).max(1e-3);
    }
    Peak { atom, log_gradient: log }
}
