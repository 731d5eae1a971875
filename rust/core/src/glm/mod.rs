//! Maximum likelihood for GLMs and the multinomial logit, by Fisher scoring.
//!
//! A [`RowLikelihood`] says what one row contributes, `pass` adds the rows up, and `scoring` steps.
//! It sees the rows only through `queries`.

mod aliasing;
mod clusters;
mod columns;
mod fitting;
mod multinomial;
mod pass;
mod queries;
mod regression;
mod scoring;

pub use aliasing::aliased;
pub use clusters::cluster_cross_products;
pub use columns::ScaledColumns;
pub use fitting::RegressionFitter;
pub use multinomial::MultinomialResponse;
pub use queries::{Answer, AskRows, Query};
pub use regression::Regression;
pub use scoring::{Problem, Solution, Termination};

/// A row has m linear predictors, each with coefficients of its own for the same columns.
trait RowLikelihood: Sync {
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
