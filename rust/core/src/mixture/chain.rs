//! One chain's state, and its sweep.

use super::Algorithm;
use super::algorithms::Scratch;
use super::base::Base;
use super::component::Component;
use super::hyperparameters::Hyperparameters;
use super::model::{MixtureModel, MixturePriors};
use super::sums::Sums;
use crate::process::Partition;
use crate::random::Generator;
use crate::{Error, Result};

pub struct MixtureChain<'a, const Q: usize> {
    pub priors: &'a MixturePriors<Q>,
    pub partition: Partition,
    /// By slot. Those of vacant slots mean nothing between sweeps.
    pub atoms: Vec<Component<Q>>,
    pub sums: Vec<Sums<Q>>,
    pub hyper: Hyperparameters<Q>,
    pub base: Base<'a, Q>,
    pub scratch: Scratch<Q>,
    pub rng: Generator,
}

impl<'a, const Q: usize> MixtureChain<'a, Q> {
    /// Has no clusters yet.
    pub fn new(priors: &'a MixturePriors<Q>, hyper: Hyperparameters<Q>, rng: Generator) -> Self {
        let partition = Partition::default();
        let base = Base::new(priors, &hyper);
        Self {
            priors,
            partition,
            atoms: Vec::new(),
            sums: Vec::new(),
            hyper,
            base,
            scratch: Scratch::new(),
            rng,
        }
    }

    pub fn sweep(&mut self, model: MixtureModel<Q>) -> Result<()> {
        self.move_labels(model)?;
        self.update_given_labels(model)
    }

    pub fn update_given_labels(&mut self, model: MixtureModel<Q>) -> Result<()> {
        Sums::collect(model.points, &self.partition, &mut self.sums);
        if model.algorithm != Algorithm::Escobar {
            self.draw_atoms();
        }
        self.draw_hyperparameters(model);
        let finite =
            |atom: &Component<Q>| atom.log_at(self.priors.dim, &self.hyper.mean).is_finite();
        if self.partition.occupied().all(|slot| finite(&self.atoms[slot])) {
            return Ok(());
        }
        Err(Error::Fit(
            "a cluster's covariance became singular. Remove wild outliers, and columns that others determine, or give 'sigma2' a firmer prior.",
        ))
    }

    fn draw_atoms(&mut self) {
        for slot in self.partition.occupied() {
            let current = self.atoms[slot].centre;
            self.atoms[slot] = self.base.draw_posterior(&self.sums[slot], &current, &mut self.rng);
        }
    }
}

/// Puts a value in a slot, which may be new.
pub fn place<T: Copy>(slots: &mut Vec<T>, slot: usize, value: T) {
    slots.resize(slots.len().max(slot + 1), value);
    slots[slot] = value;
}
