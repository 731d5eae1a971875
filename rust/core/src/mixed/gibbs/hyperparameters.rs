//! σ², Σ, Σ0, α and the hierarchical variances, each given what it governs.

use crate::linalg::{Dim, Matrix, with_dim};
use crate::mixed::Turn;
use crate::simd::{Lanes, Real, vectorised};
use std::ops::Range;

impl Turn<'_> {
    pub fn draw_hyperparameters(&mut self) {
        with_dim!(hot self.term.widths.subject, |dim| self.draw_spread(dim));
        let Self { model, term, common, state, rng, .. } = self;
        let groups = model.coefficients.hierarchies.iter();
        for (group, variance) in groups.zip(&mut common.hierarchy_variances) {
            *variance = group.update(*variance, &common.coefficients, rng);
        }
        let (Some(mixture), partition) = (&term.mixture, &state.partition) else { return };
        with_dim!([1, 2, 3, 4], term.widths.cluster, |dim| {
            // Each atom counts once, however many subjects share it.
            let mut scatter = dim.matrix(|_, _| 0.0);
            for atom in partition.occupied().map(|slot| dim.load(&state.atoms[slot])) {
                dim.add_outer(&mut scatter, &atom, &atom);
            }
            let root = dim.load_matrix(&state.base_root);
            let root = mixture.base.update(dim, &root, partition.n_clusters(), &scatter, rng);
            dim.store_matrix(&root, &mut state.base_root)
        });
        state.concentration = mixture.concentration.update(state.concentration, rng, |value| {
            mixture.process.log_likelihood(value, partition)
        });
    }

    fn draw_spread<const Q: usize>(&mut self, dim: Dim<Q>) {
        let (squares, scatter) = self.squares_and_scatter(dim);
        let Self { model, term, common, state, rng, .. } = self;
        common.error_variance =
            model.error.update(common.error_variance, term.statistics.n_rows, squares, rng);
        let root = dim.load_matrix(&state.within_root);
        let root = term.within.update(dim, &root, term.n_subjects(), &scatter, rng);
        dim.store_matrix(&root, &mut state.within_root);
    }

    /// The errors' sum of squares, and `Σ e_i e_i'`.
    fn squares_and_scatter<const Q: usize>(&self, dim: Dim<Q>) -> (f64, Matrix<f64, Q>) {
        let (subjects, effects) = (&self.space.subjects, &self.state.effects);
        let segment = |blocks: Range<usize>| {
            vectorised!(subjects.segments.level, {
                let (mut squares, mut scatter) = (Lanes::ZERO, [[Lanes::ZERO; Q]; Q]);
                for block in blocks {
                    let (effects, errors) =
                        (dim.load(&effects[block]), self.errors_beside_triangle(dim, block));
                    squares += dim.dot(&errors, &errors) + subjects.residual_squares(block);
                    dim.add_outer(&mut scatter, &effects, &effects);
                }
                (squares.sum(), dim.matrix(|i, j| scatter[i][j].sum()))
            })
        };
        let (mut squares, mut scatter) = (subjects.pooled_squares, [[0.0; Q]; Q]);
        subjects.segments.fold(&segment, |part| {
            squares += part.0;
            dim.add_matrix(&mut scatter, &part.1);
        });
        (squares, scatter)
    }

    /// `t_i − R_i e_i`
    #[inline(always)]
    pub(super) fn errors_beside_triangle<const Q: usize>(
        &self,
        dim: Dim<Q>,
        block: usize,
    ) -> [Lanes; Q] {
        let (subjects, b) = (&self.space.subjects, dim.get());
        let (triangle, effects) =
            (&subjects.statistics.triangles[block][..b * b], &self.state.effects[block][..b]);
        let mut errors = dim.load(&subjects.deviations[block]);
        for i in 0..b {
            for j in i..b {
                errors[i] -= triangle[i * b + j] * effects[j];
            }
        }
        errors
    }
}
