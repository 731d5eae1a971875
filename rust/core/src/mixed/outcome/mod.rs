//! The outcome: its rows, family and errors, and how they are shown to the engine as Gaussian rows.

mod approximation;
mod correlation;
mod errors;
mod latent;
mod levels;
mod open_clusters;
mod open_subjects;
mod transformation_move;
mod unstructured;
mod working_rows;

pub use correlation::{Correlation, Dependence, MAX_OCCASIONS, Structure, decay, exchangeable};
pub use latent::{Intervals, Latent};
pub use working_rows::{Predictors, WorkingRows};

use super::metropolis::Acceptance;
use super::{Chain, Common, Data, Moves, Segments, Specification};
use crate::Result;
use crate::error::{is_positive, require};
use crate::family::{Density, Expansion, GaussianRow, Likelihood, Observed, SampledFamily};
use crate::mcmc::slice_step;
use crate::prior::{PositivePrior, UniformPrior};
use crate::random::Generator;
use crate::simd::{Column, LANES, Lanes};
use errors::Errors;

#[derive(Clone)]
pub struct Outcome {
    pub family: SampledFamily,
    pub errors: Option<Errors>,
    pub latent: Option<Latent>,
    shape: PositivePrior,
    /// They are fixed at 0 unless the family has extra zeros.
    pub zero_probability: UniformPrior,
    pub zero_slope: UniformPrior,
    observed: Vec<Observed>,
    pub values: Column,
    pub weights: Column,
    pub offset: Column,
    pub segments: Segments,
    /// The last rows, which are levels and no measurements.
    pub n_levels: usize,
    /// The distinct rows, as far as the constants can tell, and how often each occurs.
    tallies: Vec<(Observed, f64)>,
}

/// Rows with the same constants as all of these, and how many each stands for.
fn tally(rows: &[Observed], density: &dyn Density) -> Vec<(Observed, f64)> {
    let is_log_linear = density.has_log_linear_constant();
    let key = |row: &Observed| {
        let y = if is_log_linear || density.has_variance() { 0.0 } else { row.y };
        [y, row.weight, row.trials].map(f64::to_bits)
    };
    let mut rows = rows.to_vec();
    rows.sort_by_key(key);
    let one_for_all = |run: &[Observed]| {
        let mean_log = || run.iter().map(|row| row.y.ln()).sum::<f64>() / run.len() as f64;
        (
            Observed { y: if is_log_linear { mean_log().exp() } else { run[0].y }, ..run[0] },
            run.len() as f64,
        )
    };
    rows.chunk_by(|a, b| key(a) == key(b)).map(one_for_all).collect()
}

impl Outcome {
    pub fn new(
        data: &Data,
        priors: &Specification,
        kept_rows: usize,
        moves: Moves,
    ) -> Result<Self> {
        let Data { family, response, weights, trials, offset, .. } = data;
        let aligned = [weights, trials, offset].iter().all(|column| column.len() == response.len());
        let usable = weights.iter().chain(trials).copied().all(is_positive)
            && offset.iter().all(|x| x.is_finite());
        require(aligned && usable, "the response does not fit the rows")?;
        priors.error.check()?;
        priors.shape.check()?;
        let errors = data.structure.as_ref().map(|structure| Errors::new(data, structure, priors));
        let row =
            |row: usize| Observed { y: response[row], weight: weights[row], trials: trials[row] };
        let observed: Vec<_> = (0..kept_rows).map(row).collect();
        let first = &data.terms[0];
        let n_levels = if data.has_levels { first.n_subjects } else { 0 };
        let last_subjects = first.subjects.iter().rev().take(n_levels).map(|&i| i as usize);
        let has_rows = n_levels <= kept_rows
            && last_subjects.eq((0..n_levels).rev())
            && first.subjects.iter().all(|&i| (i as usize) < n_levels)
            && data.structure.is_none();
        require(!data.has_levels || has_rows, "each subject needs a row for its level")?;
        let tallies = tally(&observed[..kept_rows - n_levels], family.density);
        let [mut values, weights, offset]: [Column; 3] =
            [response, weights, offset].map(|x| x.iter().take(kept_rows).copied().collect());
        let errors = errors.transpose()?;
        let shape = priors.shape.clone();
        let latent =
            data.intervals.as_ref().map(|intervals| Latent::new(data, intervals)).transpose()?;
        if let Some(latent) = &latent {
            values = latent.guesses(&[]);
        }
        let [[least, most], slopes] = match family.density.has_extra_zeros() {
            true => [priors.zero_probability, priors.zero_slope],
            false => [[0.0; 2]; 2],
        };
        require(
            slopes.is_sorted() && slopes.iter().all(|end| end.is_finite()),
            "a range must rise",
        )?;
        require(
            (0.0..1.0).contains(&least) && (least..=1.0).contains(&most),
            "a probability lies from 0 to 1",
        )?;
        let zero_probability = UniformPrior([least, most]);
        Ok(Self {
            family: *family,
            errors,
            latent,
            shape,
            zero_probability,
            zero_slope: UniformPrior(slopes),
            observed,
            values,
            weights,
            offset,
            segments: Segments::new(
                kept_rows.div_ceil(LANES),
                data.shared.ncols(),
                moves.least_segment,
                moves.level,
            ),
            n_levels,
            tallies,
        })
    }

