//! Moving subjects between clusters, with every `e_i` integrated out.

use crate::Result;
use crate::linalg::{Dim, Ldl, MAX_DIM, Matrix, Vector, with_dim};
use crate::mixed::{
    Atom, BaseMeasure, Mixture, Subjects, Term, TermSpace, TermState, Turn, padded,
};
use crate::prior::Covariance;
use crate::process::allocation::{Allocator, Kernel, Reassignment};
use crate::process::split_merge::{Conjugate, SplitMerge};
use crate::process::{LabelSwaps, Membership, Partition, Process, Urn};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, unrolled, vectorised};
use std::ops::Range;

const URN_PARTS: usize = 8;

pub struct AllocationSpace {
    allocator: Allocator,
    split_merge: SplitMerge,
    log_weights: Vec<f64>,
    swaps: LabelSwaps,
}

impl AllocationSpace {
    pub fn new(term: &Term) -> Self {
        let room = term.room();
        Self {
            allocator: Allocator::new(room),
            split_merge: SplitMerge::new(if room > 0 { term.n_subjects() } else { 0 }),
            log_weights: Vec::with_capacity(room),
            swaps: LabelSwaps::new(room),
        }
    }
}

/// Where the Gaussian rows only approximate the likelihood: told a subject and the change in its
/// atom, makes the Metropolis decision.
pub type Correction<'a> = &'a mut dyn FnMut(usize, &Atom, &mut Generator) -> bool;

/// The subjects' likelihoods as functions of their atoms.
pub struct Atoms<'a, 'b> {
    pub subjects: &'a Subjects,
    pub atoms: &'a mut Vec<Atom>,
    pub base: &'a BaseMeasure,
    pub correction: Option<Correction<'b>>,
}

/// The same, for the closed forms of a known dimension.
pub struct ConjugateAtoms<'a, const Q: usize> {
    dim: Dim<Q>,
    subjects: &'a Subjects,
    atoms: &'a mut Vec<Atom>,
    base: &'a BaseMeasure,
}

/// `Σ0⁻¹ + Σ M_i`, in its lower triangle, and `Σ g_i`.
#[derive(Clone, Copy)]
pub struct AtomSums<const Q: usize> {
    precision: Matrix<f64, Q>,
    score: Vector<f64, Q>,
}

/// `½ g'P⁻¹g − ½ log|P| − ½ log|Σ0|`
#[inline(always)]
fn log_evidence<T: Real, const Q: usize>(
    dim: Dim<Q>,
    base: &BaseMeasure,
    precision: &Matrix<T, Q>,
    score: &Vector<T, Q>,
) -> T {
    let factor = Ldl::new(dim, precision);
    let mut twice = factor.inverse_form(score);
    factor.inverse_determinant(
        #[inline(always)]
        |part| twice += part.ln(),
    );
    T::splat(0.5) * twice - T::splat(base.log_volume)
}

impl Atoms<'_, '_> {
    fn size(&self) -> usize {
        self.subjects.statistics.widths.cluster
    }

    pub fn conjugate<const Q: usize>(&mut self, dim: Dim<Q>) -> ConjugateAtoms<'_, Q> {
        ConjugateAtoms { dim, subjects: self.subjects, atoms: self.atoms, base: self.base }
    }

    fn decide(&mut self, step: Reassignment, before: &Atom, rng: &mut Generator) -> bool {
        let after = &self.atoms[step.to];
        let Some(correction) = &mut self.correction else { return true };
        correction(step.subject, &std::array::from_fn(|i| after[i] - before[i]), rng)
    }
}

impl Kernel for Atoms<'_, '_> {
    #[inline(always)]
    fn log_likelihood(&self, block: usize, slot: usize) -> Lanes {
        let size = self.size();
        unrolled!(size, self.subjects.log_likelihood(size, block, &self.atoms[slot]))
    }

    #[inline(never)]
    fn log_evidence(&self, block: usize) -> Lanes {
        let (Self { subjects, base, .. }, precisions) = (self, &self.subjects.precisions[block]);
        with_dim!([1, 2, 3, 4], self.size(), |dim| vectorised!(subjects.segments.level, {
            let precision = dim
                .matrix(|i, j| precisions[i * dim.get() + j] + base.precision[i * dim.get() + j]);
            log_evidence(dim, base, &precision, &dim.load(&subjects.scores[block]))
        }))
    }

    fn admits(&mut self, step: Reassignment, rng: &mut Generator) -> bool {
        self.correction.is_none() || self.decide(step, &{ self.atoms[step.from] }, rng)
    }

    #[inline(never)]
    fn open(&mut self, step: Reassignment, rng: &mut Generator) -> bool {
        let before = self.atoms[step.from];
        with_dim!([1, 2, 3, 4], self.size(), |dim| {
            let mut atoms = self.conjugate(dim);
            let mut sums = atoms.empty();
            atoms.add(&mut sums, step.subject);
            atoms.draw_atom(step.to, &sums, rng)
        });
        let admitted = self.decide(step, &before, rng);
        if !admitted {
            self.atoms[step.from] = before;
        }
        admitted
    }
}

