//! Maximum likelihood for GLMs and the multinomial logit, by Fisher scoring.
//!
//! A [`Likelihood`] says what one row contributes, `pass` adds the rows up, and `scoring` steps.
//! It sees the rows only through the questions of `survey`.

mod aliasing;
mod columns;
mod multinomial;
mod pass;
mod regression;
mod scoring;
mod survey;
mod surveyed;

pub use aliasing::aliased;
pub use columns::Columns;
pub use multinomial::Classes;
pub use regression::Regression;
pub use scoring::{Outcome, Problem, Solution};
pub use survey::{Answer, Survey, Topic};
pub use surveyed::Surveyed;

/// A row has m linear predictors, each with coefficients of its own for the same columns.
trait Likelihood: Sync {
    fn predictors(&self) -> usize {
        1
    }

    /// Returns the row's deviance, which is not finite out of range. Writes the score for each
    /// predictor, and the m rows of a `root` whose inner square is their information.
    fn row(&self, row: usize, etas: &[f64], scores: &mut [f64], root: &mut [f64]) -> f64;

    /// How far a change of the row's predictors is from those that never lower its likelihood.
    fn resistance(&self, _row: usize, changes: &[f64]) -> f64 {
        changes[0].abs()
    }
}
