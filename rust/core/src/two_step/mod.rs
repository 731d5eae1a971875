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

mod weighted;

pub use later_outcome::LaterOutcome;

use crate::error::{is_positive, require};
use crate::newton::{Derivatives, climb};
use crate::workers::GoOn;
use crate::{Error, Result};
use later_outcome::OutcomeRows;
use likelihood::Likelihood;
use ndarray::{Array1, Array2, ArrayView2, ArrayView3};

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
        Estimate::find(likelihood.size(), &|at, by_draw| likelihood.evaluate(at, by_draw), go_on)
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
        Estimate::find(weighted.size(), &|at, by_draw| weighted.evaluate(at, by_draw), go_on)
    }
}

/// The arrays are those of [`Estimate`]. The draws' scores have no rows unless they were asked for.
pub struct Evaluation {
    derivatives: Derivatives,
    probabilities: Array2<f64>,
    draw_scores: Array2<f64>,
    subject_scores: Array2<f64>,
}

impl Estimate {
    fn find(
        size: usize,
        evaluate: &dyn Fn(&[f64], bool) -> Evaluation,
        go_on: GoOn,
    ) -> Result<Self> {
        let summit = climb(vec![0.0; size], 0, &|at| evaluate(at, false).derivatives, go_on)?;
        let Evaluation { derivatives, probabilities, draw_scores, subject_scores } =
            evaluate(&summit.at, true);
        Ok(Self {
            information: derivatives.step(false)?.1,
            has_converged: summit.has_converged && summit.is_strict,
            parameters: summit.at.into(),
            draw_scores,
            subject_scores,
            probabilities,
        })
    }
}
