//! The covariance of the subjects' curves, given those curves.
//!
//! With `u_i` for the coefficients of the penalised columns and `d_i` for those of the others,
//!
//! ```text
//! u_i ~ N(0, τ²_h Ω)      d_i ~ N(H u_i, Σ_h)      Ω = L L' ~ IW(df, c I)      H_jk ~ N(0, 1)
//! ```
//!
//! Ω has the mean `I`, so the covariance is shrunk towards the penalty's, whose size is τ.

use crate::Result;
use crate::linalg::dense::{Information, Solver};
use crate::linalg::{Dim, MAX_DIM, Matrix, with_dim};
use crate::mcmc::slice_step;
use crate::mixed::{Term, Turn, Widths};

/// Scratch space, which is empty unless the covariance is learnt.
pub struct CurveSpace {
    /// By slot, the members' sums of `(d_i, u_i) u_i'`.
    sums: Vec<f64>,
    /// Of `H`, row by row.
    regression: Information,
    solver: Solver,
    slopes: Vec<f64>,
}

impl CurveSpace {
    pub fn new(term: &Term) -> Self {
        let r = if term.curve_df.is_some() { term.widths.spline_effects } else { 0 };
        let size = term.widths.subject * r;
        Self {
            sums: Vec::with_capacity(term.room().max(1) * term.widths.effects() * r),
            regression: Information::zeros(size),
            solver: Solver::new(size),
            slopes: vec![0.0; size],
        }
    }
}

impl Turn<'_> {
    /// Leaves every subject's curve as it is.
    pub fn draw_curve_covariance(&mut self) -> Result<()> {
        let Some(df) = self.term.curve_df else { return Ok(()) };
        let Widths { subject: b, spline_effects: r, .. } = self.term.widths;
        for block in self.state.effects.numbers() {
            self.state.curve_loadings.apply(&mut self.state.effects[block]);
        }
        self.sum_curves_by_cluster();
        self.draw_regression()?;
        with_dim!([], r, |dim| {
            let root = self.draw_root(dim, df);
            let (above, below) = self.state.curve_loadings.entries.split_at_mut(b * r);
            dim.store_matrix(&root, below);
            for (row, slopes) in above.chunks_mut(r).zip(self.space.curves.slopes.chunks(r)) {
                dim.store(&dim.apply_transposed(&root, &dim.load(slopes)), row);
            }
        });
        for block in self.state.effects.numbers() {
            self.state.curve_loadings.undo(&mut self.state.effects[block]);
        }
        self.follow_curve_loadings();
        Ok(())
    }

    fn sum_curves_by_cluster(&mut self) {
        let Widths { subject: b, spline_effects: r, .. } = self.term.widths;
        let partition = &self.state.partition;
        let length = (b + r) * r;
        let sums = &mut self.space.curves.sums;
        sums.clear();
        sums.resize(partition.sizes().len().max(1) * length, 0.0);
        let curve = &mut [0.0; MAX_DIM][..b + r];
        for subject in 0..self.term.n_subjects() {
            (0..b + r).for_each(|i| curve[i] = self.state.effects.get(subject, i));
            let slot = partition.labels().get(subject).map_or(0, |&slot| slot as usize);
            for (row, &factor) in sums[slot * length..].chunks_exact_mut(r).zip(&*curve) {
                row.iter_mut().zip(&curve[b..]).for_each(|(sum, u)| *sum += factor * u);
            }
        }
    }

    /// `H` has the precision `I + Σ_h Σ_h⁻¹ ⊗ Σ_{i∈h} u_i u_i'`.
    fn draw_regression(&mut self) -> Result<()> {
        let Self { term, state, space, rng, .. } = self;
        let Widths { subject: b, spline_effects: r, .. } = term.widths;
        let CurveSpace { sums, regression, solver, slopes } = &mut space.curves;
        regression.precision.fill(0.0);
        regression.shift.fill(0.0);
        regression.add_to_diagonal(0..b * r, 1.0);
        with_dim!([1, 2], b, |dim| {
            let of_centre = term.within.whitener(dim, &state.within_root);
            for (slot, sums) in sums.chunks_exact((b + r) * r).enumerate() {
                let of_ratios = dim.invert_lower(&state.ratios_in(slot).root(dim));
                let precision = dim.inner_square(&dim.product(&of_ratios, &of_centre));
                for (i, j) in (0..b).flat_map(|i| (0..b).map(move |j| (i, j))) {
                    for k in 0..r {
                        regression.shift[i * r + k] += precision[i][j] * sums[j * r + k];
                        for l in 0..r {
                            regression.precision[(i * r + k, j * r + l)] +=
                                precision[i][j] * sums[(b + k) * r + l];
                        }
                    }
                }
            }
        });
        solver.factorise(regression)?;
        slopes.fill_with(|| rng.normal());
        solver.solve(slopes);
        Ok(())
    }

    /// Draws `L`. The data pin `τ² Ω` down, so τ then moves with that product held still.
    fn draw_root<const Q: usize>(&mut self, dim: Dim<Q>, df: f64) -> Matrix<f64, Q> {
        let Self { term, state, space, rng, .. } = self;
        let Widths { subject: b, spline_effects: r, .. } = term.widths;
        let within = &term.within;
        let variance = within.ridge_sd(&state.within_root).powi(2);
        let prior_scale = df - r as f64 - 1.0;
        let mut scale = dim.matrix(|i, j| prior_scale * f64::from(i == j));
        for (slot, sums) in space.curves.sums.chunks_exact((b + r) * r).enumerate() {
            let own = variance * state.ratios_in(slot).spline;
            dim.add_matrix(&mut scale, &dim.matrix(|i, j| sums[(b + i) * r + j] / own));
        }
        let root = rng.inverse_wishart_root(dim, df + term.n_subjects() as f64, &scale);
        let Some(place) = within.free_ridge() else { return root };

        let inverse = dim.invert_lower(&root);
        let shape = 0.5 * df * r as f64;
        let rate = 0.5 * prior_scale * dim.entries(&inverse).map(|x| x * x).sum::<f64>();
        let log_density = |log: f64| {
            within.ridge.variance.log_density(variance.ln() + log) + shape * log - rate * log.exp()
        };
        let factor = (0.5 * slice_step(0.0, 3.0 / shape.sqrt(), rng, log_density)).exp();
        state.within_root[place] *= factor;
        dim.matrix(|i, j| root[i][j] / factor)
    }
}
