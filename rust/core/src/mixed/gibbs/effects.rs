//! The subject effects `e_i`, given everything else.

use crate::linalg::{MAX_DIM, with_dim};
use crate::mixed::subject::spline_effects::{BendsPosterior, straighten};
use crate::mixed::{Subjects, Turn};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, vectorised};

impl Turn<'_> {
    pub fn draw_subject_effects(&mut self) {
        let (subjects, count) = (&mut self.space.subjects, self.term.n_subjects());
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
        self.colour_effects();
    }

    /// Turns the standard normal noise in `standardised` into the bends and the `η_i`, and sets the
    /// effects.
    pub fn colour_effects(&mut self) {
        // The passes read the rest of the state.
        let mut effects = std::mem::take(&mut self.state.effects);
        if self.term.widths.bends > 0 {
            self.colour_bends();
        }
        let (state, b) = (&*self.state, self.term.widths.subject);
        let centre = self.term.centre(self.common, &state.within_root);
        let mut standardised = std::mem::take(&mut self.space.subjects.standardised);
        let subjects = &self.space.subjects;
        let (Subjects { statistics, segments, .. }, deviations) =
            (subjects, subjects.without_bends());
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
                            dim.store(&spread.colour(&drawn), &mut effects[block]);
                        },
                    );
                }));
                vectorised!(
                    segments.level,
                    for block in effects.numbers().filter(|_| statistics.widths.bends > 0) {
                        statistics.write_coefficients(
                            block,
                            &standardised[block][b..],
                            &mut effects[block][b..],
                        );
                    }
                )
            },
        );
        (self.state.effects, self.space.subjects.standardised) = (effects, standardised);
    }

    fn colour_bends(&mut self) {
        let (state, b) = (&*self.state, self.term.widths.subject);
        let centre = self.term.centre(self.common, &state.within_root);
        let Subjects { statistics, segments, deviations, straightened, standardised, .. } =
            &mut self.space.subjects;
        segments.update_both(
            [standardised, straightened],
            &|mut standardised, mut straightened| {
                with_dim!([1, 2, 3], b, |dim| vectorised!(segments.level, {
                    let mut spreads = centre.by_subject(dim, state);
                    for block in standardised.numbers() {
                        let (loadings, deviations) =
                            (statistics.loadings(dim, block), &deviations[block]);
                        let bends = &mut standardised[block][b..];
                        BendsPosterior::new(spreads.of(block), &loadings, deviations)
                            .draw(deviations, bends);
                        straightened[block].copy_from_slice(deviations);
                        straighten(dim.get(), loadings.bends, bends, &mut straightened[block]);
                    }
                }))
            },
        );
    }

    /// Finds the noise from which [`Self::colour_effects`] would make the present effects.
    pub fn whiten_effects(&mut self) {
        let (term, state, subjects) = (self.term, &*self.state, &self.space.subjects);
        let (centre, statistics, b) = (
            term.centre(self.common, &state.within_root),
            &subjects.statistics,
            term.widths.subject,
        );
        term.segments.update(&mut self.space.proposals.noise, &|mut noise| {
            let rows = &mut [Lanes::ZERO; MAX_DIM][..term.widths.effects()];
            with_dim!([0, 1, 2, 3], b, |dim| vectorised!(term.segments.level, {
                let mut spreads = centre.by_subject(dim, state);
                let whitener = dim.splat(&term.within.whitener(dim, &state.within_root));
                for block in noise.numbers() {
                    let (effects, loadings) =
                        (&state.effects[block], statistics.loadings(dim, block));
                    let mut standardised = dim.apply(&whitener, &dim.load(effects));
                    if term.ratios.covariance.is_some() {
                        standardised = dim
                            .apply(&dim.invert_lower(&spreads.ratio_roots(block)), &standardised);
                    }
                    let (spread, deviations) = (spreads.of(block), &subjects.deviations[block]);
                    rows.copy_from_slice(&deviations[..rows.len()]);
                    if term.widths.bends > 0 {
                        let bends = &mut noise[block][b..];
                        statistics.write_bends(block, &effects[b..], bends);
                        straighten(b, loadings.bends, bends, rows);
                        BendsPosterior::new(spread, &loadings, deviations)
                            .find_noise(deviations, bends);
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
