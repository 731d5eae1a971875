//! The likelihood of one subject's Gaussian rows under one cluster, with its effects integrated
//! out.
//!
//! The rows have been rotated so that `B_i`'s unpenalised columns are a triangle `R_i` above zeros.
//! Their deviations from the cluster's mean are `t_i` beside the triangle, and below it have the
//! sum of squares `RSS_i`:
//!
//! ```text
//! −2 log f_i = log|V_i| + t_i'V_i⁻¹t_i + RSS_i / σ² + (n_i − q) log σ² + n_i log 2π
//! V_i = σ² I + R_i Σ R_i'
//! ```
//!
//! If subjects have curves of their own, the penalised columns have been rotated too. Each *spline
//! effect* `u_j ~ N(0, τ²)` then shows in just one row below the triangle, as `s_j u_j`, and beside
//! it as `G_j u_j`. That row has the variance `σ² + τ² s_j²`. Given it, the spline effect's mean is
//! taken off `t_i` and its variance joins `V_i`, so a curve costs no larger factorisation than a
//! line.
//!
//! The sampler calls this for eight subjects at a time, and `predictive` for one.

use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::simd::Real;
use std::f64::consts::TAU;
use std::slice::ChunksExact;

/// How a cluster's subjects and their measurements scatter: σ², a root `S` of Σ, and τ².
#[derive(Clone)]
pub struct Spread<T, const Q: usize> {
    pub dim: Dim<Q>,
    pub error_variance: T,
    pub error_precision: T,
    pub root: Matrix<T, Q>,
    pub spline_variance: T,
}

/// A subject's rotated `B_i`: the triangle, and `[s_j G_j]` for one spline effect after another.
pub struct Loadings<'a, T, const Q: usize> {
    pub triangle: Matrix<T, Q>,
    pub spline_effects: &'a [T],
}

/// One spline effect under a spread.
pub struct SplineEffect<T, const Q: usize> {
    pub length: T,
    pub beside: Vector<T, Q>,
    /// Of its row.
    pub precision: T,
    /// Given its row alone: its mean over that row's deviation, and its variance.
    pub pull: T,
    pub variance: T,
}

pub struct SubjectLikelihood<T, const Q: usize> {
    /// Of `V_i`.
    pub factor: Ldl<T, Q>,
    /// `t_i`, less the spline effects' means.
    pub deviation: Vector<T, Q>,
    /// What the rows below the triangle add to the misfit, and `Π σ² / (σ² + τ² s_j²)`.
    below: T,
    shrinkage: Option<T>,
}

/// With `e_i = S η_i` and `F_i = R_i S / σ`, the standardised effect `η_i` has the precision
/// `I + F_i'F_i` and the shift `F_i't_i / σ`, given any spline effects. A nearly singular Σ does no
/// harm.
pub struct EffectsPosterior<'a, T, const Q: usize> {
    spread: &'a Spread<T, Q>,
    inverse_sd: T,
    loading: Matrix<T, Q>,
    precision: Ldl<T, Q>,
}

/// The last two terms of `−2 log f_i`, for so many rows in all and beside triangles.
pub fn log_constant(error_variance: f64, rows: usize, beside: usize) -> f64 {
    (rows as f64 - beside as f64) * error_variance.ln() + rows as f64 * TAU.ln()
}

#[inline(always)]
fn sum_of_squares<T: Real>(rows: std::slice::Iter<T>) -> T {
    let mut squares = T::ZERO;
    for &row in rows {
        squares += row * row;
    }
    squares
}

impl<T: Real, const Q: usize> Loadings<'_, T, Q> {
    #[inline(always)]
    pub fn straight(triangle: Matrix<T, Q>) -> Self {
        Self { triangle, spline_effects: &[] }
    }

    #[inline(always)]
    pub fn each_spline_effect(&self, dim: Dim<Q>) -> ChunksExact<'_, T> {
        self.spline_effects.chunks_exact(1 + dim.get())
    }
}

