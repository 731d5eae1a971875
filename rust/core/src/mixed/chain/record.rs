//! Turning a chain's state into a reported draw, without touching that state or its random stream.

use crate::linalg::{Dim, MAX_DIM, Matrix, with_dim};
use crate::mixed::subject::gather_atoms;
use crate::mixed::{
    Atom, Centre, Chain, Draws, EffectPrior, Mixture, Model, Ratios, Term, TermDraws, TermState,
    padded,
};

use crate::random::Generator;
use crate::simd::{Blocks, LANES, Lanes, Real, unrolled, vectorised};

pub struct Recorder {
    pub draws: Draws,
    pub rng: Generator,
    /// By term.
    pub sums: Vec<SubjectSums>,
    /// The draws kept so far, in earlier runs too.
    kept: usize,
    subject_stride: usize,
    pub weights: Weights,
}

/// Those of the random measure in one draw, which all outcomes share.
#[derive(Default)]
pub struct Weights {
    /// For each slot, and then for any atoms that no slot holds.
    pub of_atoms: Vec<f64>,
    /// The base measure's own.
    pub unbroken: f64,
    /// With covariates of membership, each slot's coefficients.
    pub coefficients: Vec<f64>,
}

/// Over all kept draws, the sums of a subject's effects `b_i`, of `b_i b_i'`, and of their part
/// that is its cluster's.
pub struct SubjectSums {
    pub effects: Blocks,
    pub squares: Blocks,
    pub centres: Blocks,
}

impl Recorder {
    pub fn new(model: &Model, kept: usize, subject_stride: usize, rng: Generator) -> Self {
        let sums = model.terms.iter().map(|Term { widths, segments, .. }| {
            let [effects, squares, centres] =
                [1, widths.all, 1].map(|k| segments.zeros(k * widths.all));
            SubjectSums { effects, squares, centres }
        });
        let draws = Draws { terms: vec![TermDraws::default(); sums.len()], ..Draws::default() };
        Self { draws, rng, sums: sums.collect(), kept, subject_stride, weights: Weights::default() }
    }

    /// It draws the weights, unless they are `given`.
    pub fn record(&mut self, chain: &mut Chain, given: Option<&Weights>) {
        let draws = &mut self.draws;
        let keeps_subjects = self.kept.is_multiple_of(self.subject_stride);
        self.kept += 1;
        draws.log_likelihood.push(chain.log_likelihood());
        let model = chain.model;
        let common = &chain.state.common;
        let levels = &common.level_variances;
        draws.coefficients.extend(&common.coefficients);
        draws.error_variance.push(match levels.len() {
            0 => common.error_variance,
            count => levels.iter().sum::<f64>() / count as f64,
        });
        draws.smooth_variances.extend(&common.smooth_variances);
        draws.shape.extend(model.outcome.family.density.has_shape().then_some(common.shape));
        draws.rho.extend(model.outcome.errors.as_ref().map(|_| common.rho));
        draws.level_variances.extend(levels);
        draws.correlations.extend(&common.correlations);
        draws.zero_slope.extend(model.outcome.zero_slope.is_free().then_some(common.zero_slope));
        draws.zero_probability.extend(
            model.outcome.family.density.has_extra_zeros().then_some(common.zero_probability),
        );
        draws.transformation.extend(&common.transformation);
        draws.associations.extend(&common.associations);
        for (index, (term, state)) in model.terms.iter().zip(&chain.state.terms).enumerate() {
            let draws = &mut draws.terms[index];
            let q = term.widths.all;
            let centre = term.centre(common, &state.within_root);
            let corner = draws.within_cov.len();
            record_centre(centre, &mut draws.within_cov);
            state.curve_loadings.apply_to_covariance(&mut draws.within_cov[corner..], q);
            draws.curve_loadings.extend(&state.curve_loadings.entries);
            if let Some(df) = state.scales.df {
                let scales = (0..term.n_subjects()).map(|subject| state.scales.of(subject));
                draws.scale_df.push(df);
                draws.mean_scale.push(scales.clone().sum::<f64>() / scales.len().max(1) as f64);
                draws.scales.extend(scales.filter(|_| keeps_subjects).map(|scale| scale as f32));
            }
            if term.ratios.varies() {
                record_spread(centre, &term.ratios.draw(&mut self.rng), &mut draws.new_spreads);
                for slot in state.partition.occupied() {
                    record_spread(centre, &state.clusters[slot].ratios, &mut draws.spreads);
                }
            }
            draws.n_clusters.push(state.partition.n_clusters() as u32);
            let mut mean = [0.0; MAX_DIM];
            if let Some(mixture) = &term.mixture {
                let sizes = state.partition.sizes();
                let own = &mut self.weights;
                let rng = &mut self.rng;
                if given.is_none() {
                    own.unbroken = mixture.process.draw_weights(
                        state.concentration,
                        sizes,
                        rng,
                        &mut own.of_atoms,
                    );
                }
                let measure = Measure { term, mixture, state, weights: given.unwrap_or(own) };
                mean =
                    with_dim!(term.widths.cluster, |dim| measure.record_moments(dim, draws, rng));
                measure.record_clusters(&mean, keeps_subjects, draws);
            } else {
                for zeros in [&mut draws.base_cov, &mut draws.measure_cov] {
                    zeros.resize(draws.within_cov.len(), 0.0);
                }
            }
            draws.measure_mean.extend(&mean[..q]);
            let before = draws.effects.len();
            if keeps_subjects {
                draws.effects.resize(before + term.n_subjects() * q, 0.0);
            }
            self.sums[index].add(term, state, &mean, &mut draws.effects[before..]);
        }
    }
}

