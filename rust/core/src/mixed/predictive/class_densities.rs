//! The density of each fitted subject's rows in each class, which is a mixture of its clusters.

use super::{JointVisits, Memberships};
use crate::Result;
use crate::error::require;
use crate::mcmc::{Digest, Digests};
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1};

/// A row for each subject, with the k classes of one draw after another, each over the density in
/// all classes together. `owners` has the class of each drawn cluster, or k and more for one that
/// is in none. Where a subject's rows fit no class at all, they say nothing.
pub fn class_densities<'a>(
    visits: &'a JointVisits<'a>,
    memberships: &Memberships,
    owners: ArrayView1<u32>,
    k: usize,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let outcomes = visits.outcomes(0)?;
    let prior = &outcomes.prior;
    let subjects = outcomes.n_subjects();
    memberships.check(prior, subjects)?;
    require(k > 0 && owners.len() == prior.n_listed(), "each drawn cluster needs an owner")?;
    let table = Digests::new(Digest::Whole, subjects, prior.clusters.len() * k);
    workers.for_each(subjects, &|subject| {
        let mut rows = outcomes.of(subject);
        let mut before = Vec::new();
        let mut after = Vec::new();
        let mut all = vec![0.0; prior.clusters.len() * k];
        let mut shares = vec![0.0; k];
        for (draw, densities) in all.chunks_exact_mut(k).enumerate() {
            let at = memberships.probabilities_without(subject, prior, draw, &mut before);
            after.clone_from(&before);
            rows.update(at, true, &mut after);
            shares.fill(f64::MIN_POSITIVE);
            for (place, class) in
                prior.clusters[draw].clone().map(|h| owners[h] as usize).enumerate()
            {
                if class < k {
                    shares[class] += before[place];
                    densities[class] += after[place];
                }
            }
            let whole = densities.iter().sum::<f64>() / shares.iter().sum::<f64>();
            for (density, share) in densities.iter_mut().zip(&shares) {
                *density = if whole > 0.0 { *density / whole / share } else { 1.0 };
            }
        }
        table.add(subject, &mut all);
    })?;
    Ok(table.finish())
}