impl<T: Real, const Q: usize> Spread<T, Q> {
    #[inline(always)]
    pub fn new(
        dim: Dim<Q>,
        error_variance: f64,
        root: &Matrix<f64, Q>,
        spline_variance: f64,
    ) -> Self {
        Self {
            dim,
            error_variance: T::splat(error_variance),
            error_precision: T::splat(error_variance.recip()),
            root: dim.splat(root),
            spline_variance: T::splat(spline_variance),
        }
    }

    #[inline(always)]
    pub fn spline_effect(&self, entries: &[T]) -> SplineEffect<T, Q> {
        let length = entries[0];
        let reach = self.spline_variance * entries[0];
        let precision = T::ONE / (self.error_variance + reach * length);
        SplineEffect {
            length,
            beside: self.dim.load(&entries[1..]),
            precision,
            pull: reach * precision,
            variance: self.spline_variance * self.error_variance * precision,
        }
    }

    /// `deviations` has all of the subject's rotated rows.
    #[inline(always)]
    pub fn likelihood(
        &self,
        loadings: &Loadings<T, Q>,
        deviations: &[T],
    ) -> SubjectLikelihood<T, Q> {
        let dim = self.dim;
        let mut rest = deviations[self.dim.get()..].iter();
        let mut cov = dim.outer_square(&dim.upper_product(&loadings.triangle, &self.root));
        for i in 0..dim.get() {
            cov[i][i] += self.error_variance;
        }
        let mut deviation = dim.load(deviations);
        let mut of_splines = T::ZERO;
        let mut shrinkage = T::ONE;
        for (entries, &row) in loadings.each_spline_effect(dim).zip(&mut rest) {
            let SplineEffect { beside, precision, pull, variance, .. } =
                self.spline_effect(entries);
            for i in 0..dim.get() {
                deviation[i] -= beside[i] * (pull * row);
                let weighted = beside[i] * variance;
                for j in 0..i + 1 {
                    cov[i][j] += weighted * beside[j];
                }
            }
            of_splines += row * row * precision;
            shrinkage *= self.error_variance * precision;
        }

        SubjectLikelihood {
            factor: Ldl::new(dim, &cov),
            deviation,
            below: of_splines + sum_of_squares(rest) * self.error_precision,
            shrinkage: (!loadings.spline_effects.is_empty()).then_some(shrinkage),
        }
    }

    /// Multiplies some columns of all rotated rows by the inverse of those rows' covariance. They
    /// come row by row, and go column by column.
    #[inline(always)]
    pub fn solve(
        &self,
        loadings: &Loadings<T, Q>,
        factor: &Ldl<T, Q>,
        (rows, columns): (&[T], usize),
        solved: &mut [T],
    ) {
        let dim = self.dim;
        let b = self.dim.get();
        let height = rows.len() / columns.max(1);
        for k in 0..columns {
            dim.store(&dim.vector(|i| rows[i * columns + k]), &mut solved[k * height..]);
        }
        for (entries, row) in loadings.each_spline_effect(dim).zip(b..) {
            let spline_effect = self.spline_effect(entries);
            for k in 0..columns {
                let mean = spline_effect.pull * rows[row * columns + k];
                for i in 0..b {
                    solved[k * height + i] -= spline_effect.beside[i] * mean;
                }
            }
        }
        for k in 0..columns {
            let beside = &mut solved[k * height..];
            dim.store(&factor.solve(&dim.load(beside)), beside);
        }
        let mut spline_effects = loadings.each_spline_effect(dim);
        for row in b..height {
            let Some(spline_effect) = spline_effects.next().map(
                #[inline(always)]
                |entries| self.spline_effect(entries),
            ) else {
                for k in 0..columns {
                    solved[k * height + row] = rows[row * columns + k] * self.error_precision;
                }
                continue;
            };
            for k in 0..columns {
                let lost = spline_effect.pull
                    * dim.dot(&spline_effect.beside, &dim.load(&solved[k * height..]));
                solved[k * height + row] = rows[row * columns + k] * spline_effect.precision - lost;
            }
        }
    }

