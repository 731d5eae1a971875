//! The prior on the partition: an urn, or finitely many sticks.

use super::{Partition, Sticks, Urn};
use crate::Result;
use crate::error::{is_positive, require};
use crate::random::Generator;

#[derive(Debug, Clone)]
pub enum Process {
    /// The Pitman-Yor process, which at discount 0 is the Dirichlet process.
    Urn {
        discount: f64,
    },
    Truncated(Sticks),
}

impl Process {
    pub fn check(&self) -> Result<()> {
        let valid = match self {
            Self::Urn { discount } => (0.0..1.0).contains(discount),
            Self::Truncated(Sticks::PitmanYor { discount, count }) => {
                (0.0..1.0).contains(discount) && *count > 0
            }
            Self::Truncated(Sticks::Given { a, b }) => {
                a.len() == b.len() && a.iter().chain(b).copied().all(is_positive)
            }
        };
        require(valid, "the process has parameters out of range")
    }

    pub fn truncation(&self) -> Option<usize> {
        match self {
            Self::Urn { .. } => None,
            Self::Truncated(sticks) => Some(sticks.count()),
        }
    }

    /// The log probability of the partition, up to terms without the concentration.
    pub fn log_likelihood(&self, concentration: f64, partition: &Partition) -> f64 {
        match self {
            &Self::Urn { discount } => Urn { concentration, discount }
                .log_normaliser(partition.n_clusters(), partition.labels().len()),
            Self::Truncated(sticks) => sticks.log_probability(concentration, partition.sizes()),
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
        match self {
            &Self::Urn { discount } => {
                Urn { concentration, discount }.draw_weights(sizes, rng, weights)
            }
            Self::Truncated(sticks) => {
                sticks.draw_log_weights(concentration, sizes, rng, weights);
                weights.iter_mut().for_each(|weight| *weight = weight.exp());
                0.0
            }
        }
    }
}
