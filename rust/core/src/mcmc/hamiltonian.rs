//! Short Hamiltonian trajectories that learn their metric and step in warm-up.
//!
//! The metric is the mean outer product of the gradient. That is the information of the conditional
//! which the step faces within a sweep, where the draws' covariance would fit the wider marginal.

use super::{ProposalRoot, acceptance_probability};
use crate::linalg::dense::dot;
use crate::random::Generator;

const TARGET_ACCEPTANCE: f64 = 0.7;
/// Early gradients are forgotten as this power of the time.
const FORGETTING: f64 = 6.0;
/// A gradient counts as no more than this many times the usual squared length.
const MAX_SURPRISE: f64 = 10.0;

pub struct Hamiltonian {
    /// The step times a root of the inverse metric.
    pub root: ProposalRoot,
    step: f64,
    tuning_steps: f64,
    momentum: Vec<f64>,
    proposal: Vec<f64>,
    gradient: Vec<f64>,
    /// `root' gradient`: at the start, and at the proposal.
    forces: [Vec<f64>; 2],
}

impl Hamiltonian {
    pub fn new(size: usize, scale: f64) -> Self {
        let zeros = || vec![0.0; size];
        Self {
            root: ProposalRoot::new(size, scale),
            step: 1.0,
            tuning_steps: 0.0,
            momentum: zeros(),
            proposal: zeros(),
            gradient: zeros(),
            forces: [zeros(), zeros()],
        }
    }

    /// One trajectory, and whether it was taken. `log_density` also writes its gradient, which may
    /// be inexact: any function of the position leaves the law intact.
    pub fn travel(
        &mut self,
        position: &mut [f64],
        leaps: usize,
        learning: bool,
        rng: &mut Generator,
        log_density: &mut dyn FnMut(&[f64], &mut [f64]) -> f64,
    ) -> bool {
        let size = position.len();
        if size == 0 {
            return false;
        }
        self.momentum.fill_with(|| rng.normal());
        self.proposal.copy_from_slice(position);
        let mut density = log_density(position, &mut self.gradient);
        let before = density - 0.5 * dot(&self.momentum, &self.momentum);
        // A shorter step now and then gets out of a neck where the usual one always fails.
        let stride = if rng.uniform() < 0.15 { rng.uniform() } else { 0.8 + 0.4 * rng.uniform() };
        self.find_force(0);
        for leap in 0..leaps {
            self.kick(leap.min(1), 0.5 * stride);
            for (entry, row) in self.proposal.iter_mut().zip(self.root.0.chunks_exact(size)) {
                *entry += stride * dot(row, &self.momentum);
            }
            density = log_density(&self.proposal, &mut self.gradient);
            self.find_force(1);
            self.kick(1, 0.5 * stride);
        }
        let log_ratio = density - 0.5 * dot(&self.momentum, &self.momentum) - before;
        if learning {
            self.learn(log_ratio);
        }
        let taken = rng.accepts(log_ratio);
        if taken {
            position.copy_from_slice(&self.proposal);
        }
        taken
    }

    fn find_force(&mut self, which: usize) {
        let force = &mut self.forces[which];
        force.fill(0.0);
        for (row, slope) in self.root.0.chunks_exact(force.len()).zip(&self.gradient) {
            force.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * slope);
        }
    }

    fn kick(&mut self, which: usize, time: f64) {
        self.momentum
            .iter_mut()
            .zip(&self.forces[which])
            .for_each(|(momentum, f)| *momentum += time * f);
    }

    /// `metric ← (1 − rate) metric + rate · g g'`, as a change of rank one in the root.
    fn learn(&mut self, log_ratio: f64) {
        let force = &self.forces[0];
        let size = self.momentum.len();
        let length = dot(force, force);
        if !length.is_normal() {
            return;
        }
        self.tuning_steps += 1.0;
        let rate = FORGETTING / (self.tuning_steps + FORGETTING * (size + 2) as f64);
        let surprise = (length / self.step.powi(2)).min(MAX_SURPRISE * size as f64);
        let shrink = 1.0 - (1.0 + rate * surprise / (1.0 - rate)).sqrt().recip();
        let acceptance = acceptance_probability(log_ratio);
        let growth =
            ((acceptance - TARGET_ACCEPTANCE) * (self.tuning_steps + 10.0).powf(-0.6)).exp();
        self.step *= growth;
        let scale = growth / (1.0 - rate).sqrt();
        for row in self.root.0.chunks_exact_mut(size) {
            let along = shrink * dot(row, force) / length;
            row.iter_mut().zip(force).for_each(|(entry, f)| *entry = scale * (*entry - along * f));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The logarithms of two exponential variables, whose means are 1 and 2.
    fn log_density(at: &[f64], gradient: &mut [f64]) -> f64 {
        // The second slope is wrong on purpose.
        gradient.copy_from_slice(&[1.0 - at[0].exp(), 0.8 - 0.7 * at[1].exp()]);
        at[0] - at[0].exp() + at[1] - 0.5 * at[1].exp()
    }

    #[test]
    fn long_steps_keep_a_skewed_law() {
        const REPLICATES: usize = 100_000;
        let mut rng = Generator::new(1, 0);
        let mut hamiltonian = Hamiltonian::new(2, 1.0);
        hamiltonian.root.set(&[1.2, 0.3, -0.4, 1.1]).unwrap();
        for leaps in [1, 3] {
            let mut totals = [0.0; 2];
            for _ in 0..REPLICATES {
                let mut at = [1.0, 2.0].map(|mean| (-mean * rng.uniform().ln()).ln());
                (0..5).for_each(|_| {
                    _ = hamiltonian.travel(&mut at, leaps, false, &mut rng, &mut log_density)
                });
                totals = [totals[0] + at[0].exp() - 1.0, totals[1] + at[1].exp() / 2.0 - 1.0];
            }
            let z = totals.map(|total| total / (REPLICATES as f64).sqrt());
            assert!(z.iter().all(|z| z.abs() < 4.5), "off by {z:?} standard errors");
        }
    }
}