/// The covariance of all of `B`'s effects.
fn record_centre(Centre { term, root, .. }: Centre, into: &mut Vec<f64>) {
    let widths = term.widths;
    let corner = into.len();
    with_dim!(widths.subject, |dim| {
        embed(dim, &dim.outer_square(&term.within.sampler_root(dim, root)), 0, widths.all, into)
    });
    for i in widths.subject..widths.effects() {
        into[corner + i * (widths.all + 1)] = term.within.ridge_sd(root).powi(2);
    }
}

fn record_spread(centre: Centre, ratios: &Ratios, into: &mut Vec<f64>) {
    with_dim!([], centre.term.widths.subject, |dim| {
        let spread = centre.times::<f64, _>(dim, ratios);
        into.extend([ratios.error, spread.spline_variance]);
        into.extend(dim.entries(&dim.outer_square(&spread.root)));
    })
}

/// Appends a matrix of the size `all`, with this one on its diagonal from the `first` entry on.
fn embed<const Q: usize>(
    dim: Dim<Q>,
    matrix: &Matrix<f64, Q>,
    first: usize,
    all: usize,
    into: &mut Vec<f64>,
) {
    let corner = into.len() + first * (all + 1);
    into.resize(into.len() + all * all, 0.0);
    (0..dim.get()).for_each(|i| dim.store(&matrix[i], &mut into[corner + i * all..]));
}

/// `G`, drawn given the partition.
struct Measure<'a> {
    term: &'a Term,
    mixture: &'a Mixture<EffectPrior>,
    state: &'a TermState,
    weights: &'a Weights,
}

