//! A distal outcome's estimating equations, which assume no distribution, and let the outcome
//! follow a subject's own effects within its class.
//!
//! The *working model* gives the mean `g[i, c] = h(μ_c + x_i'β + γ_c's[i, c])` in class c, where
//! `s` has the own effects. Its quasi-likelihood is that of the mean `Σ_c P[i, c] g[i, c]`. The
//! time to an event needs no distribution, and has the likelihood of the mixture.
//!
//! That shares each subject's response out among the classes. The *marginal model* is the GLM of
//! those shares without γ, and so estimates what that GLM would if the classes were known.

use super::distal_outcome::OutcomeRows;
use super::likelihood::Memberships;
use super::{add_square, subtract_variance};
use crate::mcmc::summary::normalise_logs;
use crate::newton::Derivatives;
use crate::{Error, Result};
use ndarray::{Array1, Array2, ArrayView1, aview1, s};

/// The precision of a prior on γ, for own effects of about unit variance. It keeps γ finite in a
/// class with few events.
const SLOPE_RIDGE: f64 = 0.25;
/// Beyond this a predictor would overflow a product of means.
const LARGEST_PREDICTOR: f64 = 150.0;

/// With its canonical link.
#[derive(Clone, Copy, PartialEq)]
pub enum Response {
    Mean,
    Risk,
    Rate,
    /// The pieces of a time at risk.
    Hazard,
}

/// A mean, with 1 less it kept apart since a risk near 1 would lose those digits.
#[derive(Clone, Copy, Default)]
struct Mean {
    value: f64,
    complement: f64,
}

impl Response {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "gaussian" => Ok(Self::Mean),
            "binomial" => Ok(Self::Risk),
            "poisson" => Ok(Self::Rate),
            "survival" => Ok(Self::Hazard),
            _ => Err(Error::Input("a distal outcome cannot have this family")),
        }
    }

    fn mean(self, predictor: f64) -> Mean {
        if self == Self::Mean {
            return Mean { value: predictor, complement: 0.0 };
        }
        let odds = predictor.clamp(-LARGEST_PREDICTOR, LARGEST_PREDICTOR).exp();
        match self {
            Self::Risk => Mean { value: odds / (1.0 + odds), complement: 1.0 / (1.0 + odds) },
            _ => Mean { value: odds, complement: 0.0 },
        }
    }

    /// The variance function, and its derivative.
    fn variance(self, mean: Mean) -> (f64, f64) {
        match self {
            Self::Mean => (1.0, 0.0),
            Self::Risk => (mean.value * mean.complement, mean.complement - mean.value),
            Self::Rate | Self::Hazard => (mean.value, 1.0),
        }
    }

    fn quasi_likelihood(self, response: f64, mean: Mean) -> f64 {
        match self {
            Self::Mean => -0.5 * (response - mean.value).powi(2),
            Self::Risk => response * mean.value.ln() + (1.0 - response) * mean.complement.ln(),
            Self::Rate | Self::Hazard => response * mean.value.ln() - mean.value,
        }
    }
}

/// A row's part in one class: so much weight with this mean response.
#[derive(Clone, Copy, Default)]
struct Share {
    weight: f64,
    response: f64,
}

/// One subject under the working model.
#[derive(Default)]
struct Subject {
    /// By class, given all that bears on it.
    probabilities: Vec<f64>,
    /// Row by class.
    means: Vec<Mean>,
    shares: Vec<Share>,
    /// Of a single row: its mean over the classes.
    mixed: Mean,
}

pub struct MeanModel<'a> {
    rows: OutcomeRows<'a>,
    /// By subject.
    weights: ArrayView1<'a, f64>,
    response: Response,
    k: usize,
    n_effects: usize,
    /// Row by class: the observations that a penalty adds.
    pseudo: Array2<Share>,
}

/// The subjects' terms in the equations of both models, and what the working model fits.
pub struct Equations {
    /// Subject by parameter, the working model's first.
    pub scores: Array2<f64>,
    /// Subject by class. The means are those of a subject's first row.
    pub probabilities: Array2<f64>,
    pub means: Array2<f64>,
}

