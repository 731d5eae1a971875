//! One outcome's clusters, as the allocation and split-merge moves see them.
//!
//! An atom is conjugate given its cluster's spread, and is integrated out. Spreads that differ are
//! not. A new cluster then takes an auxiliary spread from the prior, which stays on offer until it
//! is taken (the Reuse algorithm of Favaro and Teh, 2013).

use crate::linalg::{Dim, Ldl, Matrix, Vector, with_dim};
use crate::mixed::metropolis::Correction;
use crate::mixed::{BaseMeasure, Cluster, Quadratics, Ratios, Scorer, Term, padded};
use crate::process::Partition;
use crate::process::allocation::Reassignment;
use crate::process::split_merge::Conjugate;
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, vectorised};

/// Two spreads on trial, with the subjects' likelihoods under each. It is empty if spreads are
/// shared.
pub struct Trials {
    ratios: [Ratios; 2],
    tables: [Quadratics; 2],
    gains: Vec<Lanes>,
}

impl Trials {
    pub fn new(term: &Term) -> Self {
        let size = if term.ratios.varies() { term.widths.cluster } else { 0 };
        Self {
            ratios: [Ratios::ONE; 2],
            tables: [(); 2].map(|()| Quadratics::new(&term.segments, size)),
            gains: vec![Lanes::ZERO; size * term.statistics.height],
        }
    }

    pub fn tabulate(
        &mut self,
        scorer: Scorer,
        side: usize,
        ratios: Ratios,
        blocks: &mut dyn Iterator<Item = usize>,
    ) {
        self.ratios[side] = ratios;
        scorer.tabulate(&ratios, blocks, &mut self.tables[side], &mut self.gains);
    }

    /// The one that holds for a side.
    #[inline(always)]
    pub fn table<'a>(&'a self, scorer: Scorer<'a>, side: usize) -> &'a Quadratics {
        if scorer.varies() { &self.tables[side] } else { &scorer.subjects.quadratics }
    }
}

pub struct ClusterKernel<'a> {
    pub scorer: Scorer<'a>,
    pub clusters: &'a mut Vec<Cluster>,
    base: BaseMeasure,
    trials: &'a mut Trials,
    correction: Option<Correction<'a>>,
    /// Whether the likelihood is taken as flat, and so is left to the correction.
    is_blind: bool,
    /// The cluster that the subject who is on the move comes from.
    left: Cluster,
    /// The block for which the first trial spread is on offer, and whether it is a lone subject's.
    offer: Option<(usize, bool)>,
}

/// The same, for the closed forms of a known dimension.
pub struct ConjugateAtoms<'a, const Q: usize> {
    dim: Dim<Q>,
    scorer: Scorer<'a>,
    clusters: &'a mut Vec<Cluster>,
    base: &'a BaseMeasure,
    trials: &'a mut Trials,
}

/// `Σ0⁻¹ + Σ M_i` in its lower triangle, `Σ g_i` and `Σ c_i`, under one side's spread.
#[derive(Clone, Copy)]
pub struct AtomSums<const Q: usize> {
    precision: Matrix<f64, Q>,
    score: Vector<f64, Q>,
    constant: f64,
    side: usize,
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

impl<'a> ClusterKernel<'a> {
    pub fn new(
        scorer: Scorer<'a>,
        clusters: &'a mut Vec<Cluster>,
        base: BaseMeasure,
        trials: &'a mut Trials,
        correction: Option<Correction<'a>>,
    ) -> Self {
        let is_blind = correction.as_ref().is_some_and(|correction| correction.is_blind);
        Self {
            scorer,
            clusters,
            base,
            trials,
            correction,
            is_blind,
            left: Cluster::CENTRAL,
            offer: None,
        }
    }

    pub fn size(&self) -> usize {
        self.scorer.centre.term.widths.cluster
    }

    pub fn conjugate<const Q: usize>(&mut self, dim: Dim<Q>) -> ConjugateAtoms<'_, Q> {
        let Self { scorer, clusters, base, trials, .. } = self;
        ConjugateAtoms { dim, scorer: *scorer, clusters, base, trials }
    }

    /// Of a move to a cluster that exists or, if `is_new`, that has just been drawn.
    pub fn admits(&mut self, step: Reassignment, is_new: bool, rng: &mut Generator) -> bool {
        let Self { correction, clusters, left, scorer, .. } = self;
        correction.as_mut().is_none_or(|correction| {
            let before = if is_new { left } else { &clusters[step.from] };
            correction.admits(*scorer, step.subject, [before, &clusters[step.to]], rng)
        })
    }

    /// Due once all outcomes have decided.
    pub fn settle(&mut self, step: Reassignment, is_new: bool, admitted: bool) {
        // A subject that stays alone takes its spread back.
        self.offer.take_if(|&mut (_, is_given_up)| if admitted { is_new } else { is_given_up });
        if is_new && !admitted {
            self.clusters[step.from] = self.left;
        }
    }

