//! A discrete mixing distribution with its likelihood, and the edits that all algorithms make.

use super::Point;
use super::likelihood::{CentreLikelihood, SupportPoint};
use std::rc::Rc;

/// A smaller share, by its logarithm, counts as none.
const NO_SHARE: f64 = -60.0;
/// Points within this squared distance, in a centre's standard errors, may be one.
const NEAR: f64 = 0.1;
const LARGEST_LOG_RATIO: f64 = 300.0;

#[derive(Clone)]
pub struct Mixing {
    pub atoms: Vec<Rc<SupportPoint>>,
    pub weights: Vec<f64>,
    /// Each centre's log-likelihood, and their sum, less the likelihood's ceiling.
    pub logs: Vec<f64>,
    pub loglik: f64,
    /// By component: the probability that each centre is in it.
    pub shares: Vec<Vec<f64>>,
}

/// Sums over the centres, weighted by their shares in one component.
#[derive(Default)]
pub struct Totals {
    pub share: f64,
    pub score: Point,
    pub information: Point,
    /// Of the scores' outer products.
    pub squares: [Point; 2],
}

impl Totals {
    pub fn new(atom: &SupportPoint, shares: &[f64]) -> Self {
        let mut totals = Self::default();
        for (i, &share) in shares.iter().enumerate().filter(|(_, share)| **share > 0.0) {
            totals.share += share;
            for (a, terms) in atom.terms.iter().enumerate() {
                totals.score[a] += share * terms[i].score;
                totals.information[a] += share * terms[i].information;
                for (b, others) in atom.terms.iter().enumerate() {
                    totals.squares[a][b] += share * terms[i].score * others[i].score;
                }
            }
        }
        totals
    }

    /// How far the point is from the peak of its weighted likelihood, in a centre's standard
    /// errors.
    pub fn imbalance(&self, likelihood: &CentreLikelihood, point: Point) -> f64 {
        let free =
            (0..likelihood.dim()).filter(|&a| !likelihood.is_pinned(point, a, self.score[a]));
        free.map(|a| self.score[a].abs() / (self.information[a] * self.share).sqrt())
            .fold(0.0, f64::max)
    }
}

/// Turns logs into shares of their sum, and returns its log.
pub fn into_shares(logs: &mut [f64]) -> f64 {
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    logs.iter_mut()
        .for_each(|log| *log = if *log - top < NO_SHARE { 0.0 } else { (*log - top).exp() });
    let total: f64 = logs.iter().sum();
    logs.iter_mut().for_each(|share| *share /= total);
    top + total.ln()
}

impl Mixing {
    /// Leaves out the points without weight, and scales the others' to sum to 1.
    pub fn new(parts: impl IntoIterator<Item = (Rc<SupportPoint>, f64)>) -> Self {
        let (atoms, mut weights): (Vec<_>, Vec<_>) =
            parts.into_iter().filter(|part| part.1 > 0.0).unzip();
        let total = weights.iter().sum::<f64>();
        let centres = atoms.first().map_or(0, |atom| atom.logs.len());
        weights.iter_mut().for_each(|weight| *weight /= total);
        let log_weights: Vec<_> = weights.iter().map(|weight| weight.ln()).collect();
        let mut shares = vec![vec![0.0; centres]; atoms.len()];
        let mut row = log_weights.clone();
        let logs: Vec<_> = (0..centres)
            .map(|i| {
                (0..row.len()).for_each(|j| row[j] = log_weights[j] + atoms[j].logs[i]);
                let log = into_shares(&mut row);
                shares.iter_mut().zip(&row).for_each(|(of_atom, &share)| of_atom[i] = share);
                log
            })
            .collect();
        let loglik = if atoms.is_empty() { f64::NEG_INFINITY } else { logs.iter().sum() };
        Self { atoms, weights, logs, loglik, shares }
    }

