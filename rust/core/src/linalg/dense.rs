//! Cholesky factors of the coefficients' dimension, and Gaussians in information form.
//!
//! Nothing here allocates once it is set up, and every processor gives the same bits. The general
//! libraries promise neither, and the one that came closest took a third of the build's time.

use crate::simd::{Level, vectorised};
use crate::{Error, Result};
use ndarray::{Array2, ArrayView2};
use std::ops::Range;

const SINGULAR: Error = Error::Fit("the coefficients' precision is not positive definite");

/// Over the length of the shorter.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// Cholesky's elimination of the first `leading` variables, on the upper trapezoid of rows of this
/// `width`. With `A = U'U`, the rows `[A B]` become `[U U⁻ᵀB]`, and any rows below become the
/// Schur complement.
pub fn eliminate(rows: &mut [f64], width: usize, leading: usize) -> Result<()> {
    vectorised!(Level::new(), {
        for i in 0..rows.len() / width {
            let (above, rest) = rows.split_at_mut(i * width);
            let row = &mut rest[i..width];
            let mut fours = above[..i.min(leading) * width].chunks_exact(4 * width);
            for four in &mut fours {
                let [a, b, c, d] = [0, 1, 2, 3].map(|k| &four[k * width + i..][..row.len()]);
                for j in 0..row.len() {
                    row[j] -= (a[0] * a[j] + b[0] * b[j]) + (c[0] * c[j] + d[0] * d[j]);
                }
            }
            for done in fours.remainder().chunks_exact(width) {
                row.iter_mut().zip(&done[i..]).for_each(|(entry, x)| *entry -= done[i] * x);
            }
            if i < leading {
                if !(row[0] > 0.0 && row[0].is_finite()) {
                    return Err(SINGULAR);
                }
                let scale = row[0].sqrt().recip();
                row.iter_mut().for_each(|entry| *entry *= scale);
            }
        }
        Ok(())
    })
}

/// The upper triangular `U` that opens some eliminated rows.
#[derive(Clone, Copy)]
pub struct Upper<'a> {
    pub rows: &'a [f64],
    pub width: usize,
}

impl<'a> Upper<'a> {
    /// From the diagonal on.
    fn row(self, i: usize) -> &'a [f64] {
        &self.rows[i * self.width..][i..self.width]
    }

    pub fn log_determinant(self) -> f64 {
        (0..self.rows.len() / self.width).map(|i| self.row(i)[0].ln()).sum()
    }

    /// `x ← U x`
    pub fn apply(self, x: &mut [f64]) {
        (0..x.len()).for_each(|i| x[i] = dot(self.row(i), &x[i..]));
    }

    /// `x ← U⁻¹ x`
    pub fn solve(self, x: &mut [f64]) {
        for i in (0..x.len()).rev() {
            x[i] = (x[i] - dot(&self.row(i)[1..], &x[i + 1..])) / self.row(i)[0];
        }
    }

    /// `x ← U⁻ᵀ x`
    pub fn solve_transposed(self, x: &mut [f64]) {
        for i in 0..x.len() {
            x[i] /= self.row(i)[0];
            let (solved, rest) = x.split_at_mut(i + 1);
            rest.iter_mut().zip(&self.row(i)[1..]).for_each(|(entry, u)| *entry -= solved[i] * u);
        }
    }
}

/// The upper triangular `R` with `R'R = A`, if `A` is positive definite. Reads the lower triangle.
pub fn cholesky(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    let upper = |(i, j)| if i <= j { matrix[(j, i)] } else { 0.0 };
    let mut root = Array2::from_shape_fn(matrix.dim(), upper);
    eliminate(root.as_slice_mut()?, matrix.nrows().max(1), matrix.nrows()).ok()?;
    Some(root)
}

/// The function `exp(h'x − ½ x'Λx)`, with `Λ` stored whole.
pub struct Information {
    pub precision: Array2<f64>,
    pub shift: Vec<f64>,
}

impl Information {
    pub fn zeros(size: usize) -> Self {
        Self { precision: Array2::zeros((size, size)), shift: vec![0.0; size] }
    }

    pub fn size(&self) -> usize {
        self.shift.len()
    }

    pub fn assign(&mut self, other: &Self) {
        self.precision.assign(&other.precision);
        self.shift.copy_from_slice(&other.shift);
    }

    pub fn add_to_diagonal(&mut self, entries: Range<usize>, amount: f64) {
        entries.for_each(|j| self.precision[(j, j)] += amount);
    }
}

/// Scratch space for factorising Gaussians up to a size, without allocating.
pub struct Solver {
    /// Of `[Λ h]`, for the latest Gaussian.
    rows: Vec<f64>,
    width: usize,
}

impl Solver {
    pub fn new(size: usize) -> Self {
        Self { rows: Vec::with_capacity(size * (size + 1)), width: 1 }
    }

    /// Takes a Gaussian, with entry `order(i)` in place `i`.
    fn load(&mut self, gaussian: &Information, order: impl Fn(usize) -> usize) {
        let size = gaussian.size();
        self.width = size + 1;
        self.rows.resize(size * self.width, 0.0);
        for (i, row) in self.rows.chunks_exact_mut(self.width).enumerate() {
            let source = gaussian.precision.row(order(i));
            (i..size).for_each(|j| row[j] = source[order(j)]);
            row[size] = gaussian.shift[order(i)];
        }
    }