    #[inline(always)]
    pub fn log_likelihood(&self, block: usize, slot: usize) -> Lanes {
        let mut logs = [Lanes::ZERO];
        if !self.is_blind {
            self.scorer.write(&self.clusters[slot], block..block + 1, &mut logs);
        }
        logs[0]
    }

    pub fn prepare(&mut self, block: usize, given_up: Option<usize>, rng: &mut Generator) {
        if !self.scorer.varies() {
            return;
        }
        let stands =
            self.offer.replace((block, given_up.is_some())).is_some_and(|at| at.0 == block);
        let ratios = match given_up {
            Some(slot) => self.clusters[slot].ratios,
            None if stands => return,
            None => self.scorer.centre.term.ratios.draw(rng),
        };
        let mut blocks = (!self.is_blind).then_some(block).into_iter();
        self.trials.tabulate(self.scorer, 0, ratios, &mut blocks);
    }

    #[inline(never)]
    pub fn log_evidence(&self, block: usize) -> Lanes {
        if self.is_blind {
            return Lanes::ZERO;
        }
        let Self { scorer, base, .. } = self;
        let table = self.trials.table(self.scorer, 0);
        let precisions = &table.precisions[block];
        with_dim!([1, 2, 3, 4], self.size(), |dim| vectorised!(scorer.subjects.segments.level, {
            let precision = dim
                .matrix(|i, j| precisions[i * dim.get() + j] + base.precision[i * dim.get() + j]);
            log_evidence(dim, base, &precision, &dim.load(&table.scores[block]))
                + table.constants[block][0]
        }))
    }

    /// From its posterior given the subject alone.
    #[inline(never)]
    pub fn draw_new_cluster(&mut self, step: Reassignment, rng: &mut Generator) {
        let is_blind = self.is_blind;
        self.left = self.clusters[step.from];
        with_dim!([1, 2, 3, 4], self.size(), |dim| {
            let mut atoms = self.conjugate(dim);
            let mut sums = atoms.empty();
            if !is_blind {
                atoms.add(&mut sums, step.subject);
            }
            atoms.draw_atom(step.to, &sums, rng)
        });
    }
}

impl<const Q: usize> Conjugate for ConjugateAtoms<'_, Q> {
    type Sums = AtomSums<Q>;

    fn prepare(&mut self, slots: [usize; 2], partition: &Partition, rng: &mut Generator) {
        if !self.scorer.varies() {
            return;
        }
        let mut sides = slots.map(|slot| self.clusters[slot].ratios);
        if slots[0] == slots[1] {
            sides[1] = self.scorer.centre.term.ratios.draw(rng);
        }
        for (side, ratios) in sides.into_iter().enumerate() {
            let in_play = |labels: &[u32]| labels.iter().any(|&h| slots.contains(&(h as usize)));
            let blocks = partition.labels().chunks(LANES).enumerate();
            let mut blocks = blocks.filter_map(|(block, labels)| in_play(labels).then_some(block));
            self.trials.tabulate(self.scorer, side, ratios, &mut blocks);
        }
    }

    fn empty(&self) -> AtomSums<Q> {
        let precision = self.dim.load_matrix(&self.base.precision);
        AtomSums { precision, score: [0.0; Q], constant: 0.0, side: 0 }
    }

    fn empty_second_side(&self) -> AtomSums<Q> {
        AtomSums { side: 1, ..self.empty() }
    }

    #[inline(always)]
    fn add(&self, sums: &mut AtomSums<Q>, subject: usize) {
        let block = subject / LANES;
        let lane = subject % LANES;
        let size = self.dim.get();
        let table = self.trials.table(self.scorer, sums.side);
        let precision = &table.precisions[block][..size * size];
        let score = &table.scores[block][..size];
        sums.constant += table.constants[block][0][lane];
        for i in 0..size {
            sums.score[i] += score[i][lane];
            (0..i + 1).for_each(|j| sums.precision[i][j] += precision[i * size + j][lane]);
        }
    }

    #[inline(always)]
    fn log_evidence_of(&self, sums: &AtomSums<Q>) -> f64 {
        log_evidence(self.dim, self.base, &sums.precision, &sums.score) + sums.constant
    }

    fn draw_atom(&mut self, slot: usize, sums: &AtomSums<Q>, rng: &mut Generator) {
        self.clusters.resize(self.clusters.len().max(slot + 1), Cluster::CENTRAL);
        let noise = rng.normals(self.dim);
        let atom = padded(&Ldl::new(self.dim, &sums.precision).draw(&sums.score, &noise));
        self.clusters[slot] = Cluster { atom, ratios: self.trials.ratios[sums.side] };
    }

    fn vacate(&mut self, slot: usize, rng: &mut Generator) {
        self.draw_atom(slot, &self.empty(), rng);
        self.clusters[slot].ratios = self.scorer.centre.term.ratios.draw(rng);
    }
}
