//! σ², Σ, Σ0, α and the hierarchical variances, each given what it governs.

use crate::linalg::{Dim, Vector, with_dim};
use crate::mixed::Turn;
use crate::mixed::model::effect_prior::Scatter;
use crate::simd::{Lanes, Real, lane_dot, vectorised};
use std::ops::Range;

const MANY_ROWS: usize = 1000;
const OVERRELAXED_SHARE: f64 = 0.75;

impl Turn<'_> {
    pub fn draw_hyperparameters(&mut self) {
        if self.term.ratios.varies() {
            with_dim!([0, 1, 2, 3], self.term.widths.subject, |dim| self.draw_cluster_spreads(dim));
        } else {
            with_dim!(hot self.term.widths.subject, |dim| self.draw_spread(dim));
        }
        let Self { model, term, common, state, rng, .. } = self;
        let groups = model.coefficients.hierarchies.iter();
        for (group, variance) in groups.zip(&mut common.hierarchy_variances) {
            *variance = group.update(*variance, &common.coefficients, rng);
        }
        let Some(mixture) = &term.mixture else { return };
        let partition = &state.partition;
        with_dim!([1, 2, 3, 4], mixture.base.dense.size(), |dim| {
            // Each atom counts once, however many subjects share it.
            let mut scatter = Scatter { count: partition.n_clusters(), ..Scatter::EMPTY };
            for atom in partition.occupied().map(|slot| &state.clusters[slot].atom) {
                dim.add_outer(&mut scatter.dense, &dim.load(atom), &dim.load(atom));
                scatter.ridge += atom[dim.get()..].iter().map(|x| x * x).sum::<f64>();
            }
            mixture.base.update_dense(dim, &mut state.base_root, &scatter, rng);
            mixture.base.update_ridge(&mut state.base_root, &scatter, rng);
        });
        state.concentration = mixture.concentration.update(state.concentration, rng, |value| {
            mixture.process.log_likelihood(value, partition)
        });
    }

    fn draw_spread<const Q: usize>(&mut self, dim: Dim<Q>) {
        let (squares, scatter) = self.squares_and_scatter(dim);
        self.draw_error_variance(squares);
        self.term.within.update_dense(dim, &mut self.state.within_root, &scatter, self.rng);
        self.term.within.update_ridge(&mut self.state.within_root, &scatter, self.rng);
    }

    /// Given the errors' sum of squares, but for the pooled rows.
    pub(super) fn draw_error_variance(&mut self, squares: f64) {
        let Self { model, term, common, space, rng, .. } = self;
        let count = term.statistics.n_rows;
        let squares = squares + space.subjects.pooled_squares;
        // With many rows the labels pull σ² back, and the Hamiltonian move stands by where this
        // fails.
        let lags = count >= MANY_ROWS && term.mixture.is_some() && term.widths.subject > 0;
        common.error_variance = if lags && rng.uniform() < OVERRELAXED_SHARE {
            model.error.overrelax(common.error_variance, count, squares, rng)
        } else {
            model.error.update(common.error_variance, count, squares, rng)
        };
    }

    fn squares_and_scatter<const Q: usize>(&self, dim: Dim<Q>) -> (f64, Scatter<Q>) {
        let segments = &self.space.subjects.segments;
        let segment = |blocks: Range<usize>| {
            vectorised!(segments.level, {
                let [mut squares, mut ridge] = [Lanes::ZERO; 2];
                let mut scatter = [[Lanes::ZERO; Q]; Q];
                for block in blocks {
                    let (of_errors, effects, of_splines) = self.squares_of_block(dim, block);
                    squares += of_errors;
                    ridge += of_splines;
                    dim.add_outer(&mut scatter, &effects, &effects);
                }
                (squares.sum(), dim.matrix(|i, j| scatter[i][j].sum()), ridge.sum())
            })
        };
        let mut squares = 0.0;
        let mut scatter = Scatter { count: self.term.n_subjects(), ..Scatter::EMPTY };
        segments.fold(&segment, |(of_errors, dense, ridge)| {
            squares += of_errors;
            scatter.ridge += ridge;
            dim.add_matrix(&mut scatter.dense, &dense);
        });
        (squares, scatter)
    }

    /// The errors' sum of squares, the unpenalised effects, and the spline effects' sum of squares.
    #[inline(always)]
    pub(super) fn squares_of_block<const Q: usize>(
        &self,
        dim: Dim<Q>,
        block: usize,
    ) -> (Lanes, Vector<Lanes, Q>, Lanes) {
        let errors = self.errors_beside_triangle(dim, block);
        let effects = &self.state.effects[block];
        let below = &self.space.subjects.without_splines()[block][dim.get()..];
        let spline_effects = &effects[dim.get()..];
        (
            dim.dot(&errors, &errors) + lane_dot(below, below),
            dim.load(effects),
            lane_dot(spline_effects, spline_effects),
        )
    }

    /// `t_i − R_i e_i`
    #[inline(always)]
    pub(super) fn errors_beside_triangle<const Q: usize>(
        &self,
        dim: Dim<Q>,
        block: usize,
    ) -> [Lanes; Q] {
        let subjects = &self.space.subjects;
        let b = dim.get();
        let triangle = &subjects.statistics.triangles[block][..b * b];
        let effects = &self.state.effects[block][..b];
        let mut errors = dim.load(&subjects.without_splines()[block]);
        for i in 0..b {
            for j in i..b {
                errors[i] -= triangle[i * b + j] * effects[j];
            }
        }
        errors
    }
}
