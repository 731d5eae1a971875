//! The one pass over the subjects' rows, which makes the sums that `coefficients` needs.

use crate::linalg::gram::Gram;
use crate::linalg::with_dim;
use crate::mixed::columns::Statistics;
use crate::mixed::subject::spreads::SubjectSpreads;
use crate::mixed::{Centre, TermState};
use crate::simd::{
    Blocks, BlocksMut, LANES, Lanes, Real, memory, multiply_row, unrolled, vectorised,
};
use std::ops::Range;

/// Whitened rows wait until a column of them has about this many `Lanes`.
const BATCH_HEIGHT: usize = 32;
/// So many `Lanes` stay in a cache between sweeps.
const CACHED: usize = 1 << 15;

/// The sums over one segment.
pub struct CrossProducts {
    /// `Σ_i X_i' V_i⁻¹ X_i`
    pub gram: Gram,
    /// By slot, the sums of `terms` over its subjects, not yet added across the lanes.
    pub cluster_sums: Vec<Lanes>,
    /// The whitened `X_i` of some blocks, column by column.
    batch: Vec<Lanes>,
    stride: usize,
    /// Their `K_i`.
    gains: Vec<Lanes>,
    /// For a block, the rows of `[M_i  K_i X_i]`.
    terms: Vec<Lanes>,
}

