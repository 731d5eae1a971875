//! Cross-products of a tall matrix whose rows arrive in batches.

use crate::simd::{LANES, Lanes, Real};

/// Rows of the result that one pass keeps in registers.
const TILE: usize = 4;

/// The lower triangle of `Σ x x'`.
pub struct Gram {
    size: usize,
    width: usize,
    sums: Vec<Lanes>,
}

impl Gram {
    pub fn new(size: usize) -> Self {
        let width = size.div_ceil(LANES);
        Self { size, width, sums: vec![Lanes::ZERO; width * LANES * width] }
    }

    pub fn clear(&mut self) {
        self.sums.fill(Lanes::ZERO);
    }

    /// Adds `weight · x x'` for each row `x`, padded with zeros to whole `Lanes`.
    #[inline(always)]
    pub fn add(&mut self, rows: &[Lanes], weight: f64) {
        let width = self.width;
        for top in (0..self.size).step_by(TILE) {
            let (chunk, half) = (top / LANES, (top / TILE) % 2);
            for column in 0..chunk + 1 {
                let mut tile = [Lanes::ZERO; TILE];
                for row in rows.chunks_exact(width) {
                    for k in 0..TILE {
                        tile[k] += row[column] * row[chunk][half * TILE + k];
                    }
                }
                for k in 0..TILE {
                    self.sums[(top + k) * width + column] += tile[k] * weight;
                }
            }
        }
    }

    /// Adds `weight` times another sum of the same size.
    pub fn add_gram(&mut self, other: &Self, weight: f64) {
        for (sum, &term) in self.sums.iter_mut().zip(&other.sums) {
            *sum += term * weight;
        }
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        Lanes::entry(&self.sums[i.max(j) * self.width..], i.min(j))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Generator;
    use crate::simd::{levels, vectorised};

    #[test]
    fn cross_products_equal_the_plain_sum_at_every_level() {
        let mut rng = Generator::new(1, 0);
        for (level, size) in levels().into_iter().flat_map(|l| (1..27).map(move |s| (l, s))) {
            let mut gram = Gram::new(size);
            let rows: Vec<Lanes> = (0..13 * gram.width)
                .map(|_| Lanes(std::array::from_fn(|_| rng.normal())))
                .collect();
            vectorised!(level, gram.add(&rows, -2.0));
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                let products =
                    rows.chunks(gram.width).map(|x| Lanes::entry(x, i) * Lanes::entry(x, j));
                assert!((gram.get(i, j) + 2.0 * products.sum::<f64>()).abs() < 1e-12);
            }
        }
    }
}
