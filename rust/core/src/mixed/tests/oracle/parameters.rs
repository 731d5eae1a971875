//! A value for every unknown: drawn from the prior, handed to a chain, and read back.

use super::Study;
use super::coefficients::coefficient_moments;
use crate::linalg::Matrix;
use crate::mixed::Specification;
use crate::mixed::chain::{Chain, State};
use crate::mixed::model::Model;
use crate::oracle::dense::{cholesky, draw_normals, inverse, sandwich};
use crate::oracle::{labels, priors};
use crate::prior::CovarianceSpec;
use crate::process::Partition;
use crate::random::Generator;
use crate::simd::LANES;
use ndarray::{Array1, Array2};
use std::array::from_fn;

/// Covariances are in the sampler's coordinates. Whatever the model lacks is zero.
#[derive(Clone)]
pub struct Parameters {
    pub coefficients: Array1<f64>,
    pub error_variance: f64,
    pub smooth_variances: Vec<f64>,
    pub hierarchy_variances: Vec<f64>,
    pub within_cov: Array2<f64>,
    pub base_cov: Array2<f64>,
    pub concentration: f64,
    pub labels: Vec<usize>,
    /// A row for each label.
    pub atoms: Array2<f64>,
    /// A row `e_i` for each subject.
    pub effects: Array2<f64>,
}

impl Parameters {
    pub fn draw(study: &Study, specification: &Specification, rng: &mut Generator) -> Self {
        let Specification { coefficients: prior, error, within, mixture } = specification;
        let (n, q) = (study.n_subjects, study.varying.ncols());
        let smooth_variances: Vec<_> =
            prior.smooths.iter().map(|part| priors::draw_variance(part.variance, rng)).collect();
        let hierarchy_variances: Vec<_> = prior
            .hierarchies
            .iter()
            .map(|part| priors::draw_variance(part.variance, rng))
            .collect();
        let (mean, cov) = coefficient_moments(prior, &smooth_variances, &hierarchy_variances);
        let mut drawn = Self {
            coefficients: mean + draw_normals(1, &cov, rng).row(0),
            error_variance: priors::draw_variance(*error, rng),
            smooth_variances,
            hierarchy_variances,
            within_cov: Array2::zeros((q, q)),
            base_cov: Array2::zeros((q, q)),
            concentration: 0.0,
            labels: vec![0; n],
            atoms: Array2::zeros((1, q)),
            effects: Array2::zeros((n, q)),
        };
        if let Some(within) = within {
            drawn.within_cov = draw_covariance(within, rng);
            drawn.effects = draw_normals(n, &drawn.within_cov, rng);
        }
        if let Some(mixture) = mixture {
            drawn.base_cov = draw_covariance(&mixture.base, rng);
            drawn.concentration = priors::draw_concentration(&mixture.concentration, rng);
            drawn.labels = labels::draw(&mixture.process, drawn.concentration, n, rng);
            let slots = mixture.process.truncation().unwrap_or(n);
            drawn.atoms = draw_normals(slots, &drawn.base_cov, rng);
        }
        drawn
    }

    pub fn start_chain<const Q: usize>(&self, model: &Model<Q>, rng: Generator) -> Chain<Q> {
        let q = self.within_cov.nrows();
        let padded = |matrix: &Array2<f64>, i, j| matrix.get((i, j)).copied().unwrap_or(0.0);
        let own_root = |cov: &Array2<f64>, basis: &Matrix<f64, Q>| {
            let root = cholesky(&sandwich(&inverse(&unpad(basis, q)), cov));
            from_fn(|i| from_fn(|j| padded(&root, i, j)))
        };
        let mut state = State {
            coefficients: self.coefficients.to_vec(),
            error_variance: self.error_variance,
            smooth_variances: self.smooth_variances.clone(),
            hierarchy_variances: self.hierarchy_variances.clone(),
            within_root: [[0.0; Q]; Q],
            base_root: [[0.0; Q]; Q],
            concentration: self.concentration,
            partition: Partition::default(),
            atoms: Vec::new(),
        };
        if let Some(within) = &model.within {
            state.within_root = own_root(&self.within_cov, &within.basis);
        }
        if let Some(mixture) = &model.mixture {
            state.base_root = own_root(&self.base_cov, &mixture.base.basis);
            let labels = self.labels.iter().map(|&label| label as u32).collect();
            let slots = mixture.process.truncation().unwrap_or(0);
            state.partition = Partition::new(labels, slots, model.room());
            let slots = 0..state.partition.sizes().len();
            state.atoms = slots.map(|slot| from_fn(|j| padded(&self.atoms, slot, j))).collect();
        }
        Chain::new(model, state, rng)
    }

    pub fn read<const Q: usize>(&mut self, model: &Model<Q>, chain: &Chain<Q>) {
        let (state, q) = (&chain.state, self.within_cov.nrows());
        let cov = |root: &Matrix<f64, Q>, basis: &Matrix<f64, Q>| {
            let root = unpad(basis, q).dot(&unpad(root, q));
            root.dot(&root.t())
        };
        self.coefficients = state.coefficients.clone().into();
        self.error_variance = state.error_variance;
        self.smooth_variances.clone_from(&state.smooth_variances);
        self.hierarchy_variances.clone_from(&state.hierarchy_variances);
        if let Some(within) = &model.within {
            self.within_cov = cov(&state.within_root, &within.basis);
            for ((i, j), effect) in self.effects.indexed_iter_mut() {
                *effect = chain.subjects.effects[i / LANES][j][i % LANES];
            }
        }
        if let Some(mixture) = &model.mixture {
            self.base_cov = cov(&state.base_root, &mixture.base.basis);
            self.concentration = state.concentration;
            self.labels = state.partition.labels().iter().map(|&label| label as usize).collect();
            self.atoms = Array2::from_shape_fn((state.atoms.len(), q), |(h, j)| state.atoms[h][j]);
        }
    }
}

fn draw_covariance(spec: &CovarianceSpec, rng: &mut Generator) -> Array2<f64> {
    sandwich(&spec.basis, &priors::draw_covariance(&spec.prior, rng))
}

fn unpad<const Q: usize>(matrix: &Matrix<f64, Q>, size: usize) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(i, j)| matrix[i][j])
}
