//! What is kept of a chain: some numbers of every draw and, of every so many, the labels and a
//! whole random density.

use super::chain::MixtureChain;
use super::component::{Component, log_densities, relative_densities};
use super::model::{Centres, MixtureModel};
use crate::simd::{LANES, Lanes, Level, LogProduct, Real, vectorised};

/// An empty atom below this weight is left out of the density.
const NEGLIGIBLE: f64 = 1e-9;

/// Flat arrays, draw by draw.
#[derive(Debug, Default, PartialEq)]
pub struct MixtureDraws {
    pub concentration: Vec<f64>,
    pub kappa: Vec<f64>,
    pub n_clusters: Vec<u32>,
    /// Of the points, under the occupied atoms weighted by their sizes.
    pub log_likelihood: Vec<f64>,
    pub last_stick_used: Vec<bool>,
    /// For each coordinate: the moments of the occupied atoms' density, the points' mean variance
    /// within their clusters, `m`, and the diagonal of `B`.
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    pub within_variance: Vec<f64>,
    pub base_mean: Vec<f64>,
    pub base_variance: Vec<f64>,
    /// Of the stored draws. The occupied atoms come first, in the order of the labels.
    pub labels: Vec<u32>,
    pub n_atoms: Vec<u32>,
    pub weights: Vec<f64>,
    pub centres: Vec<f64>,
    pub covs: Vec<f64>,
}

#[derive(Default)]
pub struct MixtureRecorder<const Q: usize> {
    pub draws: MixtureDraws,
    weights: Vec<f64>,
    measure: Vec<(f64, Component<Q>)>,
    components: Vec<Component<Q>>,
    parts: Vec<Lanes>,
    ranks: Vec<u32>,
}

impl<const Q: usize> MixtureRecorder<Q> {
    pub fn record(&mut self, model: MixtureModel<Q>, chain: &mut MixtureChain<Q>, stride: usize) {
        self.draw_measure(model, chain);
        if self.draws.concentration.len().is_multiple_of(stride) {
            self.store(chain);
        }
        let log_likelihood = self.log_likelihood(model, chain);
        let draws = &mut self.draws;
        let dim = model.points.dim;
        let partition = &chain.partition;
        draws.log_likelihood.push(log_likelihood);
        draws.concentration.push(chain.hyper.concentration);
        draws.kappa.push(chain.hyper.kappa);
        draws.n_clusters.push(partition.n_clusters() as u32);
        let last = model.process.truncation().map(|count| partition.sizes()[count - 1]);
        draws.last_stick_used.push(last.is_some_and(|size| size > 0));

        let [mut mean, mut variance, mut within] = [[0.0; Q]; 3];
        let occupied = &self.measure[..partition.n_clusters()];
        let total: f64 = occupied.iter().map(|(weight, _)| weight).sum();
        occupied
            .iter()
            .for_each(|(weight, atom)| dim.add_scaled(&mut mean, weight / total, &atom.centre));
        for ((weight, atom), slot) in occupied.iter().zip(partition.occupied()) {
            let cov = atom.cov(dim);
            let share = f64::from(partition.sizes()[slot]) / model.points.count as f64;
            for i in 0..dim.get() {
                variance[i] += weight / total * (cov[i][i] + (atom.centre[i] - mean[i]).powi(2));
                within[i] += share * cov[i][i];
            }
        }
        draws.mean.extend(&mean[..dim.get()]);
        draws.variance.extend(&variance[..dim.get()]);
        draws.within_variance.extend(&within[..dim.get()]);
        draws.base_mean.extend(&chain.hyper.mean[..dim.get()]);
        if let Centres::Independent(prior) = &model.priors.centres {
            let cov = dim.outer_square(&prior.sampler_root(dim, &chain.hyper.between));
            draws.base_variance.extend((0..dim.get()).map(|i| cov[i][i]));
        }
    }

    /// The last fresh atom also takes the mass left unbroken, which keeps the density's mean.
    fn draw_measure(&mut self, model: MixtureModel<Q>, chain: &mut MixtureChain<Q>) {
        let MixtureChain { partition, atoms, base, hyper, rng, .. } = chain;
        let sizes = partition.sizes();
        let weights = &mut self.weights;
        let left = model.process.draw_weights(hyper.concentration, sizes, rng, weights);
        weights.last_mut().into_iter().for_each(|last| *last += left);
        self.measure.clear();
        self.measure.extend(
            partition.occupied().map(|slot| (weights[slot].max(f64::MIN_POSITIVE), atoms[slot])),
        );
        for (slot, &weight) in weights.iter().enumerate() {
            if weight > NEGLIGIBLE && sizes.get(slot).is_none_or(|&size| size == 0) {
                self.measure.push((weight, base.draw_prior(rng)));
            }
        }
    }

    fn store(&mut self, chain: &MixtureChain<Q>) {
        let draws = &mut self.draws;
        let dim = chain.priors.dim;
        self.ranks.resize(chain.partition.sizes().len(), 0);
        chain.partition.occupied().zip(0..).for_each(|(slot, rank)| self.ranks[slot] = rank);
        draws.labels.extend(chain.partition.labels().iter().map(|&slot| self.ranks[slot as usize]));
        draws.n_atoms.push(self.measure.len() as u32);
        for (weight, atom) in &self.measure {
            draws.weights.push(*weight);
            draws.centres.extend(&atom.centre[..dim.get()]);
            draws.covs.extend(dim.entries(&atom.cov(dim)));
        }
    }

    fn log_likelihood(&mut self, model: MixtureModel<Q>, chain: &MixtureChain<Q>) -> f64 {
        let points = model.points;
        let partition = &chain.partition;
        self.components.clear();
        self.components.extend(partition.occupied().map(|slot| {
            let atom = chain.atoms[slot];
            let share = f64::from(partition.sizes()[slot]) / points.count as f64;
            Component { log_height: atom.log_height + share.ln(), ..atom }
        }));
        total_log_density(model.level, points.count, &mut self.parts, &|block, logs| {
            log_densities(model.level, points.dim, &self.components, &points.blocks[block], logs);
        })
    }
}

/// `logs_at` gives each component's log density at a block of points. It hides the dimension, so
/// that this is compiled once.
fn total_log_density(
    level: Level,
    n_points: usize,
    parts: &mut Vec<Lanes>,
    logs_at: &dyn Fn(usize, &mut Vec<Lanes>),
) -> f64 {
    let Some(last) = n_points.div_ceil(LANES).checked_sub(1) else { return 0.0 };
    vectorised!(level, {
        let mut tops = Lanes::ZERO;
        let mut sums = LogProduct::ONE;
        for block in 0..last {
            logs_at(block, parts);
            let (top, sum) = relative_densities(parts);
            tops += top;
            sums.multiply(sum);
        }
        logs_at(last, parts);
        let (top, sum) = relative_densities(parts);
        let logs = &(top + sum.ln()).values()[..n_points - last * LANES];
        (tops + sums.ln()).sum() + logs.iter().sum::<f64>()
    })
}
