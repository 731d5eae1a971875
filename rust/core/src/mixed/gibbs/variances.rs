//! Hamiltonian moves of σ², Σ and τ², with every `e_i` integrated out. Any ratios stay as they are.

use crate::linalg::{Dim, Matrix, with_dim};
use crate::mcmc::Hamiltonian;
use crate::mixed::subject::likelihood::{Loadings, Spread, SubjectLikelihood, log_constant};
use crate::mixed::{Centre, Model, Subjects, Term, TermState, Turn};
use crate::prior::{Covariance, VariancePrior};
use crate::simd::{LANES, Lanes, LogProduct, Real, vectorised};
use std::ops::Range;

/// Up to this many free entries of Σ, one leap crosses the conditional.
const FEW_ENTRIES: usize = 3;
/// The prior's gradient is taken from differences over this share of an entry's scale.
const NUDGE: f64 = 1e-6;

/// A position has the free entries of the root and then, unless it is fixed, `log σ²`.
pub struct VarianceMove {
    pub hamiltonian: Hamiltonian,
    position: Vec<f64>,
    root: Vec<f64>,
}

impl VarianceMove {
    /// Without Σ there is nothing to integrate out, and σ² is conjugate.
    pub fn new(model: &Model, term: &Term) -> Self {
        let size =
            term.within.free.len() + usize::from(term.widths.subject > 0 && model.error.is_free());
        let hamiltonian =
            Hamiltonian::new(size, (term.statistics.n_rows.max(1) as f64).sqrt().recip());
        let root = vec![0.0; term.within.root_length()];
        Self { hamiltonian, position: Vec::with_capacity(size), root }
    }
}

/// Sums over all subjects. The slopes are found only if asked for.
struct Marginal<const Q: usize> {
    log_likelihood: f64,
    misfit: f64,
    /// Twice the gradient by a shared Σ: `Σ_i (a_i a_i' − R_i'V_i⁻¹R_i)`, `a_i = R_i'V_i⁻¹t_i`.
    /// Where clusters differ in Σ, each term is multiplied by its `Σ_h`.
    slope: Matrix<f64, Q>,
    /// The derivative by `log τ`.
    spline_slope: f64,
}

/// One segment's part of a [`Marginal`].
struct Sums<const Q: usize> {
    misfit: f64,
    log_determinant: f64,
    slope: Matrix<f64, Q>,
    spline_slope: f64,
}

impl<const Q: usize> Marginal<Q> {
    fn new(
        dim: Dim<Q>,
        centre: Centre,
        subjects: &Subjects,
        state: &TermState,
        with_slope: bool,
    ) -> Self {
        let statistics = &subjects.statistics;
        let ratios = &centre.term.ratios;
        let segment = |blocks: Range<usize>| {
            vectorised!(subjects.segments.level, {
                let [mut misfit, mut log_ratios, mut spline_slope] = [Lanes::ZERO; 3];
                let mut inverse_determinants = LogProduct::ONE;
                let mut slope = [[Lanes::ZERO; Q]; Q];
                let mut spreads = centre.by_subject(dim, state);
                spreads.for_each(
                    blocks,
                    #[inline(always)]
                    |block, spread| {
                        let loadings = statistics.loadings(dim, block);
                        let likelihood = spread.likelihood(&loadings, &subjects.deviations[block]);
                        misfit += likelihood.misfit();
                        likelihood.inverse_determinant(
                            #[inline(always)]
                            |part| inverse_determinants.multiply(part),
                        );
                        if ratios.error.is_some() {
                            let below = statistics.visits[block][0] - dim.get() as f64;
                            log_ratios +=
                                below * (spread.error_variance / centre.error_variance).ln();
                        }
                        if with_slope {
                            let (mut of_block, of_splines) =
                                slopes(spread, &loadings, &likelihood, &subjects.deviations[block]);
                            spline_slope += of_splines;
                            if ratios.covariance.is_some() {
                                for i in 0..dim.get() {
                                    of_block[i] = spread.times_cov(&of_block[i]);
                                }
                            }
                            for i in 0..dim.get() {
                                for j in 0..dim.get() {
                                    slope[i][j] += of_block[i][j];
                                }
                            }
                        }
                    },
                );
                let log_determinant = (log_ratios - inverse_determinants.ln()).sum();
                Sums {
                    misfit: misfit.sum(),
                    log_determinant,
                    slope: dim.matrix(|i, j| slope[i][j].sum()),
                    spline_slope: spline_slope.sum(),
                }
            })
        };
        let mut misfit = subjects.pooled_squares / centre.error_variance;
        let mut slope = [[0.0; Q]; Q];
        let mut spline_slope = 0.0;
        let beside = statistics.n_blocks() * LANES * dim.get();
        let mut log_determinant = log_constant(centre.error_variance, statistics.n_rows, beside);
        subjects.segments.fold(&segment, |part| {
            misfit += part.misfit;
            log_determinant += part.log_determinant;
            spline_slope += part.spline_slope;
            dim.add_matrix(&mut slope, &part.slope);
        });
        Self { log_likelihood: -0.5 * (log_determinant + misfit), misfit, slope, spline_slope }
    }
}

