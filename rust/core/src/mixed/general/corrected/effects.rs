//! The move of each subject's effects, whose noise has the density `N(u_i) R_i`.

use crate::linalg::{Dim, Vector};
use crate::mixed::general::Study;
use crate::mixed::general::term::Term;
use crate::mixed::general::workspace::{Move, Workspace};
use crate::random::Generator;
use crate::simd::{LANES, Lanes};

/// A fresh draw is from Student's t, whose tails outlast any log-concave posterior's. A step of a
/// walk helps where the surrogate is far off, as in a cluster that the subject rarely visits.
#[derive(Clone, Copy)]
enum Proposal {
    Fresh { df: f64 },
    Step { sd: f64 },
}

impl Proposal {
    fn draw<const Q: usize>(
        self,
        dim: Dim<Q>,
        from: &Vector<f64, Q>,
        rng: &mut Generator,
    ) -> Vector<f64, Q> {
        match self {
            Self::Fresh { df } => {
                let scale = (0.5 * df / rng.gamma(0.5 * df)).sqrt();
                dim.vector(|_| scale * rng.normal())
            }
            Self::Step { sd } => dim.vector(|i| from[i] + sd * rng.normal()),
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

impl<const Q: usize> Term<Q> {
    pub(super) fn move_effects(&mut self, study: &Study, work: &mut Workspace) {
        if self.model.within.is_none() {
            return;
        }
        let q = self.model.statistics.dim.get() as f64;
        self.propose_effects(study, work, Proposal::Fresh { df: 3.0 + 2.0 * q });
        if self.chain.rng.below(4) == 0 {
            self.propose_effects(study, work, Proposal::Step { sd: 2.0 / q.sqrt() });
        }
    }

    fn propose_effects(&mut self, study: &Study, work: &mut Workspace, proposal: Proposal) {
        let (dim, n) = (self.model.statistics.dim, self.model.statistics.n_subjects);
        let lane_of = |all: &[Vector<Lanes, Q>], subject: usize| {
            dim.vector(|i| all[subject / LANES][i][subject % LANES])
        };
        self.corrector.spare.copy_from_slice(&self.corrector.noise);
        for subject in 0..n {
            let new =
                proposal.draw(dim, &lane_of(&self.corrector.spare, subject), &mut self.chain.rng);
            (0..dim.get())
                .for_each(|i| self.corrector.noise[subject / LANES][i][subject % LANES] = new[i]);
        }
        self.follow();
        self.evaluate(study, work);

        let (Workspace { current, trial, acceptance, .. }, corrector) = (work, &mut self.corrector);
        for subject in 0..n {
            let rows = study.terms[self.index].members.of(subject);
            let both = [&corrector.spare, &corrector.noise].map(|all| lane_of(all, subject));
            let gain: f64 = rows.clone().map(|row| trial.excess[row] - current.excess[row]).sum();
            let prior = proposal.log_ratio(dim.get() as f64, both.map(|u| dim.dot(&u, &u)));
            if acceptance.note(Move::Effects, self.chain.rng.accepts(gain + prior)) {
                for row in rows {
                    (current.etas[row], current.excess[row]) = (trial.etas[row], trial.excess[row]);
                }
            } else {
                (0..dim.get()).for_each(|i| {
                    corrector.noise[subject / LANES][i][subject % LANES] = both[0][i]
                });
            }
        }
        self.follow();
    }
}
