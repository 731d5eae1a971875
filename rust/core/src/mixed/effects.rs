//! The subject effects `e_i`, given everything else.
//!
//! With `Σ = S S'`, `e_i = S η_i` and `F_i = R_i S / σ`, the standardised effect `η_i` has
//! precision `I + F_i'F_i` and shift `F_i' t_i / σ`. A nearly singular Σ does no harm.

use super::chain::Chain;
use super::model::Model;
use super::subjects::Subjects;
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, vectorised};

/// The precision and the shift of a block's `η_i`.
#[inline(always)]
fn conditional<const Q: usize>(
    dim: Dim<Q>,
    (root, deviation): (&Matrix<Lanes, Q>, &Vector<Lanes, Q>),
    scaled_root: &Matrix<Lanes, Q>,
    sd: f64,
) -> (Ldl<Lanes, Q>, Vector<Lanes, Q>) {
    let loading = dim.upper_product(root, scaled_root);
    let mut precision = dim.inner_square(&loading);
    let mut shift = dim.apply_transposed(&loading, deviation);
    for i in 0..dim.get() {
        precision[i][i] += Lanes::ONE;
        shift[i] *= Lanes::splat(sd.recip());
    }
    (Ldl::new(dim, &precision), shift)
}

impl<const Q: usize> Chain<Q> {
    pub(super) fn draw_subject_effects(&mut self, model: &Model<Q>) {
        self.refresh_deviations(model);
        if model.within.is_some() {
            let (seed, statistics) = (self.rng.branch(), &model.statistics);
            model.team.for_each(model.split(&mut self.subjects.standardised), &|(
                blocks,
                noise,
            )| {
                let mut rng = Generator::keyed(seed, [blocks.start as u64]);
                for (block, own) in blocks.zip(noise) {
                    for lane in 0..LANES.min(statistics.n_subjects - block * LANES) {
                        (0..statistics.dim.get()).for_each(|i| own[i][lane] = rng.normal());
                    }
                }
            });
            self.colour_effects(model);
        }
    }

    /// Turns the standard normal noise in `standardised` into the `η_i`, and sets the effects.
    pub(super) fn colour_effects(&mut self, model: &Model<Q>) {
        let Some(within) = &model.within else { return };
        let (Self { state, subjects, .. }, dim) = (self, model.statistics.dim);
        let (root, sd) = (within.sampler_root(&state.within_root), state.error_variance.sqrt());
        let Subjects { deviations, standardised, effects, .. } = subjects;
        let parts = model.split(standardised).zip(effects.chunks_mut(model.segment()));
        model.team.for_each(parts, &|((blocks, standardised), effects)| {
            vectorised!(model.moves.level, {
                let scaled_root = dim.matrix(|i, j| Lanes::splat(root[i][j] / sd));
                let root = dim.splat(&root);
                for (place, block) in blocks.enumerate() {
                    let own = (&model.statistics.roots[block], &deviations[block]);
                    let (factor, shift) = conditional(dim, own, &scaled_root, sd);
                    standardised[place] = factor.draw(&shift, &standardised[place]);
                    effects[place] = dim.apply(&root, &standardised[place]);
                }
            })
        });
    }

    /// The noise from which [`Self::colour_effects`] would make the present effects.
    pub(super) fn whiten_effects(&self, model: &Model<Q>, noise: &mut [Vector<Lanes, Q>]) {
        let Some(within) = &model.within else { return };
        let (Self { state, subjects, .. }, dim) = (self, model.statistics.dim);
        let (root, sd) = (within.sampler_root(&state.within_root), state.error_variance.sqrt());
        let scaled_root = dim.matrix(|i, j| Lanes::splat(root[i][j] / sd));
        let whitener = dim.splat(&within.whitener(&state.within_root));
        for (block, own) in model.statistics.roots.iter().zip(&subjects.deviations).enumerate() {
            let (factor, shift) = conditional(dim, own, &scaled_root, sd);
            let mut gap = dim.apply(&whitener, &subjects.effects[block]);
            dim.add_scaled(&mut gap, Lanes::splat(-1.0), &factor.draw(&shift, &[Lanes::ZERO; Q]));
            noise[block] = dim.apply_transposed(&factor.root(), &gap);
        }
    }
}