/// A block's terms of the two slopes, for a shared Σ.
#[inline(always)]
fn slopes<const Q: usize>(
    spread: &Spread<Lanes, Q>,
    loadings: &Loadings<Lanes, Q>,
    SubjectLikelihood { factor, deviation, .. }: &SubjectLikelihood<Lanes, Q>,
    deviations: &[Lanes],
) -> (Matrix<Lanes, Q>, Lanes) {
    let dim = spread.dim;
    let weighed = factor.weigh(&factor.forward(deviation));
    let mut columns = dim.transpose(&loadings.triangle);
    let mut scores = [Lanes::ZERO; Q];
    let mut slope = [[Lanes::ZERO; Q]; Q];
    let mut of_splines = Lanes::ZERO;
    for i in 0..dim.get() {
        columns[i] = factor.forward(&columns[i]);
        scores[i] = dim.dot(&columns[i], &weighed);
        let column = factor.weigh(&columns[i]);
        for j in 0..i + 1 {
            slope[i][j] = scores[i] * scores[j] - dim.dot(&column, &columns[j]);
            slope[j][i] = slope[i][j];
        }
    }
    for (entries, &row) in loadings.each_spline_effect(dim).zip(&deviations[dim.get()..]) {
        let spline_effect = spread.spline_effect(entries);
        let of_row = spline_effect.length * spline_effect.precision;
        let left = spread.error_variance * spline_effect.precision;
        let column = factor.forward(&dim.vector(|i| spline_effect.beside[i] * left));
        let score = of_row * row + dim.dot(&column, &weighed);
        of_splines += score * score
            - of_row * spline_effect.length
            - dim.dot(&factor.weigh(&column), &column);
    }
    (slope, of_splines * spread.spline_variance)
}

/// The slope of a variance's log prior in its logarithm.
fn prior_slope(prior: VariancePrior, variance: f64) -> f64 {
    (prior.log_density(variance.ln() + NUDGE) - prior.log_density(variance.ln())) / NUDGE
}

/// The conditional posterior of a position.
pub struct VarianceTarget<'a> {
    pub model: &'a Model,
    pub term: &'a Term,
    pub subjects: &'a Subjects,
    pub state: &'a TermState,
    /// σ², for a position that lacks it.
    pub error_variance: f64,
}

