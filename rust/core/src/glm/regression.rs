//! A response from one of the families: its likelihood, and its answers to a query.

use super::pass::Passes;
use super::{Answer, Problem, Query, RegressionFitter, RowLikelihood, ScaledColumns, Solution};
use crate::Result;
use crate::error::require;
use crate::family::{Family, Link, ShapeTerms};
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1};

#[derive(Clone, Copy)]
pub struct Regression<'a> {
    pub family: Family,
    pub link: Link,
    pub response: ArrayView1<'a, f64>,
    pub weights: ArrayView1<'a, f64>,
    pub offset: ArrayView1<'a, f64>,
}

impl RowLikelihood for Regression<'_> {
    fn row(&self, row: usize, etas: &[f64], scores: &mut [f64], root: &mut [f64]) -> f64 {
        let terms = self.family.terms(self.link, self.response[row], etas[0] + self.offset[row]);
        let weight = self.weights[row];
        scores[0] = weight * terms.score;
        root[0] = (weight * terms.information).sqrt();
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
}

/// Weighted least squares towards guessed means: each row's own, or one for all.
struct Guess<'a, 'b> {
    regression: &'a Regression<'b>,
    common: f64,
    by_row: bool,
}

impl RowLikelihood for Guess<'_, '_> {
    fn row(&self, row: usize, etas: &[f64], scores: &mut [f64], root: &mut [f64]) -> f64 {
        let Regression { family, link, response, weights, offset } = self.regression;
        let guess = link.predictor(family.first_guess(response[row], weights[row]));
        let eta = if self.by_row && guess.is_finite() { guess } else { self.common };
        let terms = family.terms(*link, response[row], eta);
        let weight = weights[row];
        let pull = terms.information * (eta - offset[row] - etas[0]);
        scores[0] = weight * (pull + f64::from(self.by_row) * terms.score);
        root[0] = (weight * terms.information).sqrt();
        0.0
    }
}

impl Regression<'_> {
    /// As [`RegressionFitter::fit`].
    pub fn fit(
        &self,
        problem: &Problem,
        start: Option<ArrayView1<f64>>,
        free_shape: bool,
        workers: &mut Workers,
    ) -> Result<Option<(Solution, Family)>> {
        let mut passes = Passes { columns: &problem.columns, workers, rotating: false };
        let ask_rows = &mut |family, query, at: &[f64]| {
            let mut specialised = *self;
            specialised.family = family;
            specialised.tell(&mut passes, query, at)
        };
        RegressionFitter::new(self.family, self.link, ask_rows)?.fit(problem, start, free_shape)
    }

    /// These rows' part of the answer to a query.
    pub fn answer(
        &self,
        columns: &ScaledColumns,
        query: Query,
        at: &[f64],
        workers: &mut Workers,
    ) -> Result<Answer> {
        self.tell(&mut Passes { columns, workers, rotating: false }, query, at)
    }

    fn tell(&self, passes: &mut Passes, query: Query, at: &[f64]) -> Result<Answer> {
        let Self { response, weights, offset, .. } = self;
        passes.columns.check()?;
        let fits = [response.len(), weights.len(), offset.len()] == [passes.columns.x.nrows(); 3]
            && (query == Query::Totals || at.len() == passes.columns.chosen.len());
        require(fits, "the arrays do not fit the matrix")?;
        match query {
            Query::Totals => {
                Ok(Answer::of_sums(&[response.len() as f64, weights.sum(), response.dot(weights)]))
            }
            Query::Guess { common, by_row } => {
                passes.answer(&Guess { regression: self, common, by_row }, query, at)
            }
            Query::Shape(shape) => {
                let mut terms = ShapeTerms::new(shape);
                passes.columns.for_each_row(at, 1, |row, etas| {
                    terms.add(response[row], weights[row], self.link.mean(etas[0] + offset[row]).0);
                });
                Ok(Answer::of_sums(&terms.sums))
            }
            Query::Pass | Query::Reach => passes.answer(self, query, at),
        }
    }

    /// Five rows, with an entry for each of the data's: the mean, and with its weight the score,
    /// the information, the deviance and the Pearson residual.
    pub fn describe_rows(&self, etas: ArrayView1<f64>) -> Result<Array2<f64>> {
        let lengths = [self.response.len(), self.weights.len(), self.offset.len()];
        require(lengths == [etas.len(); 3], "the arrays must have the same rows")?;
        let mut table = Array2::zeros((5, etas.len()));
        for (row, mut values) in table.columns_mut().into_iter().enumerate() {
            let y = self.response[row];
            let weight = self.weights[row];
            let eta = etas[row] + self.offset[row];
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
