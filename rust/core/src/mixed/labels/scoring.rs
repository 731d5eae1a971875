//! A block's log-likelihoods under any cluster, as the moves of the labels ask for them.

use crate::linalg::{MAX_DIM, with_dim};
use crate::mixed::subject::likelihood::Spread;
use crate::mixed::{Atom, Centre, Cluster, Ratios, Segments, SubjectScales, Subjects};
use crate::simd::{Blocks, Lanes, LogProduct, Real, lane_dot, multiply_row, unrolled, vectorised};
use std::ops::Range;

/// Under one spread, the log-likelihoods as functions of the atom: `c_i + g_i'φ − ½ φ'M_i φ`.
pub struct Quadratics {
    /// `M_i = A_i'V_i⁻¹A_i`, the precision that the subject lends to its atom. It is valid on and
    /// below the diagonal.
    pub precisions: Blocks,
    /// `g_i = A_i'V_i⁻¹r_i`
    pub scores: Blocks,
    /// `c_i`. It is left at zero if all clusters have this spread.
    pub constants: Blocks,
}

impl Quadratics {
    pub fn new(segments: &Segments, size: usize) -> Self {
        let [precisions, scores, constants] =
            [size * size, size, 1].map(|width| segments.zeros(width));
        Self { precisions, scores, constants }
    }

    /// Less the constants, at an atom of `size` entries. That needs no factorisation.
    #[inline(always)]
    fn at(&self, size: usize, block: usize, atom: &Atom) -> Lanes {
        quadratic_at(
            size,
            (&self.precisions[block][..size * size], size),
            &self.scores[block][..size],
            atom,
        )
    }
}

/// `g'φ − ½ φ'M φ`, where the rows of `M` lie so many entries apart.
#[inline(always)]
pub fn quadratic_at(
    size: usize,
    (precision, stride): (&[Lanes], usize),
    score: &[Lanes],
    atom: &Atom,
) -> Lanes {
    let mut total = Lanes::ZERO;
    for i in 0..size {
        let mut slope = precision[i * stride + i].mul_add(-0.5 * atom[i], score[i]);
        for j in 0..i {
            slope = precision[i * stride + j].mul_add(-atom[j], slope);
        }
        total = slope.mul_add(atom[i], total);
    }
    total
}

/// Its log-likelihoods leave out a constant for each subject.
#[derive(Clone, Copy)]
pub struct Scorer<'a> {
    pub subjects: &'a Subjects,
    pub centre: Centre<'a>,
    /// The subjects' scales, if [`Self::write`] is to integrate them out. The spreads must differ.
    pub integrated_scales: Option<&'a SubjectScales>,
}

/// The rows of a block that are held on the stack at once.
const ROWS_AT_ONCE: usize = MAX_DIM;

impl Scorer<'_> {
    pub fn varies(self) -> bool {
        self.centre.term.ratios.varies()
    }

    /// For consecutive blocks. Call it inside `vectorised!`.
    #[inline(always)]
    pub fn write(self, cluster: &Cluster, blocks: Range<usize>, into: &mut [Lanes]) {
        if self.varies() {
            return self.write_under_own_spread(cluster, blocks, into);
        }
        let size = self.centre.term.widths.cluster;
        let atom = cluster.atom;
        unrolled!(
            [1, 2, 3],
            size,
            for (entry, block) in into.iter_mut().zip(blocks) {
                *entry = self.subjects.quadratics.at(size, block, &atom);
            }
        )
    }

    #[inline(never)]
    fn write_under_own_spread(self, cluster: &Cluster, blocks: Range<usize>, into: &mut [Lanes]) {
        let subjects = self.subjects;
        let statistics = &*self.subjects.statistics;
        let held = statistics.height.min(ROWS_AT_ONCE);
        let log_ratio = cluster.ratios.error.ln();
        with_dim!([0, 1, 2, 3], statistics.widths.subject, |dim| {
            let spread = self.centre.times(dim, &cluster.ratios);
            vectorised!(subjects.segments.level, {
                let deviations = &mut [Lanes::ZERO; ROWS_AT_ONCE][..held];
                for (entry, block) in into.iter_mut().zip(blocks) {
                    subjects.write_deviations(block, &cluster.atom, deviations);
                    // `A` is zero in any later rows.
                    let rest = &subjects.residuals[block][held..];
                    let [log_volume, misfit] =
                        subjects.density_parts(&spread, Lanes::splat(log_ratio), block, deviations);
                    let of_rest = lane_dot(rest, rest) * spread.error_precision;
                    *entry = match self.integrated_scales {
                        Some(scales @ &SubjectScales { df: Some(df), .. }) => {
                            let squares = (misfit + of_rest) * scales.of_block(block) + df;
                            (log_volume - (statistics.visits[block][0] + df) * squares.ln()) * 0.5
                        }
                        _ => (log_volume - misfit - of_rest) * 0.5,
                    };
                }
            })
        })
    }

    /// Fills some blocks of a table with the quadratics under a cluster's own spread.
    #[inline(never)]
    pub fn tabulate(
        self,
        ratios: &Ratios,
        blocks: &mut dyn Iterator<Item = usize>,
        table: &mut Quadratics,
        gains: &mut [Lanes],
    ) {
        let subjects = self.subjects;
        let statistics = &*self.subjects.statistics;
        let a = statistics.widths.cluster;
        let height = statistics.height;
        let log_ratio = ratios.error.ln();
        with_dim!([0, 1, 2, 3], statistics.widths.subject, |dim| {
            let spread = self.centre.times(dim, ratios);
            vectorised!(
                subjects.segments.level,
                for block in blocks {
                    let residuals = &subjects.residuals[block];
                    let rows = &statistics.cluster[block];
                    let loadings = statistics.loadings(dim, block);
                    let factor = spread.likelihood(&loadings, residuals).factor;
                    spread.solve(&loadings, &factor, (rows, a), gains);
                    table.constants[block][0] =
                        subjects.log_density(&spread, Lanes::splat(log_ratio), block, residuals);
                    for (k, gain) in gains.chunks_exact(height).enumerate() {
                        let gain = &gain[..height.min(statistics.widths.rows_of_column(k))];
                        table.scores[block][k] = lane_dot(gain, residuals);
                        multiply_row(gain, (rows, a), &mut table.precisions[block][k * a..][..=k]);
                    }
                }
            )
        })
    }
}

impl Subjects {
    /// Of a block's rows with these deviations. `log_ratio` is that of the spread's σ² to the
    /// centre's.
    #[inline(always)]
    pub fn log_density<const Q: usize>(
        &self,
        spread: &Spread<Lanes, Q>,
        log_ratio: Lanes,
        block: usize,
        deviations: &[Lanes],
    ) -> Lanes {
        let [log_volume, misfit] = self.density_parts(spread, log_ratio, block, deviations);
        (log_volume - misfit) * 0.5
    }

    /// Twice the log density is the first less the second, which is the quadratic form.
    #[inline(always)]
    fn density_parts<const Q: usize>(
        &self,
        spread: &Spread<Lanes, Q>,
        log_ratio: Lanes,
        block: usize,
        deviations: &[Lanes],
    ) -> [Lanes; 2] {
        let likelihood =
            spread.likelihood(&self.statistics.loadings(spread.dim, block), deviations);
        let mut inverse_determinant = LogProduct::ONE;
        likelihood.inverse_determinant(
            #[inline(always)]
            |part| inverse_determinant.multiply(part),
        );
        let below = self.statistics.visits[block][0] - spread.dim.get() as f64;
        [inverse_determinant.ln() - below * log_ratio, likelihood.misfit()]
    }
}
