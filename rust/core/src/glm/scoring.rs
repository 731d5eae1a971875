//! Fisher scoring with step halving, under any linear constraints.

use super::pass::Pass;
use super::queries::Ask;
use super::{Query, ScaledColumns};
use crate::Result;
use crate::error::require;
use crate::linalg::rotation::triangular_factor;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

/// The squared length of a step, in standard errors: where scoring ends, where rounding may end
/// it, and where a step that is still long suggests separation.
const CONVERGED: f64 = 1e-17;
const NEARLY: f64 = 1e-9;
const FLAT: f64 = 1e-10;
const MAX_HALVINGS: usize = 40;
/// Under constraints, no coefficient moves further than this plus the size of the largest.
const TRUSTED: f64 = 30.0;
/// The ridges that shorten a longer step: from the least, each so many times the one before.
const MIN_RIDGE: f64 = 1e-12;
const RIDGE_GROWTH: f64 = 10.0;
const RIDGES: i32 = 20;
/// A smaller score is zero.
const STATIONARY: f64 = 1e-7;

/// The coefficients, of the centred and scaled columns, are `origin + basis · θ`.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub columns: ScaledColumns<'a>,
    pub origin: ArrayView1<'a, f64>,
    /// `None` leaves every coefficient free.
    pub basis: Option<ArrayView2<'a, f64>>,
    pub most_steps: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Termination {
    Converged,
    /// The likelihood rises for ever along the last step.
    Separated,
    /// The last step had to be cut short to keep a mean in range.
    Boundary,
    Unfinished,
}

#[derive(Debug, Clone)]
pub struct Solution {
    pub coefficients: Array1<f64>,
    /// Upper triangular; its inner square is the information about θ.
    pub root: Array2<f64>,
    pub deviance: f64,
    /// The step that would come next, and the score statistic `g'H⁻¹g`.
    pub step: Array1<f64>,
    pub decrement: f64,
    pub steps: usize,
    pub outcome: Termination,
}

