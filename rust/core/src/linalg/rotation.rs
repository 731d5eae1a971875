//! Compressing many rows into a triangle with Givens rotations or Householder reflections.
//!
//! The triangle has the same cross-products as the rows, but their condition number is not
//! squared, and rank deficiency needs no tolerance.

use crate::simd::{LANES, Lanes, Level, Real, lane_dot, vectorised};
use ndarray::{Array2, ArrayView2};

/// Rotates `row` into the upper trapezoid `top`, whose rows are as long as `row`. Afterwards
/// `row` is zero in as many leading entries as `top` has rows.
#[inline(always)]
pub fn absorb(top: &mut [f64], row: &mut [f64]) {
    for (j, pivot_row) in top.chunks_exact_mut(row.len()).enumerate() {
        let length = (pivot_row[j] * pivot_row[j] + row[j] * row[j]).sqrt();
        if row[j] != 0.0 && length > 0.0 {
            let cos = pivot_row[j] / length;
            let sin = row[j] / length;
            for (kept, rest) in pivot_row[j..].iter_mut().zip(&mut row[j..]) {
                (*kept, *rest) = (cos * *kept + sin * *rest, cos * *rest - sin * *kept);
            }
        }
        row[j] = 0.0;
    }
}

/// The same for eight trapezoids and a row of each.
#[inline(always)]
pub fn absorb_lanes(top: &mut [Lanes], row: &mut [Lanes]) {
    for (j, pivot_row) in top.chunks_exact_mut(row.len()).enumerate() {
        let pivot = pivot_row[j];
        let entry = std::mem::replace(&mut row[j], Lanes::ZERO);
        let square = entry * entry;
        if square.sum() == 0.0 {
            continue;
        }
        let length = pivot.mul_add(pivot, square).sqrt();
        let inverse = Lanes::ONE / length;
        let cos = square.select(pivot * inverse, Lanes::ONE);
        let sin = square.select(entry * inverse, Lanes::ZERO);
        pivot_row[j] = square.select(length, pivot);
        for (kept, rest) in pivot_row[j + 1..].iter_mut().zip(&mut row[j + 1..]) {
            (*kept, *rest) =
                (cos.mul_add(*kept, sin * *rest), cos.mul_add(*rest, sin * *kept * -1.0));
        }
    }
}

/// Rows that wait to be reflected into a square triangle, which is faster for many at once.
pub struct Batch {
    columns: Vec<[Lanes; Self::HEIGHT]>,
    rows: usize,
}

impl Batch {
    const HEIGHT: usize = 8;

    pub fn new(width: usize) -> Self {
        Self { columns: vec![[Lanes::ZERO; Self::HEIGHT]; width], rows: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, triangle: &mut [f64], row: &[f64]) {
        for (column, &entry) in self.columns.iter_mut().zip(row) {
            column[self.rows / LANES][self.rows % LANES] = entry;
        }
        self.rows += 1;
        if self.rows == Self::HEIGHT * LANES {
            self.flush(triangle);
        }
    }

    /// Eight rows.
    #[inline(always)]
    pub fn push_lanes(&mut self, triangle: &mut [f64], rows: &[Lanes]) {
        let place = self.rows.div_ceil(LANES);
        let place = if place < Self::HEIGHT {
            place
        } else {
            self.flush(triangle);
            0
        };
        self.columns.iter_mut().zip(rows).for_each(|(column, &entries)| column[place] = entries);
        self.rows = (place + 1) * LANES;
        if place + 1 == Self::HEIGHT {
            self.flush(triangle);
        }
    }

    #[inline(never)]
    pub fn flush(&mut self, triangle: &mut [f64]) {
        vectorised!(Level::new(), {
            for (j, pivot_row) in triangle.chunks_exact_mut(self.columns.len()).enumerate() {
                let taken = std::mem::replace(&mut self.columns[j], [Lanes::ZERO; Self::HEIGHT]);
                let squares = lane_dot(&taken, &taken).sum();
                if squares < 1e-280 {
                    continue;
                }
                let length = (pivot_row[j] * pivot_row[j] + squares).sqrt();
                let head = pivot_row[j] + length;
                pivot_row[j] = length;
                for (kept, column) in pivot_row.iter_mut().zip(&mut self.columns).skip(j + 1) {
                    let amount = (head * *kept + lane_dot(&taken, column).sum()) / (length * head);
                    *kept = amount * head - *kept;
                    for i in 0..Self::HEIGHT {
                        column[i] = taken[i].mul_add(-amount, column[i]);
                    }
                }
            }
        });
        self.rows = 0;
    }
}

/// The upper triangular `R` with `R'R = X'X`.
pub fn triangular_factor(rows: ArrayView2<f64>) -> Array2<f64> {
    const MANY_ROWS: usize = 4096;
    let width = rows.ncols();
    let mut triangle = vec![0.0; width * width];
    let mut buffer = Vec::with_capacity(width);
    let mut batch = Batch::new(width);
    for row in rows.outer_iter().filter(|row| !row.is_empty()) {
        buffer.clear();
        buffer.extend(row);
        if rows.nrows() < MANY_ROWS {
            absorb(&mut triangle, &mut buffer);
        } else {
            batch.push(&mut triangle, &buffer);
        }
    }
    if batch.rows > 0 {
        batch.flush(&mut triangle);
    }
    Array2::from_shape_fn((width, width), |(i, j)| triangle[i * width + j])
}
