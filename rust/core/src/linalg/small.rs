//! Matrices of a subject's dimension, on the stack, for one subject (`f64`) or eight (`Lanes`).

use crate::simd::Real;
use ndarray::ArrayView2;

pub type Vector<T, const Q: usize> = [T; Q];
/// Row-major. Entries past the dimension are zero.
pub type Matrix<T, const Q: usize> = [[T; Q]; Q];

/// Up to this capacity the dimension is the capacity, and loops unroll.
const EXACT: usize = 8;
pub const MAX_DIM: usize = 24;

/// Evaluates `$body` with `$dim` a [`Dim`] of the smallest capacity that serves `$size`, which must
/// be at most [`MAX_DIM`].
///
/// The body is compiled once for each exact size and twice more, so a longer list buys speed with
/// build time. `hot` is for the passes over all subjects that a sweep spends its time in.
macro_rules! with_dim {
    ([$($exact:literal),*], $size:expr, |$dim:ident| $body:expr) => {
        match $size {
            $($exact => $crate::linalg::Dim::<$exact>::of($exact).apply_to(|$dim| $body),)*
            size if size <= 12 => $crate::linalg::Dim::<12>::of(size).apply_to(|$dim| $body),
            size => $crate::linalg::Dim::<{ $crate::linalg::MAX_DIM }>::of(size).apply_to(|$dim| $body),
        }
    };
    (hot $size:expr, |$dim:ident| $body:expr) => {
        $crate::linalg::with_dim!([0, 1, 2, 3, 4, 5, 6, 7, 8], $size, |$dim| $body)
    };
    ($size:expr, |$dim:ident| $body:expr) => {
        $crate::linalg::with_dim!([0, 1, 2, 3, 4], $size, |$dim| $body)
    };
}
pub(crate) use with_dim;

pub(crate) fn check_dimension(size: usize) -> crate::Result<usize> {
    crate::error::require(size <= MAX_DIM, "there are too many columns").map(|()| size)
}

/// A dimension within the capacity `Q`, and the algebra of that dimension.
#[derive(Debug, Clone, Copy)]
pub struct Dim<const Q: usize>(usize);

impl<const Q: usize> Dim<Q> {
    #[inline(always)]
    pub(crate) fn of(size: usize) -> Self {
        #[cfg(test)]
        assert!(size == Q || (Q > EXACT && size < Q));
        Self(size)
    }

    /// The first so many entries, where the capacity allows a smaller dimension, and else all.
    #[inline(always)]
    pub fn leading(self, size: usize) -> Self {
        if Q <= EXACT { self } else { Self(size.min(self.0)) }
    }

    /// Inlined, every size would pay for the stack that the largest needs.
    #[inline(never)]
    pub(crate) fn apply_to<T>(self, task: impl FnOnce(Self) -> T) -> T {
        task(self)
    }

    #[inline(always)]
    pub fn get(self) -> usize {
        if Q <= EXACT { Q } else { self.0.min(Q) }
    }

    #[inline(always)]
    pub fn vector<T: Real>(self, mut entry: impl FnMut(usize) -> T) -> Vector<T, Q> {
        let mut vector = [T::ZERO; Q];
        for i in 0..self.get() {
            vector[i] = entry(i);
        }
        vector
    }

    #[inline(always)]
    pub fn matrix<T: Real>(self, mut entry: impl FnMut(usize, usize) -> T) -> Matrix<T, Q> {
        let mut matrix = [[T::ZERO; Q]; Q];
        for i in 0..self.get() {
            for j in 0..self.get() {
                matrix[i][j] = entry(i, j);
            }
        }
        matrix
    }

    pub fn identity(self) -> Matrix<f64, Q> {
        self.matrix(|i, j| f64::from(i == j))
    }

    pub fn read(self, array: ArrayView2<f64>) -> crate::Result<Matrix<f64, Q>> {
        let usable = array.dim() == (self.get(), self.get()) && array.iter().all(|x| x.is_finite());
        crate::error::require(usable, "a matrix must be finite, with a row for each effect")?;
        Ok(self.matrix(|i, j| array[[i, j]]))
    }

    /// The entries within the dimension, row by row.
    pub fn entries(self, matrix: &Matrix<f64, Q>) -> impl Iterator<Item = f64> {
        matrix[..self.get()].iter().flat_map(move |row| row[..self.get()].iter().copied())
    }

    /// The first entries of a slice.
    #[inline(always)]
    pub fn load<T: Real>(self, entries: &[T]) -> Vector<T, Q> {
        let mut vector = [T::ZERO; Q];
        vector[..self.get()].copy_from_slice(&entries[..self.get()]);
        vector
    }

    #[inline(always)]
    pub fn store<T: Real>(self, vector: &Vector<T, Q>, into: &mut [T]) {
        into[..self.get()].copy_from_slice(&vector[..self.get()]);
    }

    /// From entries that stand row by row.
    #[inline(always)]
    pub fn load_matrix<T: Real>(self, entries: &[T]) -> Matrix<T, Q> {
        let entries = &entries[..self.get() * self.get()];
        self.matrix(|i, j| entries[i * self.get() + j])
    }

    pub fn store_matrix(self, matrix: &Matrix<f64, Q>, into: &mut [f64]) {
        into.iter_mut().zip(self.entries(matrix)).for_each(|(kept, entry)| *kept = entry);
    }

