//! The search for the maximum of k classes, from many starts.

use super::LatentClasses;
use super::ascent::{Ascent, Goal};
use super::information::{Curvature, Differences};
use super::likelihood::{Likelihood, Quadrature};
use super::nodes::{Fineness, Nodes};
use super::starts::Starts;
use crate::error::require;
use crate::partitions::first_largest;
use crate::random::Generator;
use crate::workers::{GoOn, Workers};
use crate::{Error, Result};
use ndarray::{Array1, Array2, Array3, Axis};

pub(super) const OF_START: Goal = Goal { tolerance: 1e-5, max_steps: 400 };
const OF_MAXIMUM: Goal = Goal { tolerance: 1e-10, max_steps: 200 };
/// Random nodes shift the maximum a little each time that they are placed, so it is no sharper.
const RANDOM_NODES_TOLERANCE: f64 = 0.01;
/// Of a subject's information, so that a variance at zero has a curvature too.
const MIN_UNIT_INFORMATION: f64 = 0.02;

/// Rounds of starts go on until enough have reached the best maximum.
#[derive(Clone, Copy)]
pub struct Effort {
    pub starts_per_round: u64,
    pub min_rounds: u64,
    pub max_rounds: u64,
    pub enough_replicates: usize,
    /// Log likelihoods that differ by less are the same maximum.
    pub resolution: f64,
}

pub struct Maximum {
    pub table: Array2<f64>,
    /// Without the penalty.
    pub log: f64,
    pub precisions: Vec<f64>,
    /// The degrees of freedom that the penalties take away.
    pub shrinkage: f64,
    pub has_converged: bool,
}

/// The tables of one class and of one fewer, and of the best start in any rounds before.
pub struct Earlier {
    pub one: Array2<f64>,
    pub fewer: Array2<f64>,
    pub best: Option<Array2<f64>>,
}

/// Each start's end, as its table and its penalised log likelihood, and whether it has converged.
pub struct Search {
    pub tables: Array3<f64>,
    pub logs: Array1<f64>,
    pub have_converged: Array1<bool>,
}

pub struct BestStart {
    pub place: usize,
    /// The starts that have reached its maximum, itself included.
    pub replicates: usize,
}

/// Among those that have converged, if any has: the others are most often running off to a variance
/// of zero, or have a saturated class. A start that has failed has a NaN.
pub fn best_start(logs: &[f64], have_converged: &[bool], resolution: f64) -> Result<BestStart> {
    let any_converged = have_converged.contains(&true);
    let eligible = logs.iter().zip(have_converged).map(|(&log, &has_converged)| {
        (!log.is_nan() && (has_converged || !any_converged)).then_some(log)
    });
    let eligible = Vec::from_iter(eligible);
    let place = first_largest(eligible.iter());
    let best = eligible.get(place).copied().flatten().ok_or(Error::Fit(
        "no start has a finite likelihood. The classes may fit the data exactly. Ask for fewer, or \
         share their spread.",
    ))?;
    let replicates = logs.iter().filter(|&log| (log - best).abs() < resolution).count();
    Ok(BestStart { place, replicates })
}

pub(super) struct End {
    pub table: Array2<f64>,
    pub log: f64,
    pub has_converged: bool,
}

impl End {
    fn failed(shape: (usize, usize)) -> Self {
        Self { table: Array2::zeros(shape), log: f64::NAN, has_converged: false }
    }
}

/// What the starts of one round share.
pub(super) struct Round<'a> {
    starts: Starts<'a>,
    fine: &'a Quadrature,
    earlier: &'a Earlier,
    seed: u64,
    goal: Goal,
}

