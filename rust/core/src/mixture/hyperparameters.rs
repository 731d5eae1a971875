//! `m`, κ or `B`, Σ or Ψ, and α, each given the occupied atoms.

use super::base::Base;
use super::chain::MixtureChain;
use super::model::{Centres, MixtureModel, MixturePriors, WithinPrior, inverse};
use crate::linalg::{Ldl, Matrix, Vector};

#[derive(Debug, Clone, Copy)]
pub struct Hyperparameters<const Q: usize> {
    pub mean: Vector<f64, Q>,
    pub kappa: f64,
    /// The root of `B`, as its prior holds it.
    pub between: Matrix<f64, Q>,
    /// Likewise the root of a shared Σ; or else Ψ itself.
    pub within: Matrix<f64, Q>,
    pub concentration: f64,
}

impl<const Q: usize> Hyperparameters<Q> {
    /// For points of about unit variance.
    pub fn start(priors: &MixturePriors<Q>) -> Self {
        let identity = priors.dim.identity();
        let (kappa, between) = match &priors.centres {
            Centres::Scaled(prior) => (prior.start(), identity),
            Centres::Independent(prior) => (1.0, prior.start(priors.dim, &identity)),
        };
        let within = match &priors.spread {
            WithinPrior::Shared(prior) => {
                prior.start(priors.dim, &priors.dim.matrix(|i, j| 0.05 * identity[i][j]))
            }
            WithinPrior::Separate { scale, .. } => *scale,
        };
        Self {
            mean: priors.mean,
            kappa,
            between,
            within,
            concentration: priors.concentration.start(),
        }
    }
}

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn draw_hyperparameters(&mut self, model: MixtureModel<Q>) {
        self.draw_base_mean();
        let scatter = self.draw_spread_of_means();
        self.draw_spread_of_points(scatter);
        self.hyper.concentration =
            self.priors.concentration.update(self.hyper.concentration, &mut self.rng, |value| {
                model.process.log_likelihood(value, &self.partition)
            });
        self.base = Base::new(self.priors, &self.hyper);
        self.partition.occupied().for_each(|slot| self.base.refresh(&mut self.atoms[slot]));
    }

    fn draw_base_mean(&mut self) {
        let dim = self.priors.dim;
        let Some(mut precision) = self.priors.mean_precision else {
            return;
        };
        let mut shift = dim.apply(&precision, &self.priors.mean);
        for atom in self.partition.occupied().map(|slot| &self.atoms[slot]) {
            let atom_precision = self.base.mean_prior(&atom.whitener).precision(dim);
            dim.add_scaled(&mut shift, 1.0, &dim.apply(&atom_precision, &atom.centre));
            dim.add_matrix(&mut precision, &atom_precision);
        }
        self.hyper.mean = Ldl::new(dim, &precision).draw(&shift, &self.rng.normals(dim));
    }

    /// Returns `Σ (μ_h − m)(μ_h − m)'`.
    fn draw_spread_of_means(&mut self) -> Matrix<f64, Q> {
        let dim = self.priors.dim;
        let hyper = &mut self.hyper;
        let clusters = self.partition.n_clusters();
        let mut scatter = [[0.0; Q]; Q];
        let mut distances = 0.0;
        for atom in self.partition.occupied().map(|slot| &self.atoms[slot]) {
            let gap = dim.vector(|i| atom.centre[i] - hyper.mean[i]);
            dim.add_outer(&mut scatter, &gap, &gap);
            distances += atom.distance(dim, &hyper.mean);
        }
        match &self.priors.centres {
            Centres::Scaled(prior) => {
                let power = (clusters * dim.get()) as f64;
                hyper.kappa = prior.update(hyper.kappa, &mut self.rng, |kappa| {
                    0.5 * (power * kappa.ln() - kappa * distances)
                });
            }
            Centres::Independent(prior) => {
                hyper.between =
                    prior.update(dim, &hyper.between, clusters, &scatter, &mut self.rng);
            }
        }
        scatter
    }

    fn draw_spread_of_points(&mut self, of_means: Matrix<f64, Q>) {
        let Self { priors, partition, atoms, sums, hyper, rng, .. } = self;
        let dim = priors.dim;
        let clusters = partition.n_clusters();
        match &priors.spread {
            WithinPrior::Shared(prior) => {
                // Scaled means are k more normal vectors with this covariance.
                let (kappa, more) = match priors.centres {
                    Centres::Scaled(_) => (hyper.kappa, clusters),
                    Centres::Independent(_) => (0.0, 0),
                };
                let mut scatter = dim.matrix(|i, j| kappa * of_means[i][j]);
                for slot in partition.occupied() {
                    let own = sums[slot].scatter(
                        dim,
                        &priors.cell,
                        sums[slot].count,
                        &atoms[slot].centre,
                    );
                    dim.add_matrix(&mut scatter, &own);
                }
                hyper.within = prior.update(
                    dim,
                    &hyper.within,
                    partition.labels().len() + more,
                    &scatter,
                    rng,
                );
            }
            // Ψ⁻¹ is inverse Wishart, and each Σ_h⁻¹ counts as ν observations of it.
            WithinPrior::Separate { df, scale, scale_df: Some(scale_df) } => {
                let mut total = inverse(dim, &dim.matrix(|i, j| scale[i][j] / scale_df));
                partition
                    .occupied()
                    .for_each(|slot| dim.add_matrix(&mut total, &atoms[slot].precision(dim)));
                let root = rng.inverse_wishart_root(dim, scale_df + clusters as f64 * df, &total);
                hyper.within = dim.inner_square(&dim.invert_lower(&root));
            }
            WithinPrior::Separate { .. } => {}
        }
    }
}
