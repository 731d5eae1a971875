//! Cross-products of a tall matrix whose rows arrive in batches.

use crate::simd::memory::prefetch;
use crate::simd::{Lanes, Real};
use std::ops::Index;

/// The lower triangle of `Σ x x'`.
#[derive(Clone)]
pub struct Gram {
    size: usize,
    sums: Vec<f64>,
}

impl Gram {
    pub fn new(size: usize) -> Self {
        Self { size, sums: vec![0.0; size * size] }
    }

    pub fn clear(&mut self) {
        self.sums.fill(0.0);
    }

    /// Becomes `weight` times another sum of the same size.
    pub fn assign(&mut self, other: &Self, weight: f64) {
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, term)| *sum = weight * term);
    }

    pub fn add(&mut self, other: &Self) {
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, term)| *sum += term);
    }

    /// Adds `weight · x x'`.
    #[inline(always)]
    pub fn add_row(&mut self, row: &[f64], weight: f64) {
        for (i, sums) in self.sums.chunks_exact_mut(self.size).enumerate() {
            let factor = weight * row[i];
            sums[..=i].iter_mut().zip(row).for_each(|(sum, entry)| *sum += factor * entry);
        }
    }

    /// Adds the rows of a batch that is stored column by column, of which the first `height`
    /// entries count. Three columns meet four others in each pass, which keeps the adders busy.
    /// The `upcoming` entries are fetched from memory meanwhile.
    #[inline(always)]
    pub fn add_batch(&mut self, batch: &[Lanes], height: usize, upcoming: &[Lanes]) {
        let mut upcoming = upcoming.iter();
        let size = self.size;
        let stride = batch.len() / self.size;
        let column = |j: usize| &batch[j.min(size - 1) * stride..][..height];
        for top in (0..size).step_by(4) {
            let a = [column(top), column(top + 1), column(top + 2), column(top + 3)];
            for left in (0..size.min(top + 4)).step_by(3) {
                let b = [column(left), column(left + 1), column(left + 2)];
                let mut tile = [[Lanes::ZERO; 3]; 4];
                // Written out, because a loop that is not unrolled keeps the tile in memory.
                for row in 0..height {
                    macro_rules! each {
                        ($($i:literal)*) => {$(
                            tile[$i][0] = a[$i][row].mul_add(b[0][row], tile[$i][0]);
                            tile[$i][1] = a[$i][row].mul_add(b[1][row], tile[$i][1]);
                            tile[$i][2] = a[$i][row].mul_add(b[2][row], tile[$i][2]);
                        )*};
                    }
                    each!(0 1 2 3);
                    if let Some(entry) = upcoming.next() {
                        prefetch(entry);
                    }
                }
                // The copy keeps the sums below from splitting the vectors above.
                for (i, of_row) in (top..size).zip(&std::hint::black_box(tile)) {
                    for (j, sum) in (left..i + 1).zip(of_row) {
                        self.sums[i * size + j] += sum.sum();
                    }
                }
            }
        }
    }
}

impl Index<(usize, usize)> for Gram {
    type Output = f64;
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.sums[i.max(j) * self.size + i.min(j)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Generator;
    use crate::simd::{LANES, levels, vectorised};

    #[test]
    fn a_batch_equals_its_rows_at_every_level() {
        let mut rng = Generator::new(1, 0);
        let stride = 5;
        let height = 3;
        for (level, size) in levels().into_iter().flat_map(|l| (1..12).map(move |s| (l, s))) {
            let batch: Vec<Lanes> = (0..size * stride)
                .map(|_| Lanes::new(std::array::from_fn(|_| rng.normal())))
                .collect();
            let rows: Vec<Vec<f64>> = (0..height * LANES)
                .map(|row| batch.chunks(stride).map(|x| x[row / LANES][row % LANES]).collect())
                .collect();
            let mut at_once = Gram::new(size);
            let mut by_row = Gram::new(size);
            vectorised!(level, at_once.add_batch(&batch, height, &[]));
            vectorised!(level, rows.iter().for_each(|row| by_row.add_row(row, -2.0)));
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                let plain: f64 = rows.iter().map(|row| row[i] * row[j]).sum();
                assert!((at_once[(i, j)] - plain).abs() < 1e-12);
                assert!((by_row[(i, j)] + 2.0 * plain).abs() < 1e-12);
            }
        }
    }
}
