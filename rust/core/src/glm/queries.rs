//! What scoring asks of the rows. Every answer adds up over parts of them, so the rows can be
//! anywhere.

use super::RowLikelihood;
use super::pass::{Pass, Passes};
use crate::family::Family;
use crate::{Error, Result};
use ndarray::{Array1, Array2};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Query {
    /// The number of rows, their weight, and the weighted sum of the response.
    Totals,
    /// The deviance, size and score, and the root of the information.
    Pass,
    /// The same for least squares towards a guess: one predictor for all, or else the rows' own.
    Guess { common: f64, by_row: bool },
    /// How far a step moves some predictor, and how far some row resists.
    Reach,
    /// The terms of the likelihood of a negative binomial's shape.
    Shape(f64),
}

/// Over parts of the rows, `sums` add, `peaks` take their largest, and the inner squares of `root`
/// add. A mean out of range makes a sum NaN.
#[derive(Debug, Clone, Default)]
pub struct Answer {
    pub sums: Vec<f64>,
    pub peaks: Vec<f64>,
    pub root: Array2<f64>,
}

/// Answers at some coefficients.
pub(super) type Ask<'a> = &'a mut dyn FnMut(Query, &[f64]) -> Result<Answer>;
/// The same for any family of the response.
pub type AskRows<'a> = &'a mut dyn FnMut(Family, Query, &[f64]) -> Result<Answer>;

const MISSHAPEN: Error = Error::Input("an answer does not fit its question");

impl Answer {
    pub(super) fn of_sums(sums: &[f64]) -> Self {
        Self { sums: sums.to_vec(), ..Self::default() }
    }

    pub(super) fn sums<const N: usize>(&self) -> Result<[f64; N]> {
        self.sums[..].try_into().map_err(|_| MISSHAPEN)
    }

    pub(super) fn peaks<const N: usize>(&self) -> Result<[f64; N]> {
        self.peaks[..].try_into().map_err(|_| MISSHAPEN)
    }

    /// `None` if a mean is out of range.
    pub(super) fn into_pass(self, size: usize) -> Result<Option<Pass>> {
        let Self { sums, root, .. } = self;
        if sums.len() != size + 2 || root.dim() != (size, size) {
            return Err(MISSHAPEN);
        }
        let usable = sums[0].is_finite() && root.iter().chain(&sums[2..]).all(|x| x.is_finite());
        let score = Array1::from(sums[2..].to_vec());
        Ok(usable.then(|| Pass { deviance: sums[0], size: sums[1], score, root }))
    }
}

impl Passes<'_, '_, '_> {
    /// For the queries that any likelihood has.
    pub fn answer(
        &mut self,
        likelihood: &dyn RowLikelihood,
        query: Query,
        at: &[f64],
    ) -> Result<Answer> {
        if query == Query::Reach {
            let mut reach = 0f64;
            let mut resistance = 0f64;
            self.columns.for_each_row(at, likelihood.predictors(), |row, changes| {
                reach = changes.iter().fold(reach, |reach, change| reach.max(change.abs()));
                resistance = resistance.max(likelihood.resistance(row, changes));
            });
            return Ok(Answer { peaks: vec![reach, resistance], ..Answer::default() });
        }
        let (sums, root) = match self.at(likelihood, at)? {
            Some(Pass { deviance, size, score, root }) => {
                ([deviance, size].into_iter().chain(score).collect(), root)
            }
            None => (vec![f64::NAN; at.len() + 2], Array2::zeros((at.len(), at.len()))),
        };
        Ok(Answer { sums, root, peaks: Vec::new() })
    }
}
