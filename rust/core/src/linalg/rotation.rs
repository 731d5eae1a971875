//! Compressing many rows into a triangle with Givens rotations.
//!
//! The triangle has the same cross-products as the rows, but their condition number is not
//! squared, and rank deficiency needs no tolerance.

use ndarray::{Array2, ArrayView2};

/// Rotates `row` into the upper trapezoid `top`, whose rows are as long as `row`. Afterwards
/// `row` is zero in as many leading entries as `top` has rows.
#[inline(always)]
pub fn absorb(top: &mut [f64], row: &mut [f64]) {
    for (j, pivot_row) in top.chunks_exact_mut(row.len()).enumerate() {
        let length = (pivot_row[j] * pivot_row[j] + row[j] * row[j]).sqrt();
        if row[j] != 0.0 && length > 0.0 {
            let (cos, sin) = (pivot_row[j] / length, row[j] / length);
            for (kept, rest) in pivot_row[j..].iter_mut().zip(&mut row[j..]) {
                (*kept, *rest) = (cos * *kept + sin * *rest, cos * *rest - sin * *kept);
            }
        }
        row[j] = 0.0;
    }
}

/// The upper triangular `R` with `R'R = X'X`.
pub fn triangular_factor(rows: ArrayView2<f64>) -> Array2<f64> {
    let width = rows.ncols();
    let (mut triangle, mut buffer) = (vec![0.0; width * width], Vec::with_capacity(width));
    for row in rows.outer_iter().filter(|row| !row.is_empty()) {
        buffer.clear();
        buffer.extend(row);
        absorb(&mut triangle, &mut buffer);
    }
    Array2::from_shape_fn((width, width), |(i, j)| triangle[i * width + j])
}
