//! Splitting and merging atoms of the Dirichlet process itself, with the labels summed out.
//!
//! Moves of the labels take overlapping clusters apart one subject at a time. Here the random
//! measure is drawn given the partition, as far as all its *heavy* atoms, those of weight ε or
//! more. The subjects on light atoms stay where they are. Given the heavy atoms' total weight, and
//! with the other subjects' labels summed over them, the heavy atoms have the density
//!
//! ```text
//! Π_h (α / w_h) N(φ_h; 0, Σ0) · Π_i Σ_h w_h f_i(φ_h)
//! ```
//!
//! The `splitter` proposes, first for `broad_splits` and then with Σ held still. Then the labels
//! are drawn afresh.

use super::Trials;
use super::broad_splits::BroadSplits;
use super::likelihood_table::{HeavyAtom, LikelihoodTable};
use super::splitter::Splitter;
use crate::Result;
use crate::linalg::{Dim, Matrix, with_dim};
use crate::mixed::model::ratios::RatioPrior;
use crate::mixed::{
    BaseMeasure, Cluster, Model, Ratios, Scorer, Subjects, Term, TermState, Turn, padded,
};
use crate::process::Urn;
use crate::process::allocation::NOT_FINITE;
use crate::random::Generator;
use crate::simd::{Lanes, Real};

/// ε, in subjects.
const MIN_WEIGHT: f64 = 0.5;
/// Above this concentration there are so many heavy atoms that the urn is quicker.
const MAX_CONCENTRATION: f64 = 5.0;

/// Scratch space.
pub struct HeavyAtoms {
    table: LikelihoodTable,
    weights: Vec<f64>,
    heavy: Vec<HeavyAtom>,
    proposed: Vec<HeavyAtom>,
    /// By slot, whether it is vacant or heavy.
    is_free: Vec<bool>,
    /// By heavy atom, its new slot.
    slots: Vec<u32>,
}

fn has_heavy_atoms(model: &Model, term: &Term) -> bool {
    term.mixture.as_ref().is_some_and(|mixture| mixture.process.is_dirichlet())
        && !model.shares_labels
        && term.widths.subject > 0
        && model.moves.heavy_atom_steps > 0
}

/// Of `M_i`, over a sample of the subjects.
fn mean_precision<const Q: usize>(
    dim: Dim<Q>,
    scorer: Scorer,
    trials: &mut Trials,
) -> Matrix<f64, Q> {
    let (sample, sampled) = scorer.subjects.statistics.sample_of_blocks();
    if scorer.varies() {
        trials.tabulate(scorer, 0, Ratios::ONE, &mut sample.clone());
    }
    let precisions = &trials.table(scorer, 0).precisions;
    // No proposal may depend on scales that are integrated out.
    let scale =
        |block| scorer.integrated_scales.map_or(Lanes::ONE, |scales| scales.of_block(block));
    dim.matrix(|i, j| {
        let at = i.max(j) * dim.get() + i.min(j);
        let sums = sample.clone().map(|block| (precisions[block][at] * scale(block)).sum());
        sums.sum::<f64>() / sampled
    })
}

impl HeavyAtoms {
    pub fn new(model: &Model, term: &Term) -> Self {
        // More heavy atoms still work, but allocate.
        const COLUMNS: usize = 48;
        const STICKS: usize = 256;
        let blocks = if has_heavy_atoms(model, term) { term.segments.blocks } else { 0 };
        let room = term.room() + STICKS;
        Self {
            table: LikelihoodTable::new(blocks, COLUMNS),
            weights: Vec::with_capacity(room),
            heavy: Vec::with_capacity(COLUMNS),
            proposed: Vec::with_capacity(COLUMNS),
            is_free: Vec::with_capacity(room),
            slots: Vec::with_capacity(COLUMNS),
        }
    }

