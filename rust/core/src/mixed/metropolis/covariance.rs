//! The moves of Σ and of the clusters' ratios, in which the effects keep their noise.

use super::{Move, Proposals};
use crate::linalg::MAX_DIM;
use crate::mcmc::Hamiltonian;
use crate::mixed::Turn;
use crate::mixed::gibbs::VarianceTarget;
use crate::simd::{LANES, Lanes, Real, lane_dot, vectorised};
use std::mem::{replace, take};

const WALK_STEPS: usize = 2;
/// The gradient takes a pass for each free entry of Σ. With more than this, some sweeps do without.
const ENTRIES_PER_SWEEP: f64 = 4.0;
/// The step of its differences, as a share of the entry's scale.
const NUDGE: f64 = 1e-6;
/// One sweep in so many has a leap.
const LEAP_PERIOD: usize = 4;
/// A leap's length is log-uniform from the exponential of this to 1.
const MIN_LOG_LEAP: f64 = -6.0;

impl Turn<'_> {
    /// Now and then a reflected step in one standard deviation itself, which leaves a value near
    /// zero at once where a walk on its logarithm would creep.
    pub fn leap_covariance(&mut self) {
        let mut deviations = self.term.within.free.iter().filter(|entry| entry.is_positive);
        let count = deviations.clone().count();
        let Some(place) =
            deviations.nth(self.rng.below(LEAP_PERIOD * count.max(1))).map(|entry| entry.place)
        else {
            return;
        };
        let marginal = |turn: &Self| {
            turn.term.within.log_density(&turn.state.within_root) + turn.marginal_log_likelihood()
        };
        let log_before = marginal(self);
        let before = self.state.within_root[place];
        let length = (MIN_LOG_LEAP * self.rng.uniform()).exp();
        self.state.within_root[place] = (before + length * self.rng.normal()).abs();
        self.follow_noise();
        if !self.accepts_state(marginal(self) - log_before) {
            self.state.within_root[place] = before;
            self.follow_noise();
        }
    }

    /// Each cluster's step is decided by its own members' rows.
    pub fn walk_ratios_with_effects(&mut self) {
        for coordinate in self.begin_ratio_walk(WALK_STEPS) {
            self.propose_ratios(coordinate);
            self.follow_noise();
            self.evaluate();
            for (block, labels) in self.state.partition.labels().chunks(LANES).enumerate() {
                for (&label, gain) in labels.iter().zip(self.rows.gains(self.term, block).values())
                {
                    self.space.ratios.log_ratios[label as usize] += gain;
                }
            }
            self.decide_ratios();
            let is_taken = &mut self.space.proposals.decisions;
            for (subject, &label) in self.state.partition.labels().iter().enumerate() {
                *is_taken.get_mut(subject, 0) =
                    f64::from(self.space.ratios.log_ratios[label as usize] == 0.0);
            }
            self.rows.keep_subjects(&self.model.outcome, self.term, is_taken);
        }
        if self.term.ratios.varies() {
            self.follow_noise();
        }
    }

    /// One Hamiltonian leap. The rows must be evaluated at the state, and are so afterwards.
    pub fn move_covariance(&mut self, warming_up: bool) {
        let within = &self.term.within;
        let free = self.term.within.free.len();
        if free == 0 || self.rng.uniform() * free as f64 > ENTRIES_PER_SWEEP {
            return;
        }
        let proposals = &mut self.space.proposals;
        let mut rng = self.rng.clone();
        let mut hamiltonian = replace(&mut proposals.hamiltonian, Hamiltonian::new(0, 0.0));
        let mut position = take(&mut proposals.position);
        let mut at_start = true;
        proposals.earlier_root.copy_from_slice(&self.state.within_root);
        within.pack(&self.state.within_root, &mut position);
        let taken =
            hamiltonian.travel(&mut position, 1, warming_up, &mut rng, &mut |at, gradient| {
                let mut root = take(&mut self.space.proposals.trial_root);
                root.copy_from_slice(&self.state.within_root);
                let target = VarianceTarget {
                    model: self.model,
                    term: self.term,
                    subjects: &self.space.subjects,
                    state: self.state,
                    error_variance: self.common.error_variance,
                };
                let mut log = target.log_density(&mut root, at, gradient);
                let is_trial = !take(&mut at_start);
                if is_trial {
                    self.state.within_root.copy_from_slice(&root);
                    self.set_effects_from_noise();
                    log += self.evaluate();
                }
                self.space.proposals.trial_root = root;
                self.find_pulls(is_trial);
                self.add_gradient_of_excess(gradient);
                log
            });
        if self.rows.acceptance.note(Move::Covariance, taken) {
            self.rows.keep_trial();
        } else {
            self.state.within_root.copy_from_slice(&self.space.proposals.earlier_root);
        }
        self.set_effects_from_noise();
        let proposals = &mut self.space.proposals;
        proposals.hamiltonian = hamiltonian;
        proposals.position = position;
        *self.rng = rng;
    }

    /// That of `log R` by the position of Σ's root, through the effects. These are stale
    /// afterwards.
    fn add_gradient_of_excess(&mut self, gradient: &mut [f64]) {
        let within = &self.term.within;
        let unmoved = self.pulled_effects();
        for (entry, slope) in within.free.iter().zip(gradient) {
            let root = &mut self.state.within_root;
            let size = within.dense.size();
            let on_diagonal =
                if entry.is_positive { entry.place } else { entry.place / size * (size + 1) };
            let before = root[entry.place];
            let nudge = NUDGE * root[on_diagonal];
            root[entry.place] += nudge;
            self.set_effects_from_noise();
            *slope +=
                (self.pulled_effects() - unmoved) / if entry.is_positive { NUDGE } else { nudge };
            self.state.within_root[entry.place] = before;
        }
    }

    /// `Σ_i e_i'B_i'd_i`
    fn pulled_effects(&self) -> f64 {
        let segments = &self.term.segments;
        let Proposals { pulls, .. } = &self.space.proposals;
        let mut sum = 0.0;
        let segment = |blocks: std::ops::Range<usize>| {
            vectorised!(segments.level, {
                let mut total = Lanes::ZERO;
                let own = &mut [Lanes::ZERO; MAX_DIM][..self.term.widths.effects()];
                for block in blocks {
                    self.state.write_coefficients(block, own);
                    total += lane_dot(own, &pulls[block]);
                }
                total.sum()
            })
        };
        segments.fold(&segment, |part| sum += part);
        sum
    }
}
