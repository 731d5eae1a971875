//! The move of each subject's effects, whose noise has the density `N(u_i) R_i`.

use super::{Move, Proposals};
use crate::mixed::Turn;
use crate::mixed::outcome::WorkingRows;
use crate::random::Generator;
use crate::simd::{Blocks, LANES, Lanes};

/// A fresh draw is from Student's t, whose tails outlast any log-concave posterior's. A step of a
/// walk helps where the approximation is far off, as in a cluster that the subject rarely visits.
#[derive(Clone, Copy)]
enum Proposal {
    Fresh { df: f64 },
    Step { sd: f64 },
}

impl Proposal {
    /// Changes one lane of the noise.
    fn draw(self, noise: &mut [Lanes], lane: usize, rng: &mut Generator) {
        match self {
            Self::Fresh { df } => {
                let scale = (0.5 * df / rng.gamma(0.5 * df)).sqrt();
                noise.iter_mut().for_each(|entry| entry[lane] = scale * rng.normal());
            }
            Self::Step { sd } => {
                noise.iter_mut().for_each(|entry| entry[lane] += sd * rng.normal())
            }
        }
    }

    /// Of the standard normal density, over the proposal's if that is fresh, between two squared
    /// lengths.
    fn log_ratio(self, q: f64, [old, new]: [f64; 2]) -> f64 {
        0.5 * (old - new)
            + match self {
                Self::Fresh { df } => 0.5 * (df + q) * ((df + new) / (df + old)).ln(),
                Self::Step { .. } => 0.0,
            }
    }
}

impl Turn<'_> {
    pub(super) fn move_effects(&mut self) {
        let q = self.term.widths.effects() as f64;
        if q > 0.0 {
            self.propose_effects(Proposal::Fresh { df: 3.0 + 2.0 * q });
            if self.rng.below(4) == 0 {
                self.propose_effects(Proposal::Step { sd: 2.0 / q.sqrt() });
            }
        }
    }

    fn propose_effects(&mut self, proposal: Proposal) {
        let (subjects, b) = (0..self.term.n_subjects(), self.term.widths.effects());
        let Proposals { noise, earlier_noise, .. } = &mut self.space.proposals;
        earlier_noise.assign(noise);
        for subject in subjects.clone() {
            proposal.draw(&mut noise[subject / LANES], subject % LANES, self.rng);
        }
        self.follow_noise();
        self.evaluate();

        let WorkingRows { current, trial, acceptance, .. } = &mut *self.rows;
        let Proposals { noise, earlier_noise, .. } = &mut self.space.proposals;
        for subject in subjects {
            let rows = self.term.columns.members.of(subject);
            let squares = |noise: &Blocks| {
                noise[subject / LANES].iter().map(|u| u[subject % LANES].powi(2)).sum()
            };
            let gain = trial.gain_over(current, rows.clone());
            let prior = proposal.log_ratio(b as f64, [squares(earlier_noise), squares(noise)]);
            if acceptance.note(Move::Effects, self.rng.accepts(gain + prior)) {
                current.take_rows(trial, rows);
            } else {
                (0..b).for_each(|i| *noise.get_mut(subject, i) = earlier_noise.get(subject, i));
            }
        }
        self.follow_noise();
    }
}
