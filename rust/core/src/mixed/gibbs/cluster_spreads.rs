//! Where clusters differ in spread: their ratios and the centres, given the subjects' effects.
//!
//! Given the ratios, the data pin a centre down. So it is also moved with the occupied clusters'
//! own variances held still, and then only their prior has a say.

use crate::linalg::{Dim, Matrix};
use crate::mcmc::slice_step;
use crate::mixed::model::effect_prior::Scatter;
use crate::mixed::model::ratios::{CovarianceRatios, InverseGamma};
use crate::mixed::{Chain, CovarianceKind, Ratios, TermState, Turn};
use crate::random::Generator;
use crate::simd::{LANES, vectorised};

/// A cluster's sums start with its rows, its errors' squares and its spline effects' squares.
pub const LEADING_SUMS: usize = 3;

impl TermState {
    /// Draws a factor for a centre, and divides the occupied clusters' `ratio` by it. `log_prior`
    /// is that of the centre's logarithm, given the factor's.
    fn recentre(
        &mut self,
        law: InverseGamma,
        ratio: fn(&mut Ratios) -> &mut f64,
        rng: &mut Generator,
        mut log_prior: impl FnMut(f64) -> f64,
    ) -> f64 {
        let Self { partition, clusters, .. } = self;
        let inverses = partition.occupied().map(|slot| ratio(&mut clusters[slot].ratios).recip());
        let shape = law.shape * partition.n_clusters() as f64;
        let rate = law.scale * inverses.sum::<f64>();
        let log_density = |log: f64| log_prior(log) + shape * log - rate * log.exp();
        let factor = slice_step(0.0, 3.0 / shape.sqrt(), rng, log_density).exp();
        partition.occupied().for_each(|slot| *ratio(&mut clusters[slot].ratios) /= factor);
        factor
    }
}

impl Chain<'_> {
    /// The centre is σ² or, under structured errors, the variances of all their levels.
    pub fn recentre_errors(&mut self) {
        let model = self.model;
        let common = &mut self.state.common;
        let (prior, variances) = match &model.outcome.errors {
            Some(errors) => (errors.prior, &mut common.level_variances[..]),
            None => (model.error, std::slice::from_mut(&mut common.error_variance)),
        };
        let Some(law) = model.terms[0].ratios.error.filter(|_| prior.is_free()) else { return };
        let log_prior =
            |log: f64| variances.iter().map(|each| prior.log_density(each.ln() + log)).sum();
        let factor =
            self.state.terms[0].recentre(law, |ratios| &mut ratios.error, &mut self.rng, log_prior);
        variances.iter_mut().for_each(|variance| *variance *= factor);
    }
}

