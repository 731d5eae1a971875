//! A cluster's sufficient statistics, kept about its own mean so that tight clusters lose no
//! digits.

use super::points::Points;
use crate::linalg::{Dim, Matrix, Vector};
use crate::process::Partition;
use crate::simd::LANES;

#[derive(Debug, Clone, Copy)]
pub struct Sums<const Q: usize> {
    pub count: f64,
    pub mean: Vector<f64, Q>,
    /// The lower triangle of `Σ (y − ȳ)(y − ȳ)'`.
    scatter: Matrix<f64, Q>,
    /// Zero but within [`Self::collect`].
    offset: Vector<f64, Q>,
}

impl<const Q: usize> Sums<Q> {
    pub const EMPTY: Self =
        Self { count: 0.0, mean: [0.0; Q], scatter: [[0.0; Q]; Q], offset: [0.0; Q] };

    /// Welford's update: a `weight` of 1 adds the point, and one of −1 removes it.
    #[inline(always)]
    pub fn add(&mut self, dim: Dim<Q>, point: &Vector<f64, Q>, weight: f64) {
        let before = self.count;
        self.count += weight;
        if self.count == 0.0 {
            *self = Self::EMPTY;
            return;
        }
        let gap = dim.vector(|i| point[i] - self.mean[i]);
        let share = weight / self.count;
        dim.add_scaled(&mut self.mean, share, &gap);
        for i in 0..dim.get() {
            let scaled = share * before * gap[i];
            (0..i + 1).for_each(|j| self.scatter[i][j] += scaled * gap[j]);
        }
    }

    /// The scatter, with each point's cell, plus `pull (ȳ − centre)(ȳ − centre)'`.
    #[inline(always)]
    pub fn scatter(
        &self,
        dim: Dim<Q>,
        cell: &Vector<f64, Q>,
        pull: f64,
        centre: &Vector<f64, Q>,
    ) -> Matrix<f64, Q> {
        let gap = dim.vector(|i| self.mean[i] - centre[i]);
        let mut whole = [[0.0; Q]; Q];
        for i in 0..dim.get() {
            for j in 0..i + 1 {
                whole[i][j] = self.scatter[i][j] + pull * gap[i] * gap[j];
                whole[j][i] = whole[i][j];
            }
            whole[i][i] += self.count * cell[i];
        }
        whole
    }

    /// Those of each slot.
    pub fn collect(points: &Points<Q>, partition: &Partition, sums: &mut Vec<Self>) {
        sums.clear();
        sums.resize(partition.sizes().len(), Self::EMPTY);
        // Sums about a cluster's first point lose as few digits, and need no division for each.
        let dim = points.dim;
        for (block, labels) in points.blocks.iter().zip(partition.labels().chunks(LANES)) {
            for (lane, &slot) in labels.iter().enumerate() {
                let own = &mut sums[slot as usize];
                let point = dim.vector(|i| block[i][lane]);
                if own.count == 0.0 {
                    own.mean = point;
                }
                own.count += 1.0;
                let gap = dim.vector(|i| point[i] - own.mean[i]);
                dim.add_scaled(&mut own.offset, 1.0, &gap);
                for i in 0..dim.get() {
                    (0..i + 1).for_each(|j| own.scatter[i][j] += gap[i] * gap[j]);
                }
            }
        }
        for own in sums.iter_mut().filter(|own| own.count > 0.0) {
            let offset = std::mem::replace(&mut own.offset, [0.0; Q]);
            for i in 0..dim.get() {
                own.mean[i] += offset[i] / own.count;
                (0..i + 1).for_each(|j| own.scatter[i][j] -= offset[i] * offset[j] / own.count);
            }
        }
    }
}
