//! Distances between rows of bits, 64 to a word.

use super::Distances;
use crate::simd::{Level, vectorised};
use ndarray::ArrayView2;

/// With `a` joint ones, `e` joint zeros and `d` mismatches.
#[derive(Debug, Clone, Copy)]
pub enum Similarity {
    /// `u (a + e) / (u (a + e) + (1 − u) d)`
    Matching(f64),
    /// The same without `e`. Two rows of zeros are alike.
    Jaccard(f64),
    /// The correlation. A constant row has 1 with its equal, and 0 with any other.
    Phi,
}

pub struct Binary {
    words: Vec<u64>,
    stride: usize,
    ones: Vec<f64>,
    columns: f64,
    similarity: Similarity,
}

impl Binary {
    pub fn new(rows: ArrayView2<bool>, similarity: Similarity) -> Self {
        let stride = rows.ncols().div_ceil(64).max(1);
        let mut words = vec![0u64; stride * rows.nrows()];
        rows.indexed_iter()
            .for_each(|((i, j), &bit)| words[i * stride + j / 64] |= u64::from(bit) << (j % 64));
        let ones = words
            .chunks(stride)
            .map(|row| row.iter().map(|word| f64::from(word.count_ones())).sum())
            .collect();
        Self { words, stride, ones, columns: rows.ncols() as f64, similarity }
    }

    #[inline(always)]
    fn distance(&self, joint: f64, (first, second): (f64, f64)) -> f64 {
        let mismatches = first + second - 2.0 * joint;
        let all = self.columns;
        let weighed = |u: f64, agreements: f64| {
            (1.0 - u) * mismatches / (u * agreements + (1.0 - u) * mismatches)
        };
        match self.similarity {
            _ if mismatches == 0.0 => 0.0,
            Similarity::Matching(u) => weighed(u, all - mismatches),
            Similarity::Jaccard(u) => weighed(u, joint),
            // For a constant row the numerator is 0.
            Similarity::Phi => {
                1.0 - (all * joint - first * second)
                    / (first * (all - first) * (second * (all - second))).sqrt().max(1.0)
            }
        }
    }
}

impl Distances for Binary {
    fn points(&self) -> usize {
        self.ones.len()
    }

    fn row(&self, point: usize, first: usize, distances: &mut [f64]) {
        let words = |row: usize| &self.words[row * self.stride..][..self.stride];
        vectorised!(Level::new(), {
            for (other, distance) in (first..).zip(distances) {
                let mut joint = 0;
                for (a, b) in words(point).iter().zip(words(other)) {
                    joint += (a & b).count_ones();
                }
                *distance = self.distance(joint.into(), (self.ones[point], self.ones[other]));
            }
        })
    }
}
