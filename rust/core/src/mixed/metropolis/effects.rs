//! The move of each subject's effects, whose noise has the density `N(u_i) R_i`.

use super::{Move, Proposals};
use crate::mixed::Turn;
use crate::random::Generator;
use crate::simd::{BlocksMut, LANES, Lanes, Real, lane_dot, vectorised};

/// A fresh draw is from Student's t, whose tails outlast any log-concave posterior's. A step of a
/// walk helps where the approximation is far off, as in a cluster that the subject rarely visits.
#[derive(Clone, Copy)]
enum Proposal {
    Fresh { half_df: usize },
    Step { sd: f64 },
}

impl Proposal {
    /// Changes a block's noise. Returns the log ratio of its standard normal densities, over that
    /// of the proposal's if that is fresh.
    #[inline(always)]
    fn draw(self, noise: &mut [Lanes], rng: &mut Generator) -> Lanes {
        let old = lane_dot(noise, noise);
        let q = noise.len() as f64;
        let (kept, scale) = match self {
            Self::Fresh { half_df } => {
                let mut product = Lanes::ONE;
                for _ in 0..half_df {
                    product *= rng.uniforms();
                }
                (0.0, (Lanes::splat(-(half_df as f64)) / product.ln()).sqrt())
            }
            Self::Step { sd } => (1.0, Lanes::splat(sd)),
        };
        for entry in &mut *noise {
            *entry = *entry * kept + scale * rng.normal_lanes();
        }
        let new = lane_dot(noise, noise);
        match self {
            Self::Fresh { half_df } => {
                let df = 2.0 * half_df as f64;
                (old - new + ((new + df) / (old + df)).ln() * (df + q)) * 0.5
            }
            Self::Step { .. } => (old - new) * 0.5,
        }
    }
}

impl Turn<'_> {
    pub fn move_effects(&mut self) {
        let q = self.term.widths.effects();
        if q > 0 {
            self.propose_effects(Proposal::Fresh { half_df: 1 + q });
            if self.rng.below(4) == 0 {
                self.propose_effects(Proposal::Step { sd: 2.0 / (q as f64).sqrt() });
            }
        }
    }

    fn propose_effects(&mut self, proposal: Proposal) {
        let term = self.term;
        let segments = &self.term.segments;
        let seed = self.rng.branch();
        let Proposals { noise, earlier_noise, decisions, .. } = &mut self.space.proposals;
        earlier_noise.assign(noise);
        segments.update_both([noise, decisions], &|mut noise, mut needed| {
            let rng = &mut Generator::keyed(seed, [noise.numbers().start as u64]);
            vectorised!(segments.level, {
                for block in noise.numbers() {
                    needed[block][0] = rng.uniforms().ln() - proposal.draw(&mut noise[block], rng);
                }
            })
        });
        self.follow_noise();
        self.evaluate();

        let rows = &mut *self.rows;
        let Proposals { noise, earlier_noise, decisions, .. } = &mut self.space.proposals;
        if let Some(last) = segments.blocks.checked_sub(1) {
            (term.n_subjects() - last * LANES..LANES)
                .for_each(|lane| decisions[last][0][lane] = f64::INFINITY);
        }
        let parts = noise.parts(segments.length).zip(decisions.parts(segments.length));
        let mut taken = 0.0;
        let decide = |(mut noise, mut decisions): (BlocksMut, BlocksMut)| {
            vectorised!(segments.level, {
                let mut taken = Lanes::ZERO;
                for block in noise.numbers() {
                    let is_taken = (rows.gains(term, block) - decisions[block][0])
                        .select(Lanes::ONE, Lanes::ZERO);
                    for (entry, &earlier) in noise[block].iter_mut().zip(&earlier_noise[block]) {
                        *entry = is_taken.select(*entry, earlier);
                    }
                    decisions[block][0] = is_taken;
                    taken += is_taken;
                }
                taken.sum()
            })
        };
        segments.threads.fold(parts, &decide, |part| taken += part);
        rows.acceptance.count(Move::Effects, taken as usize, term.n_subjects());
        rows.keep_subjects(&self.model.outcome, term, decisions);
        self.set_effects_from_noise();
    }
}
