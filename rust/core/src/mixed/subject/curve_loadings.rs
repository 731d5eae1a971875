//! What a subject's spline effects add to each of its columns, where their covariance is learnt.
//!
//! The spline effects `v` stay independent, with one variance. They give the penalised columns the
//! coefficients `u = L v`, and add `H u` to those of the unpenalised ones. The loadings are
//! `[H L; L]`, row by row, for a lower triangular `L`.

use crate::linalg::MAX_DIM;
use crate::mixed::Widths;
use crate::simd::Real;

/// Without entries, `L = I` and `H = 0`.
#[derive(Debug, Clone, Default)]
pub struct CurveLoadings {
    pub entries: Vec<f64>,
    unpenalised: usize,
    penalised: usize,
}

impl CurveLoadings {
    /// Entries that change nothing yet.
    pub fn identity(widths: Widths) -> Self {
        let Widths { subject: b, spline_effects: r, .. } = widths;
        let entries = (0..(b + r) * r).map(|at| f64::from(at / r == b + at % r)).collect();
        Self { entries, unpenalised: b, penalised: r }
    }

    #[inline(always)]
    pub fn are_learnt(&self) -> bool {
        !self.entries.is_empty()
    }

    /// One for each of `B`'s columns.
    #[inline(always)]
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.entries.chunks_exact(self.penalised.max(1))
    }

    /// Turns a subject's effects into the coefficients of `B`'s columns.
    #[inline(always)]
    pub fn apply<T: Real>(&self, effects: &mut [T]) {
        if !self.are_learnt() {
            return;
        }
        let own = &mut effects[self.unpenalised..][..self.penalised];
        let mut spline_effects = [T::ZERO; MAX_DIM];
        spline_effects[..own.len()].copy_from_slice(own);
        own.fill(T::ZERO);
        for (effect, row) in effects.iter_mut().zip(self.rows()) {
            for (&loading, &spline_effect) in row.iter().zip(&spline_effects) {
                *effect += T::splat(loading) * spline_effect;
            }
        }
    }

    /// The inverse of [`Self::apply`].
    #[inline(always)]
    pub fn undo<T: Real>(&self, coefficients: &mut [T]) {
        let b = self.unpenalised;
        for (j, row) in self.rows().skip(b).enumerate() {
            for k in 0..j {
                let earlier = coefficients[b + k];
                coefficients[b + j] -= T::splat(row[k]) * earlier;
            }
            coefficients[b + j] *= T::splat(row[j].recip());
        }
        for (i, row) in self.rows().take(b).enumerate() {
            for (k, &loading) in row.iter().enumerate() {
                let spline_effect = coefficients[b + k];
                coefficients[i] -= T::splat(loading) * spline_effect;
            }
        }
    }

    /// Turns a row of `B`, or a gradient by its coefficients, into that of the effects.
    #[inline(always)]
    pub fn apply_transposed<T: Real>(&self, values: &mut [T]) {
        if !self.are_learnt() {
            return;
        }
        let mut sums = [T::ZERO; MAX_DIM];
        for (&value, row) in values.iter().zip(self.rows()) {
            for (sum, &loading) in sums.iter_mut().zip(row) {
                *sum += T::splat(loading) * value;
            }
        }
        values[self.unpenalised..][..self.penalised].copy_from_slice(&sums[..self.penalised]);
    }

    /// Turns the covariance of the effects into that of the coefficients. It has `width` columns.
    pub fn apply_to_covariance(&self, covariance: &mut [f64], width: usize) {
        if !self.are_learnt() {
            return;
        }
        for _ in 0..2 {
            covariance.chunks_exact_mut(width).for_each(|row| self.apply(row));
            for i in 0..width {
                (0..i).for_each(|j| covariance.swap(i * width + j, j * width + i));
            }
        }
    }

    /// Of so many unpenalised and penalised columns, if the entries fit those or there are none.
    pub fn of(entries: Vec<f64>, [unpenalised, penalised]: [usize; 2]) -> Option<Self> {
        let is_whole = entries.is_empty() || entries.len() == (unpenalised + penalised) * penalised;
        let is_finite = entries.iter().all(|entry| entry.is_finite());
        (is_whole && is_finite).then_some(Self { entries, unpenalised, penalised })
    }
}