    fn draw<'a, const Q: usize>(
        &mut self,
        dim: Dim<Q>,
        base: &BaseMeasure,
        state: &TermState,
        ratios: &'a RatioPrior,
        rng: &mut Generator,
    ) -> Splitter<'a, Q> {
        let count = state.partition.labels().len() as f64;
        let sizes = state.partition.sizes();
        let least = MIN_WEIGHT / count;
        self.weights.clear();
        let urn = Urn { concentration: state.concentration, discount: 0.0 };
        urn.break_until(sizes, least, usize::MAX / 2, rng, &mut self.weights);
        self.is_free.clear();
        self.is_free
            .extend(sizes.iter().zip(&self.weights).map(|(&size, &w)| size == 0 || w >= least));
        self.heavy.clear();
        let base_root = dim.load_matrix(&base.root);
        for (slot, &weight) in self.weights.iter().enumerate().filter(|(_, w)| **w >= least) {
            let cluster = if slot < sizes.len() {
                state.clusters[slot]
            } else {
                let atom = padded(&dim.apply(&base_root, &rng.normals(dim)));
                Cluster { atom, ratios: ratios.draw(rng) }
            };
            self.heavy.push(HeavyAtom { weight, cluster, column: self.heavy.len() });
        }
        Splitter {
            dim,
            ratios,
            concentration: state.concentration,
            subjects: count,
            least,
            total: self.heavy.iter().map(|component| component.weight).sum(),
            base_precision: dim.load_matrix(&base.precision),
            base_log_volume: base.log_volume,
            mean_precision: [[0.0; Q]; Q],
        }
    }

    /// The heaviest atoms take the first free slots, so that those left vacant are the last.
    fn seat_subjects(&mut self, subjects: &Subjects, state: &mut TermState, rng: &mut Generator) {
        self.heavy.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight));
        let free = (0..).filter(|&slot| self.is_free.get(slot as usize) != Some(&false));
        self.slots.clear();
        self.slots.extend(free.take(self.heavy.len()));
        let slots =
            self.slots.iter().map(|&slot| slot as usize + 1).fold(self.is_free.len(), usize::max);
        state.clusters.resize(slots, Cluster::CENTRAL);
        for (component, &slot) in self.heavy.iter().zip(&self.slots) {
            state.clusters[slot as usize] = component.cluster;
        }
        let seed = rng.branch();
        state.partition.relabel(slots, |labels| {
            self.table.draw_labels(&subjects.segments, &self.heavy, &self.slots, labels, seed)
        });
        state.partition.trim();
    }
}

impl Turn<'_> {
    /// It depends on nothing that the move changes.
    fn moves_heavy_atoms(&self) -> bool {
        has_heavy_atoms(self.model, self.term) && self.state.concentration <= MAX_CONCENTRATION
    }

    /// Given its scale, a subject could hardly leave for a cluster of another spread. So the scales
    /// are then summed out with the labels, and drawn after them.
    pub fn moves_scales_with_labels(&self) -> bool {
        self.term.scale_df.is_some() && self.term.ratios.varies() && self.moves_heavy_atoms()
    }

    /// Returns whether the move applies.
    pub fn move_heavy_atoms(&mut self) -> Result<bool> {
        let applies = self.moves_heavy_atoms();
        if let Some(base) = &applies.then(|| self.base_measure()).flatten() {
            let size = self.term.widths.cluster;
            with_dim!([1, 2, 3, 4], size, |dim| self.split_or_merge_heavy_atoms(dim, base))?;
        }
        if self.moves_scales_with_labels() {
            self.draw_subject_scales();
        }
        Ok(applies)
    }

    fn split_or_merge_heavy_atoms<const Q: usize>(
        &mut self,
        dim: Dim<Q>,
        base: &BaseMeasure,
    ) -> Result<()> {
        let integrates_scales = self.moves_scales_with_labels();
        let Self { model, term, common, state, space, rng, .. } = self;
        let mut splitter = space.heavy_atoms.draw(dim, base, state, &term.ratios, rng);
        let HeavyAtoms { table, heavy, proposed, is_free, .. } = &mut space.heavy_atoms;
        if heavy.is_empty() {
            return Ok(());
        }
        let mut broad = BroadSplits { term, common, state, subjects: &mut space.subjects, is_free };
        broad.propose(model.moves.broad_steps, &mut splitter, [heavy, proposed], rng);
        heavy.iter_mut().enumerate().for_each(|(column, component)| component.column = column);

        let subjects = &space.subjects;
        let steps = model.moves.heavy_atom_steps;
        let scorer = Scorer {
            subjects,
            centre: term.centre(common, &state.within_root),
            integrated_scales: integrates_scales.then_some(&state.scales),
        };
        splitter.mean_precision = mean_precision(dim, scorer, &mut space.trials);
        let labels = state.partition.labels();
        let mut score = table.fill(scorer, labels, is_free, heavy, heavy.len() + steps + 1);
        if score.is_nan() {
            return Err(NOT_FINITE);
        }
        for _ in 0..steps {
            proposed.clone_from(heavy);
            let Some((fresh, log_odds)) = splitter.propose(proposed, rng) else { continue };
            // Delayed acceptance: most merges are so unlikely that they need no pass over the data.
            let (early, late) = match fresh {
                1 => (log_odds.min(0.0), log_odds.max(0.0)),
                _ => (0.0, log_odds.min(0.0)),
            };
            if rng.accepts(early) {
                let next = table.score(scorer, proposed, fresh);
                if rng.accepts(next - score + late) {
                    std::mem::swap(heavy, proposed);
                    score = next;
                }
            }
        }
        space.heavy_atoms.seat_subjects(subjects, state, rng);
        Ok(())
    }
}
