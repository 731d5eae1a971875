//! Fitting a regression by queries to its rows: the starting values, and the shape.

use super::{AskRows, Problem, Query, Solution, Termination};
use crate::Result;
use crate::family::{Family, Link, estimate_shape};
use ndarray::ArrayView1;

const MAX_ROUNDS: usize = 100;

pub struct RegressionFitter<'a> {
    family: Family,
    link: Link,
    ask_rows: AskRows<'a>,
    totals: [f64; 3],
}

impl<'a> RegressionFitter<'a> {
    pub fn new(family: Family, link: Link, ask_rows: AskRows<'a>) -> Result<Self> {
        let totals = ask_rows(family, Query::Totals, &[])?.sums()?;
        Ok(Self { family, link, ask_rows, totals })
    }

    /// `start` must keep the constraints, and is passed over if it is out of range. `None` if no
    /// start keeps the means in range. The family comes back with any shape that was free.
    pub fn fit(
        &mut self,
        problem: &Problem,
        start: Option<ArrayView1<f64>>,
        free_shape: bool,
    ) -> Result<Option<(Solution, Family)>> {
        problem.check(1, start, &[])?;
        if free_shape && matches!(self.family, Family::NegativeBinomial { .. }) {
            return self.fit_with_shape(problem);
        }
        Ok(self.fit_as(self.family, problem, start)?.map(|solution| (solution, self.family)))
    }

    fn fit_as(
        &mut self,
        family: Family,
        problem: &Problem,
        start: Option<ArrayView1<f64>>,
    ) -> Result<Option<Solution>> {
        let [rows, weight, sum] = self.totals;
        let ask = &mut |query, at: &[f64]| (self.ask_rows)(family, query, at);
        let noise = &|deviance: f64| match family {
            Family::Gaussian | Family::Gamma | Family::InverseGaussian => deviance.abs() / rows,
            _ => (deviance.abs() / rows).max(1.0),
        };
        if let Some(start) = start
            && let Some(solution) = problem.maximise(ask, start.to_owned(), noise)?
        {
            return Ok(Some(solution));
        }
        let common = self.link.predictor(family.first_guess(sum / weight, weight));
        let origin = problem.origin;
        for by_row in [true, false] {
            let guess = ask(Query::Guess { common, by_row }, &origin.to_vec())?;
            if let Some(pass) = guess.into_pass(origin.len())?
                && let Some(solution) =
                    problem.maximise(ask, problem.step(&pass).0 + origin, noise)?
            {
                return Ok(Some(solution));
            }
        }
        Ok(None)
    }

    /// The coefficients and the shape are fitted in turn, from the Poisson's fit.
    fn fit_with_shape(&mut self, problem: &Problem) -> Result<Option<(Solution, Family)>> {
        let mut fitted = self.fit_as(Family::Poisson, problem, None)?;
        let mut shape = 1.0;
        for round in 0..=MAX_ROUNDS {
            let Some(mut solution) = fitted else { break };
            let at = solution.coefficients.to_vec();
            let terms = |shape| (self.ask_rows)(self.family, Query::Shape(shape), &at)?.sums();
            let next = estimate_shape(terms, shape)?;
            let settled = round > 0 && (next / shape).ln().abs() < 1e-9 * (1.0 + shape);
            if settled || round == MAX_ROUNDS {
                solution.outcome = if settled { solution.outcome } else { Termination::Unfinished };
                return Ok(Some((solution, Family::NegativeBinomial { shape })));
            }
            // From a separated fit, scoring would go on out of the floats' range.
            let near =
                (solution.outcome == Termination::Converged).then(|| solution.coefficients.view());
            shape = next;
            fitted = self.fit_as(Family::NegativeBinomial { shape }, problem, near)?;
        }
        Ok(None)
    }
}
