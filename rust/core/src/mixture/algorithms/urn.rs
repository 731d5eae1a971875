//! The Pólya urn with the atoms held (Neal's algorithms 1 and 2).
//!
//! A point takes another's value, or a new one from its own posterior. Escobar's algorithm stops
//! there. That of West, Bush and MacEachern then redraws each cluster's value.

use super::clusters::Clusters;
use crate::Result;
use crate::mixture::chain::MixtureChain;
use crate::mixture::model::MixtureModel;
use crate::process::Urn;
use crate::simd::vectorised;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn urn(&mut self, model: MixtureModel<Q>, urn: Urn) -> Result<()> {
        let Self { partition, atoms, base, scratch, rng, .. } = self;
        let mut clusters = Clusters::new(model.points, base, atoms);
        vectorised!(
            model.level,
            scratch.allocator.draw_from_urn(
                urn,
                0..partition.labels().len(),
                &mut clusters,
                partition,
                rng
            )
        )
    }
}
