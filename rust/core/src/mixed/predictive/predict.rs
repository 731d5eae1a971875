//! Draws of the linear predictor, the mean or a measurement, digested a row at a time.

use super::newcomers::DrawnEffects;
use super::outcomes::FittedOutcome;
use super::scale::LatentLaw;
use super::{GivenTerm, JointVisits, ResponseDraws, forecast};
use crate::Result;
use crate::error::require;
use crate::linalg::columns::{Columns, add_product};
use crate::linalg::with_dim;
use crate::mcmc::summary::moments;
use crate::mcmc::{Digest, Digests};

use crate::random::Generator;
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayView3, s};

const ROWS_PER_TASK: usize = 256;

/// In draw s, row r has the linear predictor `shared[r] · coefficients[s] + varying[r] · (the
/// effects of units[r])`, plus the given terms.
pub struct Predictor<'a> {
    pub shared: ArrayView2<'a, f64>,
    pub coefficients: ArrayView2<'a, f64>,
    pub varying: ArrayView2<'a, f64>,
    pub units: ArrayView1<'a, u32>,
    pub effects: &'a Effects<'a>,
    pub given_terms: Vec<GivenTerm<'a>>,
    pub measurement: Option<Measurement<'a>>,
    pub seed: u64,
}

pub enum Effects<'a> {
    /// Draw by unit by effect.
    Drawn(ArrayView3<'a, f32>),
    /// Units are the subjects of `visits`, and any with a higher number have no visits.
    New { visits: &'a JointVisits<'a>, centres_only: bool },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Mean,
    Draw,
    /// That a latent response falls in the row's interval.
    Probability,
}

/// Asks for more than the linear predictor.
pub struct Measurement<'a> {
    pub response: ResponseDraws<'a>,
    pub wanted: Wanted,
    /// The response of rows that only inform correlated errors, and NaN for the others.
    pub seen: ArrayView1<'a, f64>,
}

/// Whole draws have independent errors and newcomers. For a summary all rows share their random
/// numbers, so that none depends on its place among the others.
#[derive(Clone, Copy)]
struct Streams {
    seed: u64,
    kind: u64,
    independent: bool,
}

impl Streams {
    fn of(self, purpose: u64, number: usize) -> Generator {
        Generator::keyed(
            self.seed,
            [self.kind, purpose, number as u64 * u64::from(self.independent)],
        )
    }

    fn noise(self, row: usize, draws: usize) -> Vec<f64> {
        let mut rng = self.of(0, row);
        let noise: Vec<f64> = (0..draws).map(|_| rng.normal()).collect();
        let drift = if self.independent { 0.0 } else { moments(&noise).0 };
        noise.into_iter().map(|value| value - drift).collect()
    }
}

impl Predictor<'_> {
    /// A row's digest, and the effective number of draws that it rests on.
    pub fn digest(&self, digest: Digest, workers: &mut Workers) -> Result<[Array2<f64>; 2]> {
        let rows = self.units.len();
        let (draws, p) = self.coefficients.dim();
        let q = self.varying.ncols();
        let aligned = (self.shared.dim(), self.varying.nrows()) == ((rows, p), rows)
            && self.measurement.as_ref().is_none_or(|measurement| measurement.seen.len() == rows);
        require(draws > 0 && aligned, "the draws do not fit the rows")?;
        self.given_terms.iter().try_for_each(|term| term.check(rows, draws))?;
        self.measurement
            .iter()
            .try_for_each(|measurement| measurement.response.check(self.units.view(), draws))?;
        match *self.effects {
            Effects::Drawn(effects) => {
                GivenTerm { varying: self.varying, units: self.units, effects }
                    .check(rows, draws)?;
                self.run(digest, workers, 0, &|unit, _| {
                    let columns = (0..q).flat_map(|j| effects.slice(s![.., unit, j]));
                    let values = columns.map(|&effect| f64::from(effect)).collect();
                    let sources = (0..draws).collect();
                    let error_ratios = vec![1.0; draws];
                    DrawnEffects { values, sources, error_ratios, effective_draws: draws as f64 }
                })
            }
            Effects::New { visits, centres_only } => {
                let others = visits.outcomes(1)?;
                let first = &visits.outcomes[0];
                let alike = (first.0.coefficients.nrows(), visits.first_width()?) == (draws, q);
                require(alike, "the draws do not fit the visits")?;
                with_dim!(q, |dim| {
                    let outcome = FittedOutcome::new(dim, first)?;
                    self.run(digest, workers, 1, &|unit, rng| {
                        outcome.draw_effects(unit, &others, centres_only, rng)
                    })
                })
            }
        }
    }

    /// Runs of one unit's rows, so that effects are gathered once; under a correlation, its blocks.
    fn tasks(&self) -> Vec<Vec<usize>> {
        let structure = self
            .measurement
            .as_ref()
            .and_then(|measurement| measurement.response.structure.as_ref());
        if let Some(structure) = structure.filter(|structure| structure.has_rho()) {
            return structure.blocks.iter().map(|rows| rows.clone().collect()).collect();
        }
        let mut order: Vec<usize> = (0..self.units.len()).collect();
        order.sort_by_key(|&row| self.units[row]);
        let by_unit = order.chunk_by(|&a, &b| self.units[a] == self.units[b]);
        by_unit.flat_map(|rows| rows.chunks(ROWS_PER_TASK)).map(<[usize]>::to_vec).collect()
    }

    /// `kind` keeps streams apart.
    fn run(
        &self,
        digest: Digest,
        workers: &mut Workers,
        kind: u64,
        effects_of: &(dyn Fn(usize, &mut Generator) -> DrawnEffects + Sync),
    ) -> Result<[Array2<f64>; 2]> {
        let draws = self.coefficients.nrows();
        let coefficients = Columns::new(self.coefficients);
        let streams =
            Streams { seed: self.seed, kind, independent: matches!(digest, Digest::Whole) };
        let tasks = self.tasks();
        let table = Digests::new(digest, self.units.len(), draws);
        let support = Digests::new(Digest::Whole, self.units.len(), 1);
        workers.for_each(tasks.len(), &|task| {
            let rows = &tasks[task];
            let unit = self.units[tasks[task][0]] as usize;
            let effects = effects_of(unit, &mut streams.of(1, unit));

            let mut shared = vec![0.0; draws];
            let mut values = Vec::with_capacity(rows.len() * draws);
            for (place, &row) in rows.iter().enumerate() {
                shared.fill(0.0);
                coefficients.add_product(&mut shared, self.shared.row(row), 1.0);
                self.given_terms.iter().for_each(|term| term.add_to(row, &mut shared));
                values.extend(effects.sources.iter().map(|&source| shared[source]));
                add_product(
                    &mut values[place * draws..],
                    self.varying.row(row),
                    &effects.values,
                    1.0,
                );
            }
            if let Some(measurement) = &self.measurement {
                measurement.apply(rows, &effects, streams, &mut values);
            }
            for (&row, row_values) in rows.iter().zip(values.chunks_exact_mut(draws)) {
                table.add(row, row_values);
                support.add(row, &mut [effects.effective_draws]);
            }
        })?;
        Ok([table.finish(), support.finish()])
    }
}

