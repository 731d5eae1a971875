//! A start near the posterior: too many k-means clusters, settled on ever larger subsamples.
//!
//! Surplus clusters die quickly among few points and slowly among many.

use super::Algorithm;
use super::chain::MixtureChain;
use super::component::Component;
use super::model::{MixtureModel, WithinPrior};
use super::points::Points;
use super::sums::Sums;
use crate::Result;
use crate::partitions::kmeans::{Effort, kmeans};
use crate::process::{Partition, Process};
use ndarray::Array2;

/// A short run on a sample of the points.
struct Stage {
    size: usize,
    sweeps: usize,
}

const STAGES: [Stage; 4] = [
    Stage { size: 500, sweeps: 200 },
    Stage { size: 2000, sweeps: 200 },
    Stage { size: 8000, sweeps: 100 },
    Stage { size: 32_000, sweeps: 30 },
];
/// For each dimension of a cluster with its own covariance. Smaller ones would fit their few points
/// too well to merge.
const MIN_POINTS: usize = 3;
/// For each entry of a covariance. A smaller stage merges groups that all the points tell apart.
const POINTS_PER_ENTRY: usize = 3;
const SETTLING: usize = 5;

impl<const Q: usize> MixtureChain<'_, Q> {
    pub fn find_start(&mut self, model: MixtureModel<Q>) -> Result<()> {
        let dim = model.points.dim;
        let count = model.points.count;
        let mut order: Vec<usize> = (0..count).collect();
        self.rng.shuffle(&mut order);
        let least = POINTS_PER_ENTRY * dim.get().pow(2);
        let stages = STAGES.into_iter().filter(|stage| stage.size >= least);
        for (stage, Stage { size, sweeps }) in stages.enumerate() {
            let points =
                &Points::gather(dim, size.min(count), |place| model.points.at(order[place]));
            let process = &Process::Urn { discount: 0.0 };
            let pilot = MixtureModel { points, process, algorithm: Algorithm::Auto, ..model };
            if stage == 0 { self.scatter_clusters(pilot) } else { self.reseat(pilot) }?;
            (0..sweeps).try_for_each(|_| self.sweep(pilot))?;
            if 2 * size >= count {
                break;
            }
        }
        self.reseat(model)
    }

    fn scatter_clusters(&mut self, pilot: MixtureModel<Q>) -> Result<()> {
        let points = pilot.points;
        let dim = pilot.points.dim;
        let rows =
            Array2::from_shape_fn((points.count, dim.get()), |(point, i)| points.at(point)[i]);
        let least_size = match self.priors.spread {
            WithinPrior::Shared(_) => 1,
            WithinPrior::Separate { .. } => MIN_POINTS * (dim.get() + 1),
        };
        let k = (10 + self.rng.below(20)).min(points.count.div_ceil(least_size));
        let labels =
            kmeans(rows.view(), k, Effort { starts: 1, iterations: 5 }, &mut self.rng)?.labels;
        self.partition = Partition::new(labels, 0, 0);
        Sums::collect(points, &self.partition, &mut self.sums);
        self.atoms = self
            .sums
            .iter()
            .map(|sums| Component::normal(dim, sums.mean, dim.identity()))
            .collect();
        (0..SETTLING).try_for_each(|_| self.update_given_labels(pilot))
    }
}
