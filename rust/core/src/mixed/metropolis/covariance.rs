//! The moves of Σ and of the clusters' ratios, in which the effects keep their noise.

use super::Move;
use crate::mixed::Turn;
use crate::mixed::outcome::WorkingRows;
use std::mem::take;

const WALK_STEPS: usize = 2;
/// A leap's length is log-uniform from the exponential of this to 1.
const LEAST_LOG_LEAP: f64 = -6.0;

impl Turn<'_> {
    /// Now and then a reflected step in one standard deviation itself, which leaves a value near
    /// zero at once where a walk on its logarithm would creep.
    pub fn leap_covariance(&mut self) {
        let mut deviations = self.term.within.free.iter().filter(|entry| entry.is_positive);
        let count = deviations.clone().count();
        let Some(place) = deviations.nth(self.rng.below(2 * count.max(1))).map(|entry| entry.place)
        else {
            return;
        };
        let marginal = |turn: &Self| {
            turn.term.within.log_density(&turn.state.within_root) + turn.marginal_log_likelihood()
        };
        let log_before = marginal(self);
        let (before, length) =
            (self.state.within_root[place], (LEAST_LOG_LEAP * self.rng.uniform()).exp());
        self.state.within_root[place] = (before + length * self.rng.normal()).abs();
        self.follow_noise();
        if !self.accepts_state(marginal(self) - log_before) {
            self.state.within_root[place] = before;
            self.follow_noise();
        }
    }

    /// Each cluster's step is decided by its own members' rows.
    pub fn walk_ratios_with_effects(&mut self) {
        let members = &self.term.columns.members;
        for coordinate in self.begin_ratio_walk(WALK_STEPS) {
            self.propose_ratios(coordinate);
            self.follow_noise();
            self.evaluate();
            for (subject, &label) in self.state.partition.labels().iter().enumerate() {
                self.space.ratios.log_ratios[label as usize] +=
                    self.rows.trial.gain_over(&self.rows.current, members.of(subject));
            }
            self.decide_ratios();
            let WorkingRows { current, trial, .. } = &mut *self.rows;
            for (subject, &label) in self.state.partition.labels().iter().enumerate() {
                if self.space.ratios.log_ratios[label as usize] == 0.0 {
                    current.take_rows(trial, members.of(subject));
                }
            }
        }
        if self.term.ratios.varies() {
            self.follow_noise();
        }
    }

    pub fn walk_covariance(&mut self, warming_up: bool) {
        if self.term.within.free.is_empty() {
            return;
        }
        let (proposals, mut rng) = (&mut self.space.proposals, self.rng.clone());
        let (mut walk, mut position) = (take(&mut proposals.walk), take(&mut proposals.position));
        proposals.earlier_root.copy_from_slice(&self.state.within_root);
        self.term.within.pack(&self.state.within_root, &mut position);
        let mut at_start = true;
        let taken = walk.walk(&mut position, WALK_STEPS, warming_up, &mut rng, |position| {
            let marginal = self.try_covariance(position);
            if take(&mut at_start) {
                return marginal;
            }
            self.follow_noise();
            marginal + self.evaluate()
        });
        self.state.within_root.copy_from_slice(&self.space.proposals.earlier_root);
        if taken > 0 {
            self.term.within.unpack(&position, &mut self.state.within_root);
        }
        self.follow_noise();
        self.rows.acceptance.count(Move::Covariance, taken, WALK_STEPS);
        (self.space.proposals.walk, self.space.proposals.position, *self.rng) =
            (walk, position, rng);
    }
}
