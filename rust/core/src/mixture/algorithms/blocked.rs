//! Ishwaran and James's blocked Gibbs sampler on finitely many sticks, with swaps of their labels.

use super::Scratch;
use super::clusters::Clusters;
use crate::Result;
use crate::mixture::chain::{MixtureChain, place};
use crate::mixture::model::MixtureModel;
use crate::process::WeightPrior;
use crate::simd::vectorised;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn blocked(
        &mut self,
        model: MixtureModel<Q>,
        sticks: &dyn WeightPrior,
    ) -> Result<()> {
        let Self { partition, atoms, base, hyper, scratch, rng, .. } = self;
        for slot in (0..sticks.count()).filter(|&slot| partition.sizes()[slot] == 0) {
            place(atoms, slot, base.draw_prior(rng));
        }
        scratch.weights.clear();
        sticks.draw_log_weights(hyper.concentration, partition.sizes(), rng, &mut scratch.weights);
        self.seat_by_weights(model)?;
        self.scratch.swaps.relabel(
            sticks,
            self.hyper.concentration,
            &mut self.partition,
            &mut self.atoms,
            &mut self.rng,
        );
        Ok(())
    }

    /// Draws all labels independently, from the scratch space's log weights.
    fn seat_by_weights(&mut self, model: MixtureModel<Q>) -> Result<()> {
        let Self {
            partition, atoms, base, rng, scratch: Scratch { allocator, weights, .. }, ..
        } = self;
        let mut clusters = Clusters::new(model.points, base, atoms);
        vectorised!(
            model.level,
            allocator.draw_from_weights(weights, &mut clusters, partition, rng)
        )
    }

    /// Seats the model's points, which may be new ones, at the atoms of the largest clusters.
    pub(in crate::mixture) fn reseat(&mut self, model: MixtureModel<Q>) -> Result<()> {
        let sizes = self.partition.sizes();
        let sticks = model.process.truncation();
        let mut slots: Vec<usize> = self.partition.occupied().collect();
        slots.sort_by_key(|&slot| std::cmp::Reverse(sizes[slot]));
        slots.truncate(sticks.unwrap_or(usize::MAX));
        self.scratch.weights = slots.iter().map(|&slot| f64::from(sizes[slot]).ln()).collect();
        self.atoms = slots.iter().map(|&slot| self.atoms[slot]).collect();
        self.partition = crate::process::Partition::new(
            vec![0; model.points.count],
            sticks.unwrap_or(slots.len()),
            0,
        );
        self.seat_by_weights(model)
    }
}
