//! The second step's log likelihood with its derivatives. The observed information is that of known
//! classes, less the variance of the score over the classes (Louis, 1982).

use super::later_outcome::OutcomeRows;
use super::{Evaluation, TwoStep};

use crate::Result;
use crate::mcmc::summary::normalise_logs;
use crate::newton::Derivatives;
use ndarray::{Array2, ArrayView1, Axis, aview1, s};

/// So that no subject's likelihood is zero.
const LEAST_DENSITY: f64 = 1e-300;

pub struct Likelihood<'a> {
    problem: TwoStep<'a>,
    mean_densities: Array2<f64>,
    outcome: Option<OutcomeRows<'a>>,
}

impl<'a> Likelihood<'a> {
    pub fn new(problem: TwoStep<'a>) -> Result<Self> {
        let (subjects, draws, k) = problem.densities.dim();
        let mean_densities = problem.densities.sum_axis(Axis(1)) / draws as f64;
        let outcome = problem.outcome.map(|outcome| OutcomeRows::new(outcome, subjects, k));
        Ok(Self { problem, mean_densities, outcome: outcome.transpose()? })
    }

    fn n_log_odds(&self) -> usize {
        (self.problem.densities.dim().2 - 1) * self.problem.covariates.ncols()
    }

    pub fn size(&self) -> usize {
        self.n_log_odds() + self.outcome.as_ref().map_or(0, OutcomeRows::size)
    }

    pub fn evaluate(&self, parameters: &[f64], by_draw: bool) -> Evaluation {
        let (TwoStep { densities, covariates, .. }, first) = (self.problem, self.n_log_odds());
        let ((subjects, draws, k), p, size) = (densities.dim(), covariates.ncols(), self.size());
        let outcome = self.outcome.as_ref().map(|rows| rows.at(&parameters[first..]));
        let [mut expected, mut excess] = [(); 2].map(|()| Array2::zeros((size, size)));
        let (mut log, mut score) = (0.0, vec![0.0; size]);
        let mut probabilities = Array2::zeros((subjects, k));
        let mut draw_scores = Array2::zeros((draws * usize::from(by_draw), size));
        // Of one subject. `scores` has that of each class, if it were known.
        let [mut prior, mut joint, mut posterior] = [(); 3].map(|()| vec![0.0; k]);
        let mut scores = Array2::zeros((k, size));
        for (subject, x) in covariates.outer_iter().enumerate() {
            prior[0] = 0.0;
            (1..k).for_each(|c| prior[c] = x.dot(&aview1(&parameters[(c - 1) * p..][..p])));
            joint.copy_from_slice(&prior);
            log -= normalise_logs(&mut prior);
            scores.fill(0.0);
            for (class, mut scores) in scores.outer_iter_mut().enumerate() {
                (0..first).for_each(|at| {
                    scores[at] = (f64::from(class == 1 + at / p) - prior[1 + at / p]) * x[at % p]
                });
                if let Some(outcome) = &outcome {
                    joint[class] +=
                        outcome.log_density(subject, class, scores.slice_mut(s![first..]));
                }
            }
            log += normalise_logs(&mut joint);

            for (draw, mut sums) in draw_scores.outer_iter_mut().enumerate() {
                weigh(&joint, densities.slice(s![subject, draw, ..]), &mut posterior);
                (0..k).for_each(|c| sums.scaled_add(posterior[c], &scores.row(c)));
            }
            log += weigh(&joint, self.mean_densities.row(subject), &mut posterior).ln();
            probabilities.row_mut(subject).assign(&aview1(&posterior));

            for c in 0..k {
                score.iter_mut().zip(scores.row(c)).for_each(|(sum, s)| *sum += posterior[c] * s);
                // A variance over the classes is a sum over their pairs.
                for b in 0..c {
                    let gap = &scores.row(c) - &scores.row(b);
                    for (mut row, entry) in excess.outer_iter_mut().zip(&gap) {
                        row.scaled_add(-posterior[c] * posterior[b] * entry, &gap);
                    }
                }
            }
            for (i, j) in (0..first).flat_map(|i| (0..first).map(move |j| (i, j))) {
                let (c, b) = (1 + i / p, 1 + j / p);
                expected[(i, j)] += prior[c] * (f64::from(c == b) - prior[b]) * x[i % p] * x[j % p];
            }
            if let Some(outcome) = &outcome {
                outcome.add_information((subject, &posterior), first, [&mut expected, &mut excess]);
            }
        }
        for (place, factor) in self.outcome.iter().flat_map(OutcomeRows::penalties) {
            log += factor * parameters[first + place];
            score[first + place] += factor;
        }
        let derivatives =
            Derivatives { log, score, observed: excess + &expected, expected, subjects };
        Evaluation {
            derivatives,
            probabilities,
            draw_scores,
            subject_scores: Array2::zeros((0, size)),
        }
    }
}

/// Bayes's rule. Returns the sum that it divides by.
pub fn weigh(prior: &[f64], densities: ArrayView1<f64>, posterior: &mut [f64]) -> f64 {
    (0..prior.len()).for_each(|c| posterior[c] = prior[c] * densities[c].max(LEAST_DENSITY));
    let total: f64 = posterior.iter().sum();
    posterior.iter_mut().for_each(|probability| *probability /= total);
    total
}