    #[inline(always)]
    pub fn effects(&self, triangle: &Matrix<T, Q>) -> EffectsPosterior<'_, T, Q> {
        let dim = self.dim;
        let inverse_sd = self.error_precision.sqrt();
        let loading = dim.upper_product(triangle, &dim.matrix(|i, j| self.root[i][j] * inverse_sd));
        let mut precision = dim.inner_square(&loading);
        for i in 0..dim.get() {
            precision[i][i] += T::ONE;
        }
        EffectsPosterior { spread: self, inverse_sd, loading, precision: Ldl::new(dim, &precision) }
    }

    /// `S η`
    #[inline(always)]
    pub fn times_root(&self, standardised: &Vector<T, Q>) -> Vector<T, Q> {
        self.dim.apply(&self.root, standardised)
    }

    /// `Σ x`
    #[inline(always)]
    pub fn times_cov(&self, x: &Vector<T, Q>) -> Vector<T, Q> {
        self.times_root(&self.dim.apply_transposed(&self.root, x))
    }
}

impl<T: Real, const Q: usize> SubjectLikelihood<T, Q> {
    /// The quadratic form of all the rows.
    #[inline(always)]
    pub fn misfit(&self) -> T {
        self.factor.inverse_form(&self.deviation) + self.below
    }

    /// The same for other deviations of a subject without spline effects, which leave the factor as
    /// it is.
    #[inline(always)]
    pub fn straight_misfit(&self, spread: &Spread<T, Q>, deviations: &[T]) -> T {
        let below = sum_of_squares(deviations[spread.dim.get()..].iter());
        self.factor.inverse_form(&spread.dim.load(deviations)) + below * spread.error_precision
    }

    /// As factors: `1 / |V_i|`, and what the spline effects' rows add to the determinant beyond σ²
    /// each.
    #[inline(always)]
    pub fn inverse_determinant(&self, mut factor: impl FnMut(T)) {
        self.factor.inverse_determinant(&mut factor);
        if let Some(shrinkage) = self.shrinkage {
            factor(shrinkage);
        }
    }
}

impl<T: Real, const Q: usize> EffectsPosterior<'_, T, Q> {
    #[inline(always)]
    fn shift(&self, deviation: &Vector<T, Q>) -> Vector<T, Q> {
        let shift = self.spread.dim.apply_transposed(&self.loading, deviation);
        self.spread.dim.vector(|i| shift[i] * self.inverse_sd)
    }

    /// Turns standard normal noise into `η_i`.
    #[inline(always)]
    pub fn draw(&self, deviation: &Vector<T, Q>, noise: &Vector<T, Q>) -> Vector<T, Q> {
        self.precision.draw(&self.shift(deviation), noise)
    }

    /// The inverse of [`Self::draw`].
    #[inline(always)]
    pub fn noise_of(&self, deviation: &Vector<T, Q>, standardised: &Vector<T, Q>) -> Vector<T, Q> {
        let dim = self.spread.dim;
        let mean = self.precision.solve(&self.shift(deviation));
        dim.apply_transposed(&self.precision.root(), &dim.vector(|i| standardised[i] - mean[i]))
    }

    /// Of `e_i`.
    pub fn mean(&self, deviation: &Vector<T, Q>) -> Vector<T, Q> {
        self.spread.times_root(&self.precision.solve(&self.shift(deviation)))
    }

    /// The covariance of `e_i` is this matrix's inner square.
    pub fn root(&self) -> Matrix<T, Q> {
        let dim = self.spread.dim;
        dim.product(&self.precision.whitener(), &dim.transpose(&self.spread.root))
    }
}
