//! A subject's spline effects given its rows, with `e_i` integrated out, as a map from standard
//! normal noise.
//!
//! Given its own row, spline effect j has a mean and a standard deviation `c_j`. What is left of
//! it, in those units, shows beside the triangle as `H_j = c_j G_j`. With `V_i = L L'`, and `L0`
//! the same root without spline effects, that rest has the mean `H'V_i⁻¹t_i`, and its covariance
//! has the root `I − H'L⁻ᵀ(L + L0)⁻¹H` (Andrews, 1968). So no matrix is larger than the triangle.

use crate::linalg::{Matrix, Vector};
use crate::mixed::subject::likelihood::{Loadings, Spread};
use crate::simd::{Lanes, Real};

pub struct SplinePosterior<'a, const Q: usize> {
    spread: &'a Spread<Lanes, Q>,
    loadings: &'a Loadings<'a, Lanes, Q>,
    /// `L⁻¹t_i`, `L⁻¹`, `L0⁻¹` and `(L + L0)⁻¹`
    whitened: Vector<Lanes, Q>,
    whitener: Matrix<Lanes, Q>,
    straight_whitener: Matrix<Lanes, Q>,
    sum_inverse: Matrix<Lanes, Q>,
}

impl<'a, const Q: usize> SplinePosterior<'a, Q> {
    #[inline(always)]
    pub fn new(
        spread: &'a Spread<Lanes, Q>,
        loadings: &'a Loadings<'a, Lanes, Q>,
        deviations: &[Lanes],
    ) -> Self {
        let dim = spread.dim;
        let whole = spread.likelihood(loadings, deviations);
        let straight = spread.likelihood(&Loadings::straight(loadings.triangle), deviations).factor;
        let roots = [whole.factor.root(), straight.root()];
        let whitener = whole.factor.whitener();
        Self {
            spread,
            loadings,
            whitened: dim.apply(&whitener, &whole.deviation),
            whitener,
            straight_whitener: straight.whitener(),
            sum_inverse: dim.invert_lower(&dim.matrix(|i, j| roots[0][i][j] + roots[1][i][j])),
        }
    }

    /// Turns noise into the rotated spline effects, given the rows' `deviations`.
    #[inline(always)]
    pub fn draw(&self, deviations: &[Lanes], values: &mut [Lanes]) {
        let dim = self.spread.dim;
        let mut shown = [Lanes::ZERO; Q];
        for (entries, value) in self.loadings.each_spline_effect(dim).zip(&mut *values) {
            let spline_effect = self.spread.spline_effect(entries);
            *value *= spline_effect.variance.sqrt();
            dim.add_scaled(&mut shown, *value, &spline_effect.beside);
        }
        let damped = dim.apply(&self.sum_inverse, &shown);
        let miss =
            dim.apply_transposed(&self.whitener, &dim.vector(|i| self.whitened[i] - damped[i]));
        let below = deviations[dim.get()..].iter();
        for ((entries, value), &row) in self.loadings.each_spline_effect(dim).zip(values).zip(below)
        {
            let spline_effect = self.spread.spline_effect(entries);
            *value += spline_effect.pull * row
                + spline_effect.variance * dim.dot(&spline_effect.beside, &miss);
        }
    }

    /// The inverse of [`Self::draw`].
    #[inline(always)]
    pub fn find_noise(&self, deviations: &[Lanes], values: &mut [Lanes]) {
        let dim = self.spread.dim;
        let mut shown = [Lanes::ZERO; Q];
        let miss = dim.apply_transposed(&self.whitener, &self.whitened);
        let below = deviations[dim.get()..].iter();
        for ((entries, value), &row) in
            self.loadings.each_spline_effect(dim).zip(&mut *values).zip(below)
        {
            let spline_effect = self.spread.spline_effect(entries);
            *value -= spline_effect.pull * row
                + spline_effect.variance * dim.dot(&spline_effect.beside, &miss);
            dim.add_scaled(&mut shown, *value, &spline_effect.beside);
        }
        let back =
            dim.apply_transposed(&self.sum_inverse, &dim.apply(&self.straight_whitener, &shown));
        for (entries, value) in self.loadings.each_spline_effect(dim).zip(values) {
            let spline_effect = self.spread.spline_effect(entries);
            *value = (*value + spline_effect.variance * dim.dot(&spline_effect.beside, &back))
                / spline_effect.variance.sqrt();
        }
    }
}

/// Takes the rotated `spline_effects` off the rows' deviations. `b` is the triangle's size.
#[inline(always)]
pub fn straighten(
    b: usize,
    loadings: &[Lanes],
    spline_effects: &[Lanes],
    deviations: &mut [Lanes],
) {
    for ((entries, &spline_effect), row) in
        loadings.chunks_exact(1 + b).zip(spline_effects).zip(b..)
    {
        deviations[row] -= entries[0] * spline_effect;
        for i in 0..b {
            deviations[i] -= entries[1 + i] * spline_effect;
        }
    }
}
