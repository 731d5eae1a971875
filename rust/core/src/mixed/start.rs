//! Where a chain begins: several clusters of rough subject estimates, since merging clusters is
//! easier than splitting them.

use super::chain::{Chain, State};
use super::model::Model;
use crate::Result;
use crate::process::Partition;
use crate::process::kmeans::{Effort, kmeans};
use crate::random::Generator;
use crate::simd::LANES;
use ndarray::Array2;

const FIRST_CLUSTERS: usize = 8;
const SETTLING_SWEEPS: usize = 20;
/// The subjects and sweeps of each stage. Surplus clusters die quickly only among few subjects.
const STAGES: [(usize, usize); 2] = [(2000, 500), (16_000, 100)];
/// A stage pays if the data has so many times its subjects.
const LEAST_SAVING: usize = 4;

impl<const Q: usize> State<Q> {
    /// One cluster, and variances scattered around 1, the scale of standardised data.
    pub(super) fn dispersed(model: &Model<Q>, rng: &mut Generator) -> Self {
        let (dim, prior) = (model.statistics.dim, &model.coefficients);
        let mut guess = || 0.5 * rng.normal().exp();
        let spread = dim.matrix(|i, j| if i == j { guess() } else { 0.0 });
        let mut state = Self {
            coefficients: vec![0.0; model.statistics.n_coefficients],
            error_variance: model.error.start(guess()),
            smooth_variances: prior.smooths.iter().map(|s| s.variance.start(guess())).collect(),
            // Starting wide lets the data place the coefficients, whatever their units.
            hierarchy_variances: prior.hierarchies.iter().map(|h| h.variance.start(1e6)).collect(),
            within_root: model.within.as_ref().map_or([[0.0; Q]; Q], |w| w.start(&spread)),
            base_root: [[0.0; Q]; Q],
            concentration: 0.0,
            partition: Partition::default(),
            atoms: Vec::new(),
        };
        if let Some(mixture) = &model.mixture {
            state.base_root = mixture.base.start(&dim.identity());
            state.concentration = mixture.concentration.start();
            state.regroup(model, vec![0; model.statistics.n_subjects]);
        }
        state
    }

    fn regroup(&mut self, model: &Model<Q>, labels: Vec<u32>) {
        let sticks = model.mixture.as_ref().and_then(|mixture| mixture.process.truncation());
        self.partition = Partition::new(labels, sticks.unwrap_or(0), model.room());
        self.atoms.resize(self.partition.sizes().len(), [0.0; Q]);
    }
}

impl<const Q: usize> Chain<Q> {
    /// Large data starts from the end of short runs on samples of its subjects.
    pub(super) fn find_start_in_stages(&mut self, model: &Model<Q>) -> Result<()> {
        // A sample can miss the only subjects that determine a coefficient.
        match self.run_stages(model).ok().flatten() {
            Some(state) => self.take_over(model, state),
            None => self.find_start(model),
        }
    }

    fn run_stages(&mut self, model: &Model<Q>) -> Result<Option<State<Q>>> {
        let mut reached = None;
        for (subjects, sweeps) in STAGES {
            if LEAST_SAVING * subjects > model.statistics.n_subjects {
                break;
            }
            let (sample, mut rng) =
                (&model.thinned(subjects), Generator::new(self.rng.branch(), 0));
            let mut chain = Self::new(sample, State::dispersed(sample, &mut rng), rng);
            match reached {
                Some(state) => chain.take_over(sample, state),
                None => chain.find_start(sample),
            }?;
            (0..sweeps).try_for_each(|_| chain.sweep(sample, true))?;
            reached = Some(chain.state);
        }
        Ok(reached)
    }

    /// Keeps the parameters of a state that belongs to other subjects.
    fn take_over(&mut self, model: &Model<Q>, mut state: State<Q>) -> Result<()> {
        let sizes = state.partition.sizes().to_vec();
        state.partition = std::mem::take(&mut self.state.partition);
        state.partition.widen(sizes.len());
        state.atoms.reserve(model.room());
        self.state = state;
        self.joint.prepare(model, &self.state, &mut self.subjects);
        self.refresh_residuals(model);
        self.seat_subjects(model, &sizes)?;
        self.draw_without_allocating(model)
    }

    /// Lets ω and the variances settle around one cluster, then cuts that cluster up.
    pub(super) fn find_start(&mut self, model: &Model<Q>) -> Result<()> {
        for _ in 0..SETTLING_SWEEPS {
            self.draw_without_allocating(model)?;
        }
        if model.mixture.is_some() {
            let k = FIRST_CLUSTERS.min(model.statistics.n_subjects).min(model.room());
            let effort = Effort { starts: 1, iterations: 3 };
            let clusters = kmeans(self.rough_effects(model).view(), k, effort, &mut self.rng)?;
            self.state.regroup(model, clusters.labels);
            self.draw_without_allocating(model)?;
        }
        Ok(())
    }

    fn draw_without_allocating(&mut self, model: &Model<Q>) -> Result<()> {
        self.draw_coefficients_and_atoms(model)?;
        self.draw_subject_effects(model);
        self.draw_hyperparameters(model);
        Ok(())
    }

    /// Ridge estimates `(R_i'R_i + σ² I)⁻¹ R_i' t_i`, which exist for `dp` too.
    fn rough_effects(&self, model: &Model<Q>) -> Array2<f64> {
        let (statistics, dim) = (&model.statistics, model.statistics.dim);
        let mut estimates = Array2::zeros((statistics.n_subjects, dim.get()));
        for (subject, mut row) in estimates.outer_iter_mut().enumerate() {
            let (block, lane) = (subject / LANES, subject % LANES);
            let root = dim.matrix(|i, j| statistics.roots[block][i][j][lane]);
            let deviation = dim.vector(|i| self.subjects.deviations[block][i][lane]);
            let mut precision = dim.inner_square(&root);
            (0..dim.get()).for_each(|i| precision[i][i] += self.state.error_variance);
            let shift = dim.apply_transposed(&root, &deviation);
            let estimate = crate::linalg::Ldl::new(dim, &precision).draw(&shift, &[0.0; Q]);
            row.iter_mut().zip(estimate).for_each(|(entry, value)| *entry = value);
        }
        estimates
    }
}
