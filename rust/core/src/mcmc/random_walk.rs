//! Random-walk Metropolis that learns its proposal in warm-up (Vihola, 2012).

use super::{ProposalRoot, acceptance_probability};
use crate::linalg::dense::dot;
use crate::random::Generator;

const TARGET_ACCEPTANCE: f64 = 0.3;

/// Proposes `x + S u` for standard normal `u`. Learning stretches `S` along `u` after a likely
/// move and shrinks it after an unlikely one, so it fits the conditional that the step faces
/// within a sweep rather than the wider marginal.
#[derive(Debug, Clone, Default)]
pub struct RandomWalk {
    pub root: ProposalRoot,
    tuning_steps: f64,
    noise: Vec<f64>,
    proposal: Vec<f64>,
}

impl RandomWalk {
    pub fn new(size: usize, step: f64) -> Self {
        let root = ProposalRoot::new(size, step);
        Self { root, tuning_steps: 0.0, noise: vec![0.0; size], proposal: vec![0.0; size] }
    }

    /// Makes `steps` proposals from `position`, and counts those that it takes.
    pub fn walk(
        &mut self,
        position: &mut [f64],
        steps: usize,
        learning: bool,
        rng: &mut Generator,
        mut log_density: impl FnMut(&[f64]) -> f64,
    ) -> usize {
        if position.is_empty() || steps == 0 {
            return 0;
        }
        let mut current = log_density(position);
        let mut taken = 0;
        for _ in 0..steps {
            self.noise.fill_with(|| rng.normal());
            for (i, row) in self.root.0.chunks_exact(position.len()).enumerate() {
                self.proposal[i] = position[i] + dot(row, &self.noise);
            }
            let proposed = log_density(&self.proposal);
            if learning {
                self.learn(proposed - current);
            }
            if rng.accepts(proposed - current) {
                position.copy_from_slice(&self.proposal);
                current = proposed;
                taken += 1;
            }
        }
        taken
    }

    /// `S ← S (I + c u u' / u'u)` with `(1 + c)² = 1 + rate · (acceptance − target)`.
    fn learn(&mut self, log_ratio: f64) {
        let size = self.noise.len();
        let acceptance = acceptance_probability(log_ratio);
        self.tuning_steps += 1.0;
        let rate = (size as f64 * self.tuning_steps.powf(-0.6)).min(1.0);
        let stretch = (1.0 + rate * (acceptance - TARGET_ACCEPTANCE)).sqrt() - 1.0;
        let length = dot(&self.noise, &self.noise);
        for row in self.root.0.chunks_exact_mut(size) {
            let along = stretch * dot(row, &self.noise) / length;
            row.iter_mut().zip(&self.noise).for_each(|(entry, u)| *entry += along * u);
        }
    }
}
