//! The second step of Bakk and Kuha's (2018) estimator: who is in a class, and what becomes of
//! them.
//!
//! With `L[i, c]` the density of subject i's visits in class c, averaged over draws of the first
//! step, [`TwoStep::maximise`] maximises
//!
//! ```text
//! Σ_i w_i log Σ_c π_c(x_i) L[i, c] f(z_i | c)
//! ```
//!
//! `π` is a multinomial logit, and `f` a GLM with an intercept for each class, or absent. The
//! covariates may also move `L`, by their `direct_effects`. [`TwoStep::solve`] leaves out `f`, and
//! relates the outcome to the resulting probabilities by its `mean_model`.
//!
//! How the draws' scores scatter gives the first step's part of the uncertainty.

mod anchor;
mod direct_effects;
mod distal_outcome;
mod evidence;
mod likelihood;
mod mean_model;

pub use distal_outcome::DistalOutcome;
pub use mean_model::Response;

use crate::Result;
use crate::newton::{Optimum, maximise};
use crate::workers::GoOn;
use distal_outcome::OutcomeRows;
use evidence::DRAW_STEP;
use likelihood::{Likelihood, Memberships};
use mean_model::{Equations, MeanModel};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayView4, Axis, concatenate, s};

/// Of the standardised parameters, for derivatives by central differences.
const DIFFERENCE_STEP: f64 = 1e-5;
/// Firth's, for the log odds on which an outcome only rests. They then never run off to infinity.
const STEADYING_COUNT: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct TwoStep<'a> {
    /// Subject by draw by class: the log density of its visits, up to a constant. Then come the
    /// score of the class's centre along each own effect, and the information about that, row by
    /// row.
    pub evidence: ArrayView4<'a, f64>,
    /// Direction by own effect: those along which the effects' variance is estimated again.
    pub variance_directions: ArrayView2<'a, f64>,
    /// Subject by class, as the first step has them.
    pub probabilities: ArrayView2<'a, f64>,
    /// Subject by column of the multinomial logit: a 1, and then whitened ones.
    pub covariates: ArrayView2<'a, f64>,
    /// Each subject's sampling weight `w`, or 1.
    pub weights: ArrayView1<'a, f64>,
    pub has_direct_effects: bool,
    /// What each cell of a saturated model gains, as by Firth's penalty. It is 0 without
    /// separation.
    pub pseudo_count: f64,
}

/// The covariance of the parameters is `H⁻¹ (V + S) H⁻ᵀ`, where `S` is that of the draws' scores
/// and holds the first step's uncertainty.
pub struct Estimate {
    pub parameters: Array1<f64>,
    /// `H`: minus the derivatives of the equations.
    pub information: Array2<f64>,
    /// Subject by equation, times the weight. `V` is the sum of their squares and the
    /// `pseudo_variance` or, of a likelihood, `H`.
    pub scores: Array2<f64>,
    pub pseudo_variance: Array2<f64>,
    pub draw_scores: Array2<f64>,
    /// Subject by class, given all that the estimator lets bear on them.
    pub probabilities: Array2<f64>,
    /// Subject by class: what the mean model expects of the outcome. A likelihood has none.
    pub means: Array2<f64>,
    pub has_converged: bool,
}

