//! The fastest Gibbs scan that the base measure allows, and split-merge proposals.

use super::Scratch;
use super::clusters::Clusters;
use crate::Result;
use crate::mixture::chain::MixtureChain;
use crate::mixture::component::Component;
use crate::mixture::model::MixtureModel;
use crate::process::{Partition, Urn};

/// A split costs several scans of its cluster, so proposals grow rarer above so many points.
const FEW_POINTS: f64 = 2000.0;
/// Proposals per sweep with few points.
const MAX_RATE: f64 = 0.5;
/// Proposals per sweep with very many.
const MIN_RATE: f64 = 0.1;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn auto(&mut self, model: MixtureModel<Q>, urn: Urn) -> Result<()> {
        if self.priors.is_conjugate() {
            self.urn(model, urn)
        } else {
            self.auxiliary(model, urn, 1)
        }?;
        let rate = (MAX_RATE * FEW_POINTS / model.points.count as f64).clamp(MIN_RATE, MAX_RATE);
        if self.rng.uniform() < rate {
            self.split_or_merge(model, urn);
        }
        Ok(())
    }

    /// Without conjugacy a conjugate stand-in proposes, and the ratio of the two priors of the
    /// means makes a second decision.
    pub(in crate::mixture) fn split_or_merge(&mut self, model: MixtureModel<Q>, urn: Urn) {
        let Self { partition, atoms, base, rng, scratch, .. } = self;
        let Scratch { split_merge, components: old_atoms, partition: old_partition, .. } = scratch;
        if self.priors.is_conjugate() {
            return split_merge.propose(
                urn.label_prior(),
                &mut Clusters::new(model.points, base, atoms),
                partition,
                rng,
            );
        }
        let dim = model.points.dim;
        let stand_in = base.stand_in();
        let log_ratio = |partition: &Partition, atoms: &[Component<Q>]| -> f64 {
            let of_atom = |Component { centre, whitener, .. }: &Component<Q>| {
                base.mean_prior(whitener).log_at(dim, centre)
                    - stand_in.mean_prior(whitener).log_at(dim, centre)
            };
            partition.occupied().map(|slot| of_atom(&atoms[slot])).sum()
        };
        old_partition.copy_from(partition);
        old_atoms.clone_from(atoms);
        split_merge.propose(
            urn.label_prior(),
            &mut Clusters::new(model.points, &stand_in, atoms),
            partition,
            rng,
        );
        if !rng.accepts(log_ratio(partition, atoms) - log_ratio(old_partition, old_atoms)) {
            partition.copy_from(old_partition);
            atoms.clone_from(old_atoms);
        }
    }
}
