//! Moving subjects between clusters, with every `e_i` integrated out.

use super::chain::{Chain, State};
use super::model::{Mixture, Model};
use super::subjects::Subjects;
use crate::Result;
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::prior::Covariance;
use crate::process::allocation::{Allocator, Kernel, Move};
use crate::process::split_merge::{Conjugate, SplitMerge};
use crate::process::{Partition, Process, Swaps, Urn};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, vectorised};
use std::ops::Range;

const URN_PARTS: usize = 8;

pub struct AllocationSpace {
    allocator: Allocator,
    split_merge: SplitMerge,
    log_weights: Vec<f64>,
    swaps: Swaps,
}

impl AllocationSpace {
    pub fn new<const Q: usize>(model: &Model<Q>) -> Self {
        let room = model.room();
        Self {
            allocator: Allocator::new(room),
            split_merge: SplitMerge::new(if room > 0 { model.statistics.n_subjects } else { 0 }),
            log_weights: Vec::with_capacity(room),
            swaps: Swaps::new(room),
        }
    }
}

/// Judges a subject's move where the Gaussian rows only stand in for its likelihood.
pub trait Referee<const Q: usize> {
    /// Told the change in the subject's atom, and `M_i` times that change.
    fn admits(&mut self, subject: usize, change: [&Vector<f64, Q>; 2], rng: &mut Generator)
    -> bool;
}

/// The subjects' likelihoods as functions of their atoms.
pub struct Atoms<'a, const Q: usize> {
    dim: Dim<Q>,
    subjects: &'a Subjects<Q>,
    atoms: &'a mut Vec<Vector<f64, Q>>,
    base_precision: Matrix<f64, Q>,
    base_log_volume: f64,
    referee: Option<&'a mut dyn Referee<Q>>,
}

/// `Σ0⁻¹ + Σ M_i`, in its lower triangle, and `Σ g_i`.
#[derive(Clone, Copy)]
pub struct Sums<const Q: usize> {
    precision: Matrix<f64, Q>,
    score: Vector<f64, Q>,
}

impl<'a, const Q: usize> Atoms<'a, Q> {
    /// Also hands back the partition, which the moves change beside the atoms.
    pub fn new(
        dim: Dim<Q>,
        base: &Covariance<Q>,
        subjects: &'a Subjects<Q>,
        state: &'a mut State<Q>,
    ) -> (Self, &'a mut Partition) {
        let base_precision = dim.inner_square(&base.whitener(&state.base_root));
        let base_log_volume = base.log_volume(&state.base_root);
        let atoms = &mut state.atoms;
        let own = Self { dim, subjects, atoms, base_precision, base_log_volume, referee: None };
        (own, &mut state.partition)
    }

    fn judge(&mut self, step: Move, before: &Vector<f64, Q>, rng: &mut Generator) -> bool {
        let Some(referee) = &mut self.referee else { return true };
        let (dim, block, lane) = (self.dim, step.subject / LANES, step.subject % LANES);
        let change = dim.vector(|i| self.atoms[step.to][i] - before[i]);
        let precision = dim.matrix(|i, j| self.subjects.precisions[block][i][j][lane]);
        referee.admits(step.subject, [&change, &dim.apply(&precision, &change)], rng)
    }

    /// `½ g'P⁻¹g − ½ log|P| − ½ log|Σ0|`
    #[inline(always)]
    fn evidence<T: Real>(&self, precision: &Matrix<T, Q>, score: &Vector<T, Q>) -> T {
        let factor = Ldl::new(self.dim, precision);
        let mut twice = factor.inverse_form(score);
        factor.inverse_determinant(
            #[inline(always)]
            |part| twice += part.ln(),
        );
        T::splat(0.5) * twice - T::splat(self.base_log_volume)
    }
}

impl<const Q: usize> Kernel for Atoms<'_, Q> {
    #[inline(always)]
    fn log_likelihood(&self, block: usize, slot: usize) -> Lanes {
        self.subjects.log_likelihood(self.dim, block, &self.atoms[slot])
    }

    #[inline(always)]
    fn log_evidence(&self, block: usize) -> Lanes {
        let own = &self.subjects.precisions[block];
        let precision = self.dim.matrix(|i, j| own[i][j] + self.base_precision[i][j]);
        self.evidence(&precision, &self.subjects.scores[block])
    }

    fn admits(&mut self, step: Move, rng: &mut Generator) -> bool {
        let before = self.atoms[step.from];
        self.judge(step, &before, rng)
    }

    fn open(&mut self, step: Move, rng: &mut Generator) -> bool {
        let (before, mut sums) = (self.atoms[step.from], self.empty());
        self.add(&mut sums, step.subject);
        self.draw_atom(step.to, &sums, rng);
        let admitted = self.judge(step, &before, rng);
        if !admitted {
            self.atoms[step.from] = before;
        }
        admitted
    }
}

