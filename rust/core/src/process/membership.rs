//! The priors on who belongs to which cluster: an urn, or weights on finitely many clusters.

use super::{Partition, Sticks, Urn};
use crate::Result;
use crate::error::{is_positive, require};
use crate::prior::PositivePrior;
use crate::random::Generator;

#[derive(Debug, Clone)]
pub enum Process {
    /// The Pitman-Yor process, which at discount 0 is the Dirichlet process.
    Urn {
        discount: f64,
    },
    Truncated(Sticks),
}

/// A prior on the weights of a fixed number of clusters. `sizes` has an entry for each.
pub trait WeightPrior {
    fn count(&self) -> usize;
    fn is_valid(&self) -> bool;
    /// The log probability of labels with these sizes, with the weights integrated out.
    fn log_probability(&self, concentration: f64, sizes: &[u32]) -> f64;
    /// Appends the logarithms of weights drawn given the sizes.
    fn draw_log_weights(
        &self,
        concentration: f64,
        sizes: &[u32],
        rng: &mut Generator,
        log_weights: &mut Vec<f64>,
    );
}

/// What a sampler sees of a [`Process`].
#[derive(Clone, Copy)]
pub enum Membership<'a> {
    Urn { discount: f64 },
    Weights(&'a dyn WeightPrior),
}

/// The prior of the labels, at one value of α.
#[derive(Clone, Copy)]
pub struct LabelPrior<'a> {
    pub membership: Membership<'a>,
    pub concentration: f64,
}

impl Process {
    /// The table of membership priors.
    pub fn membership(&self) -> Membership<'_> {
        match self {
            &Self::Urn { discount } => Membership::Urn { discount },
            Self::Truncated(sticks) => Membership::Weights(sticks),
        }
    }

    pub fn check(&self) -> Result<()> {
        let valid = match self.membership() {
            Membership::Urn { discount } => (0.0..1.0).contains(&discount),
            Membership::Weights(prior) => prior.is_valid(),
        };
        require(valid, "the process has parameters out of range")
    }

    /// A discount d lets the concentration fall to −d.
    pub fn allows(&self, concentration: f64) -> bool {
        let discount = match self {
            Self::Urn { discount } | Self::Truncated(Sticks::PitmanYor { discount, .. }) => {
                *discount
            }
            Self::Truncated(_) => 0.0,
        };
        is_positive(concentration + discount)
    }

    /// Only a fixed concentration may be negative.
    pub fn check_prior(&self, prior: &PositivePrior) -> Result<()> {
        match prior {
            PositivePrior::Grid { values, .. } if values.len() == 1 && self.allows(values[0]) => {
                Ok(())
            }
            _ => prior.check(),
        }
    }

    /// Whether it is the Dirichlet process, without truncation.
    pub fn is_dirichlet(&self) -> bool {
        matches!(self, Self::Urn { discount: 0.0 })
    }

    pub fn truncation(&self) -> Option<usize> {
        match self.membership() {
            Membership::Urn { .. } => None,
            Membership::Weights(prior) => Some(prior.count()),
        }
    }

    /// The log probability of the partition, up to terms without the concentration.
    pub fn log_likelihood(&self, concentration: f64, partition: &Partition) -> f64 {
        match self.membership() {
            Membership::Urn { discount } => Urn { concentration, discount }
                .log_normaliser(partition.n_clusters(), partition.labels().len()),
            Membership::Weights(prior) => prior.log_probability(concentration, partition.sizes()),
        }
    }

    /// Draws the random measure's weights given the partition: one for each slot, then any
    /// more on atoms that no slot holds. Returns the mass left to the base measure itself.
    pub fn draw_weights(
        &self,
        concentration: f64,
        sizes: &[u32],
        rng: &mut Generator,
        weights: &mut Vec<f64>,
    ) -> f64 {
        weights.clear();
        match self.membership() {
            Membership::Urn { discount } => {
                Urn { concentration, discount }.draw_weights(sizes, rng, weights)
            }
            Membership::Weights(prior) => {
                prior.draw_log_weights(concentration, sizes, rng, weights);
                weights.iter_mut().for_each(|weight| *weight = weight.exp());
                0.0
            }
        }
    }
}
