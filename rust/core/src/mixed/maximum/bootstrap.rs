//! The parametric bootstrap of the likelihood ratio of k latent classes against k − 1.

use super::{ENOUGH_REPLICATES, LatentClasses, best_start, start_rounds};
use crate::Result;
use crate::error::require;
use crate::mcmc::summary::normalise_logs;
use crate::mixed::Rows;
use crate::random::Generator;
use crate::workers::{GoOn, Workers};
use ndarray::{Array1, Array2, ArrayView2, s};

/// The first four fields are as for [`LatentClasses::new`].
pub struct Bootstrap<'a> {
    pub rows: Rows<'a>,
    pub n_effects: usize,
    pub covariates: ArrayView2<'a, f64>,
    pub free: Vec<(usize, usize)>,
    /// For one class, for two, and so on up to k.
    pub places: Vec<Array2<usize>>,
    /// The maximum for k − 1 classes, from which the data are drawn.
    pub table: ArrayView2<'a, f64>,
    /// As for [`start_rounds`].
    pub starts: Option<u64>,
    pub seed: u64,
}

struct Maximum {
    table: Array2<f64>,
    log: f64,
}

impl LatentClasses {
    /// A response for the `rows` of this model, with new classes, effects and errors.
    pub fn simulate(
        &self,
        rows: Rows,
        table: ArrayView2<f64>,
        rng: &mut Generator,
    ) -> Result<Array1<f64>> {
        require(table.dim() == self.places.dim(), "the table does not fit the classes")?;
        let b = self.statistics.widths.subject;
        let first_mean = self.counts.odds;
        let first_root = first_mean + self.counts.means;
        let members = rows.members()?;
        let mut response = Array1::zeros(rows.response.len());
        for subject in 0..members.count() {
            let log_odds = |class: usize| -> f64 {
                (0..first_mean).map(|j| table[(class, j)] * self.covariates.get(subject, j)).sum()
            };
            let mut probabilities = Vec::from_iter((0..table.nrows()).map(log_odds));
            normalise_logs(&mut probabilities);
            let class = table.row(rng.categorical(probabilities.iter().copied()));
            let scale = class[class.len() - 2].exp();
            let sigma = class[class.len() - 1].exp();

            // Of the columns `[B A W]`: the subject's effects, and then its class's `[φ ω]`.
            let mut coefficients = vec![0.0; b];
            let noise = Vec::from_iter((0..b).map(|_| rng.normal()));
            for (t, &(i, j)) in (first_root..).zip(&self.free) {
                coefficients[i] += scale * class[t] * noise[j];
            }
            coefficients.extend(class.slice(s![first_mean..first_root]));
            for row in members.of(subject) {
                let columns = rows.varying.row(row).into_iter().chain(rows.shared.row(row));
                let mean: f64 = columns.zip(&coefficients).map(|(x, beta)| x * beta).sum();
                response[row] = mean + sigma * rng.normal();
            }
        }
        Ok(response)
    }

    /// The whole search on one thread. `earlier` has the maxima for each smaller number of classes.
    fn maximum(
        &self,
        earlier: &[Maximum],
        starts: Option<u64>,
        seed: u64,
        go_on: GoOn,
    ) -> Result<Maximum> {
        let tables = earlier.first().zip(earlier.last());
        let earlier = self
            .checked_earlier(tables.map(|(one, fewer)| [one.table.view(), fewer.table.view()]))?;
        let mut optima = Vec::new();
        let mut best = 0;
        for round in start_rounds(self.places.nrows(), starts) {
            for start in round {
                optima.push(self.maximise_from(earlier.as_ref(), seed, start, go_on)?);
            }
            let logs = Vec::from_iter(optima.iter().map(|optimum| optimum.log));
            let have_converged = Vec::from_iter(optima.iter().map(|optimum| optimum.has_converged));
            let start = best_start(&logs, &have_converged)?;
            best = start.place;
            if start.replicates >= ENOUGH_REPLICATES {
                break;
            }
        }
        Ok(Maximum { table: self.table_of(&optima[best].at), log: optima[best].log })
    }
}

