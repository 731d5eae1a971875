//! Textbook dense algebra.

use crate::random::Generator;
use ndarray::{Array1, Array2, Axis};
use std::f64::consts::TAU;

pub fn cholesky(matrix: &Array2<f64>) -> Array2<f64> {
    let mut root = Array2::<f64>::zeros(matrix.dim());
    for i in 0..matrix.nrows() {
        for j in 0..=i {
            let rest = matrix[[i, j]] - (0..j).map(|k| root[[i, k]] * root[[j, k]]).sum::<f64>();
            root[[i, j]] = if i == j { rest.sqrt() } else { rest / root[[j, j]] };
        }
    }
    root
}

/// Gauss-Jordan elimination, for a matrix that needs no pivoting.
pub fn inverse(matrix: &Array2<f64>) -> Array2<f64> {
    let size = matrix.nrows();
    let (mut left, mut right) = (matrix.clone(), Array2::<f64>::eye(size));
    for pivot in 0..size {
        for i in (0..size).filter(|&i| i != pivot) {
            let factor = left[[i, pivot]] / left[[pivot, pivot]];
            for j in 0..size {
                left[[i, j]] -= factor * left[[pivot, j]];
                right[[i, j]] -= factor * right[[pivot, j]];
            }
        }
    }
    Array2::from_shape_fn((size, size), |(i, j)| right[[i, j]] / left[[i, i]])
}

pub fn outer(left: &Array1<f64>, right: &Array1<f64>) -> Array2<f64> {
    &left.view().insert_axis(Axis(1)) * right
}

/// `B S B'`
pub fn sandwich(bread: &Array2<f64>, filling: &Array2<f64>) -> Array2<f64> {
    bread.dot(filling).dot(&bread.t())
}

/// The log density of `N(0, cov)`.
pub fn log_normal(x: &Array1<f64>, cov: &Array2<f64>) -> f64 {
    let root = cholesky(cov);
    let mut whitened = x.clone();
    for i in 0..x.len() {
        let known: f64 = (0..i).map(|k| root[[i, k]] * whitened[k]).sum();
        whitened[i] = (x[i] - known) / root[[i, i]];
    }
    let log_determinant = 2.0 * root.diag().mapv(f64::ln).sum();
    -0.5 * (x.len() as f64 * TAU.ln() + log_determinant + whitened.dot(&whitened))
}

/// `count` rows, each `N(0, cov)`.
pub fn draw_normals(count: usize, cov: &Array2<f64>, rng: &mut Generator) -> Array2<f64> {
    Array2::from_shape_simple_fn((count, cov.nrows()), || rng.normal()).dot(&cholesky(cov).t())
}
