//! Slice sampling of the sticks (Walker; Kalli, Griffin and Walker), which needs no truncation.
//!
//! A point draws a level below its cluster's weight, and chooses among the atoms above that level
//! by the likelihood alone. An urn's weights are drawn without an order, given the partition. A
//! point whose level is very low sits the sweep out, which is as exact and bounds the sticks
//! needed.

use super::Scratch;
use super::choice::Seat;
use crate::mixture::chain::{MixtureChain, place};
use crate::mixture::model::MixtureModel;
use crate::process::{Process, Urn, WeightPrior};
use crate::{Error, Result};

/// As a share of one point's part of the mass.
const LOWEST_LEVEL: f64 = 0.1;
const MAX_STICKS: usize = 10_000_000;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn slice(&mut self, model: MixtureModel<Q>) -> Result<()> {
        let lowest = LOWEST_LEVEL / model.points.count as f64;
        self.break_sticks(model.process, lowest)?;
        let Self {
            partition,
            atoms,
            base,
            rng,
            scratch: Scratch { choice, weights, order, swaps, .. },
            ..
        } = self;
        order.clear();
        order.extend((0..weights.len()).filter(|&slot| weights[slot] > lowest));
        order.sort_unstable_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        for &slot in order.iter().filter(|&&slot| partition.sizes()[slot] == 0) {
            place(atoms, slot, base.draw_prior(rng));
        }
        for point in 0..model.points.count {
            let level = rng.uniform() * weights[partition.slot_of(point)];
            if level <= lowest || order.get(1).is_none_or(|&second| weights[second] < level) {
                continue;
            }
            let y = model.points.at(point);
            for &slot in order.iter().take_while(|&&slot| weights[slot] >= level) {
                choice.offer(Seat::Slot(slot), 1.0, atoms[slot].log_at(model.points.dim, &y));
            }
            if let Seat::Slot(slot) = choice.draw(rng)? {
                partition.assign(point, slot);
            }
        }
        match model.process {
            Process::Urn { .. } => partition.trim(),
            Process::Truncated(sticks) => {
                atoms.resize(sticks.count(), atoms[0]);
                swaps.relabel(sticks, self.hyper.concentration, partition, atoms, rng);
            }
        }
        Ok(())
    }

    /// Gives a slot and its weight to every atom that weighs more than `lowest`.
    fn break_sticks(&mut self, process: &Process, lowest: f64) -> Result<()> {
        let Self { partition, hyper, rng, scratch: Scratch { weights, .. }, .. } = self;
        let concentration = hyper.concentration;
        let slots = partition.sizes().len();
        let &Process::Urn { discount } = process else {
            process.draw_weights(concentration, partition.sizes(), rng, weights);
            return Ok(());
        };
        weights.clear();
        let urn = Urn { concentration, discount };
        if urn.break_until(partition.sizes(), lowest, MAX_STICKS, rng, weights).0 >= lowest {
            return Err(Error::Fit("the slice needs too many sticks. Choose another algorithm."));
        }
        let mut vacant =
            (0..).filter(|&slot| partition.sizes().get(slot).is_none_or(|&size| size == 0));
        let mut end = slots;
        for fresh in slots..weights.len() {
            if weights[fresh] > lowest
                && let Some(slot) = vacant.next()
            {
                weights[slot] = weights[fresh];
                end = end.max(slot + 1);
            }
        }
        weights.truncate(end);
        partition.widen(end);
        Ok(())
    }
}
