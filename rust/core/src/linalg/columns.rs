//! A tall matrix stored column by column, for many products with short vectors.

use crate::simd::{Level, vectorised};
use ndarray::{ArrayView1, ArrayView2};

pub struct Columns(Vec<f64>);

impl Columns {
    pub fn new(matrix: ArrayView2<f64>) -> Self {
        Self(matrix.t().iter().copied().collect())
    }

    /// `y += c A x`
    pub fn add_product(&self, y: &mut [f64], x: ArrayView1<f64>, c: f64) {
        add_product(y, x, &self.0, c);
    }
}

/// `y += c A x`, where `columns` holds those of `A` one after another.
pub fn add_product(y: &mut [f64], x: ArrayView1<f64>, columns: &[f64], c: f64) {
    vectorised!(Level::new(), {
        for (&weight, column) in x.iter().zip(columns.chunks(y.len())) {
            for (sum, entry) in y.iter_mut().zip(column) {
                *sum += c * weight * entry;
            }
        }
    });
}
