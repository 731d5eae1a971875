//! What a chain keeps for each row, and the passes over the rows that know no group term.

use super::Outcome;
use super::approximation::Approximation;
use super::errors::ErrorSpace;
use super::latent::LatentSpace;
use crate::family::{Expansion, Likelihood};
use crate::mixed::metropolis::Acceptance;
use crate::mixed::{Model, TermState};
use crate::simd::{Column, Lanes, Level, Real, vectorised};

/// The rows at one value of the parameters.
#[derive(Clone)]
pub struct Evaluation {
    pub etas: Column,
    /// `log R`, the log of the likelihood over its approximation, and its slope in η.
    pub excess: Column,
    pub slopes: Column,
}

impl Evaluation {
    /// In `log R`, over some rows.
    pub fn gain_over(&self, other: &Self, rows: impl Iterator<Item = usize>) -> f64 {
        rows.map(|row| self.excess[row] - other.excess[row]).sum()
    }

    /// But for their slopes.
    pub fn take_rows(&mut self, other: &Self, rows: impl Iterator<Item = usize>) {
        rows.for_each(|row| {
            (self.etas[row], self.excess[row]) = (other.etas[row], other.excess[row])
        });
    }
}

pub struct WorkingRows {
    /// The Gaussian rows that the engine reads: each target is η plus an error of this precision.
    pub targets: Column,
    pub precisions: Column,
    /// The data's weights, each over the ratio of σ² in its subject's cluster.
    pub weights: Column,
    /// The offset, and the effects of the terms whose turn it is not.
    pub rest: Column,
    /// Whether the only term's statistics are those of the Gaussian rows as they now are.
    pub are_read: bool,
    pub approximation: Approximation,
    pub errors: ErrorSpace,
    pub latent: LatentSpace,
    pub current: Evaluation,
    pub trial: Evaluation,
    pub expansions: Vec<Expansion>,
    pub acceptance: Acceptance,
}

impl WorkingRows {
    pub fn new(model: &Model) -> Self {
        let (outcome, zeros) = (&model.outcome, Column::zeros(model.outcome.n_rows()));
        let errors = outcome.errors.as_ref().map(|errors| errors.space(&model.terms[0]));
        let current =
            Evaluation { etas: zeros.clone(), excess: zeros.clone(), slopes: zeros.clone() };
        Self {
            targets: outcome.values.clone(),
            precisions: outcome.weights.clone(),
            weights: outcome.weights.clone(),
            are_read: !model.rereads_rows,
            approximation: Approximation::new(outcome),
            errors: errors.unwrap_or_default(),
            latent: LatentSpace::new(model),
            trial: current.clone(),
            current,
            expansions: vec![Expansion::ZERO; zeros.0.len()],
            rest: zeros,
            acceptance: Acceptance::default(),
        }
    }

    /// Due when the first term's labels or ratios have moved.
    pub fn weigh_by_cluster(&mut self, model: &Model, first: &TermState) {
        if model.terms[0].ratios.error.is_some() {
            for (row, &subject) in model.terms[0].columns.subjects.iter().enumerate() {
                self.weights[row] =
                    model.outcome.weights[row] / first.ratios_of(subject as usize).error;
            }
        }
    }

    /// The share of its weight that its cluster leaves a row.
    pub fn share(&self, outcome: &Outcome, row: usize) -> f64 {
        self.weights[row] / outcome.weights[row]
    }

    /// Expands the likelihood at the current predictors.
    pub fn expand(&mut self, outcome: &Outcome, likelihood: &Likelihood) {
        let Self { current, weights, expansions, .. } = self;
        likelihood.expand(&outcome.values.0, &weights.0, &current.etas.0, expansions);
    }

    /// Completes the trial from its predictors, and returns its gain in `log R` over the current
    /// evaluation.
    pub fn evaluate_trial(&mut self, outcome: &Outcome, likelihood: &Likelihood) -> f64 {
        let Self { trial, current, approximation, expansions, .. } = self;
        likelihood.expand(&outcome.values.0, &outcome.weights.0, &trial.etas.0, expansions);
        vectorised!(Level::new(), {
            let mut gain = Lanes::ZERO;
            for (block, exact) in expansions.iter().enumerate() {
                let [log, slope] = approximation.at(block, trial.etas.0[block]);
                (trial.excess.0[block], trial.slopes.0[block]) =
                    (exact.log - log, exact.score - slope);
                gain += trial.excess.0[block] - current.excess.0[block];
            }
            gain.sum()
        })
    }

    pub fn keep_trial(&mut self) {
        std::mem::swap(&mut self.current, &mut self.trial);
    }
}
