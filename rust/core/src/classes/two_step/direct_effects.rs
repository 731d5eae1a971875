//! Covariates that shift a subject's effects within its class, with the classes' means and the
//! variances that had absorbed those shifts.
//!
//! The log density of the visits is quadratic in a shift δ of the class's centre, with the score
//! `s` and the information `I`. Adding `u v v'` to the covariance of the effects keeps it so:
//!
//! ```text
//! shift       log += s'δ − ½ δ'Iδ               s −= Iδ
//! variance    log += ½ u (v's)² / d − ½ log d   s −= u Iv (v's) / d   I −= u Iv v'I / d
//! ```
//!
//! Here `d = 1 + u v'Iv`. The parameters are a shift for each class and for each covariate but the
//! constant, and then the `u` of each direction `v`.

use crate::linalg::dense::dot;
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut1};

/// As a variance shrinks to this share of itself, the density of any but a perfect fit vanishes.
const MIN_RATIO: f64 = 1e-6;
const VANISHED: f64 = -1e10;

pub struct DirectEffects {
    k: usize,
    n_shifts: usize,
    n_effects: usize,
    directions: Vec<Vec<f64>>,
}

/// Writes `I x`.
fn apply(information: &[f64], x: &[f64], into: &mut [f64]) {
    for (entry, row) in into.iter_mut().zip(information.chunks_exact(x.len())) {
        *entry = dot(row, x);
    }
}

impl DirectEffects {
    pub fn new(k: usize, n_covariates: usize, directions: ArrayView2<f64>) -> Self {
        Self {
            k,
            n_shifts: k + n_covariates - 1,
            n_effects: directions.ncols(),
            directions: directions.outer_iter().map(|v| v.to_vec()).collect(),
        }
    }

    fn first_variance(&self) -> usize {
        self.n_shifts * self.n_effects
    }

    pub fn size(&self) -> usize {
        self.first_variance() + self.directions.len()
    }

    /// Where each of a subject's shifts starts among the parameters, and its factor.
    fn loadings(&self, class: usize, x: ArrayView1<f64>) -> impl Iterator<Item = (usize, f64)> {
        let covariates = (1..x.len()).map(move |j| (self.k + j - 1, x[j]));
        [(class, 1.0)].into_iter().chain(covariates).map(|(at, x)| (at * self.n_effects, x))
    }

    /// Moves a subject's `[s I]` in a class to these parameters. Returns the change of its log
    /// density.
    pub fn adjust(
        &self,
        parameters: &[f64],
        class: usize,
        x: ArrayView1<f64>,
        derivatives: &mut [f64],
        work: &mut [f64],
    ) -> f64 {
        let q = self.n_effects;
        let (score, information) = derivatives.split_at_mut(q);
        let (shift, pull) = work[..2 * q].split_at_mut(q);
        shift.fill(0.0);
        for (at, factor) in self.loadings(class, x) {
            (0..q).for_each(|i| shift[i] += factor * parameters[at + i]);
        }
        apply(information, shift, pull);
        let mut log = dot(score, shift) - 0.5 * dot(shift, pull);
        (0..q).for_each(|i| score[i] -= pull[i]);

        // With the gains first, no step fails unless the last does.
        let changes = || self.directions.iter().zip(&parameters[self.first_variance()..]);
        let gains = changes().filter(|(_, u)| **u > 0.0);
        for (v, u) in gains.chain(changes().filter(|(_, u)| **u < 0.0)) {
            apply(information, v, pull);
            let ratio = 1.0 + u * dot(v, pull);
            if ratio < MIN_RATIO {
                score.fill(0.0);
                information.fill(0.0);
                return VANISHED;
            }
            let along = dot(v, score);
            log += 0.5 * (u * along * along / ratio - ratio.ln());
            for i in 0..q {
                let factor = u * pull[i] / ratio;
                score[i] -= factor * along;
                (0..q).for_each(|j| information[i * q + j] -= factor * pull[j]);
            }
        }
        log
    }

    /// From the adjusted `derivatives`, the subject's score if its class were known.
    pub fn write_score(
        &self,
        class: usize,
        x: ArrayView1<f64>,
        derivatives: &[f64],
        mut into: ArrayViewMut1<f64>,
        work: &mut [f64],
    ) {
        let q = self.n_effects;
        let (score, information) = derivatives.split_at(q);
        for (at, factor) in self.loadings(class, x) {
            (0..q).for_each(|i| into[at + i] = factor * score[i]);
        }
        for (t, v) in self.directions.iter().enumerate() {
            apply(information, v, &mut work[..q]);
            into[self.first_variance() + t] = 0.5 * (dot(v, score).powi(2) - dot(v, &work[..q]));
        }
    }

    /// Likewise adds, from the `first` parameter on, its expected information times a `weight`,
    /// and the `excess` of the observed one over that.
    pub fn add_information(
        &self,
        class: usize,
        weight: f64,
        x: ArrayView1<f64>,
        derivatives: &[f64],
        first: usize,
        [expected, excess]: [&mut Array2<f64>; 2],
    ) {
        let q = self.n_effects;
        let (score, information) = derivatives.split_at(q);
        for (row, left) in self.loadings(class, x) {
            for (column, right) in self.loadings(class, x) {
                for (at, entry) in information.iter().enumerate() {
                    expected[(first + row + at / q, first + column + at % q)] +=
                        weight * left * right * entry;
                }
            }
        }
        let variances = first + self.first_variance();
        let mut pull = vec![0.0; q];
        for (t, v) in (variances..).zip(&self.directions) {
            apply(information, v, &mut pull);
            let along = weight * dot(v, score);
            for (at, factor) in self.loadings(class, x) {
                for i in 0..q {
                    excess[(t, first + at + i)] += factor * along * pull[i];
                    excess[(first + at + i, t)] += factor * along * pull[i];
                }
            }
            for (other, w) in (variances..).zip(&self.directions) {
                let overlap = dot(w, &pull);
                expected[(t, other)] += 0.5 * weight * overlap * overlap;
                excess[(t, other)] += (along * dot(w, score) - weight * overlap) * overlap;
            }
        }
    }
}
