//! Gaussians in information form, of the coefficients' dimension: the bridge to faer.

use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, Mat, MatMut, Par, prelude::*};
use ndarray::{Array2, ArrayView2};
use std::ops::Range;

const SINGULAR: Error = Error::Fit("the coefficients' precision is not positive definite");

/// Over the length of the shorter.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// The upper triangular `R` with `R'R = A`, if `A` is positive definite.
pub fn cholesky(matrix: ArrayView2<f64>) -> Option<Array2<f64>> {
    let (size, mut solver) = (matrix.nrows(), Solver::new(matrix.nrows()));
    matrix.indexed_iter().for_each(|(at, &entry)| solver.matrix[at] = entry);
    solver.eliminate(size, size).ok()?;
    Some(Array2::from_shape_fn(
        (size, size),
        |(i, j)| if i <= j { solver.matrix[(j, i)] } else { 0.0 },
    ))
}

/// The function `exp(h'x − ½ x'Λx)`, with `Λ` stored whole.
pub struct Information {
    pub precision: Mat<f64>,
    pub shift: Vec<f64>,
}

impl Information {
    pub fn zeros(size: usize) -> Self {
        Self { precision: Mat::zeros(size, size), shift: vec![0.0; size] }
    }

    pub fn size(&self) -> usize {
        self.shift.len()
    }

    pub fn assign(&mut self, other: &Self) {
        self.precision.copy_from(&other.precision);
        self.shift.copy_from_slice(&other.shift);
    }

    pub fn add_to_diagonal(&mut self, entries: Range<usize>, amount: f64) {
        entries.for_each(|j| self.precision[(j, j)] += amount);
    }
}

/// Scratch space for factorising Gaussians up to a size, without allocating.
pub struct Solver {
    matrix: Mat<f64>,
    stack: MemBuffer,
}

impl Solver {
    pub fn new(size: usize) -> Self {
        let scratch = cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
        Self { matrix: Mat::zeros(size, size + 1), stack: MemBuffer::new(scratch) }
    }

    /// Copies `[Λ h]` into the scratch matrix, with entry `order(i)` in place `i`.
    fn load(&mut self, gaussian: &Information, order: impl Fn(usize) -> usize) {
        let size = gaussian.size();
        for j in 0..size {
            let source = gaussian.precision.col_as_slice(order(j));
            for (i, entry) in self.matrix.col_as_slice_mut(j)[..size].iter_mut().enumerate() {
                *entry = source[order(i)];
            }
            self.matrix[(j, size)] = gaussian.shift[order(j)];
        }
    }

    /// Factorises the first `leading` rows of `[Λ h]`: `[Λ₁₁ Λ₁₂ h₁]` becomes `[L, L⁻¹Λ₁₂, L⁻¹h₁]`.
    fn eliminate(&mut self, leading: usize, size: usize) -> Result<()> {
        let rows = self.matrix.as_mut().submatrix_mut(0, 0, leading, size + 1);
        let (mut root, rest) = rows.split_at_col_mut(leading);
        let stack = MemStack::new(&mut self.stack);
        cholesky_in_place(root.rb_mut(), Default::default(), Par::Seq, stack, Default::default())
            .map_err(|_| SINGULAR)?;
        solve_lower_triangular_in_place(root.rb(), rest, Par::Seq);
        Ok(())
    }

    /// The log of the integral once `ridge` is added to the diagonal, up to a constant:
    /// `½ h'Λ⁻¹h − ½ log|Λ|`.
    pub fn log_integral(&mut self, gaussian: &Information, ridge: f64) -> Result<f64> {
        let size = gaussian.size();
        self.load(gaussian, |i| i);
        (0..size).for_each(|j| self.matrix[(j, j)] += ridge);
        self.eliminate(size, size)?;
        let term = |j| 0.5 * self.matrix[(j, size)].powi(2) - self.matrix[(j, j)].ln();
        Ok((0..size).map(term).sum())
    }

    /// Integrates out every entry but the run of `margin.size()` entries from `start`.
    pub fn marginalise(
        &mut self,
        gaussian: &Information,
        start: usize,
        margin: &mut Information,
    ) -> Result<()> {
        let (size, kept) = (gaussian.size(), margin.size());
        let others = size - kept;
        self.load(gaussian, |i| match i {
            i if i >= others => start + i - others,
            i if i >= start => i + kept,
            i => i,
        });
        self.eliminate(others, size)?;
        let columns = self.matrix.as_mut().submatrix_mut(0, others, size, kept + 1);
        let (solved, mut schur) = columns.split_at_row_mut(others);
        let cross = solved.rb().subcols(0, kept).transpose();
        matmul(schur.rb_mut(), Accum::Add, cross, solved.rb(), -1.0, Par::Seq);
        margin.precision.copy_from(schur.rb().subcols(0, kept));
        (0..kept).for_each(|i| margin.shift[i] = schur[(i, kept)]);
        Ok(())
    }

    /// Finds `Λ = L L'`, which the methods below use until the solver is given other work.
    pub fn factorise(&mut self, gaussian: &Information) -> Result<()> {
        self.load(gaussian, |i| i);
        self.eliminate(gaussian.size(), gaussian.size())
    }

    /// Turns standard normal coordinates ξ into the point `L⁻ᵀ (L⁻¹h + ξ)`.
    pub fn colour(&self, point: &mut [f64]) {
        let size = point.len();
        (0..size).for_each(|j| point[j] += self.matrix[(j, size)]);
        let root = self.matrix.as_ref().submatrix(0, 0, size, size);
        let point = MatMut::from_column_major_slice_mut(point, size, 1);
        solve_upper_triangular_in_place(root.transpose(), point, Par::Seq);
    }

    /// The inverse of [`Self::colour`].
    pub fn whiten(&self, point: &mut [f64]) {
        let size = point.len();
        for j in 0..size {
            point[j] = dot(&self.matrix.col_as_slice(j)[j..], &point[j..]) - self.matrix[(j, size)];
        }
    }

    /// Turns a gradient by the point into one by its standard normal coordinates.
    pub fn whiten_gradient(&self, gradient: &mut [f64]) {
        let size = gradient.len();
        let gradient = MatMut::from_column_major_slice_mut(gradient, size, 1);
        let root = self.matrix.as_ref().submatrix(0, 0, size, size);
        solve_lower_triangular_in_place(root, gradient, Par::Seq);
    }
}
