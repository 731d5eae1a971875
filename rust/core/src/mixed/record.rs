//! Turning a chain's state into a reported draw, without touching the chain or its random stream.

use super::Draws;
use super::chain::{Chain, State};
use super::model::{Mixture, Model};
use super::subjects::gather_atoms;
use super::variances::log_likelihood;
use crate::linalg::{Dim, Matrix, Vector};
use crate::prior::Covariance;
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, vectorised};
use std::f64::consts::TAU;

pub struct Recorder<const Q: usize> {
    pub draws: Draws,
    pub rng: Generator,
    /// The draws kept before those in `draws`.
    pub earlier: usize,
    subject_stride: usize,
    weights: Vec<f64>,
    /// Each slot's rank among the occupied ones.
    ranks: Vec<u32>,
    moments: Vec<Moments<Q>>,
}

#[derive(Clone)]
struct Moments<const Q: usize> {
    effects: Vector<Lanes, Q>,
    squares: Matrix<Lanes, Q>,
    centres: Vector<Lanes, Q>,
}

impl<const Q: usize> Recorder<Q> {
    pub fn new(model: &Model<Q>, subject_stride: usize, rng: Generator) -> Self {
        let zero = [Lanes::ZERO; Q];
        let moments = Moments { effects: zero, squares: [zero; Q], centres: zero };
        Self {
            draws: Draws::default(),
            rng,
            earlier: 0,
            subject_stride,
            weights: Vec::new(),
            ranks: Vec::new(),
            moments: vec![moments; model.statistics.roots.len()],
        }
    }

    pub fn record(&mut self, model: &Model<Q>, chain: &Chain<Q>) {
        let (dim, state, draws) = (model.statistics.dim, &chain.state, &mut self.draws);
        let kept = self.earlier + draws.error_variance.len();
        let keep_subjects = kept.is_multiple_of(self.subject_stride);
        draws.coefficients.extend(&state.coefficients);
        draws.error_variance.push(state.error_variance);
        draws.smooth_variances.extend(&state.smooth_variances);
        draws.log_likelihood.push(
            log_likelihood(model, &chain.subjects, state.error_variance, &state.within_root)
                - 0.5 * model.statistics.n_rows as f64 * TAU.ln(),
        );
        if let Some(within) = &model.within {
            let cov = dim.outer_square(&within.sampler_root(&state.within_root));
            draws.within_cov.extend(dim.entries(&cov));
        }
        let mean = match &model.mixture {
            Some(mixture) => self.record_measure(dim, mixture, state, keep_subjects),
            None => [0.0; Q],
        };
        self.record_subjects(model, chain, &mean, keep_subjects);
    }

    /// Draws `G` given the partition, and returns its mean.
    fn record_measure(
        &mut self,
        dim: Dim<Q>,
        mixture: &Mixture<Covariance<Q>>,
        state: &State<Q>,
        keep_labels: bool,
    ) -> Vector<f64, Q> {
        let Self { draws, rng, weights, ranks, .. } = self;
        let (sizes, base_root) =
            (state.partition.sizes(), mixture.base.sampler_root(&state.base_root));
        let base_cov = dim.outer_square(&base_root);
        let unbroken = mixture.process.draw_weights(state.concentration, sizes, rng, weights);
        let (mut mean, mut cov) = ([0.0; Q], dim.matrix(|i, j| unbroken * base_cov[i][j]));
        for (slot, &weight) in weights.iter().enumerate() {
            let atom = match sizes.get(slot) {
                Some(1..) => state.atoms[slot],
                _ => dim.apply(&base_root, &rng.normals(dim)),
            };
            dim.add_scaled(&mut mean, weight, &atom);
            dim.add_outer(&mut cov, &dim.vector(|i| weight * atom[i]), &atom);
        }
        dim.add_outer(&mut cov, &dim.vector(|i| -mean[i]), &mean);

        draws.base_cov.extend(dim.entries(&base_cov));
        draws.concentration.push(state.concentration);
        draws.n_clusters.push(state.partition.n_clusters() as u32);
        draws.measure_mean.extend(&mean[..dim.get()]);
        draws.measure_cov.extend(dim.entries(&cov));
        draws.last_stick_used.extend(mixture.process.truncation().map(|end| sizes[end - 1] > 0));
        ranks.resize(sizes.len(), 0);
        for (slot, rank) in state.partition.occupied().zip(0..) {
            draws.atoms.extend((0..dim.get()).map(|i| state.atoms[slot][i] - mean[i]));
            draws.weights.push(weights[slot]);
            draws.sizes.push(sizes[slot]);
            ranks[slot] = rank;
        }
        if keep_labels {
            draws.labels.extend(state.partition.labels().iter().map(|&slot| ranks[slot as usize]));
        }
        mean
    }

    fn record_subjects(
        &mut self,
        model: &Model<Q>,
        chain: &Chain<Q>,
        mean: &Vector<f64, Q>,
        keep: bool,
    ) {
        let (dim, state) = (model.statistics.dim, &chain.state);
        let (q, before) = (dim.get(), self.draws.effects.len());
        self.draws
            .effects
            .resize(before + usize::from(keep) * model.statistics.n_subjects * q, 0.0);
        let mut kept = self.draws.effects[before..].chunks_mut(model.segment() * LANES * q.max(1));
        let parts =
            model.split(&mut self.moments).map(|part| (part, kept.next().unwrap_or_default()));
        model.team.for_each(parts, &|((blocks, moments), kept)| {
            vectorised!(model.moves.level, {
                let mut kept = kept.chunks_exact_mut(q);
                for (block, moments) in blocks.zip(moments) {
                    let mut effects =
                        gather_atoms(dim, state.partition.labels(), &state.atoms, block);
                    for i in 0..dim.get() {
                        let centre = effects[i] - mean[i];
                        effects[i] = centre + chain.subjects.effects[block][i];
                        moments.centres[i] += centre;
                        moments.effects[i] += effects[i];
                    }
                    dim.add_outer(&mut moments.squares, &effects, &effects);
                    for (lane, own) in (0..LANES).zip(&mut kept) {
                        (0..dim.get()).for_each(|i| own[i] = effects[i][lane] as f32);
                    }
                }
            })
        });
    }

    /// The sums of `b_i`, `b_i b_i'` and `φ[c_i]`, subject by subject.
    pub fn sums(&self, model: &Model<Q>) -> [Vec<f64>; 3] {
        let (q, [mut effects, mut squares, mut centres]) =
            (model.statistics.dim.get(), [Vec::new(), Vec::new(), Vec::new()]);
        for subject in 0..model.statistics.n_subjects {
            let (moments, lane) = (&self.moments[subject / LANES], subject % LANES);
            for i in 0..q {
                effects.push(moments.effects[i][lane]);
                squares.extend((0..q).map(|j| moments.squares[i][j][lane]));
                centres.push(moments.centres[i][lane]);
            }
        }
        [effects, squares, centres]
    }

    pub fn set_sums(&mut self, model: &Model<Q>, [effects, squares, centres]: [&[f64]; 3]) {
        let q = model.statistics.dim.get();
        for subject in 0..model.statistics.n_subjects {
            let (moments, lane) = (&mut self.moments[subject / LANES], subject % LANES);
            for (i, at) in (subject * q..).take(q).enumerate() {
                moments.effects[i][lane] = effects[at];
                (0..q).for_each(|j| moments.squares[i][j][lane] = squares[at * q + j]);
                moments.centres[i][lane] = centres[at];
            }
        }
    }
}
