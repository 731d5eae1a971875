//! Gibbs sampling with auxiliary atoms (Neal's algorithm 8), which needs no conjugacy.
//!
//! Candidates from the base measure share the urn's opening weight. A point that is alone keeps
//! its own atom as the first of them.

use super::Scratch;
use super::choice::{Seat, seat_alone};
use crate::Result;
use crate::mixture::chain::{MixtureChain, place};
use crate::mixture::model::MixtureModel;
use crate::process::Urn;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn auxiliary(
        &mut self,
        model: MixtureModel<Q>,
        urn: Urn,
        candidates: usize,
    ) -> Result<()> {
        let Self {
            partition, atoms, base, rng, scratch: Scratch { choice, components, .. }, ..
        } = self;
        let dim = model.points.dim;
        for point in 0..model.points.count {
            let y = model.points.at(point);
            let home = partition.slot_of(point);
            let others = choice.offer_clusters(urn, partition, home, atoms, dim, &y);
            components.clear();
            components.extend((partition.sizes()[home] == 1).then(|| atoms[home]));
            components.resize_with(candidates, || base.draw_prior(rng));
            let weight = urn.opening(others) / candidates as f64;
            for (number, candidate) in components.iter().enumerate() {
                choice.offer(Seat::Fresh(number), weight, candidate.log_at(dim, &y));
            }
            match choice.draw(rng)? {
                Seat::Slot(slot) => partition.assign(point, slot),
                Seat::Fresh(number) => {
                    place(atoms, seat_alone(partition, point), components[number])
                }
            }
        }
        Ok(())
    }
}