impl Measure<'_> {
    /// Returns the mean, over all the term's columns.
    fn record_moments<const Q: usize>(
        &self,
        dim: Dim<Q>,
        draws: &mut TermDraws,
        rng: &mut Generator,
    ) -> Atom {
        let Self { term, mixture, state, .. } = self;
        let first = self.term.widths.first_cluster_column();
        let base_root = dim.load_matrix(&mixture.base.base_measure(&state.base_root).root);
        let base_cov = dim.outer_square(&base_root);
        let mut mean = [0.0; Q];
        let mut cov = dim.matrix(|i, j| self.weights.unbroken * base_cov[i][j]);
        for (slot, &weight) in self.weights.of_atoms.iter().enumerate() {
            let atom = match state.partition.sizes().get(slot) {
                Some(1..) => dim.load(&state.clusters[slot].atom),
                _ => dim.apply(&base_root, &rng.normals(dim)),
            };
            dim.add_scaled(&mut mean, weight, &atom);
            dim.add_outer(&mut cov, &dim.vector(|i| weight * atom[i]), &atom);
        }
        dim.add_outer(&mut cov, &dim.vector(|i| -mean[i]), &mean);
        embed(dim, &base_cov, first, term.widths.all, &mut draws.base_cov);
        embed(dim, &cov, first, term.widths.all, &mut draws.measure_cov);
        let mut whole = padded(&mean);
        whole.rotate_right(first);
        whole
    }

    fn record_clusters(&self, mean: &Atom, keeps_labels: bool, draws: &mut TermDraws) {
        let Self { term, state, .. } = self;
        let sizes = self.state.partition.sizes();
        let first = term.widths.first_cluster_column();
        let mut ranks = vec![0; sizes.len()];
        draws.concentration.push(state.concentration);
        draws
            .last_stick_used
            .extend(self.mixture.process.truncation().map(|end| sizes[end - 1] > 0));
        for (slot, rank) in state.partition.occupied().zip(0..) {
            let centred = |i: usize| {
                if i < first { 0.0 } else { state.clusters[slot].atom[i - first] - mean[i] }
            };
            draws.atoms.extend((0..term.widths.all).map(centred));
            draws.weights.push(self.weights.of_atoms[slot]);
            let width = self.weights.coefficients.len() / sizes.len();
            draws.membership.extend(&self.weights.coefficients[slot * width..][..width]);
            draws.sizes.push(sizes[slot]);
            ranks[slot] = rank;
        }
        if keeps_labels {
            draws.labels.extend(state.partition.labels().iter().map(|&slot| ranks[slot as usize]));
        }
    }
}

impl SubjectSums {
    /// Also writes the effects to `kept`, unless that is empty.
    fn add(&mut self, term: &Term, state: &TermState, mean: &Atom, kept: &mut [f32]) {
        let Term { widths, segments, .. } = term;
        let q = term.widths.all;
        let mut kept = kept.chunks_mut(segments.length * LANES * q.max(1));
        let [effects, squares, centres] = [&mut self.effects, &mut self.squares, &mut self.centres]
            .map(|sums| sums.parts(segments.length));
        let parts =
            effects.zip(squares).zip(centres).map(|sums| (sums, kept.next().unwrap_or_default()));
        segments.threads.for_each(parts, &|(((mut sums, mut squares), mut centres), kept)| {
            vectorised!(
                segments.level,
                unrolled!(q, {
                    let mut kept = kept.chunks_exact_mut(q);
                    let mut atoms = [Lanes::ZERO; MAX_DIM];
                    let mut effects = [Lanes::ZERO; MAX_DIM];
                    let mut own = [Lanes::ZERO; MAX_DIM];
                    for block in sums.numbers() {
                        state.write_coefficients(block, &mut own[..widths.effects()]);
                        gather_atoms(state, block, &mut atoms[widths.first_cluster_column()..q]);
                        for i in 0..q {
                            let centre = atoms[i] - mean[i];
                            effects[i] = centre + own[i];
                            centres[block][i] += centre;
                            sums[block][i] += effects[i];
                        }
                        for i in 0..q {
                            for j in 0..q {
                                squares[block][i * q + j] += effects[i] * effects[j];
                            }
                        }
                        for (lane, subject) in (0..LANES).zip(&mut kept) {
                            (0..q).for_each(|i| subject[i] = effects[i][lane] as f32);
                        }
                    }
                })
            )
        });
    }
}
