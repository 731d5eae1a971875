//! MacEachern's collapsed sampler (Neal's algorithm 3).
//!
//! The atoms are integrated out, so a point joins a cluster by its predictive density there.

use super::Scratch;
use super::choice::{Seat, seat_alone};
use crate::Result;
use crate::mixture::chain::{MixtureChain, place};
use crate::mixture::model::MixtureModel;
use crate::mixture::sums::Sums;
use crate::process::Urn;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn collapsed(&mut self, model: MixtureModel<Q>, urn: Urn) -> Result<()> {
        let Self {
            partition,
            atoms,
            sums,
            base,
            rng,
            scratch: Scratch { choice, components, .. },
            ..
        } = self;
        let dim = model.points.dim;
        let unseen = base.predictive(&Sums::EMPTY);
        Sums::collect(model.points, partition, sums);
        components.clear();
        components.extend(sums.iter().map(|cluster_sums| base.predictive(cluster_sums)));
        for point in 0..model.points.count {
            let y = model.points.at(point);
            let home = partition.slot_of(point);
            let mut without = sums[home];
            let with = components[home];
            without.add(dim, &y, -1.0);
            components[home] = base.predictive(&without);
            let others = choice.offer_clusters(urn, partition, home, components, dim, &y);
            choice.offer(Seat::Fresh(0), urn.opening(others), unseen.log_at(dim, &y));
            let slot = match choice.draw(rng)? {
                Seat::Slot(slot) => slot,
                Seat::Fresh(_) => seat_alone(partition, point),
            };
            if slot == home {
                components[home] = with;
                continue;
            }
            partition.assign(point, slot);
            sums.resize(partition.sizes().len(), Sums::EMPTY);
            sums[home] = without;
            sums[slot].add(dim, &y, 1.0);
            place(components, slot, base.predictive(&sums[slot]));
        }
        // The atoms are drawn next, and that draw does not read them.
        atoms.resize(partition.sizes().len(), unseen);
        Ok(())
    }
}