    /// So many points of equal weight, at quantiles of the centres' own optima.
    pub fn spread(likelihood: &CentreLikelihood, count: usize) -> Self {
        let mut optima = likelihood.optima.clone();
        optima.sort_by(|a, b| (a[0] + a[1]).total_cmp(&(b[0] + b[1])));
        Self::new(
            (0..count)
                .map(|j| (likelihood.atom(optima[(2 * j + 1) * optima.len() / (2 * count)]), 1.0)),
        )
    }

    pub fn size(&self) -> usize {
        self.atoms.len()
    }

    pub fn parts(&self) -> impl Iterator<Item = (Rc<SupportPoint>, f64)> + Clone {
        self.atoms.iter().cloned().zip(self.weights.iter().copied())
    }

    pub fn others(&self, left_out: usize) -> impl Iterator<Item = (Rc<SupportPoint>, f64)> {
        self.parts().enumerate().filter(move |(j, _)| *j != left_out).map(|(_, part)| part)
    }

    pub fn totals(&self) -> Vec<Totals> {
        self.atoms
            .iter()
            .zip(&self.shares)
            .map(|(atom, shares)| Totals::new(atom, shares))
            .collect()
    }

    /// `f_i(θ) / f_i(P)`.
    pub fn ratios(&self, atom: &SupportPoint) -> Vec<f64> {
        atom.logs
            .iter()
            .zip(&self.logs)
            .map(|(log, mixed)| (log - mixed).min(LARGEST_LOG_RATIO).exp())
            .collect()
    }

    /// Moves the best share of all mass to a new point.
    pub fn toward(&self, atom: Rc<SupportPoint>) -> Self {
        let step =
            best_step(&self.ratios(&atom).iter().map(|ratio| ratio - 1.0).collect::<Vec<_>>());
        Self::new(
            self.parts().map(|(kept, weight)| (kept, (1.0 - step) * weight)).chain([(atom, step)]),
        )
    }

    /// Merges close points wherever the likelihood does not fall for it. Only pairs with a point
    /// from `first` on are tried.
    pub fn merged(mut self, likelihood: &CentreLikelihood, mut first: usize) -> Self {
        'again: loop {
            let totals = self.totals();
            for (j, k) in (first..self.size()).flat_map(|k| (0..k).map(move |j| (j, k))) {
                let here = self.atoms[j].point;
                let there = self.atoms[k].point;
                let sharpness = |a: usize| {
                    [j, k]
                        .map(|component| totals[component].information[a] / totals[component].share)
                        .into_iter()
                        .fold(0.0, f64::max)
                };
                if (0..2).map(|a| (here[a] - there[a]).powi(2) * sharpness(a)).sum::<f64>() > NEAR {
                    continue;
                }
                let weight = self.weights[j] + self.weights[k];
                let point =
                    [0, 1].map(|a| here[a] + (there[a] - here[a]) * self.weights[k] / weight);
                let rest = self
                    .parts()
                    .enumerate()
                    .filter(|(component, _)| ![j, k].contains(component))
                    .map(|(_, part)| part);
                let fewer = Self::new(rest.chain([(likelihood.atom(point), weight)]));
                if fewer.loglik >= self.loglik - likelihood.noise {
                    first = first.min(fewer.size() - 1);
                    self = fewer;
                    continue 'again;
                }
            }
            return self;
        }
    }
}

/// The α in [0, 1] that maximises `Σ log(1 + α slope)`, by bisection of its derivative.
pub fn best_step(slopes: &[f64]) -> f64 {
    let rising = |step: f64| {
        slopes.iter().map(|slope| slope / (1.0 + step * slope).max(0.0)).sum::<f64>() > 0.0
    };
    if !rising(0.0) || rising(1.0) {
        return f64::from(rising(0.0));
    }
    let (mut low, mut high) = (0.0f64, 1.0);
    while high - low > 1e-6 * low.min(1.0 - high) + 1e-15 {
        let middle = 0.5 * (low + high);
        *(if rising(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
