//! The one pass over the subjects' rows, which makes the sums that `coefficients` needs.

use super::chain::State;
use super::model::Model;
use super::subjects::Marginal;
use crate::linalg::Matrix;
use crate::linalg::gram::Gram;
use crate::simd::{LANES, Lanes, Real};
use std::ops::Range;

/// Whitened rows wait until a column of them has about this many `Lanes`.
const BATCH_HEIGHT: usize = 32;

/// The sums over one segment.
pub struct CrossProducts {
    /// `Σ_i X_i' V_i⁻¹ X_i`
    pub gram: Gram,
    /// By slot, the sums of `terms` over its subjects, not yet added across the lanes.
    pub cluster_sums: Vec<Lanes>,
    batch: Vec<Lanes>,
    /// For a block, the columns of `K_i X_i` and then those of `M_i`.
    terms: Vec<Lanes>,
}

impl CrossProducts {
    /// Reserves so many `Lanes` for the sums by cluster.
    pub fn new(p: usize, q: usize, reserved: usize) -> Self {
        // An odd stride keeps the columns from competing for the same lines of the cache.
        let stride = BATCH_HEIGHT.next_multiple_of(q.max(1)) | 1;
        Self {
            gram: Gram::new(p + 1),
            cluster_sums: Vec::with_capacity(reserved),
            batch: vec![Lanes::ZERO; (p + 1) * stride],
            terms: vec![Lanes::ZERO; (p + 1 + q) * q],
        }
    }

    pub fn clear(&mut self, slots: usize) {
        self.gram.clear();
        self.cluster_sums.clear();
        self.cluster_sums.resize(slots * self.terms.len(), Lanes::ZERO);
    }

    pub fn add(&mut self, other: &Self) {
        self.gram.add(&other.gram);
        self.cluster_sums.iter_mut().zip(&other.cluster_sums).for_each(|(sum, &own)| *sum += own);
    }

    /// Also refreshes the blocks' `K_i` and `M_i`.
    #[inline(always)]
    pub fn accumulate<const Q: usize>(
        &mut self,
        model: &Model<Q>,
        state: &State<Q>,
        blocks: Range<usize>,
        [gains, precisions]: [&mut [Matrix<Lanes, Q>]; 2],
    ) {
        let (statistics, dim) = (&model.statistics, model.statistics.dim);
        let (q, stride) = (dim.get(), self.batch.len() / (statistics.n_coefficients + 1));
        let marginal = Marginal::new(model, state.error_variance, &state.within_root);
        let (mut labels, mut height) =
            (state.partition.labels().chunks(LANES).skip(blocks.start), 0);
        for (place, block) in blocks.clone().enumerate() {
            let root = &statistics.roots[block];
            let whitener = marginal.factor(root).whitener();
            let loading = dim.product(&whitener, root);
            let gain = dim.product(&dim.transpose(&loading), &whitener);
            let precision = dim.inner_square(&loading);
            (gains[place], precisions[place]) = (gain, precision);
            for (j, column) in statistics.projected_block(block).enumerate() {
                let whitened = &mut self.batch[j * stride + height..][..q];
                for i in 0..q {
                    whitened[i] = whitener[i][0] * column[0];
                    (1..i + 1).for_each(|k| whitened[i] += whitener[i][k] * column[k]);
                }
            }
            height += q;
            if height >= BATCH_HEIGHT || block + 1 == blocks.end {
                self.gram.add_batch(&self.batch, height);
                height = 0;
            }
            let Some(labels) = labels.next() else { continue };
            let (crosses, rest) = self.terms.split_at_mut((statistics.n_coefficients + 1) * q);
            for (term, column) in crosses.chunks_exact_mut(q).zip(statistics.projected_block(block))
            {
                for i in 0..q {
                    term[i] = gain[i][0] * column[0];
                    (1..q).for_each(|k| term[i] += gain[i][k] * column[k]);
                }
            }
            for i in 0..q {
                rest[i * q..][..q].copy_from_slice(&precision[i][..q]);
            }
            self.add_terms_by_cluster(labels);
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
