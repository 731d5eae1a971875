//! σ², Σ, Σ0, α and the hierarchical variances, each given what it governs.

use super::chain::Chain;
use super::model::Model;
use crate::linalg::Matrix;
use crate::simd::{Lanes, Real, vectorised};
use std::ops::Range;

impl<const Q: usize> Chain<Q> {
    pub(super) fn draw_hyperparameters(&mut self, model: &Model<Q>) {
        let (squares, scatter) = self.squares_and_scatter(model);
        let (statistics, state, rng) = (&model.statistics, &mut self.state, &mut self.rng);
        state.error_variance =
            model.error.update(state.error_variance, statistics.n_rows, squares, rng);
        if let Some(within) = &model.within {
            state.within_root =
                within.update(&state.within_root, statistics.n_subjects, &scatter, rng);
        }
        let hierarchies = &model.coefficients.hierarchies;
        for (group, variance) in hierarchies.iter().zip(&mut state.hierarchy_variances) {
            *variance = group.update(*variance, &state.coefficients, rng);
        }
        if let Some(mixture) = &model.mixture {
            // Each atom counts once, however many subjects share it.
            let (partition, mut scatter) = (&state.partition, [[0.0; Q]; Q]);
            for atom in partition.occupied().map(|slot| &state.atoms[slot]) {
                statistics.dim.add_outer(&mut scatter, atom, atom);
            }
            state.base_root =
                mixture.base.update(&state.base_root, partition.n_clusters(), &scatter, rng);
            state.concentration = mixture.concentration.update(state.concentration, rng, |value| {
                mixture.process.log_likelihood(value, partition)
            });
        }
    }

    /// The residual sum of squares, and `Σ e_i e_i'`.
    pub(super) fn squares_and_scatter(&self, model: &Model<Q>) -> (f64, Matrix<f64, Q>) {
        let (dim, subjects) = (model.statistics.dim, &self.subjects);
        let segment = |blocks: Range<usize>| {
            vectorised!(model.moves.level, {
                let (mut squares, mut scatter) = (Lanes::ZERO, [[Lanes::ZERO; Q]; Q]);
                for block in blocks {
                    let (root, effects) =
                        (&model.statistics.roots[block], &subjects.effects[block]);
                    for i in 0..dim.get() {
                        let error = subjects.deviations[block][i] - dim.dot(&root[i], effects);
                        squares += error * error;
                    }
                    dim.add_outer(&mut scatter, effects, effects);
                }
                (squares.sum(), dim.matrix(|i, j| scatter[i][j].sum()))
            })
        };
        let (mut squares, mut scatter) = (subjects.outside_squares, [[0.0; Q]; Q]);
        model.team.fold(model.segments(), &segment, |(own_squares, own_scatter)| {
            squares += own_squares;
            dim.add_matrix(&mut scatter, &own_scatter);
        });
        (squares, scatter)
    }
}
