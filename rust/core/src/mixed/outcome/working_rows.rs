//! What a chain keeps for each row, and the passes over the rows.

use super::Outcome;
use super::approximation::Approximation;
use super::errors::ErrorSpace;
use super::latent::LatentSpace;
use super::levels::Levels;

use crate::mixed::metropolis::Acceptance;
use crate::mixed::{Common, Model, Term, TermState};
use crate::simd::{Blocks, Column, LANES, Lanes, Level, Real, vectorised};

/// The rows at one value of the parameters.
pub struct Evaluation {
    pub etas: Column,
    /// `log R`, the log of the likelihood over its approximation, and its slope in η.
    pub excess: Column,
    pub slopes: Column,
}

/// What makes up the rows' linear predictors in one term's turn.
#[derive(Clone, Copy)]
pub struct Predictors<'a> {
    pub model: &'a Model,
    pub term: &'a Term,
    pub coefficients: &'a [f64],
    pub totals: &'a Blocks,
    pub rest: &'a Column,
}

impl Predictors<'_> {
    /// For the blocks from the `first` on.
    pub fn write(self, first: usize, etas: &mut [Lanes]) {
        etas.copy_from_slice(&self.rest.0[first..][..etas.len()]);
        vectorised!(Level::new(), self.model.shared.add_product(self.coefficients, first, etas));
        vectorised!(Level::new(), self.term.columns.add_product(self.totals, first, etas));
    }
}

pub struct WorkingRows {
    /// The Gaussian rows that the engine reads: each target is η plus an error of this precision.
    pub targets: Column,
    pub precisions: Column,
    /// The data's weights, each over its subject's ratio of σ².
    pub weights: Column,
    /// The offset, and the effects of the terms whose turn it is not.
    pub rest: Column,
    /// Whether the only term's statistics are those of the Gaussian rows as they now are.
    pub are_read: bool,
    pub approximation: Approximation,
    pub errors: ErrorSpace,
    pub latent: LatentSpace,
    pub levels: Levels,
    pub current: Evaluation,
    pub trial: Evaluation,

    pub acceptance: Acceptance,
}

impl WorkingRows {
    pub fn new(model: &Model) -> Self {
        let outcome = &model.outcome;
        let errors = outcome.errors.as_ref().map(|errors| errors.space(&model.terms[0]));
        let [current, trial] = [(); 2].map(|()| {
            let [etas, excess, slopes] = [outcome.n_rows(); 3].map(Column::zeros);
            Evaluation { etas, excess, slopes }
        });
        Self {
            targets: outcome.values.clone(),
            precisions: outcome.weights.clone(),
            weights: outcome.weights.clone(),
            are_read: !model.rereads_rows,
            approximation: Approximation::new(outcome),
            errors: errors.unwrap_or_default(),
            latent: LatentSpace::new(model),
            levels: Levels::new(model),
            trial,
            current,
            rest: outcome.offset.clone(),
            acceptance: Acceptance::default(),
        }
    }

    /// Due when the first term's labels, ratios or scales have moved.
    pub fn weigh_by_cluster(&mut self, model: &Model, first: &TermState) {
        if model.terms[0].weighs_rows() {
            for (row, &subject) in model.terms[0].columns.subjects.iter().enumerate() {
                self.weights[row] =
                    model.outcome.weights[row] / first.error_ratio_of(subject as usize);
            }
        }
    }

    /// The share of its weight that its subject leaves a row.
    pub fn share(&self, outcome: &Outcome, row: usize) -> f64 {
        self.weights[row] / outcome.weights[row]
    }

    /// Makes the trial that of these coefficients and subjects' totals, and returns its gain in
    /// `log R` over the current evaluation.
    pub fn evaluate_trial(
        &mut self,
        model: &Model,
        term: &Term,
        common: &Common,
        totals: &Blocks,
    ) -> f64 {
        let Self {
            trial: Evaluation { etas, excess, slopes }, current, approximation, rest, ..
        } = self;
        let outcome = &model.outcome;
        let likelihood = model.outcome.likelihood(common);
        let predictors =
            Predictors { model, term, coefficients: &common.coefficients, totals, rest };
        outcome.segments.update_rows([etas, excess, slopes], &|first, [etas, excess, slopes]| {
            let mut gain = Lanes::ZERO;
            predictors.write(first, etas);
            outcome.expand(&likelihood, &outcome.weights, first, etas, &mut |start, some| {
                vectorised!(Level::new(), {
                    let mut sum = gain;
                    for (block, exact) in (start..).zip(some) {
                        let [log, slope] = approximation.at(block, etas[block - first]);
                        excess[block - first] = exact.log - log;
                        slopes[block - first] = exact.score - slope;
                        sum += exact.log - log - current.excess.0[block];
                    }
                    gain = sum;
                })
            });
            gain.sum()
        })
    }

    /// The trial's gain in `log R` over the rows of each subject in a block.
    #[inline(never)]
    pub fn gains(&self, term: &Term, block: usize) -> Lanes {
        let trial = &self.trial.excess;
        let current = &self.current.excess;
        Lanes::new(std::array::from_fn(|lane| {
            let rows = term.columns.members.of(block * LANES + lane);
            rows.map(|row| trial[row] - current[row]).sum()
        }))
    }

    /// Keeps the trial's rows of the subjects whose entry is positive.
    pub fn keep_subjects(&mut self, outcome: &Outcome, term: &Term, is_kept: &Blocks) {
        let Self { current: Evaluation { etas, excess, slopes }, trial, .. } = self;
        outcome.segments.update_rows([etas, excess, slopes], &|first, [etas, excess, slopes]| {
            vectorised!(Level::new(), {
                for (at, block) in (first..first + etas.len()).enumerate() {
                    let is_kept = is_kept.gather(&term.columns.blocked_subjects[block], 0);
                    etas[at] = is_kept.select(trial.etas.0[block], etas[at]);
                    excess[at] = is_kept.select(trial.excess.0[block], excess[at]);
                    slopes[at] = is_kept.select(trial.slopes.0[block], slopes[at]);
                }
            });
            0.0
        });
    }

    pub fn keep_trial(&mut self) {
        std::mem::swap(&mut self.current, &mut self.trial);
    }
}
