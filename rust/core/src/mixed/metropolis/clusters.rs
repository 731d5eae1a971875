//! The moves of the labels: the Gaussian ones, each put to a second decision.

use super::Move;
use crate::Result;
use crate::family::Expansion;
use crate::linalg::dense::dot;
use crate::linalg::with_dim;
use crate::mixed::{Atom, Turn};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real};

impl Turn<'_> {
    /// Decides by the change in `R_i` or, for proposals that are `blind` to the data, in the
    /// likelihood.
    fn reallocate(&mut self, blind: bool) -> Result<()> {
        let Self { model, term, common, state, space, rows, rng } = self;
        let Some(mixture) = term.mixture.as_ref().filter(|_| model.moves.allocate) else {
            return Ok(());
        };
        let (outcome, statistics, widths) =
            (&model.outcome, &space.subjects.statistics, term.widths);
        let (likelihood, root) = (outcome.likelihood(common), &mut space.proposals.earlier_root);
        root.copy_from_slice(&state.within_root);
        let correction = &mut |subject: usize, atom_change: &Atom, rng: &mut Generator| {
            let mut change = *atom_change;
            change.rotate_right(widths.first_cluster_column());
            // An effect that keeps its noise gives up part of the atom's change.
            with_dim!(if blind { 0 } else { widths.subject }, |dim| {
                let entry =
                    |i: usize, k: usize| statistics.cluster.get(subject, i * widths.cluster + k);
                let shift =
                    dim.vector(|i| (0..widths.cluster).map(|k| entry(i, k) * atom_change[k]).sum());
                let triangle =
                    dim.matrix(|i, j| statistics.triangles.get(subject, i * dim.get() + j));
                let spread = term.spread::<f64, _>(dim, common.error_variance, root);
                let lost = spread.effects(&triangle).mean(&shift);
                (0..dim.get()).for_each(|i| change[i] -= lost[i])
            });
            let (mut gain, mut members) = (0.0, term.columns.members.of(subject));
            while members.len() > 0 {
                let ([mut y, mut weights, mut etas], mut exact) =
                    ([Lanes::ZERO; 3], [Expansion::ZERO]);
                for (lane, row) in (0..LANES).zip(&mut members) {
                    (y[lane], weights[lane]) = (outcome.values[row], outcome.weights[row]);
                    etas[lane] = rows.current.etas[row] + dot(term.columns.row(row), &change);
                    let place = if blind { rows.current.etas[row] } else { etas[lane] };
                    gain -= rows.current.excess[row] + rows.approximation.log_at(row, place);
                }
                likelihood.expand(&[y], &[weights], &[etas], &mut exact);
                gain += exact[0].log.sum();
            }
            let admitted = rng.accepts(gain);
            if blind { admitted } else { rows.acceptance.note(Move::Clusters, admitted) }
        };
        let all = 0..term.n_subjects();
        space.allocation.reallocate((mixture, &space.subjects), (state, all), Some(correction), rng)
    }

    /// Proposes each subject's label and effects together, from its Gaussian approximation.
    pub fn move_labels_with_effects(&mut self) -> Result<()> {
        if self.term.mixture.is_some() {
            self.reallocate(false)?;
            self.follow_noise();
            self.evaluate();
            self.rows.keep_trial();
        }
        Ok(())
    }

    /// Proposes labels from the prior and keeps the `e_i`, to reach atoms that the approximation
    /// misjudges.
    pub fn move_labels_blindly(&mut self) -> Result<()> {
        if self.term.mixture.is_none() {
            return Ok(());
        }
        self.evaluate();
        self.rows.keep_trial();
        self.space.subjects.precisions.clear();
        self.space.subjects.scores.clear();
        self.reallocate(true)
    }

    pub fn split_or_merge_with_effects(&mut self) {
        self.space.proposals.earlier_partition.copy_from(&self.state.partition);
        self.space.proposals.earlier_atoms.clone_from(&self.state.atoms);
        self.split_or_merge(self.model.moves.split_merge_rate);
        if self.state.atoms == self.space.proposals.earlier_atoms {
            return;
        }
        self.follow_noise();
        if !self.accepts_state(0.0) {
            self.state.partition.copy_from(&self.space.proposals.earlier_partition);
            self.state.atoms.clone_from(&self.space.proposals.earlier_atoms);
            self.follow_noise();
        }
    }
}
