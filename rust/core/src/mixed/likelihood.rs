//! The likelihood of one subject's Gaussian rows under one cluster, with `e_i` integrated out.
//!
//! The rows have been rotated so that `B_i` is a triangle `R_i` above zeros. Their deviations from
//! the cluster's mean are `t_i` beside the triangle, and below it have the sum of squares `RSS_i`:
//!
//! ```text
//! −2 log f_i = log|V_i| + t_i'V_i⁻¹t_i + RSS_i / σ² + (n_i − q) log σ² + n_i log 2π
//! V_i = σ² I + R_i Σ R_i'
//! ```
//!
//! The sampler calls this for eight subjects at a time, and `predictive` for one.

use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::simd::Real;
use std::f64::consts::TAU;

/// How a cluster's subjects and their measurements scatter: σ², and a root `S` of Σ.
pub struct Spread<T, const Q: usize> {
    pub dim: Dim<Q>,
    error_variance: f64,
    root: Matrix<T, Q>,
    /// `S / σ` and `1 / σ`
    scaled_root: Matrix<T, Q>,
    inverse_sd: T,
}

pub struct SubjectLikelihood<T, const Q: usize> {
    /// Of `V_i`.
    pub factor: Ldl<T, Q>,
    error_precision: T,
}

/// With `e_i = S η_i` and `F_i = R_i S / σ`, the standardised effect `η_i` has the precision
/// `I + F_i'F_i` and the shift `F_i't_i / σ`. A nearly singular Σ does no harm.
pub struct EffectsPosterior<'a, T, const Q: usize> {
    spread: &'a Spread<T, Q>,
    loading: Matrix<T, Q>,
    precision: Ldl<T, Q>,
}

impl<T: Real, const Q: usize> Spread<T, Q> {
    #[inline(always)]
    pub fn new(dim: Dim<Q>, error_variance: f64, root: &Matrix<f64, Q>) -> Self {
        let sd = error_variance.sqrt();
        let scaled_root = dim.matrix(|i, j| T::splat(root[i][j] / sd));
        Self {
            dim,
            error_variance,
            root: dim.splat(root),
            scaled_root,
            inverse_sd: T::splat(sd.recip()),
        }
    }

    #[inline(always)]
    pub fn likelihood(&self, triangle: &Matrix<T, Q>) -> SubjectLikelihood<T, Q> {
        let mut cov = self.dim.outer_square(&self.dim.upper_product(triangle, &self.root));
        for i in 0..self.dim.get() {
            cov[i][i] += T::splat(self.error_variance);
        }
        let error_precision = T::splat(self.error_variance.recip());
        SubjectLikelihood { factor: Ldl::new(self.dim, &cov), error_precision }
    }

    /// The last two terms of `−2 log f_i`, for so many rows and triangles in all.
    pub fn constant(&self, rows: usize, triangles: usize) -> f64 {
        let below = rows as f64 - (triangles * self.dim.get()) as f64;
        below * self.error_variance.ln() + rows as f64 * TAU.ln()
    }

    #[inline(always)]
    pub fn effects(&self, triangle: &Matrix<T, Q>) -> EffectsPosterior<'_, T, Q> {
        let loading = self.dim.upper_product(triangle, &self.scaled_root);
        let mut precision = self.dim.inner_square(&loading);
        for i in 0..self.dim.get() {
            precision[i][i] += T::ONE;
        }
        EffectsPosterior { spread: self, loading, precision: Ldl::new(self.dim, &precision) }
    }

    /// `S η`
    #[inline(always)]
    pub fn colour(&self, standardised: &Vector<T, Q>) -> Vector<T, Q> {
        self.dim.apply(&self.root, standardised)
    }

    /// `Σ x`
    #[inline(always)]
    pub fn times_cov(&self, x: &Vector<T, Q>) -> Vector<T, Q> {
        self.colour(&self.dim.apply_transposed(&self.root, x))
    }
}

impl<T: Real, const Q: usize> SubjectLikelihood<T, Q> {
    /// `t_i'V_i⁻¹t_i + RSS_i / σ²`
    #[inline(always)]
    pub fn misfit(&self, deviation: &Vector<T, Q>, residual_squares: T) -> T {
        self.factor.inverse_form(deviation) + residual_squares * self.error_precision
    }

    /// `V_i⁻¹ x`
    #[inline(always)]
    pub fn solve(&self, x: &Vector<T, Q>) -> Vector<T, Q> {
        self.factor.solve(x)
    }
}

impl<T: Real, const Q: usize> EffectsPosterior<'_, T, Q> {
    #[inline(always)]
    fn shift(&self, deviation: &Vector<T, Q>) -> Vector<T, Q> {
        let shift = self.spread.dim.apply_transposed(&self.loading, deviation);
        self.spread.dim.vector(|i| shift[i] * self.spread.inverse_sd)
    }

    /// Turns standard normal noise into `η_i`.
    #[inline(always)]
    pub fn draw(&self, deviation: &Vector<T, Q>, noise: &Vector<T, Q>) -> Vector<T, Q> {
        self.precision.draw(&self.shift(deviation), noise)
    }

    /// The inverse of [`Self::draw`].
    pub fn noise_of(&self, deviation: &Vector<T, Q>, standardised: &Vector<T, Q>) -> Vector<T, Q> {
        let (dim, mean) = (self.spread.dim, self.precision.solve(&self.shift(deviation)));
        dim.apply_transposed(&self.precision.root(), &dim.vector(|i| standardised[i] - mean[i]))
    }

    /// Of `e_i`.
    pub fn mean(&self, deviation: &Vector<T, Q>) -> Vector<T, Q> {
        self.spread.colour(&self.precision.solve(&self.shift(deviation)))
    }

    /// The covariance of `e_i` is σ² times this matrix's inner square.
    pub fn scaled_root(&self) -> Matrix<T, Q> {
        let dim = self.spread.dim;
        dim.product(&self.precision.whitener(), &dim.transpose(&self.spread.scaled_root))
    }
}
