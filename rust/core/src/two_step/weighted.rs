//! Bolck, Croon and Hagenaars's (2004) weights, which need only the outcome's mean to be right.
//!
//! With `P` the subjects' probabilities given their visits, `W = P (P'P)⁻¹ diag(P'1)` has the
//! expectation 1 for a subject's true class and 0 for the others. So `Σ_i Σ_c W[i, c] log f(z_i | c)`
//! is unbiased for the log likelihood of known classes, and the outcome never moves a subject.

use super::Evaluation;
use super::later_outcome::OutcomeRows;
use super::likelihood::weigh;
use crate::Result;
use crate::linalg::dense::{Information, Solver};
use crate::newton::Derivatives;
use ndarray::{Array2, ArrayView2, ArrayView3, Axis};

pub struct Weighted<'a> {
    outcome: OutcomeRows<'a>,
    probabilities: Array2<f64>,
    weights: Array2<f64>,
    by_draw: Vec<Array2<f64>>,
}

/// `P` and `W`.
fn weights_of(densities: ArrayView2<f64>, shares: &[f64]) -> Result<[Array2<f64>; 2]> {
    let (k, mut probabilities) = (shares.len(), Array2::zeros(densities.dim()));
    let mut posterior = vec![0.0; k];
    for (mut row, densities) in probabilities.outer_iter_mut().zip(densities.outer_iter()) {
        weigh(shares, densities, &mut posterior);
        row.assign(&ndarray::aview1(&posterior));
    }
    let (mut solver, mut factors) = (Solver::new(k), Array2::zeros((k, k)));
    let precision = probabilities.t().dot(&probabilities);
    let mut system = Information { precision, shift: vec![0.0; k] };
    system.add_to_diagonal(0..k, 1e-12);
    for (class, size) in probabilities.sum_axis(Axis(0)).into_iter().enumerate() {
        (0..k).for_each(|c| system.shift[c] = f64::from(c == class) * size);
        solver.factorise(&system)?;
        posterior.fill(0.0);
        solver.colour(&mut posterior);
        factors.column_mut(class).assign(&ndarray::aview1(&posterior));
    }
    let weights = probabilities.dot(&factors);
    Ok([probabilities, weights])
}

impl<'a> Weighted<'a> {
    pub fn new(
        densities: ArrayView3<f64>,
        shares: &[f64],
        outcome: OutcomeRows<'a>,
    ) -> Result<Self> {
        let mean = densities.sum_axis(Axis(1)) / densities.dim().1 as f64;
        let [probabilities, weights] = weights_of(mean.view(), shares)?;
        let by_draw = densities
            .axis_iter(Axis(1))
            .map(|each| weights_of(each, shares).map(|[_, weights]| weights));
        Ok(Self { outcome, probabilities, weights, by_draw: by_draw.collect::<Result<_>>()? })
    }

    pub fn size(&self) -> usize {
        self.outcome.size()
    }

    pub fn evaluate(&self, parameters: &[f64], by_draw: bool) -> Evaluation {
        let ((subjects, k), size, outcome) =
            (self.weights.dim(), self.size(), self.outcome.at(parameters));
        let [mut observed, mut expected, mut unused] =
            [(); 3].map(|()| Array2::zeros((size, size)));
        let (mut subject_scores, mut scores) =
            (Array2::zeros((subjects, size)), Array2::zeros((k, size)));
        let mut draw_scores = Array2::zeros((self.by_draw.len() * usize::from(by_draw), size));
        let mut log = 0.0;
        for (subject, weights) in self.weights.outer_iter().enumerate() {
            scores.fill(0.0);
            for (class, scores) in scores.outer_iter_mut().enumerate() {
                log += weights[class] * outcome.log_density(subject, class, scores);
            }
            subject_scores.row_mut(subject).assign(&weights.dot(&scores));
            for (mut sums, weights) in draw_scores.outer_iter_mut().zip(&self.by_draw) {
                (0..k).for_each(|c| sums.scaled_add(weights[(subject, c)], &scores.row(c)));
            }
            for (weights, sums) in
                [(weights, &mut observed), (self.probabilities.row(subject), &mut expected)]
            {
                outcome.add_information((subject, &weights.to_vec()), 0, [sums, &mut unused]);
            }
        }
        let (score, probabilities) =
            (subject_scores.sum_axis(Axis(0)).to_vec(), self.probabilities.clone());
        let derivatives = Derivatives { log, score, observed, expected, subjects };
        Evaluation { derivatives, probabilities, draw_scores, subject_scores }
    }
}
