//! The Cholesky factorisation of a small matrix, in the form that needs no square roots.

use super::{Dim, Matrix, Vector};
use crate::simd::Real;

/// `A = L D L'` with unit lower triangular `L`. An `A` that is not positive definite gives NaN
/// from every method that takes a root.
pub struct Ldl<T, const Q: usize> {
    dim: Dim<Q>,
    lower: Matrix<T, Q>,
    inverse_pivots: Vector<T, Q>,
}

impl<T: Real, const Q: usize> Ldl<T, Q> {
    /// Reads the lower triangle only.
    #[inline(always)]
    pub fn new(dim: Dim<Q>, a: &Matrix<T, Q>) -> Self {
        let mut lower = [[T::ZERO; Q]; Q];
        let mut inverse_pivots = [T::ZERO; Q];
        let mut scaled = [T::ZERO; Q];
        for i in 0..dim.get() {
            let mut pivot = a[i][i];
            for j in 0..i {
                let mut entry = a[i][j];
                for k in 0..j {
                    entry -= scaled[k] * lower[j][k];
                }
                scaled[j] = entry;
                lower[i][j] = entry * inverse_pivots[j];
                pivot -= entry * lower[i][j];
            }
            lower[i][i] = T::ONE;
            inverse_pivots[i] = T::ONE / pivot;
        }
        Self { dim, lower, inverse_pivots }
    }

    /// `L⁻¹ x`
    #[inline(always)]
    pub fn forward(&self, x: &Vector<T, Q>) -> Vector<T, Q> {
        let mut solved = *x;
        for i in 0..self.dim.get() {
            for k in 0..i {
                solved[i] -= self.lower[i][k] * solved[k];
            }
        }
        solved
    }

    /// `D⁻¹ x`
    #[inline(always)]
    pub fn weigh(&self, x: &Vector<T, Q>) -> Vector<T, Q> {
        let mut weighed = *x;
        for i in 0..self.dim.get() {
            weighed[i] *= self.inverse_pivots[i];
        }
        weighed
    }

    /// `x' A⁻¹ x`
    #[inline(always)]
    pub fn inverse_form(&self, x: &Vector<T, Q>) -> T {
        let solved = self.forward(x);
        let mut total = T::ZERO;
        for i in 0..self.dim.get() {
            total += solved[i] * solved[i] * self.inverse_pivots[i];
        }
        total
    }

    /// `1 / |A|` as factors of up to four pivots each, which stay within the floats' range.
    #[inline(always)]
    pub fn inverse_determinant(&self, mut factor: impl FnMut(T)) {
        for first in (0..self.dim.get()).step_by(4) {
            let mut product = self.inverse_pivots[first];
            for i in first + 1..self.dim.get().min(first + 4) {
                product *= self.inverse_pivots[i];
            }
            factor(product);
        }
    }

    /// `A⁻¹ x`
    #[inline(always)]
    pub fn solve(&self, x: &Vector<T, Q>) -> Vector<T, Q> {
        let mut solved = self.weigh(&self.forward(x));
        for i in (0..self.dim.get()).rev() {
            for k in i + 1..self.dim.get() {
                solved[i] -= self.lower[k][i] * solved[k];
            }
        }
        solved
    }

    /// Turns standard normal `noise` into a draw from `N(A⁻¹ shift, A⁻¹)`.
    #[inline(always)]
    pub fn draw(&self, shift: &Vector<T, Q>, noise: &Vector<T, Q>) -> Vector<T, Q> {
        let mut x = self.forward(shift);
        for i in (0..self.dim.get()).rev() {
            x[i] = x[i] * self.inverse_pivots[i] + noise[i] * self.inverse_pivots[i].sqrt();
            for k in i + 1..self.dim.get() {
                x[i] -= self.lower[k][i] * x[k];
            }
        }
        x
    }

    /// The lower triangular `C` with `C C' = A`.
    #[inline(always)]
    pub fn root(&self) -> Matrix<T, Q> {
        self.dim.matrix(|i, j| self.lower[i][j] / self.inverse_pivots[j].sqrt())
    }

    /// The inverse of [`Self::root`].
    #[inline(always)]
    pub fn whitener(&self) -> Matrix<T, Q> {
        let mut whitener = self.dim.invert_lower(&self.lower);
        for i in 0..self.dim.get() {
            let scale = self.inverse_pivots[i].sqrt();
            for j in 0..i + 1 {
                whitener[i][j] *= scale;
            }
        }
        whitener
    }
}
