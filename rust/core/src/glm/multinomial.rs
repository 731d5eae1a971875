//! The multinomial logit. Class 0 is the reference, and predictor k is class k + 1's log odds.

use super::pass::Passes;
use super::{Problem, RowLikelihood, Solution};
use crate::Result;
use crate::error::require;
use crate::workers::Workers;
use ndarray::{ArrayView1, ArrayView2};

#[derive(Clone, Copy)]
pub struct MultinomialResponse<'a> {
    pub count: usize,
    pub labels: ArrayView1<'a, u32>,
    pub weights: ArrayView1<'a, f64>,
    /// Row by class, the shares of rows that hold several. They take the labels' place.
    pub shares: Option<ArrayView2<'a, f64>>,
}

impl RowLikelihood for MultinomialResponse<'_> {
    fn predictors(&self) -> usize {
        self.count - 1
    }

    /// The information is `diag(p) − p p'`. With `r_k` the probability of a class from k on or the
    /// reference, its root has `√(p_k r_{k+1} / r_k)` on the diagonal, and `−p_l / r_{k+1}` times
    /// that beside it.
    fn row(&self, row: usize, etas: &[f64], scores: &mut [f64], root: &mut [f64]) -> f64 {
        let weight = self.weights[row];
        let m = etas.len();
        let top = etas.iter().copied().fold(0.0, f64::max);
        let odds = |eta: f64| (eta - top).max(-700.0).exp();
        let probabilities = scores;
        probabilities.iter_mut().zip(etas).for_each(|(probability, &eta)| *probability = odds(eta));
        let total = odds(0.0) + probabilities.iter().sum::<f64>();
        probabilities.iter_mut().for_each(|probability| *probability /= total);
        let mut later = odds(0.0) / total;
        root.fill(0.0);
        for k in (0..m).rev() {
            let diagonal =
                (weight * probabilities[k] * (later / (later + probabilities[k]))).sqrt();
            root[k * m + k] = diagonal;
            (k + 1..m).for_each(|l| root[k * m + l] = -diagonal * (probabilities[l] / later));
            later += probabilities[k];
        }
        for (k, probability) in probabilities.iter_mut().enumerate() {
            *probability = weight * (self.share(row, k + 1) - *probability);
        }
        2.0 * weight * (top - self.observed(row, etas) + total.ln())
    }

    fn resistance(&self, row: usize, changes: &[f64]) -> f64 {
        changes.iter().copied().fold(0.0, f64::max) - self.observed(row, changes)
    }
}

impl MultinomialResponse<'_> {
    fn share(&self, row: usize, class: usize) -> f64 {
        self.shares
            .map_or(f64::from(self.labels[row] as usize == class), |shares| shares[(row, class)])
    }

    /// The mean of the predictors of the row's cases.
    fn observed(&self, row: usize, etas: &[f64]) -> f64 {
        (1..).zip(etas).map(|(class, eta)| self.share(row, class) * eta).sum()
    }

    /// `start` must keep the constraints.
    pub fn fit(
        &self,
        problem: &Problem,
        start: Option<ArrayView1<f64>>,
        workers: &mut Workers,
    ) -> Result<Option<Solution>> {
        let known = self.labels.iter().all(|&label| (label as usize) < self.count)
            && self.shares.is_none_or(|shares| shares.dim() == (self.labels.len(), self.count));
        require(known && self.count > 1, "the labels must name two or more classes")?;
        problem.check(self.count - 1, start, &[self.labels.len(), self.weights.len()])?;
        let start = start.map_or_else(|| problem.origin.to_owned(), |start| start.to_owned());
        let mut passes = Passes { columns: &problem.columns, workers, rotating: false };
        problem.maximise(&mut |query, at| passes.answer(self, query, at), start, &|_| 1.0)
    }
}
