//! MacEachern and Müller's "no gaps" sampler (Neal's algorithm 4), which needs no conjugacy.
//!
//! Beside k clusters of others, one candidate has the urn's opening weight over `k + 1`. A point
//! that is alone moves only with probability `1 / (k + 1)`, and its own atom is then the candidate.

use super::choice::{Seat, seat_alone};
use crate::Result;
use crate::mixture::chain::{MixtureChain, place};
use crate::mixture::model::MixtureModel;
use crate::process::Urn;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn no_gaps(&mut self, model: MixtureModel<Q>, urn: Urn) -> Result<()> {
        let Self { partition, atoms, base, scratch, rng, .. } = self;
        let dim = model.points.dim;
        let choice = &mut scratch.choice;
        for point in 0..model.points.count {
            let y = model.points.at(point);
            let home = partition.slot_of(point);
            let alone = partition.sizes()[home] == 1;
            if alone && rng.below(partition.n_clusters()) > 0 {
                continue;
            }
            let others = choice.offer_clusters(urn, partition, home, atoms, dim, &y);
            let candidate = if alone { atoms[home] } else { base.draw_prior(rng) };
            let weight = urn.opening(others) / (others + 1) as f64;
            choice.offer(Seat::Fresh(0), weight, candidate.log_at(dim, &y));
            match choice.draw(rng)? {
                Seat::Slot(slot) => partition.assign(point, slot),
                Seat::Fresh(_) => place(atoms, seat_alone(partition, point), candidate),
            }
        }
        Ok(())
    }
}