impl<'a> TwoStep<'a> {
    fn rows_of(self, outcome: DistalOutcome<'a>) -> Result<OutcomeRows<'a>> {
        OutcomeRows::new(outcome, self.evidence.dim().0, self.evidence.dim().2)
    }

    /// Draw by parameter, from the scores a step towards each draw.
    fn draw_scores(
        self,
        total: &dyn Fn(Option<usize>) -> Array1<f64>,
        go_on: GoOn,
    ) -> Result<Array2<f64>> {
        let centre = total(None);
        let mut scores = Array2::zeros((self.evidence.dim().1, centre.len()));
        for (draw, mut row) in scores.outer_iter_mut().enumerate() {
            go_on()?;
            row.assign(&((total(Some(draw)) - &centre) / DRAW_STEP));
        }
        Ok(scores)
    }

    /// The parameters are each later class's log odds against the first, any direct effects, and
    /// then the outcome's.
    pub fn maximise(self, outcome: Option<DistalOutcome<'a>>, go_on: GoOn) -> Result<Estimate> {
        let rows = outcome.map(|outcome| self.rows_of(outcome)).transpose()?;
        let mut likelihood = Likelihood::new(self, rows)?;
        let optimum = likelihood.maximise(go_on)?;
        let information = likelihood.derivatives(&optimum.at).step(false)?.1;
        let total = |draw| likelihood.memberships(&optimum.at, draw).scores.sum_axis(Axis(0));
        let Memberships { scores, probabilities, .. } = likelihood.memberships(&optimum.at, None);
        Ok(Estimate {
            scores,
            pseudo_variance: Array2::zeros(information.dim()),
            information,
            draw_scores: self.draw_scores(&total, go_on)?,
            probabilities,
            means: Array2::zeros((0, 0)),
            has_converged: is_maximum(&optimum),
            parameters: optimum.at.into(),
        })
    }

    /// The parameters are those of [`Self::maximise`] without an outcome, then the working model's,
    /// and last the marginal model's. The pseudo-count is for the outcome.
    pub fn solve(
        self,
        outcome: DistalOutcome<'a>,
        response: Response,
        go_on: GoOn,
    ) -> Result<Estimate> {
        let mut classes = Likelihood::new(Self { pseudo_count: STEADYING_COUNT, ..self }, None)?;
        let odds = classes.maximise(go_on)?;
        let memberships = classes.memberships(&odds.at, None);
        let rows = self.rows_of(outcome)?;
        let model = MeanModel::new(rows, self.weights, response, &memberships, self.pseudo_count);
        let of_working = |at: &[f64]| model.working_derivatives(&memberships, at);
        let working = maximise(vec![0.0; model.working_size()], 0, &of_working, go_on)?;
        let of_marginal = |at: &[f64]| model.marginal_derivatives(&memberships, &working.at, at);
        let marginal =
            maximise(working.at[..model.marginal_size()].to_vec(), 0, &of_marginal, go_on)?;

        let first_working = odds.at.len();
        let first_marginal = first_working + working.at.len();
        let parameters = [&odds.at[..], &working.at, &marginal.at].concat();
        let stacked = |memberships: &Memberships, at: &[f64]| {
            let equations = model.equations(memberships, &at[first_working..]);
            (concatenate![Axis(1), memberships.scores, equations.scores], equations)
        };
        let total = |at: &[f64], draw| {
            stacked(&classes.memberships(&at[..first_working], draw), at).0.sum_axis(Axis(0))
        };

        // Each block of equations has its own information, and depends on the parameters before it.
        let mut information = Array2::zeros((parameters.len(), parameters.len()));
        for at in 0..first_marginal {
            go_on()?;
            let [up, down] = [DIFFERENCE_STEP, -DIFFERENCE_STEP].map(|step| {
                let mut moved = parameters.clone();
                moved[at] += step;
                if at < first_working {
                    total(&moved, None)
                } else {
                    stacked(&memberships, &moved).0.sum_axis(Axis(0))
                }
            });
            information.column_mut(at).assign(&((down - up) / (2.0 * DIFFERENCE_STEP)));
        }
        let blocks = [
            (0, classes.derivatives(&odds.at)),
            (first_working, of_working(&working.at)),
            (first_marginal, of_marginal(&marginal.at)),
        ];
        for (first, derivatives) in blocks {
            let own = first..first + derivatives.score.len();
            information.slice_mut(s![own.clone(), own]).assign(&derivatives.step(false)?.1);
        }

        let (scores, Equations { probabilities, means, .. }) = stacked(&memberships, &parameters);
        let mut pseudo_variance = Array2::zeros(information.dim());
        model.add_pseudo_variance(first_working, &mut pseudo_variance);
        Ok(Estimate {
            information,
            scores,
            pseudo_variance,
            draw_scores: self.draw_scores(&|draw| total(&parameters, draw), go_on)?,
            probabilities,
            means,
            has_converged: [&odds, &working, &marginal].into_iter().all(is_maximum),
            parameters: parameters.into(),
        })
    }
}

fn is_maximum(optimum: &Optimum) -> bool {
    optimum.has_converged && optimum.is_strict
}

/// Adds `factor x x'`.
fn add_square(factor: f64, x: ArrayView1<f64>, sums: &mut Array2<f64>) {
    for (mut row, entry) in sums.outer_iter_mut().zip(x).filter(|(_, entry)| **entry != 0.0) {
        row.scaled_add(factor * entry, &x);
    }
}

/// Of the `scores`, which are class by parameter, times a weight. It is a sum over the pairs of
/// classes.
fn subtract_variance(
    weight: f64,
    probabilities: &[f64],
    scores: ArrayView2<f64>,
    sums: &mut Array2<f64>,
) {
    for c in 0..probabilities.len() {
        for b in 0..c {
            let gap = &scores.row(c) - &scores.row(b);
            add_square(-weight * probabilities[c] * probabilities[b], gap.view(), sums);
        }
    }
}
