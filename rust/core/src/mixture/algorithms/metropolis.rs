//! Metropolis-Hastings from the prior urn (Neal's algorithm 5), which needs no conjugacy.
//!
//! The proposal is the label's prior given the others, so the likelihood ratio alone decides.

use super::choice::seat_alone;
use crate::Result;
use crate::mixture::chain::{MixtureChain, place};
use crate::mixture::model::MixtureModel;
use crate::process::Urn;

const PROPOSALS: usize = 4;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn metropolis(&mut self, model: MixtureModel<Q>, urn: Urn) -> Result<()> {
        let Self { partition, atoms, base, rng, .. } = self;
        let dim = model.points.dim;
        for point in 0..model.points.count {
            let y = model.points.at(point);
            for _ in 0..PROPOSALS {
                let home = partition.slot_of(point);
                let sizes = partition.sizes();
                let others = partition.n_clusters() - usize::from(sizes[home] == 1);
                let joining =
                    (0..sizes.len()).map(|slot| urn.joining(sizes[slot] - u32::from(slot == home)));
                let slot = rng.categorical(joining.chain([urn.opening(others)]));
                if slot == home {
                    continue;
                }
                let fresh = (slot == sizes.len()).then(|| base.draw_prior(rng));
                let proposed = fresh.as_ref().unwrap_or_else(|| &atoms[slot]);
                if rng.accepts(proposed.log_at(dim, &y) - atoms[home].log_at(dim, &y)) {
                    match fresh {
                        Some(atom) => place(atoms, seat_alone(partition, point), atom),
                        None => partition.assign(point, slot),
                    }
                }
            }
        }
        Ok(())
    }
}
