//! Splits and merges of large heavy atoms, for which the shared Σ makes up.
//!
//! Two overlapping clusters with a small Σ explain the subjects about as well as one with a large
//! Σ. Moves that hold either still cross that ridge slowly. Here a split also takes
//! `w u (1 − u) δδ'` off Σ, and a merge gives it back, so that the effects keep their covariance as
//! well as their mean. That shift has the Jacobian 1. Atoms are chosen by their weights, and `u` is
//! uniform.

use super::likelihood_table::HeavyAtom;
use super::splitter::Splitter;
use crate::linalg::{Dim, Matrix, Vector};
use crate::mixed::labels::scoring::quadratic_at;
use crate::mixed::subject::likelihood::{Loadings, Spread, SubjectLikelihood};
use crate::mixed::{Atom, Common, Subjects, Term, TermState};
use crate::random::{Generator, LogUniform};
use crate::simd::{LANES, Lanes, LogProduct, Real, vectorised};
use std::ops::Range;

/// As in [`Splitter`]. The data notice these splits later, so δ is wider.
const TIGHTNESS: LogUniform = LogUniform { min: 0.15, max: 0.6 };
/// A split's odds beyond this range, as logarithms, decide before the data are read.
const UNSCREENED: Range<f64> = -2.0..0.0;
/// With more heavy atoms than this, there is no such move.
const MAX_ATOMS: usize = 24;

pub struct BroadSplits<'a> {
    pub term: &'a Term,
    pub common: &'a Common,
    pub state: &'a mut TermState,
    pub subjects: &'a mut Subjects,
    /// By slot, whether its subjects' labels are summed over the heavy atoms.
    pub is_free: &'a [bool],
}

/// A block's log-likelihoods as functions of the atom, as in `Quadratics`.
struct Quadratic<const Q: usize> {
    at_zero: SubjectLikelihood<Lanes, Q>,
    precision: Matrix<Lanes, Q>,
    score: Vector<Lanes, Q>,
}

impl<const Q: usize> Quadratic<Q> {
    #[inline(always)]
    fn new(spread: &Spread<Lanes, Q>, triangle: Matrix<Lanes, Q>, residuals: &[Lanes]) -> Self {
        let dim = spread.dim;
        let at_zero = spread.likelihood(&Loadings::straight(triangle), residuals);
        let columns = dim.transpose(&triangle);
        let mut precision = [[Lanes::ZERO; Q]; Q];
        let mut score = [Lanes::ZERO; Q];
        for i in 0..dim.get() {
            let gain = at_zero.factor.solve(&columns[i]);
            score[i] = dim.dot(&gain, &at_zero.deviation);
            for j in 0..i + 1 {
                precision[i][j] = dim.dot(&gain, &columns[j]);
            }
        }
        Self { at_zero, precision, score }
    }

    #[inline(always)]
    fn at(&self, dim: Dim<Q>, atom: &Atom) -> Lanes {
        quadratic_at(dim.get(), (self.precision.as_flattened(), Q), &self.score, atom)
    }
}

