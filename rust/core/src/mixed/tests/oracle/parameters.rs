//! A value for every unknown: drawn from the prior, handed to a chain, and read back.

use super::Design;
use super::coefficients::coefficient_moments;
use crate::linalg::{Dim, MAX_DIM};
use crate::mixed::chain::Chain;
use crate::mixed::model::Model;
use crate::mixed::state::{State, padded};
use crate::mixed::{Specification, TermPrior};
use crate::oracle::dense::{cholesky, draw_normals, inverse, sandwich};
use crate::oracle::{labels, priors};
use crate::prior::{Covariance, CovarianceSpec};
use crate::process::Partition;
use crate::random::Generator;
use ndarray::{Array1, Array2};

/// Covariances are in the sampler's coordinates. Whatever the model lacks has no columns.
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
    pub fn draw(design: &Design, specification: &Specification, rng: &mut Generator) -> Self {
        let Specification { coefficients: prior, error, terms, .. } = specification;
        let (n, TermPrior { within, mixture }) = (design.n_subjects, &terms[0]);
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
            within_cov: Array2::zeros((0, 0)),
            base_cov: Array2::zeros((0, 0)),
            concentration: 0.0,
            labels: vec![0; n],
            atoms: Array2::zeros((1, 0)),
            effects: Array2::zeros((n, 0)),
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

    pub fn start_chain<'a>(&self, model: &'a Model, rng: Generator) -> Chain<'a> {
        let mut state = State::dispersed(model, &mut Generator::new(0, 0));
        self.write(model, 0, &mut state);
        Chain::new(model, state, rng)
    }

    /// The first term brings the common parameters.
    pub fn write(&self, model: &Model, index: usize, state: &mut State) {
        let (term, common, state) =
            (&model.terms[index], &mut state.common, &mut state.terms[index]);
        if index == 0 {
            (common.coefficients, common.error_variance) =
                (self.coefficients.to_vec(), self.error_variance);
            common.smooth_variances.clone_from(&self.smooth_variances);
            common.hierarchy_variances.clone_from(&self.hierarchy_variances);
        }
        let root = |cov: &Array2<f64>, prior| {
            cholesky(&sandwich(&inverse(&basis(prior)), cov)).into_iter().collect()
        };
        state.within_root = root(&self.within_cov, &term.within);
        self.effects
            .indexed_iter()
            .for_each(|((i, j), &effect)| *state.effects.get_mut(i, j) = effect);
        if let Some(mixture) = &term.mixture {
            (state.base_root, state.concentration) =
                (root(&self.base_cov, &mixture.base), self.concentration);
            let labels = self.labels.iter().map(|&label| label as u32).collect();
            state.partition =
                Partition::new(labels, mixture.process.truncation().unwrap_or(0), term.room());
            let atoms = self.atoms.outer_iter().map(|atom| padded(&atom.to_vec()));
            state.atoms = atoms.take(state.partition.sizes().len()).collect();
        }
    }

    pub fn read(&mut self, chain: &Chain, index: usize) {
        let (term, common, state) =
            (&chain.model.terms[index], &chain.state.common, &chain.state.terms[index]);
        let cov = |root: &[f64], prior: &Covariance| {
            let root = basis(prior)
                .dot(&Array2::from_shape_vec([prior.size(); 2], root.to_vec()).unwrap());
            root.dot(&root.t())
        };
        (self.coefficients, self.error_variance) =
            (common.coefficients.clone().into(), common.error_variance);
        self.smooth_variances.clone_from(&common.smooth_variances);
        self.hierarchy_variances.clone_from(&common.hierarchy_variances);
        self.within_cov = cov(&state.within_root, &term.within);
        self.effects
            .indexed_iter_mut()
            .for_each(|((i, j), effect)| *effect = state.effects.get(i, j));
        if let Some(mixture) = &term.mixture {
            (self.base_cov, self.concentration) =
                (cov(&state.base_root, &mixture.base), state.concentration);
            self.labels = state.partition.labels().iter().map(|&label| label as usize).collect();
            self.atoms =
                Array2::from_shape_fn((state.atoms.len(), mixture.base.size()), |(h, j)| {
                    state.atoms[h][j]
                });
        }
    }
}

fn draw_covariance(spec: &CovarianceSpec, rng: &mut Generator) -> Array2<f64> {
    sandwich(&spec.basis, &priors::draw_covariance(&spec.prior, rng))
}

fn basis(prior: &Covariance) -> Array2<f64> {
    let basis = prior.basis(Dim::<MAX_DIM>::of(prior.size()));
    Array2::from_shape_fn([prior.size(); 2], |(i, j)| basis[i][j])
}
