//! A value for every unknown: drawn from the prior, handed to a chain, and read back.

use super::coefficients::coefficient_moments;
use super::{Design, OwnSpread};
use crate::linalg::{Dim, MAX_DIM};
use crate::mixed::chain::Chain;
use crate::mixed::chain::state::{State, padded};
use crate::mixed::model::Model;
use crate::mixed::{
    Cluster, CovarianceKind, EffectPrior, EffectSpec, Ratios, Specification, Term, TermPrior,
};
use crate::oracle::dense::{cholesky, draw_normals, inverse, sandwich};
use crate::oracle::{labels, priors};
use crate::prior::Covariance;
use crate::process::Partition;
use crate::random::Generator;
use ndarray::{Array1, Array2, Axis, s};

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
    pub spreads: Vec<OwnSpread>,
    /// A row `e_i` for each subject.
    pub effects: Array2<f64>,
    /// `T`: a subject's columns have the coefficients `√s_i T e_i`.
    pub loadings: Array2<f64>,
    pub scale_df: f64,
    pub scales: Array1<f64>,
}

impl Parameters {
    pub fn draw(design: &Design, specification: &Specification, rng: &mut Generator) -> Self {
        let Specification { coefficients: prior, error, terms, .. } = specification;
        let n = design.n_subjects;
        let TermPrior { within, mixture, .. } = &terms[0];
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
            spreads: Vec::new(),
            effects: Array2::zeros((n, 0)),
            loadings: Array2::eye(within.as_ref().map_or(0, EffectSpec::size)),
            scale_df: 1.0,
            scales: Array1::ones(n),
        };
        if let Some(within) = within {
            drawn.within_cov = draw_covariance(within, rng);
        }
        if let Some(mixture) = mixture {
            drawn.base_cov = draw_covariance(&mixture.base, rng);
            drawn.concentration = priors::draw_concentration(&mixture.concentration, rng);
            drawn.labels = labels::draw(&mixture.process, drawn.concentration, n, rng);
            let slots = mixture.process.truncation().unwrap_or(n);
            drawn.atoms = draw_normals(slots, &drawn.base_cov, rng);
        }
        let slots = 0..drawn.atoms.nrows();
        drawn.spreads = slots.map(|_| OwnSpread::draw(&terms[0], &drawn.within_cov, rng)).collect();
        drawn.effects = Array2::zeros((n, drawn.within_cov.nrows()));
        drawn.relabel(&drawn.labels.clone(), rng);
        if let (Some(df), Some(within)) = (terms[0].curve_df, within) {
            drawn.loadings = draw_loadings(df, within, rng);
        }
        if let Some(prior) = &terms[0].scale_df {
            let mut draws = std::iter::repeat_with(|| priors::draw_concentration(prior, rng));
            let is_cut_off = matches!(prior, crate::prior::PositivePrior::Gamma { .. });
            let df = draws.find(|&df| df >= 2.0 || !is_cut_off).unwrap();
            drawn.scale_df = df;
            drawn.scales.mapv_inplace(|_| 0.5 * df / rng.gamma(0.5 * df));
        }
        drawn
    }

    /// Draws the effects afresh, under these labels.
    pub fn relabel(&mut self, labels: &[usize], rng: &mut Generator) {
        self.labels = labels.to_vec();
        for (mut effects, &label) in self.effects.outer_iter_mut().zip(labels) {
            effects.assign(&draw_normals(1, &self.spreads[label].cov, rng).row(0));
        }
    }

    /// A row for each subject.
    pub fn coefficients_of_subjects(&self) -> Array2<f64> {
        self.effects.dot(&self.loadings.t()) * self.scales.sqrt().insert_axis(Axis(1))
    }

    pub fn spread_of(&self, subject: usize) -> &OwnSpread {
        &self.spreads[self.labels[subject]]
    }

    pub fn start_chain<'a>(&self, model: &'a Model, rng: Generator) -> Chain<'a> {
        let mut state = State::dispersed(model, &mut Generator::new(0, 0));
        self.write(model, 0, &mut state);
        Chain::new(model, state, rng)
    }

    /// The first term brings the common parameters.
    pub fn write(&self, model: &Model, index: usize, state: &mut State) {
        let term = &model.terms[index];
        let common = &mut state.common;
        let state = &mut state.terms[index];
        if index == 0 {
            common.coefficients = self.coefficients.to_vec();
            common.error_variance = self.error_variance;
            common.smooth_variances.clone_from(&self.smooth_variances);
            common.hierarchy_variances.clone_from(&self.hierarchy_variances);
        }

        state.within_root = root(&self.within_cov, &term.within);
        self.effects
            .indexed_iter()
            .for_each(|((i, j), &effect)| *state.effects.get_mut(i, j) = effect);
        if term.curve_df.is_some() {
            let loadings = self.loadings.slice(s![.., term.widths.subject..]);
            state.curve_loadings.entries = loadings.iter().copied().collect();
        }
        if let Some(df) = &mut state.scales.df {
            *df = self.scale_df;
            self.scales.indexed_iter().for_each(|(i, &s)| *state.scales.values.get_mut(i, 0) = s);
        }
        if let Some(mixture) = &term.mixture {
            state.base_root = root(&self.base_cov, &mixture.base);
            state.concentration = self.concentration;
            let labels = self.labels.iter().map(|&label| label as u32).collect();
            state.partition =
                Partition::new(labels, mixture.process.truncation().unwrap_or(0), term.room());
            let cluster = |slot: usize| Cluster {
                atom: padded(&self.atoms.row(slot).to_vec()),
                ratios: ratios(term, &self.within_cov, &self.spreads[slot]),
            };
            state.clusters = (0..state.partition.sizes().len()).map(cluster).collect();
        }
    }

    pub fn read(&mut self, chain: &Chain, index: usize) {
        let term = &chain.model.terms[index];
        let common = &chain.state.common;
        let state = &chain.state.terms[index];

        self.coefficients = common.coefficients.clone().into();
        self.error_variance = common.error_variance;
        self.smooth_variances.clone_from(&common.smooth_variances);
        self.hierarchy_variances.clone_from(&common.hierarchy_variances);
        self.within_cov = cov(&state.within_root, &term.within, &Ratios::ONE);
        let own = |ratios: &Ratios| OwnSpread {
            error_ratio: ratios.error,
            cov: cov(&state.within_root, &term.within, ratios),
        };
        self.spreads = vec![own(&Ratios::ONE)];
        self.effects
            .indexed_iter_mut()
            .for_each(|((i, j), effect)| *effect = state.effects.get(i, j));
        let mut loadings = self.loadings.slice_mut(s![.., term.widths.subject..]);
        loadings.iter_mut().zip(&state.curve_loadings.entries).for_each(|(entry, &x)| *entry = x);
        self.scale_df = state.scales.df.unwrap_or(1.0);
        self.scales.indexed_iter_mut().for_each(|(i, scale)| *scale = state.scales.of(i));
        if let Some(mixture) = &term.mixture {
            self.base_cov = cov(&state.base_root, &mixture.base, &Ratios::ONE);
            self.concentration = state.concentration;
            self.labels = state.partition.labels().iter().map(|&label| label as usize).collect();
            let shape = (state.clusters.len(), mixture.base.size());
            self.atoms = Array2::from_shape_fn(shape, |(h, j)| state.clusters[h].atom[j]);
            self.spreads = state.clusters.iter().map(|cluster| own(&cluster.ratios)).collect();
        }
    }
}

