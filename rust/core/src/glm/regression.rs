//! A response from one of the families: its likelihood, its starting values, its shape.

use super::pass::Passes;
use super::{Likelihood, Outcome, Problem, Solution};
use crate::Result;
use crate::error::require;
use crate::family::{Family, Link, estimate_shape};
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1};

const MOST_ROUNDS: usize = 100;

#[derive(Clone, Copy)]
pub struct Regression<'a> {
    pub family: Family,
    pub link: Link,
    pub response: ArrayView1<'a, f64>,
    pub weights: ArrayView1<'a, f64>,
    pub offset: ArrayView1<'a, f64>,
}

impl Likelihood for Regression<'_> {
    fn row(&self, row: usize, etas: &[f64], scores: &mut [f64], root: &mut [f64]) -> f64 {
        let terms = self.family.terms(self.link, self.response[row], etas[0] + self.offset[row]);
        let weight = self.weights[row];
        (scores[0], root[0]) = (weight * terms.score, (weight * terms.information).sqrt());
        weight * terms.deviance
    }

    fn resistance(&self, row: usize, changes: &[f64]) -> f64 {
        match (self.family, self.response[row]) {
            (Family::Binomial, 1.0) => -changes[0],
            (Family::Binomial | Family::Poisson | Family::NegativeBinomial { .. }, 0.0) => {
                changes[0]
            }
            _ => changes[0].abs(),
        }
    }

    fn noise(&self, deviance: f64) -> f64 {
        let per_row = deviance.abs() / self.response.len() as f64;
        match self.family {
            Family::Gaussian | Family::Gamma | Family::InverseGaussian => per_row,
            _ => per_row.max(1.0),
        }
    }
}

/// Weighted least squares towards guessed means: each row's own, or one for all.
struct Guess<'a, 'b> {
    regression: &'a Regression<'b>,
    common: f64,
    by_row: bool,
}

impl Likelihood for Guess<'_, '_> {
    fn row(&self, row: usize, etas: &[f64], scores: &mut [f64], root: &mut [f64]) -> f64 {
        let Regression { family, link, response, weights, offset } = self.regression;
        let own = link.predictor(family.first_guess(response[row], weights[row]));
        let eta = if self.by_row && own.is_finite() { own } else { self.common };
        let (terms, weight) = (family.terms(*link, response[row], eta), weights[row]);
        let pull = terms.information * (eta - offset[row] - etas[0]);
        scores[0] = weight * (pull + f64::from(self.by_row) * terms.score);
        root[0] = (weight * terms.information).sqrt();
        0.0
    }
}

impl Regression<'_> {
    /// `start` must keep the constraints, and is passed over if it is out of range.
    /// `None` if no start keeps the means in range. A negative binomial's shape stays as it is.
    pub fn fit(
        &self,
        problem: &Problem,
        start: Option<ArrayView1<f64>>,
        workers: &mut Workers,
    ) -> Result<Option<Solution>> {
        problem.check(1, start, &[self.response.len(), self.weights.len(), self.offset.len()])?;
        let passes = &mut Passes { columns: &problem.columns, workers, rotating: false };
        if let Some(start) = start
            && let Some(solution) = problem.climb(self, start.to_owned(), passes)?
        {
            return Ok(Some(solution));
        }
        let total = self.weights.sum();
        let mean = self.family.first_guess(self.response.dot(&self.weights) / total, total);
        for by_row in [true, false] {
            let guess = Guess { regression: self, common: self.link.predictor(mean), by_row };
            if let Some(pass) = passes.at(&guess, &problem.origin.to_vec())?
                && let Some(solution) =
                    problem.climb(self, problem.step(&pass).0 + problem.origin, passes)?
            {
                return Ok(Some(solution));
            }
        }
        Ok(None)
    }

    /// The negative binomial, with its shape: the two are fitted in turn, from the Poisson's fit.
    pub fn fit_with_shape(
        &self,
        problem: &Problem,
        workers: &mut Workers,
    ) -> Result<Option<(Solution, f64)>> {
        let mut fitted = Self { family: Family::Poisson, ..*self }.fit(problem, None, workers)?;
        let (mut shape, mut rows) = (1.0, Vec::new());
        for round in 0..=MOST_ROUNDS {
            let Some(mut solution) = fitted else { break };
            rows.clear();
            problem.columns.for_each_row(&solution.coefficients.to_vec(), 1, |row, etas| {
                let mean = self.link.mean(etas[0] + self.offset[row]).0;
                rows.push([self.response[row], self.weights[row], mean]);
            });
            let next = estimate_shape(&rows, shape);
            let settled = round > 0 && (next / shape).ln().abs() < 1e-9 * (1.0 + shape);
            if settled || round == MOST_ROUNDS {
                solution.outcome = if settled { solution.outcome } else { Outcome::Unfinished };
                return Ok(Some((solution, shape)));
            }
            // From a separated fit, scoring would go on out of the floats' range.
            let near =
                (solution.outcome == Outcome::Converged).then(|| solution.coefficients.view());
            shape = next;
            fitted = Self { family: Family::NegativeBinomial { shape }, ..*self }
                .fit(problem, near, workers)?;
        }
        Ok(None)
    }

    /// Five rows, with an entry for each of the data's: the mean, and with its weight the score,
    /// the information, the deviance and the Pearson residual.
    pub fn describe_rows(&self, etas: ArrayView1<f64>) -> Result<Array2<f64>> {
        let lengths = [self.response.len(), self.weights.len(), self.offset.len()];
        require(lengths == [etas.len(); 3], "the arrays must have the same rows")?;
        let mut table = Array2::zeros((5, etas.len()));
        for (row, mut values) in table.columns_mut().into_iter().enumerate() {
            let (y, weight, eta) =
                (self.response[row], self.weights[row], etas[row] + self.offset[row]);
            let terms = self.family.terms(self.link, y, eta);
            values.assign(&ArrayView1::from(&[
                self.link.mean(eta).0,
                weight * terms.score,
                weight * terms.information,
                weight * terms.deviance.max(0.0),
                weight.sqrt() * self.family.pearson_residual(self.link, y, eta),
            ]));
        }
        Ok(table)
    }
}
