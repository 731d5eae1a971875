//! Splitting and merging atoms of the Dirichlet process itself, with the labels summed out.
//!
//! Moves of the labels take overlapping clusters apart one subject at a time. Here the random
//! measure is drawn given the partition, as far as all its *heavy* atoms, those of weight ε or more.
//! The subjects on light atoms stay where they are. Given the heavy atoms' total weight, and with
//! the other subjects' labels summed over them, the heavy atoms have the density
//!
//! ```text
//! Π_h (α / w_h) N(φ_h; 0, Σ0) · Π_i Σ_h w_h f_i(φ_h)
//! ```
//!
//! A split turns `(w, φ)` into `(u w, φ + (1 − u) δ)` and `((1 − u) w, φ − u δ)`, which keeps the
//! mean, and a merge undoes it (after Richardson and Green, 1997). Then the labels are drawn afresh.
//! Where clusters differ in spread, the position of their ratios counts as a further part of φ.

use super::Trials;
use super::likelihood_table::{HeavyAtom, LikelihoodTable};
use crate::Result;
use crate::linalg::{Dim, Ldl, Matrix, Vector, with_dim};
use crate::mixed::ratios::{Coordinate, RatioPrior};
use crate::mixed::{
    BaseMeasure, Cluster, Mixture, Model, Ratios, Scorer, Subjects, Term, TermState, Turn, padded,
};
use crate::process::allocation::NOT_FINITE;
use crate::process::{Process, Urn};
use crate::random::Generator;
use crate::simd::LANES;
use std::f64::consts::TAU;

/// ε, in subjects.
const LEAST_WEIGHT: f64 = 0.5;
/// Above this concentration there are so many heavy atoms that the urn is quicker.
const MOST_CONCENTRATION: f64 = 5.0;
const SPLIT_SHARE: f64 = 0.6;
/// The precision of δ has this much of the base's, and a tightness in this range.
const BASE_SHARE: f64 = 0.6;
const TIGHTNESS: (f64, f64) = (0.1, 2.0);
/// The blocks that give the mean of `M_i`.
const SAMPLED_BLOCKS: usize = 16;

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

/// What the odds of a split depend on.
struct Splitter<'a, const Q: usize> {
    dim: Dim<Q>,
    ratios: &'a RatioPrior,
    concentration: f64,
    subjects: f64,
    least: f64,
    total: f64,
    base_precision: Matrix<f64, Q>,
    base_log_volume: f64,
    mean_precision: Matrix<f64, Q>,
}

fn ratio_gap_precision(coordinate: &Coordinate, pull: f64) -> f64 {
    BASE_SHARE * coordinate.prior_information() + pull * coordinate.information
}

