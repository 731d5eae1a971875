//! Σ given the standardised effects `η_i` (Yu and Meng's interweaving).
//!
//! Given the effects `e_i = B L η_i`, a variance that the data barely see moves by about
//! `1 / √n` a sweep. Given the `η_i` instead, the root `L` is a matrix of regression coefficients
//! and moves freely in just that case.

use crate::linalg::{Dim, Matrix, Vector, with_dim};
use crate::mcmc::slice_step;
use crate::mixed::{Atom, Turn, padded};
use crate::simd::{Lanes, Real, vectorised};
use std::ops::Range;

impl Turn<'_> {
    /// Slice-samples each free entry of `L`, a column at a time, and carries the effects along.
    /// Clusters that differ in spread have their walk in its place.
    pub fn interweave_covariance(&mut self) {
        let term = self.term;
        if term.ratios.varies() {
            return;
        }
        for entries in term.within.dense.free_entries().chunk_by(|a, b| a.1 == b.1) {
            let steps = with_dim!(hot term.widths.subject, |dim| self.move_column(dim, entries));
            let subjects = &self.space.subjects;
            let column = entries[0].1;
            subjects.segments.update(&mut self.state.effects, &|mut effects| {
                vectorised!(
                    subjects.segments.level,
                    for block in effects.numbers() {
                        let eta = subjects.standardised[block][column];
                        for (effect, &step) in
                            effects[block].iter_mut().zip(&steps[..term.widths.subject])
                        {
                            *effect += eta * step;
                        }
                    }
                )
            });
        }
    }

    /// Returns the change in that column of `B L`.
    fn move_column<const Q: usize>(&mut self, dim: Dim<Q>, entries: &[(usize, usize)]) -> Atom {
        let within = &self.term.within.dense;
        let column = entries[0].1;
        let segments = &self.term.segments;
        let mut precision = [[0.0; Q]; Q];
        let mut score = [0.0; Q];
        segments.fold(
            &|blocks| vectorised!(segments.level, self.regress(dim, blocks, column)),
            |part| {
                dim.add_matrix(&mut precision, &part.0);
                dim.add_scaled(&mut score, 1.0, &part.1);
            },
        );
        let to_prior = dim.transpose(&within.basis(dim));
        let precision = dim.sandwich(&to_prior, &precision);
        let mut score = dim.apply(&to_prior, &score);
        let mut root = dim.load_matrix(&self.state.within_root);
        let mut steps = [0.0; Q];
        for &(row, _) in entries {
            let start = root[row][column];
            let curvature = precision[row][row];
            let log_density = |step: f64| {
                root[row][column] = start + step;
                step * (score[row] - 0.5 * step * curvature) + within.log_density(dim, &root)
            };
            steps[row] = slice_step(0.0, 3.0 / curvature.sqrt(), self.rng, log_density);
            root[row][column] = start + steps[row];
            dim.add_scaled(&mut score, -steps[row], &precision[row]);
        }
        dim.store_matrix(&root, &mut self.state.within_root);
        padded(&dim.apply(&within.basis(dim), &steps))
    }

    /// For a change in column j of `B L`: the precision `Σ η_ij² R_i'R_i / σ²` and the score
    /// `Σ η_ij R_i'(t_i − R_i e_i) / σ²`.
    #[inline(always)]
    fn regress<const Q: usize>(
        &self,
        dim: Dim<Q>,
        blocks: Range<usize>,
        column: usize,
    ) -> (Matrix<f64, Q>, Vector<f64, Q>) {
        let subjects = &self.space.subjects;
        let b = dim.get();
        let mut precision = [[Lanes::ZERO; Q]; Q];
        let mut score = [Lanes::ZERO; Q];
        for block in blocks {
            let triangle = &subjects.statistics.triangles[block][..b * b];
            let eta = subjects.standardised[block][column];
            let errors = self.errors_beside_triangle(dim, block);
            for i in 0..b {
                for j in i..b {
                    let regressor = triangle[i * b + j] * eta;
                    score[j] += regressor * errors[i];
                    let weighted = regressor * eta;
                    for k in i..j + 1 {
                        precision[j][k] += weighted * triangle[i * b + k];
                    }
                }
            }
        }
        let variance = self.common.error_variance;
        let precision = dim.matrix(|i, j| precision[i.max(j)][i.min(j)].sum() / variance);
        (precision, dim.vector(|i| score[i].sum() / variance))
    }
}