    pub fn n_rows(&self) -> usize {
        self.observed.len()
    }

    /// Whether the rows are not Gaussian, even given a latent scale each.
    pub fn is_approximated(&self) -> bool {
        !self.family.density.has_variance()
    }

    pub fn first_shape(&self) -> f64 {
        match self.shape {
            PositivePrior::Gamma { .. } => self.family.density.first_shape(&self.observed),
            PositivePrior::Grid { .. } => self.shape.start(),
        }
    }

    pub fn likelihood(&self, common: &Common) -> Likelihood {
        self.family
            .at(common.error_variance, common.shape)
            .with_zeros(common.zero_probability, common.zero_slope)
    }

    /// Expands the likelihood at the predictors of the blocks from the `first` on. Hands over a few
    /// blocks at a time, with the number of the first of them.
    fn expand(
        &self,
        likelihood: &Likelihood,
        weights: &Column,
        first: usize,
        etas: &[Lanes],
        take: &mut dyn FnMut(usize, &[Expansion]),
    ) {
        const AT_ONCE: usize = 32;
        let mut expansions = [Expansion::ZERO; AT_ONCE];
        for (start, etas) in (first..).step_by(AT_ONCE).zip(etas.chunks(AT_ONCE)) {
            let expansions = &mut expansions[..etas.len()];
            likelihood.expand(&self.values.0[start..], &weights.0[start..], etas, expansions);
            take(start, expansions);
        }
    }

    /// Of independent rows, at the working rows' current predictors.
    fn log_likelihood(&self, likelihood: &Likelihood, rows: &WorkingRows) -> f64 {
        let segment = |blocks: std::ops::Range<usize>| {
            let first = blocks.start;
            let etas = &rows.current.etas.0[blocks];
            let mut sum = 0.0;
            self.expand(likelihood, &rows.weights, first, etas, &mut |start, some| {
                for (block, Expansion { log, .. }) in (start..).zip(some) {
                    sum += match self.n_rows() - block * LANES {
                        LANES.. => log.sum(),
                        left => log.values()[..left].iter().sum(),
                    };
                }
            });
            sum
        };
        let constants = self.tallies.iter().map(|&(row, count)| count * likelihood.constant(row));
        let mut sum = constants.sum();
        self.segments.fold(&segment, |part| sum += part);
        sum
    }

    /// Sets the working rows' targets and precisions one by one, with a stream for each segment.
    fn draw_rows(
        &self,
        columns: [&mut Column; 2],
        seed: u64,
        draw: impl Fn(usize, &mut Generator) -> GaussianRow + Sync,
    ) {
        self.segments.update_rows(columns, &|first, [targets, precisions]| {
            let rng = &mut Generator::keyed(seed, [first as u64]);
            for at in 0..(targets.len() * LANES).min(self.n_rows() - first * LANES) {
                let GaussianRow { target, precision } = draw(first * LANES + at, rng);
                targets[at / LANES][at % LANES] = target;
                precisions[at / LANES][at % LANES] = precision;
            }
            0.0
        });
    }
}

