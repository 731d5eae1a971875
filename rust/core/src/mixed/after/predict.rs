//! Draws of the linear predictor or of a measurement, digested a row at a time.

use super::newcomers::DrawnEffects;
use super::population::{Population, Posterior};
use super::subject::Subject;
use crate::Result;
use crate::error::require;
use crate::linalg::columns::{Columns, add_product};
use crate::linalg::with_capacity;
use crate::mcmc::summary::moments;
use crate::mcmc::{Digest, Digests};
use crate::mixed::Rows;
use crate::random::Generator;
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayView3, s};

const ROWS_PER_TASK: usize = 256;

/// In draw s, row r has `shared[r] · coefficients[s] + varying[r] · (the effects of units[r])`.
#[derive(Clone, Copy)]
pub struct Predictor<'a> {
    pub shared: ArrayView2<'a, f64>,
    pub coefficients: ArrayView2<'a, f64>,
    pub varying: ArrayView2<'a, f64>,
    pub units: ArrayView1<'a, u32>,
    pub effects: &'a Effects<'a>,
    pub errors: Option<Errors<'a>>,
    pub seed: u64,
}

pub enum Effects<'a> {
    /// Draw by unit by effect.
    Drawn(ArrayView3<'a, f32>),
    /// Units are the subjects of `visits`, and any with a higher number have no visits.
    New { posterior: &'a Posterior<'a>, visits: &'a Rows<'a>, centres_only: bool },
}

/// Row r in draw s gets an error whose standard deviation is `by_row[r] · by_draw[s]`.
#[derive(Clone, Copy)]
pub struct Errors<'a> {
    pub by_row: ArrayView1<'a, f64>,
    pub by_draw: ArrayView1<'a, f64>,
}

impl Predictor<'_> {
    /// A row's digest, and the effective number of draws that it rests on.
    ///
    /// Whole draws have independent errors and newcomers. For a summary all rows share their
    /// random numbers, so that none depends on its place among the others.
    pub fn digest(&self, digest: Digest, workers: &mut Workers) -> Result<[Array2<f64>; 2]> {
        let (rows, (draws, p), q) =
            (self.units.len(), self.coefficients.dim(), self.varying.ncols());
        let aligned = (self.shared.dim(), self.varying.nrows()) == ((rows, p), rows)
            && self.errors.is_none_or(|e| (e.by_row.len(), e.by_draw.len()) == (rows, draws));
        let known = match self.effects {
            Effects::Drawn(effects) => {
                let (count, units, width) = effects.dim();
                (count, width) == (draws, q)
                    && (q == 0 || self.units.iter().all(|&unit| (unit as usize) < units))
            }
            Effects::New { posterior, visits, .. } => {
                (posterior.error_variance.len(), visits.varying.ncols()) == (draws, q)
            }
        };
        require(draws > 0 && aligned && known, "the draws do not fit the rows")?;
        match *self.effects {
            Effects::Drawn(effects) => self.run(digest, workers, 0, &|unit, _| {
                let columns = (0..q).flat_map(|j| effects.slice(s![.., unit, j]));
                let values = columns.map(|&effect| f64::from(effect)).collect();
                DrawnEffects { values, sources: Vec::new(), effective_draws: draws as f64 }
            }),
            Effects::New { posterior, visits, centres_only } => {
                with_capacity!(q, newcomers(self, posterior, visits, centres_only, digest, workers))
            }
        }
    }

    /// Goes unit by unit, so that effects are gathered once. `kind` keeps streams apart.
    fn run(
        &self,
        digest: Digest,
        workers: &mut Workers,
        kind: u64,
        effects_of: &(dyn Fn(usize, &mut Generator) -> DrawnEffects + Sync),
    ) -> Result<[Array2<f64>; 2]> {
        let (draws, coefficients) = (self.coefficients.nrows(), Columns::new(self.coefficients));
        let independent = matches!(digest, Digest::Whole);
        let stream = |purpose: u64, number: usize| {
            Generator::keyed(self.seed, [kind, purpose, number as u64 * u64::from(independent)])
        };
        let noise_of = |row: usize| {
            let mut rng = stream(0, row);
            (0..draws).map(|_| rng.normal()).collect::<Vec<f64>>()
        };
        let mut common = noise_of(0);
        let drift = moments(&common).0;
        common.iter_mut().for_each(|noise| *noise -= drift);

        let mut order: Vec<usize> = (0..self.units.len()).collect();
        order.sort_by_key(|&row| self.units[row]);
        let by_unit = order.chunk_by(|&a, &b| self.units[a] == self.units[b]);
        let tasks: Vec<&[usize]> = by_unit.flat_map(|rows| rows.chunks(ROWS_PER_TASK)).collect();
        let table = Digests::new(digest, order.len(), draws);
        let support = Digests::new(Digest::Whole, order.len(), 1);
        workers.for_each(tasks.len(), &|task| {
            let unit = self.units[tasks[task][0]] as usize;
            let effects = effects_of(unit, &mut stream(1, unit));
            let source = |draw: usize| effects.sources.get(draw).copied().unwrap_or(draw);
            let (mut shared, mut values) = (vec![0.0; draws], vec![0.0; draws]);
            for &row in tasks[task] {
                shared.fill(0.0);
                coefficients.add_product(&mut shared, self.shared.row(row), 1.0);
                (0..draws).for_each(|draw| values[draw] = shared[source(draw)]);
                add_product(&mut values, self.varying.row(row), &effects.values, 1.0);
                if let Some(Errors { by_row, by_draw }) = self.errors {
                    let own = independent.then(|| noise_of(row));
                    for (draw, noise) in own.as_ref().unwrap_or(&common).iter().enumerate() {
                        values[draw] += by_row[row] * by_draw[source(draw)] * noise;
                    }
                }
                table.add(row, &mut values);
                support.add(row, &mut [effects.effective_draws]);
            }
        })?;
        Ok([table.finish(), support.finish()])
    }
}

fn newcomers<const Q: usize>(
    predictor: &Predictor,
    posterior: &Posterior,
    visits: &Rows,
    centres_only: bool,
    digest: Digest,
    workers: &mut Workers,
) -> Result<[Array2<f64>; 2]> {
    let (population, subjects) = (Population::<Q>::new(posterior, visits)?, visits.by_subject()?);
    predictor.run(digest, workers, 1, &|unit, rng| {
        let own = subjects.get(unit).map_or(&[][..], Vec::as_slice);
        Subject::new(&population, visits, own).draw_newcomer(centres_only, rng)
    })
}
