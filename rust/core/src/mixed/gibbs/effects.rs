//! The subject effects `e_i`, given everything else.

use crate::linalg::{MAX_DIM, with_dim};
use crate::mixed::subject::spline_effects::{SplinePosterior, straighten};
use crate::mixed::{Subjects, Turn};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, vectorised};

impl Turn<'_> {
    pub fn draw_subject_effects(&mut self) {
        let subjects = &mut self.space.subjects;
        let count = self.term.n_subjects();
        subjects.refresh_deviations(self.state);
        if self.term.widths.subject == 0 {
            return;
        }
        let seed = self.rng.branch();
        subjects.segments.update(&mut subjects.standardised, &|mut noise| {
            let mut rng = Generator::keyed(seed, [noise.numbers().start as u64]);
            for block in noise.numbers() {
                let noise = &mut noise[block];
                for lane in 0..LANES.min(count - block * LANES) {
                    noise.iter_mut().for_each(|entry| entry[lane] = rng.normal());
                }
            }
        });
        self.unwhiten_effects();
    }

    /// Turns the standard normal noise in `standardised` into the spline effects and the `η_i`, and
    /// sets the effects.
    pub fn unwhiten_effects(&mut self) {
        // The passes read the rest of the state.
        let mut effects = std::mem::take(&mut self.state.effects);
        if self.term.widths.spline_effects > 0 {
            self.unwhiten_spline_effects();
        }
        let state = &*self.state;
        let b = self.term.widths.subject;
        let centre = self.term.centre(self.common, &state.within_root);
        let mut standardised = std::mem::take(&mut self.space.subjects.standardised);
        let subjects = &self.space.subjects;
        let Subjects { statistics, segments, .. } = subjects;
        let deviations = subjects.without_splines();
        segments.update_both(
            [&mut standardised, &mut effects],
            &|mut standardised, mut effects| {
                with_dim!(hot b, |dim| vectorised!(segments.level, {
                    centre.by_subject(dim, state).for_each(
                        effects.numbers(),
                        #[inline(always)]
                        |block, spread| {
                            let noise = dim.load(&standardised[block]);
                            let posterior = spread.effects(&statistics.triangle(dim, block));
                            let drawn = posterior.draw(&dim.load(&deviations[block]), &noise);
                            dim.store(&drawn, &mut standardised[block]);
                            dim.store(&spread.times_root(&drawn), &mut effects[block]);
                        },
                    );
                }));
                vectorised!(
                    segments.level,
                    for block in effects.numbers().filter(|_| statistics.widths.spline_effects > 0)
                    {
                        statistics.write_coefficients(
                            block,
                            &standardised[block][b..],
                            &mut effects[block][b..],
                        );
                    }
                )
            },
        );
        self.state.effects = effects;
        self.space.subjects.standardised = standardised;
    }

    fn unwhiten_spline_effects(&mut self) {
        let state = &*self.state;
        let b = self.term.widths.subject;
        let centre = self.term.centre(self.common, &state.within_root);
        let Subjects { statistics, segments, deviations, straightened, standardised, .. } =
            &mut self.space.subjects;
        segments.update_both(
            [standardised, straightened],
            &|mut standardised, mut straightened| {
                with_dim!([1, 2, 3], b, |dim| vectorised!(segments.level, {
                    let mut spreads = centre.by_subject(dim, state);
                    for block in standardised.numbers() {
                        let loadings = statistics.loadings(dim, block);
                        let deviations = &deviations[block];
                        let spline_effects = &mut standardised[block][b..];
                        SplinePosterior::new(spreads.of(block), &loadings, deviations)
                            .draw(deviations, spline_effects);
                        straightened[block].copy_from_slice(deviations);
                        straighten(
                            dim.get(),
                            loadings.spline_effects,
                            spline_effects,
                            &mut straightened[block],
                        );
                    }
                }))
            },
        );
    }

    /// Finds the noise from which [`Self::unwhiten_effects`] would make the present effects.
    pub fn whiten_effects(&mut self) {
        let term = self.term;
        let state = &*self.state;
        let subjects = &self.space.subjects;
        let centre = term.centre(self.common, &state.within_root);
        let statistics = &subjects.statistics;
        let b = term.widths.subject;
        term.segments.update(&mut self.space.proposals.noise, &|mut noise| {
            let rows = &mut [Lanes::ZERO; MAX_DIM][..term.widths.effects()];
            with_dim!([0, 1, 2, 3], b, |dim| vectorised!(term.segments.level, {
                let mut spreads = centre.by_subject(dim, state);
                let whitener = dim.splat(&term.within.whitener(dim, &state.within_root));
                for block in noise.numbers() {
                    let effects = &state.effects[block];
                    let loadings = statistics.loadings(dim, block);
                    let mut standardised = dim.apply(&whitener, &dim.load(effects));
                    if term.ratios.covariance.is_some() {
                        standardised = dim
                            .apply(&dim.invert_lower(&spreads.ratio_roots(block)), &standardised);
                    }
                    let spread = spreads.of(block);
                    let deviations = &subjects.deviations[block];
                    rows.copy_from_slice(&deviations[..rows.len()]);
                    if term.widths.spline_effects > 0 {
                        let spline_effects = &mut noise[block][b..];
                        statistics.write_spline_effects(block, &effects[b..], spline_effects);
                        straighten(b, loadings.spline_effects, spline_effects, rows);
                        SplinePosterior::new(spread, &loadings, deviations)
                            .find_noise(deviations, spline_effects);
                    }
                    let posterior = spread.effects(&loadings.triangle);
                    dim.store(
                        &posterior.noise_of(&dim.load(rows), &standardised),
                        &mut noise[block],
                    );
                }
            }))
        });
    }
}