    #[inline(always)]
    pub fn splat<T: Real>(self, matrix: &Matrix<f64, Q>) -> Matrix<T, Q> {
        self.matrix(|i, j| T::splat(matrix[i][j]))
    }

    #[inline(always)]
    pub fn transpose<T: Real>(self, a: &Matrix<T, Q>) -> Matrix<T, Q> {
        self.matrix(|i, j| a[j][i])
    }

    #[inline(always)]
    pub fn dot<T: Real>(self, a: &Vector<T, Q>, b: &Vector<T, Q>) -> T {
        let (Some(&first), Some(&other)) = (a.first(), b.first()) else { return T::ZERO };
        let mut total = first * other;
        for i in 1..self.get() {
            total += a[i] * b[i];
        }
        total
    }

    /// `A x`
    #[inline(always)]
    pub fn apply<T: Real>(self, a: &Matrix<T, Q>, x: &Vector<T, Q>) -> Vector<T, Q> {
        let mut result = [T::ZERO; Q];
        for i in 0..self.get() {
            result[i] = self.dot(&a[i], x);
        }
        result
    }

    /// `A'x`
    #[inline(always)]
    pub fn apply_transposed<T: Real>(self, a: &Matrix<T, Q>, x: &Vector<T, Q>) -> Vector<T, Q> {
        let mut result = [T::ZERO; Q];
        for k in 0..self.get() {
            self.add_scaled(&mut result, x[k], &a[k]);
        }
        result
    }

    /// `y += c x`
    #[inline(always)]
    pub fn add_scaled<T: Real>(self, y: &mut Vector<T, Q>, c: T, x: &Vector<T, Q>) {
        for i in 0..self.get() {
            y[i] += c * x[i];
        }
    }

    /// `A += B`
    #[inline(always)]
    pub fn add_matrix(self, a: &mut Matrix<f64, Q>, b: &Matrix<f64, Q>) {
        (0..self.get()).for_each(|i| self.add_scaled(&mut a[i], 1.0, &b[i]));
    }

    /// `A += x y'`
    #[inline(always)]
    pub fn add_outer<T: Real>(self, a: &mut Matrix<T, Q>, x: &Vector<T, Q>, y: &Vector<T, Q>) {
        for i in 0..self.get() {
            self.add_scaled(&mut a[i], x[i], y);
        }
    }

    /// `A B`
    #[inline(always)]
    pub fn product<T: Real>(self, a: &Matrix<T, Q>, b: &Matrix<T, Q>) -> Matrix<T, Q> {
        let mut result = [[T::ZERO; Q]; Q];
        for i in 0..self.get() {
            result[i] = self.apply_transposed(b, &a[i]);
        }
        result
    }

    /// `U B` for an upper triangular `U`.
    #[inline(always)]
    pub fn upper_product<T: Real>(self, u: &Matrix<T, Q>, b: &Matrix<T, Q>) -> Matrix<T, Q> {
        let mut result = [[T::ZERO; Q]; Q];
        for i in 0..self.get() {
            for j in 0..self.get() {
                let mut total = u[i][i] * b[i][j];
                for k in i + 1..self.get() {
                    total += u[i][k] * b[k][j];
                }
                result[i][j] = total;
            }
        }
        result
    }

    /// `A A'`
    #[inline(always)]
    pub fn outer_square<T: Real>(self, a: &Matrix<T, Q>) -> Matrix<T, Q> {
        let mut result = [[T::ZERO; Q]; Q];
        for i in 0..self.get() {
            for j in 0..i + 1 {
                result[i][j] = self.dot(&a[i], &a[j]);
                result[j][i] = result[i][j];
            }
        }
        result
    }

    /// `A'A`
    #[inline(always)]
    pub fn inner_square<T: Real>(self, a: &Matrix<T, Q>) -> Matrix<T, Q> {
        self.outer_square(&self.transpose(a))
    }

    /// `B S B'`
    pub fn sandwich(self, b: &Matrix<f64, Q>, s: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        self.product(&self.product(b, s), &self.transpose(b))
    }

    /// A lower triangular `L` with `L L' = A`, where `A` may be singular.
    pub fn semidefinite_root(self, a: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        let mut root = [[0.0; Q]; Q];
        for j in 0..self.get() {
            let pivot = a[j][j] - self.dot(&root[j], &root[j]);
            if pivot > 1e-14 * a[j][j] {
                let column = self.vector(|i| a[i][j] - self.dot(&root[i], &root[j]));
                (j..self.get()).for_each(|i| root[i][j] = column[i] / pivot.sqrt());
            }
        }
        root
    }

    /// `L⁻¹` for a lower triangular `L`.
    #[inline(always)]
    pub fn invert_lower<T: Real>(self, l: &Matrix<T, Q>) -> Matrix<T, Q> {
        let mut inverse = [[T::ZERO; Q]; Q];
        for i in 0..self.get() {
            inverse[i][i] = T::ONE / l[i][i];
            for j in 0..i {
                let mut total = T::ZERO;
                for k in j..i {
                    total -= l[i][k] * inverse[k][j];
                }
                inverse[i][j] = total * inverse[i][i];
            }
        }
        inverse
    }
}