impl BroadSplits<'_> {
    /// Leaves the subjects' quadratics those of the new Σ, but not their gains.
    pub fn propose<const Q: usize>(
        &mut self,
        steps: usize,
        splitter: &mut Splitter<Q>,
        [heavy, proposed]: [&mut Vec<HeavyAtom>; 2],
        rng: &mut Generator,
    ) {
        let dim = splitter.dim;
        let mut current = None;
        if !self.term.has_broad_splits {
            return;
        }
        let mut root = dim.load_matrix(&self.state.within_root);
        let mut has_moved = false;
        for _ in 0..steps {
            proposed.clone_from(heavy);
            let Some((next, log_odds)) = self.change(splitter, proposed, &root, rng) else {
                continue;
            };
            let sign = if proposed.len() > heavy.len() { 1.0 } else { -1.0 };
            let late = log_odds.clamp(UNSCREENED.start, UNSCREENED.end);
            if proposed.len().max(heavy.len()) > MAX_ATOMS || !rng.accepts(sign * (log_odds - late))
            {
                continue;
            }
            let before = *current.get_or_insert_with(|| self.log_likelihood(dim, heavy, &root));
            let after = self.log_likelihood(dim, proposed, &next);
            if rng.accepts(after - before + sign * late) {
                std::mem::swap(heavy, proposed);
                root = next;
                current = Some(after);
                has_moved = true;
            }
        }
        if has_moved {
            dim.store_matrix(&root, &mut self.state.within_root);
            self.refresh_quadratics(dim, &root);
        }
    }

    /// Splits or merges the atoms. Returns Σ's new root, and the log Metropolis ratio of the split
    /// but for the likelihood.
    fn change<const Q: usize>(
        &self,
        splitter: &mut Splitter<Q>,
        atoms: &mut Vec<HeavyAtom>,
        root: &Matrix<f64, Q>,
        rng: &mut Generator,
    ) -> Option<(Matrix<f64, Q>, f64)> {
        let dim = splitter.dim;
        let prior = &self.term.within.dense;
        let tightness = TIGHTNESS.draw(rng);
        let splits = rng.uniform() < 0.5;
        let share = rng.uniform();
        let mut take = |rng: &mut Generator| {
            let weights = atoms.iter().map(|component| component.weight);
            (!atoms.is_empty()).then(|| rng.categorical(weights)).map(|at| atoms.swap_remove(at))
        };
        let shifted = |[a, b]: &[HeavyAtom; 2], sign: f64| {
            let gap = dim.vector(|i| a.cluster.atom[i] - b.cluster.atom[i]);
            let size = sign * a.weight * b.weight / (a.weight + b.weight);
            let mut cov = dim.outer_square(&prior.sampler_root(dim, root));
            dim.add_outer(&mut cov, &gap.map(|entry| size * entry), &gap);
            Some(prior.start(dim, &cov)).filter(|root| (0..dim.get()).all(|i| root[i][i] > 0.0))
        };
        // δ is proposed by the merged state's Σ.
        let (whole, parts, [merged, split]) = if splits {
            let whole = take(rng)?;
            splitter.mean_precision = self.mean_precision(dim, root);
            let parts = splitter.split(&whole, share, tightness, [0; 2], rng);
            atoms.extend(parts);
            (whole, parts, [*root, shifted(&parts, -1.0)?])
        } else {
            let parts = [take(rng)?, take(rng)?];
            let whole = splitter.merge(&parts, 0);
            let merged = shifted(&parts, 1.0)?;
            splitter.mean_precision = self.mean_precision(dim, &merged);
            atoms.push(whole);
            (whole, parts, [merged, *root])
        };
        // The prior's w² / (w_a w_b), times the probability of the pair over that of its two
        // splits.
        let choices: f64 =
            parts.iter().map(|part| 0.5 * whole.weight / (splitter.total - part.weight)).sum();
        let log_odds = choices.ln()
            + splitter.log_odds_of_parts(&whole, &parts, tightness)
            + prior.log_density_of_square(dim, &split)
            - prior.log_density_of_square(dim, &merged);
        let are_heavy = parts.iter().all(|part| part.weight >= splitter.least);
        are_heavy.then_some((if splits { split } else { merged }, log_odds))
    }

    #[inline(always)]
    fn spread<const Q: usize>(&self, dim: Dim<Q>, root: &Matrix<f64, Q>) -> Spread<Lanes, Q> {
        let root = self.term.within.dense.sampler_root(dim, root);
        Spread::new(dim, self.common.error_variance, &root, 1.0)
    }

    fn mean_precision<const Q: usize>(&self, dim: Dim<Q>, root: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        let statistics = &self.subjects.statistics;
        let spread = self.spread(dim, root);
        let (sample, sampled) = statistics.sample_of_blocks();
        let mut total = [[Lanes::ZERO; Q]; Q];
        vectorised!(self.subjects.segments.level, {
            for block in sample {
                let triangle = statistics.triangle(dim, block);
                let Quadratic { precision, .. } =
                    Quadratic::new(&spread, triangle, &[Lanes::ZERO; Q][..dim.get()]);
                for i in 0..dim.get() {
                    dim.add_scaled(&mut total[i], Lanes::ONE, &precision[i]);
                }
            }
        });
        dim.matrix(|i, j| total[i.max(j)][i.min(j)].sum() / sampled)
    }

    /// Up to terms with neither the heavy atoms nor Σ.
    pub fn log_likelihood<const Q: usize>(
        &self,
        dim: Dim<Q>,
        atoms: &[HeavyAtom],
        root: &Matrix<f64, Q>,
    ) -> f64 {
        let Subjects { statistics, segments, residuals, .. } = &*self.subjects;
        let mut sum = 0.0;
        let spread = self.spread(dim, root);
        let any_held = self.is_free.contains(&false);
        let segment = |blocks: Range<usize>| {
            vectorised!(segments.level, {
                let mut logs = [Lanes::ZERO; MAX_ATOMS];
                let mut sum = Lanes::ZERO;
                let [mut totals, mut determinants] = [LogProduct::ONE; 2];
                for block in blocks {
                    let triangle = statistics.triangle(dim, block);
                    let own = &residuals[block];
                    let quadratic = Quadratic::new(&spread, triangle, &own[..dim.get()]);
                    let mut top = Lanes::splat(f64::MIN);
                    let mut total = Lanes::ZERO;
                    for (log, component) in logs.iter_mut().zip(atoms) {
                        *log = quadratic.at(dim, &component.cluster.atom);
                        top = top.max(*log);
                    }
                    for (&log, component) in logs.iter().zip(atoms) {
                        total = (log - top).exp().mul_add(component.weight, total);
                    }
                    let labels = &self.state.partition.labels()[block * LANES..];
                    for (lane, &slot) in
                        labels.iter().take(if any_held { LANES } else { 0 }).enumerate()
                    {
                        if !self.is_free[slot as usize] {
                            let own = quadratic.at(dim, &self.state.clusters[slot as usize].atom);
                            top = top.with_lane(lane, own);
                            total = total.with_lane(lane, Lanes::ONE);
                        }
                    }
                    sum += quadratic.at_zero.misfit().mul_add(-0.5, top);
                    totals.multiply(total);
                    quadratic.at_zero.inverse_determinant(
                        #[inline(always)]
                        |part| determinants.multiply(part),
                    );
                }
                (sum + totals.ln() + determinants.ln() * 0.5).sum()
            })
        };
        segments.fold(&segment, |part| sum += part);
        sum
    }

    fn refresh_quadratics<const Q: usize>(&mut self, dim: Dim<Q>, root: &Matrix<f64, Q>) {
        let spread = self.spread(dim, root);
        let Subjects { statistics, segments, residuals, quadratics, .. } = &mut *self.subjects;
        let tables = [&mut quadratics.precisions, &mut quadratics.scores];
        segments.update_both(tables, &|mut precisions, mut scores| {
            vectorised!(segments.level, {
                for block in scores.numbers() {
                    let triangle = statistics.triangle(dim, block);
                    let own = &residuals[block];
                    let quadratic = Quadratic::new(&spread, triangle, &own[..dim.get()]);
                    dim.store(&quadratic.score, &mut scores[block]);
                    for i in 0..dim.get() {
                        dim.store(&quadratic.precision[i], &mut precisions[block][i * dim.get()..]);
                    }
                }
            })
        });
    }
}
