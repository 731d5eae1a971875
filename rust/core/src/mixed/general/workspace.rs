//! What a chain keeps for each row, and the passes over the rows that know no group term.

use super::Study;
use super::surrogate::Surrogate;
use crate::family::{Expansion, Likelihood};
use crate::simd::{Column, Lanes, Level, Real, vectorised};

/// The Metropolis moves whose acceptance is reported, in the order of [`Move`].
pub const MOVES: [&str; 6] =
    ["coefficients", "smoothing", "effects", "covariance", "clusters", "errors"];

#[derive(Clone, Copy)]
pub enum Move {
    Coefficients,
    Smoothing,
    Effects,
    Covariance,
    Clusters,
    Errors,
}

/// For each move, the proposals taken and made.
#[derive(Default)]
pub struct Acceptance(pub [[f64; 2]; MOVES.len()]);

impl Acceptance {
    pub fn count(&mut self, kind: Move, taken: usize, made: usize) {
        self.0[kind as usize][0] += taken as f64;
        self.0[kind as usize][1] += made as f64;
    }

    pub fn note(&mut self, kind: Move, taken: bool) -> bool {
        self.count(kind, taken.into(), 1);
        taken
    }
}

/// The rows at one value of the parameters.
#[derive(Clone)]
pub struct Pass {
    pub etas: Column,
    /// `log R`, the log of the likelihood over its surrogate, and its slope in η.
    pub excess: Column,
    pub slopes: Column,
}

pub struct Workspace {
    pub likelihood: Likelihood,
    pub surrogate: Surrogate,
    /// The offset, and the effects of the terms whose turn it is not.
    pub rest: Column,
    /// The Gaussian rows that the engine reads: each target is η plus an error of this precision.
    pub targets: Column,
    pub precisions: Column,
    pub rho: f64,
    pub current: Pass,
    pub trial: Pass,
    pub expansions: Vec<Expansion>,
    pub acceptance: Acceptance,
}

impl Workspace {
    pub fn new(study: &Study, shape: f64) -> Self {
        let zeros = Column::zeros(study.n_rows());
        let pass = Pass { etas: zeros.clone(), excess: zeros.clone(), slopes: zeros.clone() };
        Self {
            likelihood: Likelihood { law: study.response.law, variance: 1.0, shape },
            surrogate: Surrogate::new(study),
            targets: study.values.clone(),
            precisions: study.weights.clone(),
            rho: 0.0,
            current: pass.clone(),
            trial: pass,
            expansions: vec![Expansion::ZERO; zeros.0.len()],
            rest: zeros,
            acceptance: Acceptance::default(),
        }
    }

    /// Expands the likelihood at the current predictors.
    pub fn expand(&mut self, study: &Study) {
        self.likelihood.expand(
            &study.values.0,
            &study.weights.0,
            &self.current.etas.0,
            &mut self.expansions,
        );
    }

    /// At the current predictors, without the constants.
    pub fn log_kernel(&mut self, study: &Study) -> f64 {
        self.expand(study);
        let logs = self.expansions.iter().flat_map(|expansion| expansion.log.values());
        logs.take(study.n_rows()).sum()
    }

    /// Completes the trial from its predictors, and returns its gain in `log R` over the current
    /// pass.
    pub fn evaluate_trial(&mut self, study: &Study) -> f64 {
        let Self { trial, current, surrogate, expansions, .. } = self;
        self.likelihood.expand(&study.values.0, &study.weights.0, &trial.etas.0, expansions);
        vectorised!(Level::new(), {
            let mut gain = Lanes::ZERO;
            for (block, exact) in expansions.iter().enumerate() {
                let [log, slope] = surrogate.at(block, trial.etas.0[block]);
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
