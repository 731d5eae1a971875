//! The subject effects `e_i`, given everything else.

use crate::linalg::with_dim;
use crate::mixed::{Subjects, Turn};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, vectorised};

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

    /// Turns the standard normal noise in `standardised` into the `η_i`, and sets the effects.
    pub fn colour_effects(&mut self) {
        let (term, error_variance, root) =
            (self.term, self.common.error_variance, &self.state.within_root);
        let Subjects { statistics, segments, deviations, standardised, .. } =
            &mut self.space.subjects;
        let tables = [standardised, &mut self.state.effects];
        segments.update_both(tables, &|mut standardised, mut effects| {
                with_dim!(hot term.widths.subject, |dim| {
                    let spread = term.spread::<Lanes, _>(dim, error_variance, root);
                    vectorised!(
                        segments.level,
                        for block in effects.numbers() {
                            let posterior = spread.effects(&statistics.triangle(dim, block));
                            let noise = dim.load(&standardised[block]);
let drawn = posterior.draw(&dim.load(&deviations[block]), &noise);
                            dim.store(&drawn, &mut standardised[block]);
                            dim.store(&spread.colour(&drawn), &mut effects[block]);
                        }
                    )
                })
            },
        );
    }

    /// Finds the noise from which [`Self::colour_effects`] would make the present effects.
    pub fn whiten_effects(&mut self) {
        let (term, state, subjects, noise) =
            (self.term, &*self.state, &self.space.subjects, &mut self.space.proposals.noise);
        with_dim!(term.widths.subject, |dim| {
            let spread =
                term.spread::<Lanes, _>(dim, self.common.error_variance, &state.within_root);
            let whitener =
                dim.splat(&term.within.whitener(dim, &dim.load_matrix(&state.within_root)));
            for block in noise.numbers() {
                let standardised = dim.apply(&whitener, &dim.load(&state.effects[block]));
                let posterior = spread.effects(&subjects.statistics.triangle(dim, block));
                let deviation = dim.load(&subjects.deviations[block]);
                dim.store(&posterior.noise_of(&deviation, &standardised), &mut noise[block]);
            }
        })
    }
}