impl Bootstrap<'_> {
    fn model(&self, rows: Rows, k: usize) -> Result<LatentClasses> {
        let places = self.places[k - 1].clone();
        LatentClasses::new(rows, self.n_effects, self.covariates, self.free.clone(), places)
    }

    /// For the replicates of these numbers, twice the gain in log likelihood from the last class.
    /// Each has its own random stream.
    pub fn statistics(&self, numbers: &[u64], workers: &mut Workers) -> Result<Vec<f64>> {
        let k = self.places.len();
        require(k > 1, "one class has no smaller fit to be tested against")?;
        let smaller = self.model(self.rows, k - 1)?;
        workers.map(numbers.len(), &|place, stop| {
            let rng = &mut Generator::keyed(self.seed, [numbers[place]]);
            let response = smaller.simulate(self.rows, self.table, rng)?;
            let rows = Rows { response: response.view(), ..self.rows };
            let seed = rng.branch();
            let mut maxima = Vec::new();
            for count in 1..=k {
                maxima.push(self.model(rows, count)?.maximum(
                    &maxima,
                    self.starts,
                    seed,
                    &|| stop.check(),
                )?);
            }
            Ok((2.0 * (maxima[k - 1].log - maxima[k - 2].log)).max(0.0))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::tests::assert_mean;
    use ndarray::{Axis, array};

    /// Subjects of three visits, with a random intercept and one for each class. A table's row is
    /// `[γ φ L log c log σ]`, and the classes share their spread.
    fn with_bootstrap(subjects: usize, table: Array2<f64>, check: impl FnOnce(Bootstrap)) {
        let count = 3 * subjects;
        let response = Array1::zeros(count);
        let shared = Array2::zeros((count, 0));
        let varying = Array2::ones((count, 2));
        let ids = Array1::from_shape_fn(count, |row| row as u32 / 3);
        let covariates = Array2::ones((subjects, 1));
        let places = |k: usize| {
            let fixed = 2 * k + 1;
            Array2::from_shape_fn((k, 5), |(h, j)| {
                [h.checked_sub(1).unwrap_or(fixed), k - 1 + h, 2 * k - 1, fixed, 2 * k][j]
            })
        };
        check(Bootstrap {
            rows: Rows {
                response: response.view(),
                shared: shared.view(),
                varying: varying.view(),
                subjects: ids.view(),
                count,
                n_subjects: subjects,
            },
            n_effects: 1,
            covariates: covariates.view(),
            free: vec![(0, 0)],
            places: (1..=table.nrows() + 1).map(places).collect(),
            table: table.view(),
            starts: None,
            seed: 1,
        })
    }

    #[test]
    fn simulated_visits_have_the_moments_of_the_mixture() {
        // A quarter of the subjects have the mean −1, and the others 3. Σ is 4, and σ² is 1/4.
        let table =
            array![[0.0, -1.0, 2.0, 0.0, 0.5f64.ln()], [3f64.ln(), 3.0, 2.0, 0.0, 0.5f64.ln()]];
        with_bootstrap(1, table, |bootstrap| {
            let model = bootstrap.model(bootstrap.rows, 2).unwrap();
            let rng = &mut Generator::new(1, 0);
            let mut draw = || model.simulate(bootstrap.rows, bootstrap.table, rng).unwrap();
            assert_mean(2.0, || draw()[0]);
            assert_mean(7.0 + 4.0, || draw().select(Axis(0), &[0, 2]).product());
            assert_mean(7.0 + 4.0 + 0.25, || draw()[1].powi(2));
        });
    }

    #[test]
    fn a_replicate_depends_on_its_number_alone() {
        with_bootstrap(60, array![[0.0, 0.0, 0.7, 0.0, -0.5]], |bootstrap| {
            let on = |threads, numbers: &[u64]| {
                bootstrap
                    .statistics(numbers, &mut Workers { threads, watcher: &mut |_| true })
                    .unwrap()
            };
            let all = on(2, &[0, 1, 2, 3]);
            assert_eq!(on(1, &[3, 1]), [all[3], all[1]]);
            assert!(
                all[0] != all[1] && all.iter().all(|statistic| (0.0..20.0).contains(statistic))
            );
        });
    }

    #[test]
    fn the_best_start_has_converged_if_any_has() {
        let logs = [f64::NAN, -3.0, 9.0, -2.0, -2.0005];
        let best = best_start(&logs, &[false, true, false, true, false]).unwrap();
        assert_eq!((best.place, best.replicates), (3, 2));
        assert_eq!(best_start(&logs, &[false; 5]).unwrap().place, 2);
        assert!(best_start(&logs[..1], &[false]).is_err());
    }
}
