//! Newton's method for a likelihood with latent classes, whose observed information may be indefinite.

use crate::linalg::dense::{Information, Solver, dot};
use crate::workers::GoOn;
use crate::{Error, Result};
use ndarray::{Array2, aview1};

const MOST_STEPS: usize = 300;
const MOST_HALVINGS: usize = 40;
/// The squared length, in standard errors, of the last step that is taken.
const CONVERGED: f64 = 1e-9;
/// No parameter moves further in a step. The columns should be standardised for that.
const LONGEST_STEP: f64 = 3.0;
/// For each subject, so that an estimate which runs off to infinity keeps a positive information.
const RIDGE: f64 = 1e-12;

pub struct Evaluation {
    pub log: f64,
    pub score: Vec<f64>,
    pub observed: Array2<f64>,
    /// The expected information if the classes were known.
    pub expected: Array2<f64>,
    /// Subject by class.
    pub probabilities: Array2<f64>,
    /// Draw by parameter. It has no rows unless they were asked for.
    pub draw_scores: Array2<f64>,
}

/// Climbs from zero. Also returns whether it has converged.
pub fn climb(
    size: usize,
    evaluate: &dyn Fn(&[f64]) -> Evaluation,
    go_on: GoOn,
) -> Result<(Vec<f64>, bool)> {
    let mut at = vec![0.0; size];
    let mut here = evaluate(&at);
    for _ in 0..MOST_STEPS {
        go_on()?;
        let (step, _, is_newton) = here.step()?;
        let is_last = dot(&step, &here.score) < CONVERGED;
        let mut length =
            (LONGEST_STEP / step.iter().fold(0.0, |most, x| x.abs().max(most))).min(1.0);
        let better = (0..MOST_HALVINGS).find_map(|_| {
            let next = (&aview1(&at) + &aview1(&step) * length).to_vec();
            let there = evaluate(&next);
            length /= 2.0;
            (there.log.is_finite() && there.log >= here.log - 1e-12 * here.log.abs())
                .then_some((next, there))
        });
        let is_stuck = better.map(|found| (at, here) = found).is_none();
        if is_last || is_stuck {
            return Ok((at, is_last && is_newton));
        }
    }
    Ok((at, false))
}

impl Evaluation {
    /// Newton's step, its curvature, and whether that is the observed information. Where that is not
    /// positive definite, it is blended with the expected information of known classes.
    pub fn step(&self) -> Result<(Vec<f64>, Array2<f64>, bool)> {
        let (size, mut solver) = (self.score.len(), Solver::new(self.score.len()));
        for share in [1.0, 0.9, 0.5, 0.0] {
            let precision = &self.observed * share + &self.expected * (1.0 - share);
            let mut system = Information { precision, shift: self.score.clone() };
            system.add_to_diagonal(0..size, RIDGE * self.probabilities.nrows() as f64);
            if solver.factorise(&system).is_ok() {
                let mut step = vec![0.0; size];
                solver.colour(&mut step);
                return Ok((step, system.precision, share == 1.0));
            }
        }
        Err(Error::Fit("the classes have no finite likelihood"))
    }
}