impl<'a> MeanModel<'a> {
    /// Each class gains `pseudo_count` events, and for a risk as many others, spread by leverage.
    pub fn new(
        rows: OutcomeRows<'a>,
        weights: ArrayView1<'a, f64>,
        response: Response,
        memberships: &Memberships,
        pseudo_count: f64,
    ) -> Self {
        let (subjects, k, n_effects) = memberships.own_effects.dim();
        let probabilities = &memberships.probabilities;
        let sizes = Vec::from_iter((0..k).map(|class| probabilities.column(class).sum() + 1e-300));
        let given = rows.given;
        let pseudo = Array2::from_shape_fn((given.subjects.len(), k), |(row, class)| {
            let subject = given.subjects[row] as usize;
            let x = given.columns.slice(s![row, ..]);
            let leverage = 1.0 / sizes[class] + x.dot(&x) / subjects as f64;
            let per_row = rows.n_causes() as f64 / rows.of(subject).len() as f64;
            let events = pseudo_count * leverage * probabilities[(subject, class)] * per_row;
            match response {
                Response::Risk => Share { weight: 2.0 * events, response: 0.5 },
                // Events without exposure.
                _ => Share { weight: 1e-12 * events, response: 1e12 },
            }
        });
        Self { rows, weights, response, k, n_effects, pseudo }
    }

    pub fn marginal_size(&self) -> usize {
        self.rows.n_coefficients()
    }

    pub fn working_size(&self) -> usize {
        self.marginal_size() + self.rows.n_intercepts() * self.n_effects
    }

