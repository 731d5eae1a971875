//! The one pass over the subjects' rows, which makes the sums that `coefficients` needs.

use crate::linalg::gram::Gram;
use crate::linalg::with_dim;
use crate::mixed::columns::Statistics;
use crate::mixed::{Spread, Term, TermState};
use crate::simd::{BlocksMut, LANES, Lanes, Real, unrolled, vectorised};
use std::ops::Range;

/// Whitened rows wait until a column of them has about this many `Lanes`.
const BATCH_HEIGHT: usize = 32;

/// The sums over one segment.
pub struct CrossProducts {
    /// `Σ_i X_i' V_i⁻¹ X_i`
    pub gram: Gram,
    /// By slot, the sums of `terms` over its subjects, not yet added across the lanes.
    pub cluster_sums: Vec<Lanes>,
    /// The whitened `X_i` of some blocks, column by column.
    batch: Vec<Lanes>,
    stride: usize,
    /// For a block, the rows of `[M_i  K_i X_i]`.
    terms: Vec<Lanes>,
}

impl CrossProducts {
    /// Reserves so many `Lanes` for the sums by cluster.
    pub fn new(statistics: &Statistics, reserved: usize) -> Self {
        let (width, a) = (statistics.n_coefficients + 1, statistics.widths.cluster);
        // An odd stride keeps the columns from competing for the same lines of the cache.
        let stride = BATCH_HEIGHT.next_multiple_of(statistics.height.max(1)) | 1;
        Self {
            gram: Gram::new(width),
            cluster_sums: Vec::with_capacity(reserved),
            batch: vec![Lanes::ZERO; width * stride],
            stride,
            terms: vec![Lanes::ZERO; a * (a + width)],
        }
    }

    pub fn clear(&mut self, slots: usize) {
        self.gram.clear();
        self.cluster_sums.clear();
        self.cluster_sums.resize(slots * self.terms.len(), Lanes::ZERO);
    }

    pub fn add(&mut self, other: &Self) {
        self.gram.add(&other.gram);
        self.cluster_sums.iter_mut().zip(&other.cluster_sums).for_each(|(sum, &term)| *sum += term);
    }

    /// Also refreshes the segment's `K_i` and `M_i`.
    pub fn accumulate(
        &mut self,
        (term, statistics): (&Term, &Statistics),
        (state, error_variance): (&TermState, f64),
        [mut gains, mut precisions]: [BlocksMut; 2],
    ) {
        let (level, height, all) = (term.segments.level, statistics.height, gains.numbers());
        let in_batch = BATCH_HEIGHT.div_ceil(height);
        for first in all.clone().step_by(in_batch) {
            let blocks = first..all.end.min(first + in_batch);
            with_dim!(hot term.widths.subject, |dim| {
                let spread = term.spread(dim, error_variance, &state.within_root);
                vectorised!(
                    level,
                    self.whiten_triangles(&spread, statistics, blocks.clone(), &mut gains)
                )
            });
            vectorised!(level, {
                self.whiten_below(error_variance, statistics, blocks.clone(), &mut gains);
                self.gram.add_batch(&self.batch, blocks.len() * height);
                let labelled =
                    blocks.clone().zip(state.partition.labels().chunks(LANES).skip(first));
                for (block, labels) in labelled {
                    let tables = (&gains[block], &mut precisions[block]);
                    unrolled!(
                        [1, 2, 3, 4],
                        height,
                        self.write_terms(statistics, block, height, tables)
                    );
                    self.add_terms_by_cluster(labels);
                }
            });
        }
    }