impl<const Q: usize> Conjugate for Atoms<'_, Q> {
    type Sums = Sums<Q>;

    fn empty(&self) -> Sums<Q> {
        Sums { precision: self.base_precision, score: [0.0; Q] }
    }

    #[inline(always)]
    fn add(&self, sums: &mut Sums<Q>, subject: usize) {
        let (block, lane) = (subject / LANES, subject % LANES);
        let (precision, score) = (&self.subjects.precisions[block], &self.subjects.scores[block]);
        for i in 0..self.dim.get() {
            sums.score[i] += score[i][lane];
            (0..i + 1).for_each(|j| sums.precision[i][j] += precision[i][j][lane]);
        }
    }

    #[inline(always)]
    fn log_evidence_of(&self, sums: &Sums<Q>) -> f64 {
        self.evidence(&sums.precision, &sums.score)
    }

    fn draw_atom(&mut self, slot: usize, sums: &Sums<Q>, rng: &mut Generator) {
        self.atoms.resize(self.atoms.len().max(slot + 1), [0.0; Q]);
        let noise = rng.normals(self.dim);
        self.atoms[slot] = Ldl::new(self.dim, &sums.precision).draw(&sums.score, &noise);
    }
}

impl<const Q: usize> Chain<Q> {
    /// Where the measure itself can move, the slower moves are needed only for small clusters.
    pub(super) fn move_clusters(&mut self, model: &Model<Q>) -> Result<()> {
        let (count, rate) = (model.statistics.n_subjects, model.moves.split_merge_rate);
        let parts = if self.move_measure(model)? { URN_PARTS.min(count) } else { 1 };
        let part = self.rng.below(parts);
        self.reallocate_subjects(model, part * count / parts..(part + 1) * count / parts, None)?;
        self.split_or_merge(model, rate / parts as f64);
        Ok(())
    }

    /// The urn visits `some` subjects; on sticks, all are drawn.
    pub(super) fn reallocate_subjects(
        &mut self,
        model: &Model<Q>,
        some: Range<usize>,
        referee: Option<&mut dyn Referee<Q>>,
    ) -> Result<()> {
        let Some(mixture) = model.mixture.as_ref().filter(|_| model.moves.allocate) else {
            return Ok(());
        };
        let Self { state, subjects, allocation: space, rng, .. } = self;
        let (dim, concentration) = (model.statistics.dim, state.concentration);
        let (mut atoms, partition) = Atoms::new(dim, &mixture.base, subjects, state);
        atoms.referee = referee.map(|referee| referee as _);
        match &mixture.process {
            &Process::Urn { discount } => {
                let urn = Urn { concentration, discount };
                let allocator = &mut space.allocator;
                vectorised!(
                    model.moves.level,
                    allocator.draw_from_urn(urn, some, &mut atoms, partition, rng)
                )
            }
            Process::Truncated(sticks) => {
                let AllocationSpace { allocator, log_weights, .. } = space;
                log_weights.clear();
                sticks.draw_log_weights(concentration, partition.sizes(), rng, log_weights);
                vectorised!(
                    model.moves.level,
                    allocator.draw_from_sticks(log_weights, &mut atoms, partition, rng)
                )?;
                space.swaps.relabel(sticks, concentration, partition, atoms.atoms, rng);
                Ok(())
            }
        }
    }

    /// Seats each subject on its own, at clusters of the given sizes.
    pub(super) fn seat_subjects(&mut self, model: &Model<Q>, sizes: &[u32]) -> Result<()> {
        let Some(mixture) = &model.mixture else { return Ok(()) };
        let Self { state, subjects, allocation: space, rng, .. } = self;
        let log_weights: Vec<f64> = sizes.iter().map(|&size| f64::from(size).ln()).collect();
        let (mut atoms, partition) =
            Atoms::new(model.statistics.dim, &mixture.base, subjects, state);
        space.allocator.draw_from_sticks(&log_weights, &mut atoms, partition, rng)
    }

    /// The number of proposals depends on neither the state nor the clock.
    pub(super) fn split_or_merge(&mut self, model: &Model<Q>, rate: f64) {
        let Some(Mixture { base, process: Process::Urn { discount }, .. }) = &model.mixture else {
            return;
        };
        let urn = Urn { concentration: self.state.concentration, discount: *discount };
        let (mut atoms, partition) =
            Atoms::new(model.statistics.dim, base, &self.subjects, &mut self.state);
        for _ in 0..(rate + self.rng.uniform()) as usize {
            self.allocation.split_merge.propose(urn, &mut atoms, partition, &mut self.rng);
        }
    }
}