fn draw_covariance(EffectSpec { dense, ridge }: &EffectSpec, rng: &mut Generator) -> Array2<f64> {
    let cov = sandwich(&dense.basis, &priors::draw_covariance(&dense.prior, rng));
    with_ridge(&cov, ridge.size, priors::draw_variance(ridge.variance, rng))
}

/// `[I, H L; 0, L]`
fn draw_loadings(df: f64, within: &EffectSpec, rng: &mut Generator) -> Array2<f64> {
    let b = within.dense.basis.nrows();
    let r = within.ridge.size;
    let scale = Array2::eye(r) * (df - r as f64 - 1.0);
    let root = cholesky(&priors::draw_inverse_wishart(df, &scale, rng));
    let slopes = Array2::from_shape_simple_fn((b, r), || rng.normal());
    let mut loadings = Array2::eye(b + r);
    loadings.slice_mut(s![..b, b..]).assign(&slopes.dot(&root));
    loadings.slice_mut(s![b.., b..]).assign(&root);
    loadings
}

fn with_ridge(dense: &Array2<f64>, size: usize, variance: f64) -> Array2<f64> {
    let b = dense.nrows();
    let mut cov = Array2::eye(dense.nrows() + size) * variance;
    cov.slice_mut(s![..b, ..b]).assign(dense);
    cov
}

/// Of the unpenalised columns, in the prior's coordinates.
fn dense_root(cov: &Array2<f64>, prior: &Covariance) -> Array2<f64> {
    let dense = cov.slice(s![..prior.size(), ..prior.size()]).to_owned();
    cholesky(&sandwich(&inverse(&basis(prior)), &dense))
}

fn root(cov: &Array2<f64>, prior: &EffectPrior) -> Vec<f64> {
    let ridge = cov.diag().get(prior.dense.size()).map(|variance| variance.sqrt());
    dense_root(cov, &prior.dense).into_iter().chain(ridge).collect()
}

fn cov(root: &[f64], prior: &EffectPrior, ratios: &Ratios) -> Array2<f64> {
    let b = prior.dense.size();
    let centre = Array2::from_shape_vec([b; 2], root[..b * b].to_vec()).unwrap();
    let own = Array2::from_shape_fn([b; 2], |(i, j)| if j <= i { ratios.entry(i, j) } else { 0.0 });
    let dense = basis(&prior.dense).dot(&centre).dot(&own);
    with_ridge(
        &dense.dot(&dense.t()),
        prior.ridge.size,
        prior.ridge_sd(root).powi(2) * ratios.spline,
    )
}

fn ratios(term: &Term, centre: &Array2<f64>, own: &OwnSpread) -> Ratios {
    let mut ratios = Ratios::ONE;
    let dense = &term.within.dense;
    let b = term.widths.subject;
    ratios.error = own.error_ratio;
    match term.ratios.covariance.map(|prior| prior.kind) {
        None => {}
        Some(CovarianceKind::Scaled) => ratios.set_scale(own.cov[[0, 0]] / centre[[0, 0]]),
        Some(_) => {
            let dim = Dim::<MAX_DIM>::of(b);
            let root = inverse(&dense_root(centre, dense)).dot(&dense_root(&own.cov, dense));
            ratios.set_root(dim, &dim.matrix(|i, j| root[[i, j]]));
            ratios.spline = own.cov.get([b, b]).map_or(1.0, |variance| variance / centre[[b, b]]);
        }
    }
    ratios
}

fn basis(prior: &Covariance) -> Array2<f64> {
    let basis = prior.basis(Dim::<MAX_DIM>::of(prior.size()));
    Array2::from_shape_fn([prior.size(); 2], |(i, j)| basis[i][j])
}