    /// The rows beside `R_i`.
    #[inline(always)]
    fn whiten_triangles<const Q: usize>(
        &mut self,
        spread: &Spread<Lanes, Q>,
        statistics: &Statistics,
        blocks: Range<usize>,
        gains: &mut BlocksMut,
    ) {
        let (dim, b, height) = (spread.dim, spread.dim.get(), statistics.height);
        let (width, a) = (statistics.n_coefficients + 1, statistics.widths.cluster);
        for (place, block) in blocks.enumerate() {
            let likelihood = spread.likelihood(&statistics.triangle(dim, block));
            let (whitener, rows) = (likelihood.factor.whitener(), &statistics.shared[block]);
            let rows: [_; Q] = std::array::from_fn(|i| &rows[i.min(b - 1) * width..][..width]);
            for j in 0..width {
                let whitened = &mut self.batch[j * self.stride + place * height..][..b];
                for i in 0..b {
                    let mut total = whitener[i][i] * rows[i][j];
                    (0..i).for_each(|k| total += whitener[i][k] * rows[k][j]);
                    whitened[i] = total;
                }
            }
            let (rows, gains) = (&statistics.cluster[block], &mut gains[block]);
            for k in 0..a {
                let column = dim.vector(|i| rows[i * a + k]);
                dim.store(&likelihood.solve(&column), &mut gains[k * height..]);
            }
        }
    }

    /// The rows below `R_i`, which have only the errors' variance.
    #[inline(always)]
    fn whiten_below(
        &mut self,
        error_variance: f64,
        statistics: &Statistics,
        blocks: Range<usize>,
        gains: &mut BlocksMut,
    ) {
        let (width, a, height) =
            (statistics.n_coefficients + 1, statistics.widths.cluster, statistics.height);
        let (precision, scale) = (error_variance.recip(), error_variance.sqrt().recip());
        for (place, block) in blocks.enumerate() {
            for i in statistics.widths.subject..height {
                for (j, &entry) in statistics.shared[block][i * width..][..width].iter().enumerate()
                {
                    self.batch[j * self.stride + place * height + i] = entry * scale;
                }
                for k in 0..a {
                    gains[block][k * height + i] = statistics.cluster[block][i * a + k] * precision;
                }
            }
        }
    }

    #[inline(always)]
    fn write_terms(
        &mut self,
        statistics: &Statistics,
        block: usize,
        height: usize,
        (gains, precisions): (&[Lanes], &mut [Lanes]),
    ) {
        let (cluster, shared) = (&statistics.cluster[block], &statistics.shared[block]);
        let (width, a) = (statistics.n_coefficients + 1, statistics.widths.cluster);
        for k in 0..a {
            let (gain, terms) =
                (&gains[k * height..][..height], &mut self.terms[k * (a + width)..][..a + width]);
            let (precision, crosses) = terms.split_at_mut(a);
            multiply_row(gain, cluster, precision);
            multiply_row(gain, shared, crosses);
            for l in 0..a {
                precisions[k * a + l] = precision[l];
            }
        }
    }

    #[inline(always)]
    fn add_terms_by_cluster(&mut self, labels: &[u32]) {
        let mut all = [u32::MAX; LANES];
        labels.iter().zip(&mut all).for_each(|(&label, kept)| *kept = label);
        let mut waiting = (1u32 << labels.len()) - 1;
        while waiting != 0 {
            let (label, mut member) = (all[waiting.trailing_zeros() as usize], [0.0; LANES]);
            for lane in 0..LANES {
                member[lane] = f64::from(all[lane] == label);
                waiting &= !(u32::from(all[lane] == label) << lane);
            }
            let sums = &mut self.cluster_sums[label as usize * self.terms.len()..];
            for (sum, &term) in sums.iter_mut().zip(&self.terms) {
                *sum += term * Lanes::new(member);
            }
        }
    }
}

/// A row vector times a matrix that stands row by row.
#[inline(always)]
fn multiply_row(row: &[Lanes], matrix: &[Lanes], into: &mut [Lanes]) {
    let width = into.len();
    let matrix = &matrix[..row.len() * width];
    for j in 0..width {
        let mut total = row[0] * matrix[j];
        for i in 1..row.len() {
            total += row[i] * matrix[i * width + j];
        }
        into[j] = total;
    }
}