impl CrossProducts {
    /// Reserves so many `Lanes` for the sums by cluster.
    pub fn new(statistics: &Statistics, reserved: usize) -> Self {
        let width = statistics.n_coefficients + 1;
        let a = statistics.widths.cluster;
        // An odd stride keeps the columns from competing for the same lines of the cache.
        let stride = BATCH_HEIGHT.next_multiple_of(statistics.height.max(1)) | 1;
        Self {
            gram: Gram::new(width),
            cluster_sums: Vec::with_capacity(reserved),
            batch: vec![Lanes::ZERO; width * stride],
            stride,
            gains: vec![Lanes::ZERO; a * stride],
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

    /// Also refreshes the segment's `K_i` and `M_i`, if the tables have room for them.
    pub fn accumulate(
        &mut self,
        statistics: &Statistics,
        residuals: &Blocks,
        centre: Centre,
        state: &TermState,
        [mut gains, mut precisions]: [BlocksMut; 2],
    ) {
        let level = centre.term.segments.level;
        let height = statistics.height;
        let all = gains.numbers();
        let in_batch = BATCH_HEIGHT.div_ceil(height);
        let a = statistics.widths.cluster;
        let row_length = a + statistics.n_coefficients + 1;
        let is_large = statistics.n_blocks() * height * row_length > CACHED;
        for first in all.clone().step_by(in_batch) {
            let blocks = first..all.end.min(first + in_batch);
            with_dim!(hot statistics.widths.subject, |dim| vectorised!(level, {
                let spreads = &mut centre.by_subject(dim, state);
                self.whiten(spreads, statistics, residuals, blocks.clone())
            }));
            vectorised!(level, {
                let next = blocks.end..blocks.end + if is_large { in_batch } else { 0 };
                self.gram.add_batch(
                    &self.batch,
                    blocks.len() * height,
                    statistics.shared.span(next),
                );
                let labelled =
                    blocks.clone().zip(state.partition.labels().chunks(LANES).skip(first));
                for (place, (block, labels)) in labelled.enumerate() {
                    let next = block + in_batch..block + in_batch + usize::from(is_large);
                    for table in [&statistics.triangles, &statistics.cluster, residuals] {
                        table.span(next.clone()).iter().for_each(memory::prefetch);
                    }
                    unrolled!(
                        [1, 2, 3, 4],
                        height,
                        self.write_terms(statistics, place, block, height)
                    );
                    self.add_terms_by_cluster(labels);
                    for (kept, &gain) in
                        gains[block].iter_mut().zip(&self.gains[place * a * height..])
                    {
                        *kept = gain;
                    }
                    for (kept, terms) in precisions[block]
                        .chunks_exact_mut(a)
                        .zip(self.terms.chunks_exact(row_length))
                    {
                        (0..a).for_each(|l| kept[l] = terms[l]);
                    }
                }
            });
        }
    }

    /// Fills the batch, and its gains.
    #[inline(always)]
    fn whiten<const Q: usize>(
        &mut self,
        spreads: &mut SubjectSpreads<Q>,
        statistics: &Statistics,
        residuals: &Blocks,
        blocks: Range<usize>,
    ) {
        let height = statistics.height;
        let stride = self.stride;
        let width = statistics.n_coefficients + 1;
        let a = statistics.widths.cluster;
        for (place, block) in blocks.enumerate() {
            let spread = spreads.of(block);
            let dim = spread.dim;
            let b = spread.dim.get();
            let loadings = statistics.loadings(spread.dim, block);
            let factor = spread.likelihood(&loadings, &residuals[block]).factor;
            let whitener = factor.whitener();
            let rows = &statistics.shared[block];
            let batch = &mut self.batch[place * height..];
            let beside: [_; Q] = std::array::from_fn(|i| &rows[i.min(b - 1) * width..][..width]);
            for j in 0..width {
                let whitened = &mut batch[j * stride..][..b];
                for i in 0..b {
                    let mut total = whitener[i][i] * beside[i][j];
                    for k in 0..i {
                        total = whitener[i][k].mul_add(beside[k][j], total);
                    }
                    whitened[i] = total;
                }
            }
            let mut spline_effects = loadings.each_spline_effect(dim);
            for (row, entries) in rows.chunks_exact(width).enumerate().skip(b) {
                let mut precision = spread.error_precision;
                if let Some(spline_effect) = spline_effects.next() {
                    let spline_effect = spread.spline_effect(spline_effect);
                    let lost = dim.apply(
                        &whitener,
                        &dim.vector(|i| spline_effect.beside[i] * spline_effect.pull),
                    );
                    for (j, &entry) in entries.iter().enumerate() {
                        let whitened = &mut batch[j * stride..][..b];
                        (0..b).for_each(|i| whitened[i] -= lost[i] * entry);
                    }
                    precision = spline_effect.precision;
                }
                let scale = precision.sqrt();
                for (j, &entry) in entries.iter().enumerate() {
                    batch[j * stride + row] = entry * scale;
                }
            }
            let gains = &mut self.gains[place * a * height..];
            spread.solve(&loadings, &factor, (&statistics.cluster[block], a), gains);
        }
    }

    #[inline(always)]
    fn write_terms(&mut self, statistics: &Statistics, place: usize, block: usize, height: usize) {
        let cluster = &statistics.cluster[block];
        let shared = &statistics.shared[block];
        let width = statistics.n_coefficients + 1;
        let a = statistics.widths.cluster;
        for k in 0..a {
            let reach =
                if height > 4 { height.min(statistics.widths.rows_of_column(k)) } else { height };
            let gain = &self.gains[(place * a + k) * height..][..reach];
            let terms = &mut self.terms[k * (a + width)..][..a + width];
            let (precision, crosses) = terms.split_at_mut(a);
            multiply_row(gain, (cluster, a), precision);
            multiply_row(gain, (shared, width), crosses);
        }
    }

    #[inline(always)]
    fn add_terms_by_cluster(&mut self, labels: &[u32]) {
        let mut all = [u32::MAX; LANES];
        labels.iter().zip(&mut all).for_each(|(&label, kept)| *kept = label);
        let mut waiting = (1u32 << labels.len()) - 1;
        while waiting != 0 {
            let label = all[waiting.trailing_zeros() as usize];
            let mut member = [0.0; LANES];
            for lane in 0..LANES {
                member[lane] = f64::from(all[lane] == label);
                waiting &= !(u32::from(all[lane] == label) << lane);
            }
            let sums = &mut self.cluster_sums[label as usize * self.terms.len()..];
            for (sum, &term) in sums.iter_mut().zip(&self.terms) {
                *sum = term.mul_add(Lanes::new(member), *sum);
            }
        }
    }
}
