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
mod newton;
mod weighted;

pub use later_outcome::LaterOutcome;

use crate::error::{is_positive, require};
use crate::workers::GoOn;
use crate::{Error, Result};
use later_outcome::OutcomeRows;
use likelihood::Likelihood;
use ndarray::{Array1, Array2, ArrayView2, ArrayView3};
use newton::{Evaluation, climb};
use weighted::Weighted;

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
    /// Of the weighted estimator, whose first `H⁻¹` gives way to their sandwich. Otherwise it is empty.
    pub subject_scores: Array2<f64>,
    /// Subject by class, given all that the estimator lets bear on them.
    pub probabilities: Array2<f64>,
    pub has_converged: bool,
}

impl TwoStep<'_> {
    fn check(self) -> Result<()> {
        let (subjects, draws, k) = self.densities.dim();
        let fits = subjects > 0 && draws > 0 && k > 1 && self.covariates.nrows() == subjects;
        let usable = self.densities.iter().all(|density| (0.0..f64::INFINITY).contains(density))
            && self.covariates.iter().all(|x| x.is_finite());
        require(fits && usable, "the densities do not fit the covariates")
    }

    pub fn maximise(self, go_on: GoOn) -> Result<Estimate> {
        self.check()?;
        let likelihood = Likelihood::new(self)?;
        let (at, has_converged) =
            climb(likelihood.size(), &|at| likelihood.evaluate(at, false), go_on)?;
        Estimate::new(
            (likelihood.evaluate(&at, true), Array2::zeros((0, at.len()))),
            at,
            has_converged,
        )
    }

    /// Of the outcome alone, by weights, for classes of these shares. There are no log odds.
    pub fn weigh(self, shares: &[f64], go_on: GoOn) -> Result<Estimate> {
        self.check()?;
        let (subjects, _, k) = self.densities.dim();
        require(
            shares.len() == k && shares.iter().copied().all(is_positive),
            "each class needs a share",
        )?;
        let outcome = self.outcome.ok_or(Error::Input("weights need an outcome"))?;
        let weighted =
            Weighted::new(self.densities, shares, OutcomeRows::new(outcome, subjects, k)?)?;
        let (at, has_converged) =
            climb(weighted.size(), &|at| weighted.evaluate(at, false).0, go_on)?;
        Estimate::new(weighted.evaluate(&at, true), at, has_converged)
    }
}

impl Estimate {
    fn new(
        (end, subject_scores): (Evaluation, Array2<f64>),
        at: Vec<f64>,
        has_converged: bool,
    ) -> Result<Self> {
        let (information, Evaluation { draw_scores, probabilities, .. }) = (end.step()?.1, end);
        Ok(Self {
            parameters: at.into(),
            information,
            draw_scores,
            subject_scores,
            probabilities,
            has_converged,
        })
    }
}