    /// The log of the integral once `ridge` is added to the diagonal, up to a constant:
    /// `½ h'Λ⁻¹h − ½ log|Λ|`.
    pub fn log_integral(&mut self, gaussian: &Information, ridge: f64) -> Result<f64> {
        let size = gaussian.size();
        self.load(gaussian, |i| i);
        self.rows.iter_mut().step_by(self.width + 1).for_each(|entry| *entry += ridge);
        eliminate(&mut self.rows, self.width, size)?;
        Ok(self.log_factored_integral())
    }

    /// The same, of the Gaussian whose factor the solver holds.
    pub fn log_factored_integral(&self) -> f64 {
        self.whitened_mean().map(|mean| 0.5 * mean * mean).sum::<f64>()
            - self.root().log_determinant()
    }

    /// Integrates out every entry but the run of `margin.size()` entries from `start`.
    pub fn marginalise(
        &mut self,
        gaussian: &Information,
        start: usize,
        margin: &mut Information,
    ) -> Result<()> {
        let size = gaussian.size();
        let kept = margin.size();
        let others = size - kept;
        self.load(gaussian, |i| match i {
            i if i >= others => start + i - others,
            i if i >= start => i + kept,
            i => i,
        });
        eliminate(&mut self.rows, self.width, others)?;
        for (i, row) in self.rows.chunks_exact(self.width).skip(others).enumerate() {
            for j in i..kept {
                margin.precision[(i, j)] = row[others + j];
                margin.precision[(j, i)] = row[others + j];
            }
            margin.shift[i] = row[size];
        }
        Ok(())
    }

    /// Finds `Λ = U'U`, which the methods below use until the solver is given other work.
    pub fn factorise(&mut self, gaussian: &Information) -> Result<()> {
        self.load(gaussian, |i| i);
        eliminate(&mut self.rows, self.width, gaussian.size())
    }

    fn root(&self) -> Upper<'_> {
        Upper { rows: &self.rows, width: self.width }
    }

    /// `U⁻ᵀh`
    fn whitened_mean(&self) -> impl Iterator<Item = f64> {
        self.rows.chunks_exact(self.width).map(|row| row[row.len() - 1])
    }

    /// Turns standard normal coordinates ξ into the point `U⁻¹ (U⁻ᵀh + ξ)`. Zeros become `Λ⁻¹h`.
    pub fn solve(&self, point: &mut [f64]) {
        point.iter_mut().zip(self.whitened_mean()).for_each(|(entry, mean)| *entry += mean);
        self.root().solve(point);
    }

    /// The inverse of [`Self::solve`].
    pub fn whiten(&self, point: &mut [f64]) {
        self.root().apply(point);
        point.iter_mut().zip(self.whitened_mean()).for_each(|(entry, mean)| *entry -= mean);
    }

    /// Turns a gradient by the point into one by its standard normal coordinates.
    pub fn whiten_gradient(&self, gradient: &mut [f64]) {
        self.root().solve_transposed(gradient);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::oracle::dense::inverse;
    use crate::random::Generator;
    use ndarray::{Array1, aview1, s};

    fn gaussian(size: usize, rng: &mut Generator) -> Information {
        let rows = Array2::from_shape_simple_fn((size + 3, size), || rng.normal());
        Information { precision: rows.t().dot(&rows), shift: rows.row(0).to_vec() }
    }

    #[test]
    fn factors_margins_and_draws_agree_with_the_plain_inverse() {
        let rng = &mut Generator::new(1, 0);
        let mut solver = Solver::new(23);
        let is_zero = |gaps: Array2<f64>| gaps.iter().all(|gap| gap.abs() < 1e-9);
        for size in 3..24 {
            let whole = gaussian(size, rng);
            let root = cholesky(whole.precision.view()).unwrap();
            let cov = inverse(&whole.precision);
            let mean = cov.dot(&aview1(&whole.shift));
            assert!(is_zero(root.t().dot(&root) - &whole.precision));

            let mut margin = Information::zeros(2);
            solver.marginalise(&whole, 1, &mut margin).unwrap();
            assert!(is_zero(inverse(&margin.precision) - cov.slice(s![1..3, 1..3])));
            let gaps = margin.precision.dot(&mean.slice(s![1..3])) - aview1(&margin.shift);
            assert!(gaps.iter().all(|gap| gap.abs() < 1e-9));

            solver.factorise(&whole).unwrap();
            let noise = Array1::from_shape_simple_fn(size, || rng.normal());
            let mut point = noise.to_vec();
            solver.solve(&mut point);
            let gaps = root.dot(&(&aview1(&point) - &mean)) - &noise;
            solver.whiten(&mut point);
            assert!(gaps.iter().chain(&(noise - aview1(&point))).all(|gap| gap.abs() < 1e-9));
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_has_no_factor() {
        for corner in [0.25, -1.0, f64::NAN, f64::INFINITY] {
            assert!(cholesky(ndarray::array![[4.0, 1.0], [1.0, corner]].view()).is_none());
        }
    }
}