impl Chain<'_> {
    /// Makes the working rows the data, or exact given fresh latent values. Returns whether this
    /// sweep has such rows, which depends on nothing that they are used to update.
    pub fn show_exact_rows(&mut self, warming_up: bool) -> bool {
        let outcome = &self.model.outcome;
        let density = self.model.outcome.family.density;
        if let Some(latent) = &outcome.latent {
            self.show_latent_rows(latent, warming_up);
        }
        if density.is_gaussian() {
            return true;
        }
        let likelihood = outcome.likelihood(&self.state.common);
        let Moves { latent_rate, .. } = self.model.moves;
        // Clusters owe these sweeps their heavy atoms. Other models need them only to leave a tail.
        let is_needed = warming_up || self.model.terms[0].mixture.is_some();
        let rate = if is_needed { latent_rate } else { latent_rate * latent_rate };
        let wanted =
            !outcome.is_approximated() || (outcome.n_levels == 0 && self.rng.uniform() < rate);
        if !(wanted && density.has_latent_rows(&likelihood, &outcome.observed)) {
            return false;
        }
        self.predict();
        let WorkingRows { targets, precisions, weights, current, are_read, .. } = &mut self.rows;
        outcome.draw_rows([targets, precisions], self.rng.branch(), |row, rng| {
            let weighed = Observed { weight: weights[row], ..outcome.observed[row] };
            let drawn = density.latent_row(&likelihood, weighed, current.etas[row], rng);
            GaussianRow {
                precision: drawn.precision * (outcome.weights[row] / weights[row]),
                ..drawn
            }
        });
        *are_read = false;
        true
    }

    /// Makes the working rows the likelihood's Gaussian approximation, if the outcome needs one.
    pub fn show_approximate_rows(&mut self) -> bool {
        let rows = &mut self.rows;
        let needed = self.model.outcome.is_approximated();
        if needed && !rows.are_read {
            rows.approximation.write(&mut rows.precisions, &mut rows.targets);
        }
        needed
    }

    /// The family's own parameters with σ², or the errors' structure, with any latent values
    /// integrated out.
    pub fn update_outcome(&mut self) {
        let model = self.model;
        let outcome = &self.model.outcome;
        let has_shape = outcome.family.density.has_shape();
        let learns_zeros = outcome.zero_probability.is_free() || outcome.zero_slope.is_free();
        if !has_shape && !learns_zeros && outcome.errors.is_none() {
            return;
        }
        self.predict();
        let common = &mut self.state.common;
        let rows = &mut self.rows;
        let rng = &mut self.rng;
        if let Some(errors) = &outcome.errors {
            return errors.update(outcome, common, rows, rng);
        }
        let likelihood = outcome.likelihood(common);
        let with_zeros = |probability, slope| {
            outcome.log_likelihood(&likelihood.with_zeros(probability, slope), rows)
        };
        if outcome.zero_probability.is_free() {
            let given_slope = |probability| with_zeros(probability, common.zero_slope);
            common.zero_probability =
                outcome.zero_probability.update(common.zero_probability, 1.0, rng, given_slope);
        }
        if outcome.zero_slope.is_free() {
            let given_probability = |slope| with_zeros(common.zero_probability, slope);
            common.zero_slope =
                outcome.zero_slope.update(common.zero_slope, 0.3, rng, given_probability);
        }
        let log_likelihood = |variance, shape| {
            let likelihood = outcome.family.at(variance, shape);
            outcome.log_likelihood(
                &likelihood.with_zeros(common.zero_probability, common.zero_slope),
                rows,
            )
        };
        if has_shape {
            common.shape = outcome
                .shape
                .update(common.shape, rng, |shape| log_likelihood(common.error_variance, shape));
        }
        if model.error.is_free() {
            let log_density =
                |log: f64| log_likelihood(log.exp(), common.shape) + model.error.log_density(log);
            common.error_variance =
                slice_step(common.error_variance.ln(), 0.5, rng, log_density).exp();
        }
    }

    /// Ends a sweep of the warm-up, whose proposals do not count.
    pub fn tune_outcome(&mut self) {
        self.rows.acceptance = Acceptance::default();
        if self.model.outcome.is_approximated() {
            self.predict();
            let rate = self.rows.approximation.next_rate();
            self.move_approximation(rate);
        }
    }

    /// What a draw reports.
    pub fn log_likelihood(&mut self) -> f64 {
        if !self.model.rereads_rows {
            let turn = self.turn(0);
            let visits = &turn.term.statistics.visits;
            let scaled = 0..turn.state.scales.df.map_or(0, |_| turn.term.n_subjects());
            let log_scales = scaled.map(|i| visits.get(i, 0) * turn.state.scales.of(i).ln());
            return turn.marginal_log_likelihood() - 0.5 * log_scales.sum::<f64>();
        } else if let Some(latent) = &self.model.outcome.latent {
            return self.latent_log_likelihood(latent);
        }
        self.predict();
        let outcome = &self.model.outcome;
        let common = &self.state.common;
        let measured = outcome.n_rows() - outcome.n_levels;
        let weighed = if self.model.terms[0].weighs_rows() { measured } else { 0 };
        let log_shares: f64 = (0..weighed).map(|row| self.rows.share(outcome, row).ln()).sum();
        0.5 * log_shares
            + match &outcome.errors {
                Some(errors) => errors.log_likelihood(outcome, common, &mut self.rows),
                None => outcome.log_likelihood(&outcome.likelihood(common), &self.rows),
            }
    }
}