    /// A row's columns that are not zero. Without `own` effects they are the marginal model's.
    fn columns<'c>(
        &'c self,
        row: usize,
        class: usize,
        own: ArrayView1<'c, f64>,
    ) -> impl Iterator<Item = (usize, f64)> + Clone + 'c {
        let intercept = self.rows.intercept(row, class);
        let covariates = (self.rows.n_intercepts()..).zip(self.rows.given.columns.row(row));
        let first_slope = self.marginal_size() + intercept * self.n_effects;
        let slopes = (0..own.len()).map(move |j| (first_slope + j, own[j]));
        let covariates = covariates.map(|(at, &x)| (at, x)).filter(|(_, x)| *x != 0.0);
        [(intercept, 1.0)].into_iter().chain(covariates).chain(slopes)
    }

    fn mean(&self, parameters: &[f64], row: usize, class: usize, own: ArrayView1<f64>) -> Mean {
        let predictor: f64 = self.columns(row, class, own).map(|(at, x)| parameters[at] * x).sum();
        self.response.mean(predictor + self.rows.given.offset[row])
    }

    /// Returns the subject's quasi-likelihood. It and the shares include the subject's weight.
    fn share_out(
        &self,
        subject: &mut Subject,
        number: usize,
        memberships: &Memberships,
        working: &[f64],
    ) -> f64 {
        let Subject { probabilities, means, shares, mixed } = subject;
        let given = &self.rows.given;
        let rows = self.rows.of(number);
        let weight = self.weights[number];
        probabilities.clear();
        probabilities.extend(memberships.probabilities.row(number));
        means.clear();
        shares.clear();
        for row in rows.clone() {
            means.extend(
                (0..self.k).map(|c| self.mean(working, row, c, own(memberships, number, c))),
            );
        }
        if self.response == Response::Hazard || rows.is_empty() {
            probabilities.iter_mut().for_each(|probability| *probability = probability.ln());
            for (at, &mean) in means.iter().enumerate() {
                let events = given.response[rows.start + at / self.k];
                probabilities[at % self.k] += self.response.quasi_likelihood(events, mean);
            }
            let log = normalise_logs(probabilities);
            for row in rows {
                let response = given.response[row];
                shares.extend(
                    probabilities.iter().map(|each| Share { weight: weight * each, response }),
                );
            }
            return weight * log;
        }
        let response = given.response[rows.start];
        let trials = weight * given.weights[rows.start];
        *mixed = Mean::default();
        for (probability, mean) in probabilities.iter().zip(&*means) {
            mixed.value += probability * mean.value;
            mixed.complement += probability * mean.complement;
        }
        let residual = (response - mixed.value) / self.response.variance(*mixed).0;
        shares.extend(probabilities.iter().zip(&*means).map(|(probability, &mean)| Share {
            weight: probability * trials,
            response: mean.value + residual * self.response.variance(mean).0,
        }));
        trials * self.response.quasi_likelihood(response, *mixed)
    }

    /// The row, the class and the place in a [`Subject`] of each of a subject's shares.
    fn cells(&self, number: usize) -> impl Iterator<Item = (usize, usize, usize)> {
        let rows = self.rows.of(number);
        (0..rows.len() * self.k).map(move |at| (rows.start + at / self.k, at % self.k, at))
    }

    /// Adds a share as an observation of a GLM.
    fn observe(
        &self,
        share: Share,
        mean: Mean,
        columns: impl Iterator<Item = (usize, f64)> + Clone,
        sums: &mut Derivatives,
    ) {
        if share.weight == 0.0 {
            return;
        }
        let information = share.weight * self.response.variance(mean).0;
        sums.log += share.weight * self.response.quasi_likelihood(share.response, mean);
        for (i, left) in columns.clone() {
            sums.score[i] += share.weight * (share.response - mean.value) * left;
            columns
                .clone()
                .for_each(|(j, right)| sums.expected[(i, j)] += information * left * right);
        }
    }

    pub fn working_derivatives(&self, memberships: &Memberships, working: &[f64]) -> Derivatives {
        let subjects = memberships.probabilities.nrows();
        let size = self.working_size();
        let [mut data, mut penalty] = [(); 2].map(|()| blank(size, subjects));
        let mut excess = Array2::zeros((size, size));
        let mut by_class = Array2::zeros((self.k, size));
        let mut subject = Subject::default();
        let mut log = 0.0;
        for number in 0..subjects {
            log += self.share_out(&mut subject, number, memberships, working);
            by_class.fill(0.0);
            for (row, class, at) in self.cells(number) {
                let columns = self.columns(row, class, own(memberships, number, class));
                let share = subject.shares[at];
                let mean = subject.means[at];
                self.observe(share, mean, columns.clone(), &mut data);
                self.observe(self.pseudo[(row, class)], mean, columns.clone(), &mut penalty);
                // For a hazard the class's score, and otherwise the gradient of its mean.
                let factor = match self.response {
                    Response::Hazard => share.response - mean.value,
                    _ => 1.0,
                };
                columns.for_each(|(j, x)| by_class[(class, j)] += factor * x);
            }
            if self.response == Response::Hazard {
                subtract_variance(
                    self.weights[number],
                    &subject.probabilities,
                    by_class.view(),
                    &mut excess,
                );
            } else if let Some(row) = self.rows.of(number).next() {
                self.add_quasi_excess(&subject, row, &by_class, &mut excess);
            }
        }
        let mut score = &aview1(&data.score) + &aview1(&penalty.score);
        let mut expected = data.expected + &penalty.expected;
        log += penalty.log;
        for at in self.marginal_size()..size {
            log -= 0.5 * SLOPE_RIDGE * working[at].powi(2);
            score[at] -= SLOPE_RIDGE * working[at];
            expected[(at, at)] += SLOPE_RIDGE;
        }
        Derivatives { log, score: score.to_vec(), observed: excess + &expected, expected, subjects }
    }

    /// What a single row's observed information has beyond that of its shares. `columns` is class
    /// by parameter.
    fn add_quasi_excess(
        &self,
        subject: &Subject,
        row: usize,
        columns: &Array2<f64>,
        excess: &mut Array2<f64>,
    ) {
        let (variance, slope) = self.response.variance(subject.mixed);
        let residual = (self.rows.given.response[row] - subject.mixed.value) / variance;
        let mut gradient = Array1::zeros(columns.ncols());
        for (class, columns) in columns.outer_iter().enumerate() {
            let (own_variance, own_slope) = self.response.variance(subject.means[class]);
            gradient.scaled_add(subject.probabilities[class] * own_variance, &columns);
            let weight = subject.shares[class].weight * own_variance;
            add_square(-weight * (1.0 + residual * own_slope), columns, excess);
        }
        let weight: f64 = subject.shares.iter().map(|share| share.weight).sum();
        let curvature = weight * (1.0 + residual * slope) / variance;
        add_square(curvature, gradient.view(), excess);
    }

    pub fn marginal_derivatives(
        &self,
        memberships: &Memberships,
        working: &[f64],
        marginal: &[f64],
    ) -> Derivatives {
        let subjects = memberships.probabilities.nrows();
        let mut sums = blank(self.marginal_size(), subjects);
        let mut subject = Subject::default();
        for number in 0..subjects {
            self.share_out(&mut subject, number, memberships, working);
            for (row, class, at) in self.cells(number) {
                let mean = self.mean(marginal, row, class, aview1(&[]));
                for share in [subject.shares[at], self.pseudo[(row, class)]] {
                    self.observe(share, mean, self.columns(row, class, aview1(&[])), &mut sums);
                }
            }
        }
        sums.observed.assign(&sums.expected);
        sums
    }

    /// `parameters` has the working model's, and then the marginal one's.
    pub fn equations(&self, memberships: &Memberships, parameters: &[f64]) -> Equations {
        let (working, marginal) = parameters.split_at(self.working_size());
        let mut scores = Array2::zeros((memberships.probabilities.nrows(), parameters.len()));
        let [mut probabilities, mut means] =
            [(); 2].map(|()| Array2::zeros(memberships.probabilities.dim()));
        let mut subject = Subject::default();
        for (number, mut score) in scores.outer_iter_mut().enumerate() {
            self.share_out(&mut subject, number, memberships, working);
            probabilities.row_mut(number).assign(&aview1(&subject.probabilities));
            for (row, class, at) in self.cells(number) {
                let shares = [subject.shares[at], self.pseudo[(row, class)]];
                let residual = |mean: Mean| -> f64 {
                    shares.iter().map(|share| share.weight * (share.response - mean.value)).sum()
                };
                let of_working = residual(subject.means[at]);
                let of_marginal = residual(self.mean(marginal, row, class, aview1(&[])));
                for (j, x) in self.columns(row, class, own(memberships, number, class)) {
                    score[j] += of_working * x;
                    if j < marginal.len() {
                        score[working.len() + j] += of_marginal * x;
                    }
                }
                if at < self.k {
                    means[(number, class)] = subject.means[at].value;
                }
            }
        }
        for at in self.marginal_size()..working.len() {
            let ridge = SLOPE_RIDGE * working[at] / scores.nrows() as f64;
            scores.column_mut(at).map_inplace(|score| *score -= ridge);
        }
        Equations { scores, probabilities, means }
    }

    /// Adds the variance of the penalty's events, which a sandwich cannot see, to that of the
    /// equations from the `first` on.
    pub fn add_pseudo_variance(&self, first: usize, variance: &mut Array2<f64>) {
        let mut columns = Array1::zeros(variance.nrows());
        for ((row, class), share) in self.pseudo.indexed_iter().filter(|(_, s)| s.weight > 0.0) {
            columns.fill(0.0);
            for (j, x) in self.columns(row, class, aview1(&[])) {
                columns[first + j] = x;
                columns[first + self.working_size() + j] = x;
            }
            add_square(share.weight * share.response, columns.view(), variance);
        }
    }
}

fn own(memberships: &Memberships, subject: usize, class: usize) -> ArrayView1<'_, f64> {
    memberships.own_effects.slice(s![subject, class, ..])
}

fn blank(size: usize, subjects: usize) -> Derivatives {
    let [observed, expected] = [(); 2].map(|()| Array2::zeros((size, size)));
    Derivatives { log: 0.0, score: vec![0.0; size], observed, expected, subjects }
}
