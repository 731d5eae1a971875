//! The moves of Σ, in which the effects keep their noise.

use super::Move;
use crate::mixed::Turn;
use std::mem::take;

const WALK_STEPS: usize = 2;
/// A leap's length is log-uniform from the exponential of this to 1.
const LEAST_LOG_LEAP: f64 = -6.0;

impl Turn<'_> {
    /// Now and then a reflected step in one standard deviation itself, which leaves a value near
    /// zero at once where a walk on its logarithm would creep.
    pub fn leap_covariance(&mut self) {
        let b = self.term.widths.subject;
        let j = if b > 0 { self.rng.below(2 * b) } else { 0 };
        if j >= b || self.term.within.free_entries().is_empty() {
            return;
        }
        let marginal = |turn: &Self| {
            turn.term.log_prior(&turn.state.within_root) + turn.marginal_log_likelihood()
        };
        let (place, log_before) = (j * (b + 1), marginal(self));
        let (before, length) =
            (self.state.within_root[place], (LEAST_LOG_LEAP * self.rng.uniform()).exp());
        self.state.within_root[place] = (before + length * self.rng.normal()).abs();
        self.follow_noise();
        if !self.accepts_state(marginal(self) - log_before) {
            self.state.within_root[place] = before;
            self.follow_noise();
        }
    }

    pub fn walk_covariance(&mut self, warming_up: bool) {
        if self.term.within.free_entries().is_empty() {
            return;
        }
        let (proposals, mut rng) = (&mut self.space.proposals, self.rng.clone());
        let (mut walk, mut position) = (take(&mut proposals.walk), take(&mut proposals.position));
        proposals.earlier_root.copy_from_slice(&self.state.within_root);
        self.term.pack(&self.state.within_root, &mut position);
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
            self.term.unpack(&position, &mut self.state.within_root);
        }
        self.follow_noise();
        self.rows.acceptance.count(Move::Covariance, taken, WALK_STEPS);
        (self.space.proposals.walk, self.space.proposals.position, *self.rng) =
            (walk, position, rng);
    }
}
