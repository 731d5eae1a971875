//! The subject effects `e_i`, given everything else.

use super::chain::Chain;
use super::model::Model;
use crate::linalg::Ldl;
use crate::simd::{LANES, Lanes, Real, vectorised};

impl<const Q: usize> Chain<Q> {
    /// With `Σ = S S'`, `e_i = S η_i` and `F_i = R_i S / σ`, the standardised effect `η_i` has
    /// precision `I + F_i'F_i` and shift `F_i' t_i / σ`. A nearly singular Σ does no harm.
    pub(super) fn draw_subject_effects(&mut self, model: &Model<Q>) {
        self.refresh_deviations(model);
        let Some(within) = &model.within else { return };
        let (statistics, dim) = (&model.statistics, model.statistics.dim);
        let Self { state, subjects, rng, .. } = self;
        for subject in 0..statistics.n_subjects {
            for i in 0..dim.get() {
                subjects.standardised[subject / LANES][i][subject % LANES] = rng.normal();
            }
        }
        let (root, sd) = (within.sampler_root(&state.within_root), state.error_variance.sqrt());
        vectorised!(model.moves.level, {
            let scaled_root = dim.matrix(|i, j| Lanes::splat(root[i][j] / sd));
            let root = dim.splat(&root);
            for block in 0..statistics.roots.len() {
                let loading = dim.upper_product(&statistics.roots[block], &scaled_root);
                let mut precision = dim.inner_square(&loading);
                let mut shift = dim.apply_transposed(&loading, &subjects.deviations[block]);
                for i in 0..dim.get() {
                    precision[i][i] += Lanes::ONE;
                    shift[i] *= Lanes::splat(sd.recip());
                }
                let standardised = &mut subjects.standardised[block];
                *standardised = Ldl::new(dim, &precision).draw(&shift, standardised);
                subjects.effects[block] = dim.apply(&root, standardised);
            }
        });
    }
}
