//! The second step of Bakk and Kuha's (2018) estimator: who is in a class, and what becomes of them.
//!
//! With `L[i, c]` the density of subject i's visits in class c, averaged over draws of the first
//! step, it maximises
//!
//! ```text
//! Σ_i log Σ_c π_c(x_i) L[i, c] f(z_i | c)
//! ```
//!
//! `π` is a multinomial logit, and `f` a GLM with an intercept for each class, or absent. The
//! parameters are each later class's log odds against the first, and then the GLM's.
//!
//! A single draw is too sure of the classes, so the mean of the draws' own estimates would be shrunk.
//! How the draws' scores scatter gives the first step's part of the uncertainty.

mod later_outcome;
mod likelihood;

pub use later_outcome::LaterOutcome;

use crate::error::require;
use crate::linalg::dense::{Information, Solver, dot};
use crate::workers::GoOn;
use crate::{Error, Result};
use likelihood::{Evaluation, Likelihood};
use ndarray::{Array1, Array2, ArrayView2, ArrayView3, aview1};

const MOST_STEPS: usize = 300;
const MOST_HALVINGS: usize = 40;
/// The squared length, in standard errors, of the last step that is taken.
const CONVERGED: f64 = 1e-9;
/// No parameter moves further in a step. The columns should be standardised for that.
const LONGEST_STEP: f64 = 3.0;
/// For each subject, so that an estimate which runs off to infinity keeps a positive information.
const RIDGE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct TwoStep<'a> {
    /// Subject by draw by class, each over the density in all classes together.
    pub densities: ArrayView3<'a, f64>,
    /// Subject by column of the multinomial logit.
    pub covariates: ArrayView2<'a, f64>,
    pub outcome: Option<LaterOutcome<'a>>,
}

pub struct Estimate {
    pub parameters: Array1<f64>,
    /// The observed information `H`. The estimate's covariance is `H⁻¹ + H⁻¹ S H⁻¹`, where `S` is that
    /// of the draws' scores, and holds the first step's uncertainty.
    pub information: Array2<f64>,
    pub draw_scores: Array2<f64>,
    /// Subject by class, given the covariates and the outcome too.
    pub probabilities: Array2<f64>,
    pub has_converged: bool,
}

impl TwoStep<'_> {
    pub fn maximise(self, go_on: GoOn) -> Result<Estimate> {
        let (subjects, draws, k) = self.densities.dim();
        let fits = subjects > 0 && draws > 0 && k > 1 && self.covariates.nrows() == subjects;
        let usable = self.densities.iter().all(|density| (0.0..f64::INFINITY).contains(density))
            && self.covariates.iter().all(|x| x.is_finite());
        require(fits && usable, "the densities do not fit the covariates")?;
        let likelihood = Likelihood::new(self)?;
        let (mut at, mut has_converged) = (vec![0.0; likelihood.size()], false);
        let mut here = likelihood.evaluate(&at, false);
        for _ in 0..MOST_STEPS {
            go_on()?;
            let (step, _, is_newton) = here.step(subjects)?;
            let is_last = dot(&step, &here.score) < CONVERGED;
            let mut length =
                (LONGEST_STEP / step.iter().fold(0.0, |most, x| x.abs().max(most))).min(1.0);
            let better = (0..MOST_HALVINGS).find_map(|_| {
                let next = (&aview1(&at) + &aview1(&step) * length).to_vec();
                let there = likelihood.evaluate(&next, false);
                length /= 2.0;
                (there.log >= here.log - 1e-12 * here.log.abs()).then_some((next, there))
            });
            let is_stuck = better.map(|found| (at, here) = found).is_none();
            if is_last || is_stuck {
                has_converged = is_last && is_newton;
                break;
            }
        }
        let end = likelihood.evaluate(&at, true);
        let (information, Evaluation { draw_scores, probabilities, .. }) =
            (end.step(subjects)?.1, end);
        Ok(Estimate {
            parameters: at.into(),
            information,
            draw_scores,
            probabilities,
            has_converged,
        })
    }
}

impl Evaluation {
    /// Newton's step, its curvature, and whether that is the observed information. Where that is not
    /// positive definite, it is blended with the expected information of known classes.
    fn step(&self, subjects: usize) -> Result<(Vec<f64>, Array2<f64>, bool)> {
        let (size, mut solver) = (self.score.len(), Solver::new(self.score.len()));
        for share in [1.0, 0.9, 0.5, 0.0] {
            let precision = &self.observed * share + &self.expected * (1.0 - share);
            let mut system = Information { precision, shift: self.score.clone() };
            system.add_to_diagonal(0..size, RIDGE * subjects as f64);
            if solver.factorise(&system).is_ok() {
                let mut step = vec![0.0; size];
                solver.colour(&mut step);
                return Ok((step, system.precision, share == 1.0));
            }
        }
        Err(Error::Fit("the second step has no finite likelihood"))
    }
}
