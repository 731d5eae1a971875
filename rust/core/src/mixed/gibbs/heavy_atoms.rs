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

use super::likelihood_table::{HeavyAtom, LikelihoodTable};
use crate::Result;
use crate::linalg::{Dim, Ldl, MAX_DIM, Matrix, Vector, with_dim};
use crate::mixed::{BaseMeasure, Mixture, Model, Subjects, Term, TermState, Turn, padded};
use crate::prior::Covariance;
use crate::process::allocation::NOT_FINITE;
use crate::process::{Process, Urn};
use crate::random::Generator;
use crate::simd::LANES;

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
struct Splitter<const Q: usize> {
    dim: Dim<Q>,
    concentration: f64,
    subjects: f64,
    least: f64,
    total: f64,
    base_precision: Matrix<f64, Q>,
    base_log_volume: f64,
    mean_precision: Matrix<f64, Q>,
}

impl<const Q: usize> Splitter<Q> {
    /// `logit u` is uniform within this of zero, so that both parts are heavy.
    fn reach(&self, weight: f64) -> f64 {
        (weight / self.least - 1.0).ln()
    }

    /// The inverse covariance of δ. The data notice a split once `u (1 − u) δ'M δ ≈ 1 / √(n w)`.
    fn gap_precision(&self, weight: f64, share: f64, tightness: f64) -> Matrix<f64, Q> {
        let pull = tightness * share * (1.0 - share) * (self.subjects * weight).sqrt();
        self.dim.matrix(|i, j| {
            BASE_SHARE * self.base_precision[i][j] + pull * self.mean_precision[i][j]
        })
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
        let base =
            |component: &HeavyAtom| -0.5 * form(&self.base_precision, &dim.load(&component.atom));
        let precision = self.gap_precision(whole.weight, a.weight / whole.weight, tightness);
        let mut log_proposal = -0.5 * form(&precision, &dim.vector(|i| a.atom[i] - b.atom[i]));
        Ldl::new(dim, &precision).inverse_determinant(|part| log_proposal -= 0.5 * part.ln());
        // The prior's 1 / (u (1 − u)) cancels that of the proposal. Two splits give each pair.
        let choices = (1.0 - SPLIT_SHARE) / SPLIT_SHARE * self.total
            / whole.weight
            / (count * (count + 1)) as f64;
        (self.concentration * 2.0 * self.reach(whole.weight) * choices).ln()
            + (base(a) + base(b) - base(whole) - self.base_log_volume)
            - log_proposal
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
            let precision = self.gap_precision(whole.weight, share, tightness);
            let gap = Ldl::new(dim, &precision).draw(&[0.0; Q], &rng.normals(dim));
            let part = |share: f64, along: f64, column| HeavyAtom {
                weight: share * whole.weight,
                atom: padded(&dim.vector(|i| whole.atom[i] + along * gap[i])),
                column,
            };
            let parts =
                [part(share, 1.0 - share, columns[0]), part(1.0 - share, -share, columns[1])];
            atoms.extend(parts);
            return Some((2, self.log_odds(&whole, &parts, count, tightness)));
        }
        if count < 2 {
            return None;
        }
        let [a, b] = [count, count - 1].map(|left| atoms.swap_remove(rng.below(left)));
        let weight = a.weight + b.weight;
        let atom = std::array::from_fn(|i| (a.weight * a.atom[i] + b.weight * b.atom[i]) / weight);
        let whole = HeavyAtom { weight, atom, column: columns[0] };
        atoms.push(whole);
        Some((1, -self.log_odds(&whole, &[a, b], count - 1, tightness)))
    }
}

/// The base measure's prior, if the term is one for this move.
fn base_of<'a>(model: &Model, term: &'a Term) -> Option<&'a Covariance> {
    let wanted = term.widths.subject > 0 && model.moves.heavy_atom_steps > 0;
    match &term.mixture {
        Some(Mixture { base, process: Process::Urn { discount: 0.0 }, .. }) if wanted => Some(base),
        _ => None,
    }
}

impl HeavyAtoms {
    pub fn new(model: &Model, term: &Term) -> Self {
        // More heavy atoms still work, but allocate.
        const COLUMNS: usize = 48;
        const STICKS: usize = 256;
        let blocks = base_of(model, term).map_or(0, |_| term.segments.blocks);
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

    fn draw<const Q: usize>(
        &mut self,
        (dim, base): (Dim<Q>, &Covariance),
        (state, subjects): (&TermState, &Subjects),
        rng: &mut Generator,
    ) -> Splitter<Q> {
        let (count, blocks) = (subjects.statistics.n_subjects as f64, subjects.segments.blocks);
        let (sizes, least) = (state.partition.sizes(), LEAST_WEIGHT / count);
        self.weights.clear();
        let urn = Urn { concentration: state.concentration, discount: 0.0 };
        urn.break_until(sizes, (least, usize::MAX / 2), rng, &mut self.weights);
        self.is_free.clear();
        self.is_free
            .extend(sizes.iter().zip(&self.weights).map(|(&size, &w)| size == 0 || w >= least));
        self.heavy.clear();
        let base_root = base.sampler_root(dim, &dim.load_matrix(&state.base_root));
        for (slot, &weight) in self.weights.iter().enumerate().filter(|(_, w)| **w >= least) {
            let seen = slot < sizes.len();
            let atom = if seen {
                state.atoms[slot]
            } else {
                padded(&dim.apply(&base_root, &rng.normals(dim)))
            };
            self.heavy.push(HeavyAtom { weight, atom, column: self.heavy.len() });
        }
        let sample = (0..blocks)
            .step_by(blocks.div_ceil(SAMPLED_BLOCKS))
            .map(|block| &subjects.precisions[block]);
        let base = BaseMeasure::new(base, state);
        let sampled = count.min((sample.len() * LANES) as f64);
        Splitter {
            dim,
            concentration: state.concentration,
            subjects: count,
            least,
            total: self.heavy.iter().map(|component| component.weight).sum(),
            base_precision: dim.load_matrix(&base.precision),
            base_log_volume: base.log_volume,
            mean_precision: dim.matrix(|i, j| {
                sample.clone().map(|block| block[i * dim.get() + j].sum()).sum::<f64>() / sampled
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
        state.atoms.resize(slots, [0.0; MAX_DIM]);
        for (component, &slot) in self.heavy.iter().zip(&self.slots) {
            state.atoms[slot as usize] = component.atom;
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
        let base = base_of(self.model, self.term)
            .filter(|_| self.state.concentration <= MOST_CONCENTRATION);
        let Some(base) = base else { return Ok(false) };
        with_dim!([1, 2, 3, 4], base.size(), |dim| self.split_or_merge_heavy_atoms(dim, base))?;
        Ok(true)
    }

    fn split_or_merge_heavy_atoms<const Q: usize>(
        &mut self,
        dim: Dim<Q>,
        base: &Covariance,
    ) -> Result<()> {
        let Self { model, state, space, rng, .. } = self;
        let (subjects, steps) = (&space.subjects, model.moves.heavy_atom_steps);
        let splitter = space.heavy_atoms.draw((dim, base), (state, subjects), rng);
        let HeavyAtoms { table, heavy, proposed, is_free, .. } = &mut space.heavy_atoms;
        if heavy.is_empty() {
            return Ok(());
        }
        let seated = (state.partition.labels(), &is_free[..]);
        let mut score = table.fill(subjects, seated, heavy, heavy.len() + steps + 1);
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
                let next = table.score(subjects, proposed, fresh);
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