impl Round<'_> {
    /// A start that fails is no reason to stop the others.
    pub fn end_of(&self, start: u64, go_on: GoOn) -> Result<End> {
        let end = self.try_start(start, go_on);
        let shape = (self.earlier.fewer.nrows() + 1, self.earlier.fewer.ncols());
        go_on().map(|()| end.unwrap_or(End::failed(shape)))
    }

    /// Likewise from a maximum of other subjects.
    fn end_from(&self, table: &Array2<f64>, go_on: GoOn) -> Result<End> {
        let mut likelihood = self.starts.model.likelihood(table.nrows(), self.starts.quadrature);
        let ascent = self.starts.ascent_from(&mut likelihood, table.clone());
        let end = ascent.and_then(|ascent| self.climb(ascent, likelihood, go_on));
        go_on().map(|()| end.unwrap_or(End::failed(table.dim())))
    }

    fn try_start(&self, start: u64, go_on: GoOn) -> Result<End> {
        let model = self.starts.model;
        let Earlier { one, fewer, best } = self.earlier;
        let k = fewer.nrows() + 1;
        let rng = &mut Generator::keyed(self.seed, [k as u64, start]);
        // Half of the later starts trade one class of the best so far for a new one.
        let fewer = match best {
            Some(best) if (start / 3).is_multiple_of(2) => {
                let dropped = rng.below(k);
                &best.select(Axis(0), &Vec::from_iter((0..k).filter(|&h| h != dropped)))
            }
            _ => fewer,
        };
        let division = match start % 3 {
            0 => self.starts.divide(fewer, 2, rng),
            1 => self.starts.divide(one, k, rng),
            _ => self.starts.add_small_class(fewer, rng)?,
        };
        let mut likelihood = model.likelihood(k, self.starts.quadrature);
        let ascent = self.starts.ascent(&mut likelihood, division, rng, go_on)?;
        self.climb(ascent, likelihood, go_on)
    }

    fn climb(&self, mut ascent: Ascent, mut likelihood: Likelihood, go_on: GoOn) -> Result<End> {
        let model = self.starts.model;
        ascent.climb(&mut likelihood, model.within_reach(self.goal), go_on)?;
        let Ascent { table, mut value, has_converged, .. } = ascent;
        let k = table.nrows();
        let has_converged = has_converged && !likelihood.has_saturated_class(k);
        if model.has_nodes() {
            value = model.likelihood(k, self.fine).at(&table);
        }
        Ok(End { table, log: value.log, has_converged })
    }
}

impl LatentClasses {
    fn within_reach(&self, goal: Goal) -> Goal {
        let mut parts = self.parts.iter().zip(&self.problem.outcomes);
        let is_random = parts.any(|(part, outcome)| Nodes::are_random(part.n_integrated(outcome)));
        if is_random {
            Goal { tolerance: goal.tolerance.max(RANDOM_NODES_TOLERANCE), ..goal }
        } else {
            goal
        }
    }

    pub(super) fn with_round<T>(
        &self,
        earlier: &Earlier,
        seed: u64,
        goal: Goal,
        task: impl FnOnce(&Round) -> Result<T>,
    ) -> Result<T> {
        let Earlier { one, fewer, best } = earlier;
        [one, fewer].into_iter().chain(best).try_for_each(|table| self.check_table(table))?;
        let fits = one.nrows() == 1 && best.iter().all(|best| best.nrows() == fewer.nrows() + 1);
        require(fits, "the earlier maxima do not fit the classes")?;

        let [coarse, fine] = [Fineness::Coarse, Fineness::Fine].map(|each| self.quadrature(each));
        let mut likelihood = self.likelihood(fewer.nrows(), &coarse);
        likelihood.precisions.fill(0.0);
        let by_class = likelihood.information_by_class(fewer, Differences::Forward, &|| Ok(()))?;
        let mut unit_information = by_class.sum_axis(Axis(0)) / self.problem.weights.sum();
        for j in self.n_covariates()..self.width() {
            let is_mean = self.problem.outcomes.iter().any(|each| each.layout.means.contains(&j));
            let entry = &mut unit_information[(j, j)];
            *entry = entry.abs() + if is_mean { 0.0 } else { MIN_UNIT_INFORMATION };
        }
        let starts = Starts { model: self, quadrature: &coarse, unit_information };
        task(&Round { starts, fine: &fine, earlier, seed, goal })
    }