impl<const Q: usize> Splitter<'_, Q> {
    /// `logit u` is uniform within this of zero, so that both parts are heavy.
    fn reach(&self, weight: f64) -> f64 {
        (weight / self.least - 1.0).ln()
    }

    /// The subjects' worth of information in δ. The data notice a split once
    /// `u (1 − u) δ'M δ ≈ 1 / √(n w)`.
    fn pull(&self, weight: f64, share: f64, tightness: f64) -> f64 {
        tightness * share * (1.0 - share) * (self.subjects * weight).sqrt()
    }

    /// The inverse covariance of δ.
    fn gap_precision(&self, pull: f64) -> Matrix<f64, Q> {
        self.dim.matrix(|i, j| {
            BASE_SHARE * self.base_precision[i][j] + pull * self.mean_precision[i][j]
        })
    }

    /// What the ratios add to the log odds of a split.
    fn log_odds_of_ratios(&self, components: [&HeavyAtom; 3], pull: f64) -> f64 {
        if !self.ratios.varies() {
            return 0.0;
        }
        let [whole, a, b] = components.map(|each| self.ratios.position_of(&each.cluster.ratios));
        let of_coordinate = |(k, coordinate): (usize, &Coordinate)| {
            let precision = ratio_gap_precision(coordinate, pull);
            coordinate.log_density(a[k]) + coordinate.log_density(b[k])
                - coordinate.log_density(whole[k])
                + 0.5 * (precision * (a[k] - b[k]).powi(2) - (precision / TAU).ln())
        };
        self.ratios.coordinates.iter().enumerate().map(of_coordinate).sum()
    }

    fn split_ratios(
        &self,
        whole: &Ratios,
        share: f64,
        pull: f64,
        rng: &mut Generator,
    ) -> [Ratios; 2] {
        if !self.ratios.varies() {
            return [Ratios::ONE; 2];
        }
        let mut parts = [self.ratios.position_of(whole); 2];
        for (k, coordinate) in self.ratios.coordinates.iter().enumerate() {
            let gap = rng.normal() / ratio_gap_precision(coordinate, pull).sqrt();
            parts[0][k] += (1.0 - share) * gap;
            parts[1][k] -= share * gap;
        }
        parts.map(|position| self.ratios.at(&position))
    }

    fn merge(&self, [a, b]: [&HeavyAtom; 2]) -> Cluster {
        let mean = |x: f64, y: f64| (a.weight * x + b.weight * y) / (a.weight + b.weight);
        let (atom, mut ratios) =
            (std::array::from_fn(|i| mean(a.cluster.atom[i], b.cluster.atom[i])), Ratios::ONE);
        if self.ratios.varies() {
            let [x, y] = [a, b].map(|part| self.ratios.position_of(&part.cluster.ratios));
            ratios = self.ratios.at(&std::array::from_fn(|k| mean(x[k], y[k])));
        }
        Cluster { atom, ratios }
    }

    /// The log Metropolis ratio, but for the likelihood, of splitting one of `count` heavy atoms.
    fn log_odds(
        &self,
        whole: &HeavyAtom,
        [a, b]: &[HeavyAtom; 2],
        count: usize,
        tightness: f64,
    ) -> f64 {
        let dim = self.dim;
        let form = |matrix: &Matrix<f64, Q>, x: &Vector<f64, Q>| dim.dot(x, &dim.apply(matrix, x));
        let base = |component: &HeavyAtom| {
            -0.5 * form(&self.base_precision, &dim.load(&component.cluster.atom))
        };
        let pull = self.pull(whole.weight, a.weight / whole.weight, tightness);
        let (precision, gap) =
            (self.gap_precision(pull), dim.vector(|i| a.cluster.atom[i] - b.cluster.atom[i]));
        let mut log_proposal = -0.5 * form(&precision, &gap);
        Ldl::new(dim, &precision).inverse_determinant(|part| log_proposal -= 0.5 * part.ln());
        // The prior's 1 / (u (1 − u)) cancels that of the proposal. Two splits give each pair.
        let choices = (1.0 - SPLIT_SHARE) / SPLIT_SHARE * self.total
            / whole.weight
            / (count * (count + 1)) as f64;
        (self.concentration * 2.0 * self.reach(whole.weight) * choices).ln()
            + (base(a) + base(b) - base(whole) - self.base_log_volume)
            - log_proposal
            + self.log_odds_of_ratios([whole, a, b], pull)
    }

    /// Changes the atoms, with the new ones last. Returns how many are new, and the log Metropolis
    /// ratio but for the likelihood.
    fn propose(&self, atoms: &mut Vec<HeavyAtom>, rng: &mut Generator) -> Option<(usize, f64)> {
        let (dim, count) = (self.dim, atoms.len());
        let tightness = TIGHTNESS.0 * (TIGHTNESS.1 / TIGHTNESS.0).powf(rng.uniform());
        let mut unused =
            (0..).filter(|&column| atoms.iter().all(|component| component.column != column));
        let columns = [unused.next()?, unused.next()?];
        if rng.uniform() < SPLIT_SHARE {
            let whole =
                atoms.swap_remove(rng.categorical(atoms.iter().map(|component| component.weight)));
            let reach = Some(self.reach(whole.weight)).filter(|&reach| reach > 0.0)?;
            let share = (1.0 + (reach * (2.0 * rng.uniform() - 1.0)).exp()).recip();
            let pull = self.pull(whole.weight, share, tightness);
            let gap = Ldl::new(dim, &self.gap_precision(pull)).draw(&[0.0; Q], &rng.normals(dim));
            let ratios = self.split_ratios(&whole.cluster.ratios, share, pull, rng);
            let part = |side: usize, share: f64, along: f64| {
                let atom = padded(&dim.vector(|i| whole.cluster.atom[i] + along * gap[i]));
                let cluster = Cluster { atom, ratios: ratios[side] };
                HeavyAtom { weight: share * whole.weight, cluster, column: columns[side] }
            };
            let parts = [part(0, share, 1.0 - share), part(1, 1.0 - share, -share)];
            atoms.extend(parts);
            return Some((2, self.log_odds(&whole, &parts, count, tightness)));
        }
        if count < 2 {
            return None;
        }
        let [a, b] = [count, count - 1].map(|left| atoms.swap_remove(rng.below(left)));
        let (weight, cluster) = (a.weight + b.weight, self.merge([&a, &b]));
        let whole = HeavyAtom { weight, cluster, column: columns[0] };
        atoms.push(whole);
        Some((1, -self.log_odds(&whole, &[a, b], count - 1, tightness)))
    }
}

