//! A new subject's risk of each cause of an event, within each of some horizons.
//!
//! The time ahead is cut into *steps*, in which all hazards are constant. With `H_c` for cause c's
//! cumulative hazard in a step, `H` for their sum and `S` for the probability of reaching the step,
//! the risk of c grows by `S (1 − exp(−H)) H_c / H` in each cluster.

use super::JointVisits;
use super::newcomers::{effective_draws, resample, weigh_draws};
use super::outcomes::FittedOutcome;
use crate::Result;
use crate::error::require;
use crate::linalg::dense::dot;
use crate::linalg::{check_dimension, with_dim};
use crate::mcmc::summary::describe;
use crate::mcmc::{Digest, Digests};
use crate::random::Generator;
use crate::workers::Workers;
use ndarray::{Array2, Array3, ArrayView1, Axis};

/// Sums of such hazards stay finite.
const MAX_LOG_HAZARD: f64 = 300.0;

/// The last outcome is the time ahead. Each subject's rows are its steps in order, with one row for
/// each cause.
pub struct Outlook<'a> {
    pub n_causes: usize,
    pub n_horizons: usize,
    /// By row, the first horizon that includes its step.
    pub horizons: ArrayView1<'a, u32>,
    pub coverage: f64,
}

impl Outlook<'_> {
    /// A row for each subject. It has the mean, the sd and the central interval for each cause and
    /// horizon, and last the effective number of draws.
    pub fn risks<'a>(
        &self,
        visits: &'a JointVisits<'a>,
        workers: &mut Workers,
    ) -> Result<Array2<f64>> {
        let mut so_far = visits.outcomes(0)?;
        let count = so_far.n_subjects();
        so_far.each.pop();
        let ahead = &visits.outcomes[so_far.each.len()];
        let fits = self.n_causes > 0
            && self.horizons.len() == ahead.1.rows.subjects.len()
            && self.horizons.iter().all(|&horizon| (horizon as usize) < self.n_horizons);
        require(fits, "the horizons do not fit the time ahead")?;

        let table = Digests::new(Digest::Whole, count, 4 * self.n_causes * self.n_horizons + 1);
        with_dim!([], check_dimension(ahead.1.rows.varying.ncols())?, |dim| {
            let ahead = FittedOutcome::new(dim, ahead)?;
            workers.for_each(count, &|subject| {
                let (weights, probabilities) = weigh_draws(&so_far, subject, &mut |_, _| 0.0);
                let risks = self.by_draw(&ahead, subject, &probabilities);
                let risks = risks.select(Axis(2), &resample(&weights));
                let described = risks.lanes(Axis(2)).into_iter();
                let described = described.map(|draws| describe(&mut draws.to_vec(), self.coverage));
                let mut row = Vec::from_iter(described.flatten());
                row.push(effective_draws(&weights));
                table.add(subject, &mut row);
            })
        })?;
        Ok(table.finish())
    }

    /// Cause by horizon by draw. `probabilities` has those of each draw's clusters and of a new one,
    /// whose atom is drawn from the base measure.
    fn by_draw<const Q: usize>(
        &self,
        ahead: &FittedOutcome<Q>,
        subject: usize,
        probabilities: &[f64],
    ) -> Array3<f64> {
        let FittedOutcome { population, visits, .. } = ahead;
        let dim = population.dim;
        let rows = ahead.rows_of(subject);
        let n_draws = population.draws.len();
        let predictors = population.all_predictors(visits, &rows);
        let columns = Vec::from_iter(rows.iter().map(|&row| visits.rows.varying.row(row).to_vec()));
        let mut risks = Array3::<f64>::zeros((self.n_causes, self.n_horizons, n_draws));
        let mut hazards = vec![0.0; rows.len()];
        let mut probabilities = probabilities.iter();
        let mut rng = Generator::new(0, 0);
        for (number, draw) in population.draws.iter().enumerate() {
            let mut new = draw.base_mean;
            dim.add_scaled(
                &mut new,
                1.0,
                &dim.apply(&draw.base_root, &dim.vector(|_| rng.normal())),
            );
            let atoms = population.atoms[draw.clusters.clone()].iter().chain([&new]);
            for (atom, &probability) in atoms.zip(&mut probabilities) {
                for (at, hazard) in hazards.iter_mut().enumerate() {
                    let log = predictors[at * n_draws + number] + dot(&columns[at], atom);
                    *hazard = log.min(MAX_LOG_HAZARD).exp();
                }
                let mut reaching = probability;
                for (step, rows) in hazards.chunks(self.n_causes).zip(rows.chunks(self.n_causes)) {
                    let total = step.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                    let lost = -reaching * (-total).exp_m1();
                    reaching -= lost;
                    for (cause, hazard) in step.iter().enumerate() {
                        risks[(cause, self.horizons[rows[0]] as usize, number)] +=
                            lost * hazard / total;
                    }
                }
            }
        }
        risks.accumulate_axis_inplace(Axis(1), |&earlier, risk| *risk = (*risk + earlier).min(1.0));
        risks
    }
}
