//! Metropolis-Hastings for any likelihood, with the Gaussian engine as its proposals.
//!
//! The posterior is the surrogate's posterior times `R`, the likelihood over its surrogate. Write
//! each `e_i` as its conditional mean under the surrogate plus its conditional root times noise
//! `u_i`. A move that keeps the noise carries the effects along with ω, the atoms and Σ as if they
//! were integrated out, and only the change in `R` is left to decide it.

mod clusters;
mod coefficients;
mod effects;
#[cfg(test)]
mod tests;

use super::Study;
use super::term::{AnyTerm, Term};
use super::workspace::{Move, Workspace};
use crate::error::require;
use crate::linalg::Vector;
use crate::linalg::dense::Information;
use crate::mcmc::RandomWalk;
use crate::mixed::model::Model;
use crate::mixed::variances;
use crate::process::Partition;
use crate::simd::{Lanes, Real};
use crate::{Error, Result};
use std::mem::take;

const COVARIANCE_STEPS: usize = 2;
/// A leap's length is log-uniform from the exponential of this to 1.
const LEAST_LOG_LEAP: f64 = -6.0;

/// A term's tuning and scratch space.
pub struct Corrector<const Q: usize> {
    /// The share of a full weighted least squares step that ω takes, as a logarithm.
    log_step: f64,
    lessons: f64,
    walk: RandomWalk,
    position: Vec<f64>,
    /// The `u_i`, and a spare vector for each subject.
    noise: Vec<Vector<Lanes, Q>>,
    spare: Vec<Vector<Lanes, Q>>,
    /// The standard normal coordinates of ω and the atoms, and the gradient of `log R` by them: at
    /// the state, and at a proposal.
    points: [Vec<f64>; 2],
    gradients: [Vec<f64>; 2],
    lane_sums: Vec<Lanes>,
    without_ridges: Information,
    partition: Partition,
    atoms: Vec<Vector<f64, Q>>,
}

impl<const Q: usize> Corrector<Q> {
    pub fn new(model: &Model<Q>) -> Self {
        let (statistics, p) = (&model.statistics, model.statistics.n_coefficients);
        let free = model.within.as_ref().map_or(0, |within| within.free_entries().len());
        let noise = vec![[Lanes::ZERO; Q]; statistics.roots.len()];
        let room = || Vec::with_capacity(p + model.room() * statistics.dim.get());
        let labels = vec![0; model.mixture.as_ref().map_or(0, |_| statistics.n_subjects)];
        Self {
            log_step: 0.0,
            lessons: 0.0,
            walk: RandomWalk::new(free, (statistics.n_subjects.max(1) as f64).sqrt().recip()),
            position: Vec::with_capacity(free),
            spare: noise.clone(),
            noise,
            points: [room(), room()],
            gradients: [room(), room()],
            lane_sums: vec![Lanes::ZERO; p],
            without_ridges: Information::zeros(p),
            partition: Partition::new(labels, 0, model.room()),
            atoms: Vec::with_capacity(model.room()),
        }
    }

    pub fn tuning(&self) -> Vec<f64> {
        [&[self.log_step], self.walk.root.entries()].concat()
    }

    pub fn set_tuning(&mut self, tuning: &[f64]) -> Result<()> {
        let (&log_step, root) =
            tuning.split_first().ok_or(Error::Input("the tuning is missing"))?;
        require(log_step <= 0.0, "the step is out of range")?;
        self.log_step = log_step;
        self.walk.root.set(root)
    }
}

impl<const Q: usize> Term<Q> {
    pub(super) fn correct(
        &mut self,
        study: &Study,
        work: &mut Workspace,
        warming_up: bool,
    ) -> Result<()> {
        self.enter_coordinates(study, work)?;
        self.move_smoothing(study, work)?;
        self.move_coefficients_and_atoms(study, work, warming_up);
        self.move_labels_with_effects(study, work)?;
        self.split_or_merge(study, work);
        self.move_effects(study, work);
        self.leap_covariance(study, work);
        self.move_covariance(study, work, warming_up);
        self.move_labels_blindly(study, work)?;
        self.chain.draw_hyperparameters(&self.model);
        self.chain.state.check()
    }

