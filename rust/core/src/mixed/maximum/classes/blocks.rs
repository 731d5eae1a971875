//! The rows of eight subjects side by side. A subject with fewer is filled up with weights of zero.

use super::Outcome;
use crate::linalg::rotation::absorb_lanes;
use crate::simd::{LANES, Lanes, Level, Real, multiply_row, vectorised};
use ndarray::{ArrayView1, ArrayView2};

/// Rows of equal length.
#[derive(Clone, Default)]
pub struct Slab {
    pub entries: Vec<Lanes>,
    pub width: usize,
}

impl Slab {
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Lanes] {
        &self.entries[row * self.width..][..self.width]
    }

    /// A row times some coefficients.
    #[inline(always)]
    pub fn times(&self, row: usize, coefficients: &[f64]) -> Lanes {
        // Two sums do not wait for each other.
        let mut totals = [Lanes::ZERO; 2];
        let (pairs, last) = self.row(row).as_chunks::<2>();
        for (entries, pair) in pairs.iter().zip(coefficients.as_chunks::<2>().0) {
            totals =
                [entries[0].mul_add(pair[0], totals[0]), entries[1].mul_add(pair[1], totals[1])];
        }
        match last.first().zip(coefficients.last()) {
            Some((entry, &coefficient)) => entry.mul_add(coefficient, totals[0]) + totals[1],
            None => totals[0] + totals[1],
        }
    }

    /// Writes the sum of the rows, each times its factor.
    #[inline(always)]
    pub fn combine(&self, factors: &[Lanes], into: &mut [Lanes]) {
        if factors.is_empty() {
            return into.fill(Lanes::ZERO);
        }
        multiply_row(factors, (&self.entries, self.width), into);
    }

    /// Adds a multiple of a row.
    #[inline(always)]
    pub fn add_to(&self, sums: &mut [Lanes], row: usize, factor: Lanes) {
        for (sum, entry) in sums.iter_mut().zip(self.row(row)) {
            *sum = entry.mul_add(factor, *sum);
        }
    }
}

pub struct Block {
    /// Each lane's row of the outcome.
    pub sources: Vec<[Option<usize>; LANES]>,
    pub means: Slab,
    pub effects: Slab,
    pub zeros: Slab,
    pub response: Vec<Lanes>,
    pub weights: Vec<Lanes>,
    pub offset: Vec<Lanes>,
    /// Each subject's number of rows.
    pub counts: Lanes,
    /// `Z'Z` of normal rows, row by row.
    pub gram: Vec<Lanes>,
}

impl Block {
    /// `rows` lists those of each subject.
    pub fn new(outcome: &Outcome, rows: &[Vec<usize>]) -> Self {
        let height = rows.iter().map(Vec::len).max().unwrap_or(0);
        let source = |at: usize| std::array::from_fn(|lane| rows.get(lane)?.get(at).copied());
        let sources = Vec::from_iter((0..height).map(source));
        let gathered = |lanes: &[Option<usize>; LANES], column: ArrayView1<f64>| {
            Lanes::new(lanes.map(|row| row.map_or(0.0, |row| column[row])))
        };
        let vector = |column: ArrayView1<f64>| {
            Vec::from_iter(sources.iter().map(|lanes| gathered(lanes, column)))
        };
        let slab = |matrix: ArrayView2<f64>| {
            let mut entries = Vec::with_capacity(height * matrix.ncols());
            for lanes in &sources {
                entries.extend(matrix.columns().into_iter().map(|column| gathered(lanes, column)));
            }
            Slab { entries, width: matrix.ncols() }
        };
        let count = |lane: usize| rows.get(lane).map_or(0.0, |rows| rows.len() as f64);
        Self {
            means: slab(outcome.means.view()),
            effects: slab(outcome.effects.view()),
            zeros: slab(outcome.zeros.view()),
            response: vector(outcome.response.view()),
            weights: vector(outcome.weights.view()),
            offset: vector(outcome.offset.view()),
            counts: Lanes::new(std::array::from_fn(count)),
            gram: Vec::new(),
            sources,
        }
    }

    #[inline(always)]
    pub fn height(&self) -> usize {
        self.response.len()
    }

    /// Each subject's sum of some function of its rows.
    pub fn total(&self, of_row: impl Fn(usize) -> f64) -> Lanes {
        let lanes = |rows: &[Option<usize>; LANES]| rows.map(|row| row.map_or(0.0, &of_row));
        self.sources.iter().fold(Lanes::ZERO, |sum, rows| sum + Lanes::new(lanes(rows)))
    }

    /// Multiplies normal rows by the roots of their weights, and takes the offset off the response.
    pub fn whiten(&mut self) {
        let q = self.effects.width;
        self.gram = vec![Lanes::ZERO; q * q];
        for row in 0..self.height() {
            let root = self.weights[row].sqrt();
            self.response[row] = (self.response[row] - self.offset[row]) * root;
            for Slab { entries, width } in [&mut self.means, &mut self.effects] {
                entries[row * *width..][..*width].iter_mut().for_each(|entry| *entry *= root);
            }
            let z = self.effects.row(row);
            (0..q * q).for_each(|at| self.gram[at] += z[at / q] * z[at % q]);
        }
    }

    /// Turns many whitened rows into a triangle with the same cross-products.
    pub fn condense(&mut self) {
        let d = self.means.width;
        let width = d + self.effects.width + 1;
        if self.height() <= width {
            return;
        }
        let mut triangle = vec![Lanes::ZERO; width * width];
        for row in 0..self.height() {
            let mut whole =
                [self.means.row(row), self.effects.row(row), &[self.response[row]]].concat();
            vectorised!(Level::new(), absorb_lanes(&mut triangle, &mut whole));
        }
        let rows = || triangle.chunks_exact(width);
        self.means.entries = rows().flat_map(|row| &row[..d]).copied().collect();
        self.effects.entries = rows().flat_map(|row| &row[d..width - 1]).copied().collect();
        self.response = rows().map(|row| row[width - 1]).collect();
    }
}