impl Problem<'_> {
    pub(super) fn check(
        &self,
        predictors: usize,
        start: Option<ArrayView1<f64>>,
        lengths: &[usize],
    ) -> Result<()> {
        self.columns.check()?;
        let size = predictors * self.columns.chosen.len();
        let fits = self.origin.len() == size
            && self.basis.is_none_or(|basis| basis.nrows() == size)
            && start.is_none_or(|start| start.len() == size)
            && lengths.iter().all(|&length| length == self.columns.x.nrows());
        require(fits, "the arrays do not fit the matrix")
    }

    /// The step from a pass, its decrement, and the root of θ's information.
    pub(super) fn step(&self, pass: &Pass) -> (Array1<f64>, f64, Array2<f64>) {
        let (mut root, mut step) = match self.basis {
            Some(basis) => {
                (triangular_factor(pass.root.dot(&basis).view()), pass.score.dot(&basis))
            }
            None => (pass.root.clone(), pass.score.clone()),
        };
        for j in 0..step.len() {
            // Weights that have vanished must not make a pivot zero.
            let column = root.slice(s![..j, j]);
            let least = 1e-15 * column.dot(&column).sqrt() + 1e-100;
            let known = column.dot(&step.slice(s![..j]));
            root[[j, j]] = root[[j, j]].max(least);
            step[j] = (step[j] - known) / root[[j, j]];
        }
        let decrement = step.dot(&step);
        for j in (0..step.len()).rev() {
            let known = root.slice(s![j, j + 1..]).dot(&step.slice(s![j + 1..]));
            step[j] = (step[j] - known) / root[[j, j]];
        }
        (self.basis.map_or_else(|| step.clone(), |basis| basis.dot(&step)), decrement, root)
    }

    /// The best of some steps of Levenberg and Marquardt, if any lowers the deviance. A constraint
    /// on a separated fit leaves directions with next to no information, which swamp a plain step.
    fn damped(
        &self,
        ask: Ask,
        coefficients: &Array1<f64>,
        pass: &Pass,
        radius: f64,
    ) -> Result<Option<(Array1<f64>, Pass)>> {
        let size = coefficients.len();
        let mut rows = Array2::zeros((2 * size, size));
        rows.slice_mut(s![..size, ..]).assign(&pass.root);
        let mut best: Option<(Array1<f64>, Pass)> = None;
        for power in 0..RIDGES {
            let ridge = MIN_RIDGE * RIDGE_GROWTH.powi(power);
            rows.slice_mut(s![size.., ..]).diag_mut().fill(ridge.sqrt());
            let root = triangular_factor(rows.view());
            let step = self.step(&Pass { root, score: pass.score.clone(), ..*pass }).0;
            let candidate = coefficients + &(&step * (radius / largest(&step)).min(1.0));
            let least = best.as_ref().map_or(pass.deviance, |(_, there)| there.deviance);
            if let Some(next) = pass_at(ask, &candidate)?.filter(|next| next.deviance < least) {
                best = Some((candidate, next));
            }
        }
        Ok(best)
    }

    /// `None` if `start` is out of range. `noise` is the dispersion, roughly, at a deviance.
    pub(super) fn maximise(
        &self,
        ask: Ask,
        start: Array1<f64>,
        noise: &dyn Fn(f64) -> f64,
    ) -> Result<Option<Solution>> {
        let Some(mut pass) = pass_at(ask, &start)? else { return Ok(None) };
        let mut coefficients = start;
        let mut before = f64::INFINITY;
        let mut steps = 0;
        let mut cut_short = false;
        loop {
            let (step, decrement, root) = self.step(&pass);
            let noise = noise(pass.deviance);
            let settled = decrement <= CONVERGED * noise + 1e-28 * pass.size
                || (before..=NEARLY * noise + 1e-18 * pass.size).contains(&decrement);
            let crawling = (0.05 * before..=FLAT).contains(&decrement);
            let mut outcome =
                if crawling && is_endless(ask, &step, if settled { 1e-3 } else { 1e-6 })? {
                    Some(Termination::Separated)
                } else {
                    settled
                        .then_some(Termination::Converged)
                        .or((steps >= self.most_steps).then_some(Termination::Unfinished))
                };
            let radius = TRUSTED + largest(&coefficients);
            if let Some(basis) = self.basis
                && outcome.is_none()
                && largest(&step) > radius
            {
                cut_short = false;
                if largest(&pass.score.dot(&basis)) < STATIONARY {
                    outcome = Some(Termination::Separated);
                } else if let Some(better) = self.damped(ask, &coefficients, &pass, radius)? {
                    (coefficients, pass) = better;
                } else {
                    outcome = Some(Termination::Unfinished);
                }
            } else if outcome.is_none() {
                let highest =
                    pass.deviance.abs() * (1.0 + 1e-12) + 1e-12 * noise + 1e-24 * pass.size;
                let mut length = 1.0;
                outcome = Some(Termination::Unfinished);
                cut_short = false;
                for _ in 0..MAX_HALVINGS {
                    let candidate = &coefficients + &(&step * length);
                    match pass_at(ask, &candidate)? {
                        Some(next)
                            if next.deviance <= highest
                                || (decrement < NEARLY * noise && length < 1.0) =>
                        {
                            coefficients = candidate;
                            pass = next;
                            outcome = None;
                            break;
                        }
                        next => {
                            cut_short = cut_short || next.is_none();
                            length /= 2.0;
                        }
                    }
                }
            }
            if let Some(outcome) = outcome {
                let outcome = if cut_short { Termination::Boundary } else { outcome };
                let deviance = pass.deviance.max(0.0);
                return Ok(Some(Solution {
                    coefficients,
                    root,
                    deviance,
                    step,
                    decrement,
                    steps,
                    outcome,
                }));
            }
            before = decrement;
            steps += 1;
        }
    }
}

/// Whether `step` moves some row's predictor, and could go on for ever at no row's cost.
fn is_endless(ask: Ask, step: &Array1<f64>, slack: f64) -> Result<bool> {
    let [reach, resistance] = ask(Query::Reach, &step.to_vec())?.peaks()?;
    Ok(reach > 1e-3 && resistance <= slack * reach)
}

fn largest(values: &Array1<f64>) -> f64 {
    values.fold(0.0, |most, value| value.abs().max(most))
}

fn pass_at(ask: Ask, coefficients: &Array1<f64>) -> Result<Option<Pass>> {
    ask(Query::Pass, &coefficients.to_vec())?.into_pass(coefficients.len())
}
