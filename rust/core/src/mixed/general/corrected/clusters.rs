//! The moves of the labels: the engine's own, each put to a second decision.

use crate::Result;
use crate::family::Expansion;
use crate::linalg::{Dim, Matrix, Vector};
use crate::mixed::allocation::Referee;
use crate::mixed::general::term::Term;
use crate::mixed::general::workspace::{Move, Workspace};
use crate::mixed::general::{Grouping, Study};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real};

/// Decides by the change in `R_i` or, for a proposal that was `blind` to the data, in the
/// likelihood.
struct ExactRows<'a, const Q: usize> {
    dim: Dim<Q>,
    study: &'a Study,
    grouping: &'a Grouping,
    work: &'a mut Workspace,
    within_cov: Matrix<f64, Q>,
    blind: bool,
}

impl<const Q: usize> Referee<Q> for ExactRows<'_, Q> {
    /// An effect that keeps its noise gives up `Σ M_i` times the atom's change.
    fn admits(
        &mut self,
        subject: usize,
        [atom, pull]: [&Vector<f64, Q>; 2],
        rng: &mut Generator,
    ) -> bool {
        let (dim, Workspace { current, surrogate, likelihood, .. }) = (self.dim, &*self.work);
        let (mut change, mut gain, mut rows) = (*atom, 0.0, self.grouping.members.of(subject));
        dim.add_scaled(&mut change, -1.0, &dim.apply(&self.within_cov, pull));
        while rows.len() > 0 {
            let ([mut y, mut weights, mut etas], mut exact) = ([Lanes::ZERO; 3], [Expansion::ZERO]);
            for (lane, row) in (0..LANES).zip(&mut rows) {
                let z = dim.vector(|i| self.grouping.varying[[row, i]]);
                (y[lane], weights[lane]) = (self.study.values[row], self.study.weights[row]);
                etas[lane] = current.etas[row] + dim.dot(&z, &change);
                let place = if self.blind { current.etas[row] } else { etas[lane] };
                gain -= current.excess[row] + surrogate.log_at(row, place);
            }
            likelihood.expand(&[y], &[weights], &[etas], &mut exact);
            gain += exact[0].log.sum();
        }
        let admitted = rng.accepts(gain);
        if self.blind { admitted } else { self.work.acceptance.note(Move::Clusters, admitted) }
    }
}

impl<const Q: usize> Term<Q> {
    fn reallocate(&mut self, study: &Study, work: &mut Workspace, blind: bool) -> Result<()> {
        let (dim, grouping) = (self.model.statistics.dim, &study.terms[self.index]);
        let root =
            self.model.within.as_ref().map(|own| own.sampler_root(&self.chain.state.within_root));
        let within_cov = dim.outer_square(&root.unwrap_or([[0.0; Q]; Q]));
        let mut referee = ExactRows { dim, study, grouping, work, within_cov, blind };
        let all = 0..self.model.statistics.n_subjects;
        self.chain.reallocate_subjects(&self.model, all, Some(&mut referee))
    }

    /// Proposes each subject's label and effects together, from its Gaussian approximation.
    pub(super) fn move_labels_with_effects(
        &mut self,
        study: &Study,
        work: &mut Workspace,
    ) -> Result<()> {
        if self.model.mixture.is_some() {
            self.reallocate(study, work, false)?;
            self.follow();
            self.evaluate(study, work);
            work.keep_trial();
        }
        Ok(())
    }

    /// Proposes labels from the prior and keeps the `e_i`, to reach atoms that the surrogate
    /// misjudges.
    pub(super) fn move_labels_blindly(
        &mut self,
        study: &Study,
        work: &mut Workspace,
    ) -> Result<()> {
        if self.model.mixture.is_none() {
            return Ok(());
        }
        self.evaluate(study, work);
        work.keep_trial();
        self.chain.subjects.precisions.fill([[Lanes::ZERO; Q]; Q]);
        self.chain.subjects.scores.fill([Lanes::ZERO; Q]);
        self.reallocate(study, work, true)
    }

    pub(super) fn split_or_merge(&mut self, study: &Study, work: &mut Workspace) {
        let (saved, state) = (&mut self.corrector, &self.chain.state);
        saved.partition.copy_from(&state.partition);
        saved.atoms.clone_from(&state.atoms);
        self.chain.split_or_merge(&self.model, self.model.moves.split_merge_rate);
        if self.chain.state.atoms == self.corrector.atoms {
            return;
        }
        self.follow();
        let gain = self.evaluate(study, work);
        if self.chain.rng.accepts(gain) {
            work.keep_trial();
        } else {
            self.chain.state.partition.copy_from(&self.corrector.partition);
            self.chain.state.atoms.clone_from(&self.corrector.atoms);
            self.follow();
        }
    }
}