fn has_heavy_atoms(model: &Model, term: &Term) -> bool {
    let is_dirichlet =
        matches!(term.mixture, Some(Mixture { process: Process::Urn { discount: 0.0 }, .. }));
    is_dirichlet
        && !model.shares_labels
        && term.widths.subject > 0
        && model.moves.heavy_atom_steps > 0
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
        (dim, base): (Dim<Q>, &BaseMeasure),
        (state, ratios): (&TermState, &'a RatioPrior),
        (scorer, trials): (Scorer, &mut Trials),
        rng: &mut Generator,
    ) -> Splitter<'a, Q> {
        let subjects = scorer.subjects;
        let (count, blocks) = (subjects.statistics.n_subjects as f64, subjects.segments.blocks);
        let (sizes, least) = (state.partition.sizes(), LEAST_WEIGHT / count);
        self.weights.clear();
        let urn = Urn { concentration: state.concentration, discount: 0.0 };
        urn.break_until(sizes, (least, usize::MAX / 2), rng, &mut self.weights);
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
        let sample = (0..blocks).step_by(blocks.div_ceil(SAMPLED_BLOCKS));
        if ratios.varies() {
            trials.tabulate(scorer, (0, Ratios::ONE), &mut sample.clone());
        }
        let sample = sample.map(|block| &trials.table(scorer, 0).precisions[block]);
        let sampled = count.min((sample.len() * LANES) as f64);
        Splitter {
            dim,
            ratios,
            concentration: state.concentration,
            subjects: count,
            least,
            total: self.heavy.iter().map(|component| component.weight).sum(),
            base_precision: dim.load_matrix(&base.precision),
            base_log_volume: base.log_volume,
            mean_precision: dim.matrix(|i, j| {
                let at = i.max(j) * dim.get() + i.min(j);
                sample.clone().map(|block| block[at].sum()).sum::<f64>() / sampled
            }),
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
        let (seats, seed) = ((&self.heavy[..], &self.slots[..]), rng.branch());
        state.partition.relabel(slots, |labels| {
            self.table.draw_labels(&subjects.segments, seats, labels, seed)
        });
        state.partition.trim();
    }
}

impl Turn<'_> {
    /// Returns whether the move applies, which depends on nothing that it changes.
    pub fn move_heavy_atoms(&mut self) -> Result<bool> {
        let applies = has_heavy_atoms(self.model, self.term)
            && self.state.concentration <= MOST_CONCENTRATION;
        if let Some(base) = &applies.then(|| self.base_measure()).flatten() {
            let size = self.term.widths.cluster;
            with_dim!([1, 2, 3, 4], size, |dim| self.split_or_merge_heavy_atoms(dim, base))?;
        }
        Ok(applies)
    }

    fn split_or_merge_heavy_atoms<const Q: usize>(
        &mut self,
        dim: Dim<Q>,
        base: &BaseMeasure,
    ) -> Result<()> {
        let Self { model, term, common, state, space, rng, .. } = self;
        let (subjects, steps) = (&space.subjects, model.moves.heavy_atom_steps);
        let scorer = Scorer { subjects, centre: term.centre(common, &state.within_root) };
        let splitter = space.heavy_atoms.draw(
            (dim, base),
            (state, &term.ratios),
            (scorer, &mut space.trials),
            rng,
        );
        let HeavyAtoms { table, heavy, proposed, is_free, .. } = &mut space.heavy_atoms;
        if heavy.is_empty() {
            return Ok(());
        }
        let seated = (state.partition.labels(), &is_free[..]);
        let mut score = table.fill(scorer, seated, heavy, heavy.len() + steps + 1);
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
