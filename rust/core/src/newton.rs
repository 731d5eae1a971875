//! Newton's method for a likelihood whose observed information may be indefinite.

use crate::linalg::dense::{Information, Solver, dot};
use crate::workers::GoOn;
use crate::{Error, Result};
use ndarray::{Array2, aview1};

const MAX_STEPS: usize = 300;
const MAX_HALVINGS: usize = 40;
/// The squared length, in standard errors, of the last step that is taken.
const CONVERGED: f64 = 1e-9;
/// No parameter moves further in a step. The parameters should be standardised for that.
const LONGEST_STEP: f64 = 3.0;
/// For each subject, so that an estimate which runs off to infinity keeps a positive information.
const RIDGE: f64 = 1e-12;
/// The observed information's shares in the curvature, in the order in which they are tried.
const BLENDS: [f64; 6] = [1.0, 0.99, 0.9, 0.7, 0.4, 0.0];

/// A log likelihood with its derivatives.
pub struct Derivatives {
    pub log: f64,
    pub score: Vec<f64>,
    pub observed: Array2<f64>,
    /// Never indefinite. With latent classes, it is the expected information if they were known.
    pub expected: Array2<f64>,
    pub subjects: usize,
}

pub struct Optimum {
    pub at: Vec<f64>,
    /// Whether the steps have become negligible, and whether the observed information was definite.
    pub has_converged: bool,
    pub is_strict: bool,
}

/// The first `em_steps` use the expected information alone. With latent classes that is EM, whose
/// M step is one step of Fisher scoring (Lange, 1995).
pub fn maximise(
    mut at: Vec<f64>,
    em_steps: usize,
    evaluate: &dyn Fn(&[f64]) -> Derivatives,
    go_on: GoOn,
) -> Result<Optimum> {
    let mut here = evaluate(&at);
    let mut has_converged = false;
    let mut is_strict = false;
    for taken in 0..MAX_STEPS {
        go_on()?;
        let (step, _, share) = here.step(taken < em_steps)?;
        has_converged = taken >= em_steps && dot(&step, &here.score) < CONVERGED;
        is_strict = share == 1.0;
        let mut length =
            (LONGEST_STEP / step.iter().fold(0.0, |most, x| x.abs().max(most))).min(1.0);
        let better = (0..MAX_HALVINGS).find_map(|_| {
            let next = (&aview1(&at) + &aview1(&step) * length).to_vec();
            let there = evaluate(&next);
            length /= 2.0;
            (there.log.is_finite() && there.log >= here.log - 1e-12 * here.log.abs())
                .then_some((next, there))
        });
        let Some(better) = better else { break };
        (at, here) = better;
        if has_converged {
            break;
        }
    }
    Ok(Optimum { at, has_converged, is_strict })
}

impl Derivatives {
    /// The step, its curvature, and the observed information's share in that. The rest is the
    /// expected information, of which it takes as little as makes the curvature positive definite.
    pub fn step(&self, is_em: bool) -> Result<(Vec<f64>, Array2<f64>, f64)> {
        let size = self.score.len();
        let mut solver = Solver::new(self.score.len());
        for share in BLENDS.into_iter().filter(|&share| !is_em || share == 0.0) {
            let precision = &self.observed * share + &self.expected * (1.0 - share);
            let mut system = Information { precision, shift: self.score.clone() };
            system.add_to_diagonal(0..size, RIDGE * self.subjects as f64);
            if solver.factorise(&system).is_ok() {
                let mut step = vec![0.0; size];
                solver.solve(&mut step);
                return Ok((step, system.precision, share));
            }
        }
        Err(Error::Fit("the likelihood has no finite maximum"))
    }
}