impl Turn<'_> {
    /// A vacant slot thereby draws from the prior.
    pub fn draw_cluster_spreads<const Q: usize>(&mut self, dim: Dim<Q>) {
        self.sum_by_cluster(dim);
        let Self { term, common, state, space, rng, .. } = self;
        let within = &term.within;
        let b = dim.get();
        let whitener = within.whitener(dim, &state.within_root);
        let spline_variance = within.ridge_sd(&state.within_root).powi(2);
        let mut squares = 0.0;
        let mut whole = Scatter { count: term.n_subjects(), ..Scatter::EMPTY };
        let by_cluster = state.clusters.iter_mut().zip(state.partition.sizes());
        for ((cluster, &size), sums) in
            by_cluster.zip(space.ratios.sums.chunks_exact(LEADING_SUMS + b * b))
        {
            let ratios = &mut cluster.ratios;
            let scatter = dim.load_matrix(&sums[LEADING_SUMS..]);
            if let Some(law) = term.ratios.error {
                ratios.error = law.draw_given(sums[0], sums[1] / common.error_variance, rng);
            }
            if let Some(prior) = term.ratios.covariance {
                let dense = dim.sandwich(&whitener, &scatter);
                let ridge = sums[2] / spline_variance;
                let scatter = Scatter { count: size as usize, dense, ridge };
                prior.update(dim, ratios, &scatter, term.widths.spline_effects, rng);
            }
            // The spline effects' ratio is also that of a scaled Σ, and 1 under a shared one.
            squares += sums[1] / ratios.error;
            dim.add_matrix(&mut whole.dense, &dim.matrix(|i, j| scatter[i][j] / ratios.spline));
            whole.ridge += sums[2] / ratios.spline;
        }
        self.draw_error_variance(squares);
        within.update_ridge(&mut self.state.within_root, &whole, self.rng);
        match self.term.ratios.covariance {
            None => within.update_dense(dim, &mut self.state.within_root, &whole, self.rng),
            Some(CovarianceRatios { kind: CovarianceKind::Scaled, margin, .. }) => {
                within.update_dense(dim, &mut self.state.within_root, &whole, self.rng);
                self.recentre_scale(margin);
            }
            Some(prior) => {
                self.recentre_covariance(dim, prior);
                self.recentre_spline_variance(prior.margin);
            }
        }
    }

    fn sum_by_cluster<const Q: usize>(&mut self, dim: Dim<Q>) {
        let mut all = std::mem::take(&mut self.space.ratios.sums);
        let length = LEADING_SUMS + dim.get().pow(2);
        let partition = &self.state.partition;
        let statistics = &self.space.subjects.statistics;
        all.clear();
        all.resize(partition.sizes().len() * length, 0.0);
        vectorised!(
            self.term.segments.level,
            for (block, labels) in partition.labels().chunks(LANES).enumerate() {
                let (of_errors, effects, of_splines) = self.squares_of_block(dim, block);
                for (lane, &label) in labels.iter().enumerate() {
                    let sums = &mut all[label as usize * length..][..length];
                    sums[0] += statistics.visits[block][0][lane];
                    sums[1] += of_errors[lane];
                    sums[2] += of_splines[lane];
                    for i in 0..dim.get() {
                        for j in 0..dim.get() {
                            sums[LEADING_SUMS + i * dim.get() + j] +=
                                effects[i][lane] * effects[j][lane];
                        }
                    }
                }
            }
        );
        self.space.ratios.sums = all;
    }

    /// Σ and τ² together, unless either is fixed.
    fn recentre_scale(&mut self, law: InverseGamma) {
        let within = &self.term.within;
        let state = &mut *self.state;
        let root = &mut self.space.ratios.root;
        if within.dense.free_entries().is_empty()
            || within.free_ridge().is_some() != (within.ridge.size > 0)
        {
            return;
        }
        let mut unscaled = std::mem::take(&mut state.within_root);
        let log_prior = |log: f64| {
            root.iter_mut().zip(&unscaled).for_each(|(entry, x)| *entry = x * (0.5 * log).exp());
            within.log_density(root) + 0.5 * within.free.len() as f64 * log
        };
        let factor = state.recentre(law, |ratios| &mut ratios.spline, self.rng, log_prior);
        unscaled.iter_mut().for_each(|entry| *entry *= factor.sqrt());
        state.within_root = unscaled;
        state
            .clusters
            .iter_mut()
            .for_each(|cluster| cluster.ratios.set_scale(cluster.ratios.spline));
    }

    fn recentre_spline_variance(&mut self, law: InverseGamma) {
        let Some(place) = self.term.within.free_ridge() else { return };
        let prior = self.term.within.ridge.variance;
        let start = 2.0 * self.state.within_root[place].ln();
        let log_prior = |log: f64| prior.log_density(start + log);
        let factor = self.state.recentre(law, |ratios| &mut ratios.spline, self.rng, log_prior);
        self.state.within_root[place] *= factor.sqrt();
    }

    /// With `Ω = Σ_h Σ_h⁻¹`, the k occupied clusters give the root `L` the likelihood
    /// `|L|^(kν) exp(−½ c tr L'ΩL)`, where `c Σ` is the inverse Wishart's scale.
    fn recentre_covariance<const Q: usize>(&mut self, dim: Dim<Q>, prior: CovarianceRatios) {
        let dense = &self.term.within.dense;
        let TermState { within_root, partition, clusters, .. } = &mut *self.state;
        let before = dim.load_matrix(within_root);
        let mut precision = [[0.0; Q]; Q];
        let root_of =
            |ratios: &Ratios| -> Matrix<f64, Q> { dim.product(&before, &ratios.root(dim)) };
        for slot in partition.occupied() {
            dim.add_matrix(
                &mut precision,
                &dim.inner_square(&dim.invert_lower(&root_of(&clusters[slot].ratios))),
            );
        }
        let df = if prior.kind == CovarianceKind::Separate {
            prior.df
        } else {
            2.0 * prior.margin.shape
        };
        let power = df * partition.n_clusters() as f64;
        let mut root = before;
        for &(i, j) in dense.free_entries() {
            let start = root[i][j];
            let curvature = 2.0 * prior.margin.scale * precision[i][i];
            let others = (0..dim.get()).filter(|&k| k != i).map(|k| precision[i][k] * root[k][j]);
            let slope = 2.0 * prior.margin.scale * others.sum::<f64>();
            let log_density = |entry: f64| {
                root[i][j] = entry;
                dense.log_density(dim, &root) + power * root[j][j].ln()
                    - entry * (slope + 0.5 * entry * curvature)
            };
            root[i][j] = slice_step(start, 3.0 / curvature.sqrt(), self.rng, log_density);
        }
        let inverse = dim.invert_lower(&root);
        for slot in partition.occupied() {
            let ratios = &mut clusters[slot].ratios;
            ratios.set_root(dim, &dim.product(&inverse, &root_of(ratios)));
        }
        dim.store_matrix(&root, within_root);
    }
}

impl CovarianceRatios {
    /// Given the scatter of a cluster's effects over the centre, which have so many
    /// `spline_effects`.
    fn update<const Q: usize>(
        self,
        dim: Dim<Q>,
        ratios: &mut Ratios,
        scatter: &Scatter<Q>,
        spline_effects: usize,
        rng: &mut Generator,
    ) {
        let count = scatter.count as f64;
        let law = self.margin;
        let mut root = [[0.0; Q]; Q];
        match self.kind {
            CovarianceKind::Scaled => {
                let squares =
                    (0..dim.get()).map(|i| scatter.dense[i][i]).sum::<f64>() + scatter.ridge;
                return ratios.set_scale(law.draw_given(
                    count * (dim.get() + spline_effects) as f64,
                    squares,
                    rng,
                ));
            }
            CovarianceKind::Variances => (0..dim.get())
                .for_each(|i| root[i][i] = law.draw_given(count, scatter.dense[i][i], rng).sqrt()),
            CovarianceKind::Separate => {
                let scale =
                    dim.matrix(|i, j| scatter.dense[i][j] + 2.0 * law.scale * f64::from(i == j));
                root = rng.inverse_wishart_root(dim, self.df + count, &scale);
            }
        }
        ratios.set_root(dim, &root);
        if spline_effects > 0 {
            ratios.spline = law.draw_given(count * spline_effects as f64, scatter.ridge, rng);
        }
    }
}