    /// Finds the standard normal coordinates of ω, the atoms and the effects.
    fn enter_coordinates(&mut self, study: &Study, work: &mut Workspace) -> Result<()> {
        let Self { model, chain, corrector, .. } = self;
        chain.joint.prepare(model, &chain.state, &mut chain.subjects);
        chain.refresh_residuals(model);
        chain.refresh_deviations(model);
        chain.whiten_effects(model, &mut corrector.noise);
        corrector.without_ridges.assign(&chain.joint.gaussian);
        chain.factorise_with_ridges(model, 0..0)?;
        chain.joint.whiten(
            model.statistics.dim,
            &chain.state,
            &mut chain.rng,
            &mut corrector.points[0],
        );
        self.place(0);
        self.evaluate(study, work);
        work.keep_trial();
        Ok(())
    }

    /// Sets ω and the atoms from one of the two points, and lets the effects follow.
    fn place(&mut self, point: usize) {
        let (chain, mut values) = (&mut self.chain, self.corrector.points[point].iter().copied());
        chain
            .joint
            .colour(self.model.statistics.dim, &mut chain.state, || values.next().unwrap_or(0.0));
        chain.refresh_residuals(&self.model);
        self.follow();
    }

    /// Sets the effects from their noise.
    fn follow(&mut self) {
        self.chain.refresh_deviations(&self.model);
        self.chain.subjects.standardised.copy_from_slice(&self.corrector.noise);
        self.chain.colour_effects(&self.model);
    }

    /// Makes the state the workspace's trial, and returns its gain in `log R`.
    fn evaluate(&self, study: &Study, work: &mut Workspace) -> f64 {
        work.trial.etas.assign(&work.rest);
        study.add_shared(&self.chain.state.coefficients, &mut work.trial.etas);
        self.add_effects(study, &mut work.trial.etas);
        work.evaluate_trial(study)
    }

    /// Now and then a reflected step in one standard deviation itself, which leaves a value near
    /// zero at once where a walk on its logarithm would creep.
    fn leap_covariance(&mut self, study: &Study, work: &mut Workspace) {
        let (Some(within), rng) = (&self.model.within, &mut self.chain.rng) else { return };
        let (dim, before) = (self.model.statistics.dim, self.chain.state.within_root);
        let j = rng.below(2 * dim.get());
        if j >= dim.get() || within.free_entries().is_empty() {
            return;
        }
        let mut after = before;
        after[j][j] = (after[j][j] + (LEAST_LOG_LEAP * rng.uniform()).exp() * rng.normal()).abs();
        let marginal = |root| {
            within.log_density(root)
                + variances::log_likelihood(&self.model, &self.chain.subjects, 1.0, root)
        };
        let change = marginal(&after) - marginal(&before);
        self.chain.state.within_root = after;
        self.follow();
        let gain = self.evaluate(study, work);
        if self.chain.rng.accepts(change + gain) {
            work.keep_trial();
        } else {
            self.chain.state.within_root = before;
            self.follow();
        }
    }

    /// A random walk on Σ.
    fn move_covariance(&mut self, study: &Study, work: &mut Workspace, warming_up: bool) {
        let (mut walk, mut position) =
            (take(&mut self.corrector.walk), take(&mut self.corrector.position));
        let (mut rng, before) = (self.chain.rng.clone(), self.chain.state.within_root);
        self.pack_covariance(&mut position);
        let mut at_start = true;
        let taken = walk.walk(&mut position, COVARIANCE_STEPS, warming_up, &mut rng, |position| {
            let marginal = self.try_covariance(position);
            if take(&mut at_start) {
                return marginal;
            }
            self.follow();
            marginal + self.evaluate(study, work)
        });
        self.chain.state.within_root = before;
        if taken > 0 {
            variances::unpack(&self.model, &position, &mut self.chain.state.within_root);
        }
        if !position.is_empty() {
            self.follow();
            work.acceptance.count(Move::Covariance, taken, COVARIANCE_STEPS);
        }
        (self.corrector.walk, self.corrector.position, self.chain.rng) = (walk, position, rng);
    }
}