impl Measurement<'_> {
    /// Turns the rows' linear predictors, one row after another, into what was asked for.
    fn apply(&self, rows: &[usize], effects: &DrawnEffects, streams: Streams, values: &mut [f64]) {
        let response = &self.response;
        let draws = effects.sources.len();
        if response.is_gaussian() {
            return self.add_errors(rows, effects, streams, values);
        }
        for (&row, row_values) in rows.iter().zip(values.chunks_exact_mut(draws)) {
            let weight = response.weights[row];
            let trials = response.trials[row];
            let mut rng = streams.of(0, row);
            for ((value, &source), &ratio) in
                row_values.iter_mut().zip(&effects.sources).zip(&effects.error_ratios)
            {
                let likelihood = response.likelihood(source, Some(row), ratio);
                *value = match (&response.scale, self.wanted) {
                    (None, Wanted::Draw) => likelihood.draw(*value, weight, trials, &mut rng),
                    (None, _) => likelihood.mean(*value),
                    (Some(scale), wanted) => {
                        let noise_scale = scale.noise_scale(likelihood.variance, weight);
                        let law = LatentLaw { row, draw: source, eta: *value, scale: noise_scale };
                        match wanted {
                            Wanted::Mean => scale.mean(law),
                            Wanted::Draw => scale.draw(law, &mut rng),
                            Wanted::Probability => scale.probability(law),
                        }
                    }
                };
            }
        }
    }

    fn add_errors(
        &self,
        rows: &[usize],
        effects: &DrawnEffects,
        streams: Streams,
        values: &mut [f64],
    ) {
        let response = &self.response;
        let draws = effects.sources.len();

        let distinct = if self.wanted != Wanted::Draw {
            0
        } else if streams.independent {
            rows.len()
        } else {
            1
        };
        let noise: Vec<_> = rows[..distinct].iter().map(|&row| streams.noise(row, draws)).collect();
        let mut errors = vec![0.0; rows.len()];
        let mut sds = vec![0.0; rows.len()];
        for (draw, &source) in effects.sources.iter().enumerate() {
            let sd = (effects.error_ratios[draw] * response.variance(source, Some(rows[0]))).sqrt();
            for (place, &row) in rows.iter().enumerate() {
                sds[place] = sd / response.root_weight(row, source);
                errors[place] = (self.seen[row] - values[place * draws + draw]) / sds[place];
            }
            let noise = |place: usize| {
                noise.get(place).or(noise.first()).map_or(0.0, |by_draw| by_draw[draw])
            };
            let jointly = self.wanted == Wanted::Draw && streams.independent;
            forecast::complete(
                response.structure.as_ref(),
                response.dependence(source),
                rows[0],
                &mut errors,
                jointly,
                noise,
            );
            (0..rows.len())
                .for_each(|place| values[place * draws + draw] += sds[place] * errors[place]);
        }
    }
}
