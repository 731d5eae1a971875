//! Climbing to a maximum by the BFGS method, from a curvature that the information renews.
//!
//! Far from the top, any nodes follow the table. Near it they are fixed, so that the gradient is
//! exactly that of the function, and are placed anew only once that function's maximum is reached.

use super::information::{Curvature, Differences};
use super::likelihood::{Likelihood, Value};
use crate::Result;
use crate::linalg::dense::dot;
use crate::workers::GoOn;
use ndarray::Array2;

/// The nodes are fixed once a step promises less than this, in squared standard errors.
const NEAR: f64 = 0.05;
/// An ascent that can gain nothing more has converged, if its step promised less than this.
const STALLED: f64 = 1e-4;
/// No parameter moves further in the first step. Later ones may go twice as far as any before.
const FIRST_REACH: f64 = 1.0;
/// An information of up to so many passes is renewed after as many steps.
const CHEAP_INFORMATION: usize = 8;
const MAX_SHORTENINGS: usize = 12;
/// A step is lengthened while the slope keeps this share.
const STILL_STEEP: f64 = 0.8;

#[derive(Clone, Copy)]
pub struct Goal {
    /// Of the last step's squared length in standard errors.
    pub tolerance: f64,
    pub max_steps: usize,
}

pub struct Ascent {
    pub table: Array2<f64>,
    pub value: Value,
    pub has_converged: bool,
    curvature: Curvature,
    /// Since the curvature was renewed: each step, and the fall in the gradient.
    history: Vec<(Vec<f64>, Vec<f64>)>,
    steps_on_curvature: usize,
    reach: f64,
}

impl Ascent {
    pub fn new(likelihood: &mut Likelihood, table: Array2<f64>, curvature: Curvature) -> Self {
        likelihood.moves_nodes = true;
        Self {
            value: likelihood.at(&table),
            table,
            has_converged: false,
            curvature,
            history: Vec::new(),
            steps_on_curvature: 0,
            reach: FIRST_REACH,
        }
    }

    /// It can be called again, to go on.
    pub fn climb(&mut self, likelihood: &mut Likelihood, goal: Goal, go_on: GoOn) -> Result<()> {
        let has_nodes = likelihood.model.has_nodes();
        likelihood.moves_nodes = has_nodes;
        // With many columns, an information costs more than it saves.
        let cost = likelihood.cost_of_information();
        let steps_between_renewals = cost.max(cost * cost / CHEAP_INFORMATION);
        let mut has_left_nodes = false;
        for _ in 0..goal.max_steps {
            go_on()?;
            if self.steps_on_curvature >= steps_between_renewals {
                self.renew(likelihood, go_on)?;
            }
            let gradient = likelihood.parameters.gradient(&self.value.gradient);
            let step = self.step_from(&gradient);
            let promise = dot(&step, &gradient);
            if !(promise + self.value.log).is_finite() {
                break;
            }
            let enough =
                if likelihood.moves_nodes { NEAR.max(goal.tolerance) } else { goal.tolerance };
            if promise >= enough && self.take(likelihood, &step, &gradient) {
                has_left_nodes = has_nodes;
                continue;
            }
            if likelihood.moves_nodes && goal.tolerance >= NEAR {
                break;
            } else if likelihood.moves_nodes || has_left_nodes {
                likelihood.moves_nodes = true;
                self.value = likelihood.at(&self.table);
                likelihood.moves_nodes = false;
                has_left_nodes = false;
            } else if promise < STALLED.max(goal.tolerance) {
                self.has_converged = true;
                break;
            } else if self.steps_on_curvature > 0 {
                self.renew(likelihood, go_on)?;
            } else {
                break;
            }
        }
        Ok(())
    }

    fn renew(&mut self, likelihood: &mut Likelihood, go_on: GoOn) -> Result<()> {
        let informations = likelihood.information(&self.table, Differences::Forward, go_on)?;
        self.curvature = informations.curvature()?;
        self.history.clear();
        self.steps_on_curvature = 0;
        Ok(())
    }

    /// By Nocedal's (1980) two loops.
    fn step_from(&self, gradient: &[f64]) -> Vec<f64> {
        let mut step = gradient.to_vec();
        let add = |step: &mut [f64], factor: f64, other: &[f64]| {
            step.iter_mut().zip(other).for_each(|(entry, other)| *entry += factor * other);
        };
        let mut shares = Vec::new();
        for (taken, fall) in self.history.iter().rev() {
            let share = dot(taken, &step) / dot(taken, fall);
            add(&mut step, -share, fall);
            shares.push(share);
        }
        self.curvature.solve(&mut step);
        for ((taken, fall), share) in self.history.iter().zip(shares.into_iter().rev()) {
            let back = dot(fall, &step) / dot(taken, fall);
            add(&mut step, share - back, taken);
        }
        step
    }

    /// Returns whether some multiple of the step is a gain.
    fn take(&mut self, likelihood: &mut Likelihood, step: &[f64], gradient: &[f64]) -> bool {
        let slope = dot(step, gradient);
        let size = step.iter().fold(0.0, |most, x| x.abs().max(most));
        let longest = self.reach / size;
        let rounding = 1e-14 * self.value.log.abs();
        let mut length = longest.min(1.0);
        let mut best: Option<(f64, Array2<f64>, Value)> = None;
        let mut was_shortened = false;
        // Nodes that move disagree a little with the gradient, which no short step can mend.
        for _ in 0..if likelihood.moves_nodes { MAX_SHORTENINGS / 2 } else { MAX_SHORTENINGS } {
            let table = likelihood.parameters.moved(&self.table, step, length);
            let value = likelihood.at(&table);
            let gain = value.log - best.as_ref().map_or(self.value.log, |best| best.2.log);
            if gain >= 1e-4 * length * slope - rounding {
                let new_slope = dot(step, &likelihood.parameters.gradient(&value.gradient));
                best = Some((length, table, value));
                if was_shortened || new_slope < STILL_STEEP * slope || length >= longest {
                    break;
                }
                length = longest.min(3.0 * length);
            } else if best.is_some() {
                break;
            } else {
                // To the top of the parabola.
                let share = 0.5 * length * slope / (length * slope - gain);
                length *= if share > 0.1 { share.min(0.5) } else { 0.1 };
                was_shortened = true;
            }
        }
        let Some((length, table, value)) = best else { return false };
        let after = likelihood.parameters.gradient(&value.gradient);
        let taken = Vec::from_iter(step.iter().map(|entry| length * entry));
        let fall = Vec::from_iter(gradient.iter().zip(after).map(|(before, after)| before - after));
        if dot(&taken, &fall) > 1e-3 * length * slope {
            self.history.push((taken, fall));
        }
        self.steps_on_curvature += 1;
        self.reach = self.reach.max(2.0 * length * size);
        (self.table, self.value) = (table, value);
        true
    }
}
