//! Σ given the standardised effects `η_i` (Yu and Meng's interweaving).
//!
//! Given the effects `e_i = B L η_i`, a variance that the data barely see moves by about
//! `1 / √n` a sweep. Given the `η_i` instead, the root `L` is a matrix of regression coefficients
//! and moves freely in just that case.

use super::chain::Chain;
use super::model::Model;
use crate::linalg::{Matrix, Vector};
use crate::mcmc::slice_step;
use crate::simd::{Lanes, Real, vectorised};
use std::ops::Range;

impl<const Q: usize> Chain<Q> {
    /// Slice-samples each free entry of `L`, a column at a time, and carries the effects along.
    pub(super) fn interweave_covariance(&mut self, model: &Model<Q>) {
        let Some(within) = model.within.as_ref().filter(|_| model.moves.interweave) else { return };
        let (dim, to_own) = (model.statistics.dim, model.statistics.dim.transpose(&within.basis));
        for entries in within.free_entries().chunk_by(|a, b| a.1 == b.1) {
            let column = entries[0].1;
            let (mut precision, mut score) = ([[0.0; Q]; Q], [0.0; Q]);
            model.team.fold(
                model.segments(),
                &|blocks| vectorised!(model.moves.level, self.regress(model, blocks, column)),
                |(own_precision, own_score)| {
                    dim.add_matrix(&mut precision, &own_precision);
                    dim.add_scaled(&mut score, 1.0, &own_score);
                },
            );
            let (precision, mut score) =
                (dim.sandwich(&to_own, &precision), dim.apply(&to_own, &score));
            let (root, mut steps) = (&mut self.state.within_root, [0.0; Q]);
            for &(row, _) in entries {
                let (start, curvature) = (root[row][column], precision[row][row]);
                let log_density = |step: f64| {
                    root[row][column] = start + step;
                    step * (score[row] - 0.5 * step * curvature) + within.log_density(root)
                };
                steps[row] = slice_step(0.0, 3.0 / curvature.sqrt(), &mut self.rng, log_density);
                root[row][column] = start + steps[row];
                dim.add_scaled(&mut score, -steps[row], &precision[row]);
            }
            let steps = dim.apply(&within.basis, &steps).map(Lanes::splat);
            let subjects = &mut self.subjects;
            model.team.for_each(model.split(&mut subjects.effects), &|(blocks, effects)| {
                vectorised!(model.moves.level, {
                    for (effects, eta) in effects.iter_mut().zip(&subjects.standardised[blocks]) {
                        dim.add_scaled(effects, eta[column], &steps);
                    }
                })
            });
        }
    }

    /// For a change in column j of `B L`: the precision `Σ η_ij² R_i'R_i / σ²` and the score
    /// `Σ η_ij R_i'(t_i − R_i e_i) / σ²`.
    #[inline(always)]
    fn regress(
        &self,
        model: &Model<Q>,
        blocks: Range<usize>,
        column: usize,
    ) -> (Matrix<f64, Q>, Vector<f64, Q>) {
        let (dim, subjects) = (model.statistics.dim, &self.subjects);
        let (mut precision, mut score) = ([[Lanes::ZERO; Q]; Q], [Lanes::ZERO; Q]);
        for block in blocks {
            let (root, eta) =
                (&model.statistics.roots[block], subjects.standardised[block][column]);
            for i in 0..dim.get() {
                let mut error = subjects.deviations[block][i];
                for j in i..dim.get() {
                    error -= root[i][j] * subjects.effects[block][j];
                }
                for j in i..dim.get() {
                    let regressor = root[i][j] * eta;
                    score[j] += regressor * error;
                    let weighted = regressor * eta;
                    for k in i..j + 1 {
                        precision[j][k] += weighted * root[i][k];
                    }
                }
            }
        }
        let variance = self.state.error_variance;
        (
            dim.matrix(|i, j| precision[i.max(j)][i.min(j)].sum() / variance),
            dim.vector(|i| score[i].sum() / variance),
        )
    }
}