    /// Maximises from each `given` table, and then from the `starts` with these numbers. A climb
    /// stops once a step promises less than the `tolerance`, in squared standard errors.
    pub fn search(
        &self,
        earlier: &Earlier,
        given: &[Array2<f64>],
        seed: u64,
        starts: &[u64],
        tolerance: f64,
        workers: &mut Workers,
    ) -> Result<Search> {
        given.iter().try_for_each(|table| self.check_table(table))?;
        let k = match given.first() {
            Some(table) if starts.is_empty() => table.nrows(),
            _ => earlier.fewer.nrows() + 1,
        };
        require(given.iter().all(|table| table.nrows() == k), "a table has other classes")?;
        let ends = self.with_round(earlier, seed, Goal { tolerance, ..OF_START }, |round| {
            workers.map(given.len() + starts.len(), &|place, stop| match given.get(place) {
                Some(table) => round.end_from(table, &|| stop.check()),
                None => round.end_of(starts[place - given.len()], &|| stop.check()),
            })
        })?;
        let mut tables = Array3::zeros((ends.len(), k, self.width()));
        tables.outer_iter_mut().zip(&ends).for_each(|(mut table, end)| table.assign(&end.table));
        Ok(Search {
            tables,
            logs: ends.iter().map(|end| end.log).collect(),
            have_converged: ends.iter().map(|end| end.has_converged).collect(),
        })
    }

    /// The maximum of one class, which needs no search.
    pub fn one_class(&self, go_on: GoOn) -> Result<Maximum> {
        let table = Array1::from(self.problem.columns.origin.clone()).insert_axis(Axis(0));
        let coarse = self.quadrature(Fineness::Coarse);
        let mut likelihood = self.likelihood(1, &coarse);
        let curvature = curvature_at(&mut likelihood, &table, go_on)?;
        let mut ascent = Ascent::new(&mut likelihood, table, curvature);
        ascent.climb(&mut likelihood, self.within_reach(OF_START), go_on)?;
        self.finish(ascent.table, go_on)
    }

    /// From the best start to the maximum that is reported: with the smooths' own precisions, and
    /// the fine nodes.
    pub fn finish(&self, table: Array2<f64>, go_on: GoOn) -> Result<Maximum> {
        self.check_table(&table)?;
        let [coarse, fine] = [Fineness::Coarse, Fineness::Fine].map(|each| self.quadrature(each));
        let mut likelihood = self.likelihood(table.nrows(), &coarse);
        let curvature = curvature_at(&mut likelihood, &table, go_on)?;
        let curvature = likelihood.smooth(&table, curvature)?;
        let shrinkage = likelihood.shrinkage(&curvature);

        let precisions = likelihood.precisions;
        let mut likelihood = self.likelihood(table.nrows(), &fine);
        likelihood.precisions.clone_from(&precisions);
        let mut ascent = Ascent::new(&mut likelihood, table, curvature);
        ascent.climb(&mut likelihood, self.within_reach(OF_MAXIMUM), go_on)?;
        let Ascent { table, value, has_converged, .. } = ascent;
        if !value.log.is_finite() {
            return Err(Error::Fit("the likelihood has no finite maximum"));
        }
        Ok(Maximum { table, log: value.log + value.penalty, precisions, shrinkage, has_converged })
    }

    /// The directions of the free parameters as tables, and the penalised information about them.
    pub fn information(
        &self,
        table: &Array2<f64>,
        go_on: GoOn,
    ) -> Result<(Array3<f64>, Array2<f64>)> {
        self.check_table(table)?;
        let fine = self.quadrature(Fineness::Fine);
        let mut likelihood = self.likelihood(table.nrows(), &fine);
        let observed = likelihood.information(table, Differences::Central, go_on)?.observed;
        Ok((likelihood.parameters.as_tables(self.width()), observed))
    }
}

fn curvature_at(
    likelihood: &mut Likelihood,
    table: &Array2<f64>,
    go_on: GoOn,
) -> Result<Curvature> {
    likelihood.information(table, Differences::Forward, go_on)?.curvature()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_start_has_converged_if_any_has() {
        let logs = [f64::NAN, -3.0, 9.0, -2.0, -2.0005];
        let best = best_start(&logs, &[false, true, false, true, false], 5e-3).unwrap();
        assert_eq!((best.place, best.replicates), (3, 2));
        assert_eq!(best_start(&logs, &[false; 5], 5e-3).unwrap().place, 2);
        assert!(best_start(&logs[..1], &[false], 5e-3).is_err());
    }
}