impl<const Q: usize> Conjugate for ConjugateAtoms<'_, Q> {
    type Sums = AtomSums<Q>;

    fn empty(&self) -> AtomSums<Q> {
        AtomSums { precision: self.dim.load_matrix(&self.base.precision), score: [0.0; Q] }
    }

    #[inline(always)]
    fn add(&self, sums: &mut AtomSums<Q>, subject: usize) {
        let (block, lane, size) = (subject / LANES, subject % LANES, self.dim.get());
        let (precision, score) =
            (&self.subjects.precisions[block][..size * size], &self.subjects.scores[block][..size]);
        for i in 0..size {
            sums.score[i] += score[i][lane];
            (0..i + 1).for_each(|j| sums.precision[i][j] += precision[i * size + j][lane]);
        }
    }

    #[inline(always)]
    fn log_evidence_of(&self, sums: &AtomSums<Q>) -> f64 {
        log_evidence(self.dim, self.base, &sums.precision, &sums.score)
    }

    fn draw_atom(&mut self, slot: usize, sums: &AtomSums<Q>, rng: &mut Generator) {
        self.atoms.resize(self.atoms.len().max(slot + 1), [0.0; MAX_DIM]);
        let noise = rng.normals(self.dim);
        self.atoms[slot] = padded(&Ldl::new(self.dim, &sums.precision).draw(&sums.score, &noise));
    }
}

impl AllocationSpace {
    fn draw_by_weights(
        &mut self,
        atoms: &mut Atoms,
        partition: &mut Partition,
        rng: &mut Generator,
    ) -> Result<()> {
        vectorised!(
            atoms.subjects.segments.level,
            self.allocator.draw_from_weights(&self.log_weights, atoms, partition, rng)
        )
    }

    /// The urn visits `some` subjects; given weights, all are drawn.
    pub fn reallocate(
        &mut self,
        (mixture, subjects): (&Mixture<Covariance>, &Subjects),
        (state, some): (&mut TermState, Range<usize>),
        correction: Option<Correction>,
        rng: &mut Generator,
    ) -> Result<()> {
        let base = &BaseMeasure::new(&mixture.base, state);
        let TermState { partition, atoms, concentration, .. } = state;
        let mut atoms = Atoms { subjects, atoms, base, correction };
        match mixture.process.membership() {
            Membership::Urn { discount } => {
                let urn = Urn { concentration: *concentration, discount };
                vectorised!(
                    subjects.segments.level,
                    self.allocator.draw_from_urn(urn, some, &mut atoms, partition, rng)
                )
            }
            Membership::Weights(prior) => {
                self.log_weights.clear();
                let sizes = partition.sizes();
                prior.draw_log_weights(*concentration, sizes, rng, &mut self.log_weights);
                self.draw_by_weights(&mut atoms, partition, rng)?;
                self.swaps.relabel(prior, *concentration, partition, atoms.atoms, rng);
                Ok(())
            }
        }
    }
}

impl Turn<'_> {
    /// Where the heavy atoms can move, the slower moves are needed only for small clusters.
    pub fn move_clusters(&mut self) -> Result<()> {
        let (count, moves) = (self.term.n_subjects(), self.model.moves);
        let parts = if self.move_heavy_atoms()? { URN_PARTS.min(count) } else { 1 };
        let part = self.rng.below(parts);
        if let Some(mixture) = self.term.mixture.as_ref().filter(|_| moves.allocate) {
            let some = part * count / parts..(part + 1) * count / parts;
            let TermSpace { allocation, subjects, .. } = &mut *self.space;
            allocation.reallocate((mixture, subjects), (self.state, some), None, self.rng)?;
        }
        self.split_or_merge(moves.split_merge_rate / parts as f64);
        Ok(())
    }

    /// Seats each subject on its own, at clusters of the given sizes.
    pub fn seat_subjects(&mut self, sizes: &[u32]) -> Result<()> {
        let Some(mixture) = &self.term.mixture else { return Ok(()) };
        let base = &BaseMeasure::new(&mixture.base, self.state);
        let TermSpace { allocation, subjects, .. } = &mut *self.space;
        allocation.log_weights.clear();
        allocation.log_weights.extend(sizes.iter().map(|&size| f64::from(size).ln()));
        let mut atoms = Atoms { subjects, atoms: &mut self.state.atoms, base, correction: None };
        allocation.draw_by_weights(&mut atoms, &mut self.state.partition, self.rng)
    }

    /// The number of proposals depends on neither the state nor the clock.
    pub fn split_or_merge(&mut self, rate: f64) {
        let Some(Mixture { base, process: Process::Urn { discount }, .. }) = &self.term.mixture
        else {
            return;
        };
        let urn = Urn { concentration: self.state.concentration, discount: *discount };
        for _ in 0..(rate + self.rng.uniform()) as usize {
            let base = &BaseMeasure::new(base, self.state);
            let TermSpace { allocation, subjects, .. } = &mut *self.space;
            let TermState { atoms, partition, .. } = &mut *self.state;
            with_dim!([1, 2, 3, 4], self.term.widths.cluster, |dim| {
                let mut atoms = ConjugateAtoms { dim, subjects, atoms, base };
                allocation.split_merge.propose(urn, &mut atoms, partition, self.rng)
            });
        }
    }
}