impl VarianceTarget<'_> {
    /// Also writes the gradient. `root` brings the entries that are not free.
    pub fn log_density(&self, root: &mut [f64], position: &[f64], gradient: &mut [f64]) -> f64 {
        let Self { model, term, subjects, state, .. } = *self;
        let within = &term.within;
        let free = within.free.len();
        let error_variance = position.get(free).map_or(self.error_variance, |log| log.exp());
        let prior = within.unpack(position, root) + model.error.log_density(error_variance.ln());
        let centre = Centre { term, error_variance, root };
        with_dim!(hot term.widths.subject, |dim| {
            let marginal = Marginal::new(dim, centre, subjects, state, true);
            let factor = match term.ratios.covariance {
                None => within.sampler_root(dim, root),
                Some(_) => dim.transpose(&within.whitener(dim, root)),
            };
            let by_sampler_root = dim.product(&marginal.slope, &factor);
            let dense_root = dim.load_matrix(root);
            let of_within =
                gradient_by_root(dim, &within.dense, &dense_root, &by_sampler_root, gradient);
            if let Some(place) = within.free_ridge() {
                let of_prior = prior_slope(within.ridge.variance, root[place].powi(2));
                gradient[free - 1] = marginal.spline_slope + 2.0 * of_prior;
            }
            if let Some(by_variance) = gradient.get_mut(free) {
                // Scaling all variances together has a plain derivative, from which the others' is
                // taken.
                let of_effects = of_within + marginal.spline_slope;
                *by_variance = 0.5 * (marginal.misfit - term.statistics.n_rows as f64 - of_effects)
                    + prior_slope(model.error, error_variance);
            }
            prior + marginal.log_likelihood
        })
    }
}

/// Also returns the likelihood's derivative by a common factor of the root.
fn gradient_by_root<const Q: usize>(
    dim: Dim<Q>,
    within: &Covariance,
    root: &Matrix<f64, Q>,
    by_sampler_root: &Matrix<f64, Q>,
    gradient: &mut [f64],
) -> f64 {
    let by_root = dim.product(&dim.transpose(&within.basis(dim)), by_sampler_root);
    let unmoved = within.log_density(dim, root);
    for (&(i, j), entry) in within.free_entries().iter().zip(gradient) {
        let mut moved = *root;
        let nudge = NUDGE * root[i][i];
        moved[i][j] += nudge;
        let by_entry = by_root[i][j] + (within.log_density(dim, &moved) - unmoved) / nudge;
        *entry = if i == j { by_entry * root[i][i] + 1.0 } else { by_entry };
    }
    (0..dim.get()).map(|i| dim.dot(&by_root[i], &root[i])).sum()
}

impl Turn<'_> {
    /// Of the rows as they were read, given the labels and the clusters.
    pub fn marginal_log_likelihood(&self) -> f64 {
        let subjects = &self.space.subjects;
        with_dim!(hot self.term.widths.subject, |dim| {
            Marginal::new(dim, self.centre(), subjects, self.state, false).log_likelihood
        })
    }

    /// Sets the root from a position. Returns its log prior density plus the marginal
    /// log-likelihood.
    pub fn try_covariance(&mut self, position: &[f64]) -> f64 {
        self.term.within.unpack(position, &mut self.state.within_root)
            + self.marginal_log_likelihood()
    }

    pub fn update_variances_marginally(&mut self, warming_up: bool) {
        let Self { model, term, common, state, space, rng, .. } = self;
        let VarianceMove { hamiltonian, position, root } = &mut space.variances;
        if term.widths.subject == 0 {
            return;
        }
        term.within.pack(&state.within_root, position);
        let free = position.len();
        position.extend(model.error.is_free().then(|| common.error_variance.ln()));
        root.copy_from_slice(&state.within_root);
        let is_small = term.within.dense.free_entries().len() <= FEW_ENTRIES;
        let (trajectories, leaps) = if is_small { (1, 1) } else { (2, 5) };
        for _ in 0..trajectories {
            let error_variance = common.error_variance;
            let target =
                VarianceTarget { model, term, subjects: &space.subjects, state, error_variance };
            let log_density =
                &mut |at: &[f64], gradient: &mut [f64]| target.log_density(root, at, gradient);
            if hamiltonian.travel(position, leaps, warming_up, rng, log_density) {
                common.error_variance = position.get(free).map_or(error_variance, |log| log.exp());
                term.within.unpack(position, &mut state.within_root);
            }
        }
    }
}
