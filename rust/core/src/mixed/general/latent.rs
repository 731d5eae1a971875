//! A latent value for each row, given which the rows are Gaussian.

use super::Study;
use super::workspace::Workspace;
use crate::family::{Law, Likelihood, Link};
use crate::random::{Generator, LARGEST_EXACT_SHAPE};

/// Above this mean shape, Pólya-Gamma draws cost more and move less than the Metropolis moves.
const LARGEST_MEAN_SHAPE: f64 = 8.0;

/// The Pólya-Gamma shape of a row.
fn total(likelihood: &Likelihood, y: f64, weight: f64) -> f64 {
    if likelihood.law == Law::NegativeBinomial { weight * (y + likelihood.shape) } else { weight }
}

/// Whether there is an exact scheme that pays. It depends on nothing that the scheme updates.
pub fn exists(study: &Study, likelihood: &Likelihood) -> bool {
    let mut rows = study.response.values.iter().zip(&study.response.weights);
    match likelihood.law {
        Law::Binomial(Link::Probit) => rows.all(|(&y, &weight)| weight == 1.0 && y.fract() == 0.0),
        Law::Binomial(Link::Logit) | Law::NegativeBinomial => {
            let shapes = rows.map(|(&y, &weight)| total(likelihood, y, weight));
            shapes.clone().sum::<f64>() <= LARGEST_MEAN_SHAPE * study.n_rows() as f64
                && shapes.fold(0.0, f64::max) <= LARGEST_EXACT_SHAPE
        }
        law => law == Law::Student,
    }
}

/// Sets the Gaussian rows, given the current predictors: by a gamma scale for Student's t, Albert
/// and Chib's normal for the probit, and a Pólya-Gamma precision for the logistic likelihoods.
pub fn draw(study: &Study, work: &mut Workspace, rng: &mut Generator) {
    let Likelihood { law, variance, shape } = work.likelihood;
    let origin = if law == Law::NegativeBinomial { shape.ln() } else { 0.0 };
    for row in 0..study.n_rows() {
        let (y, weight, eta) = (study.values[row], study.weights[row], work.current.etas[row]);
        (work.targets[row], work.precisions[row]) = match law {
            Law::Student => {
                let rate = 0.5 * (shape + weight * (y - eta).powi(2) / variance);
                (y, weight * rng.gamma(0.5 * (shape + 1.0)) / rate)
            }
            Law::Binomial(Link::Probit) => {
                let side = 2.0 * y - 1.0;
                (eta + side * rng.normal_above(-side * eta), 1.0)
            }
            _ => {
                let total = total(&work.likelihood, y, weight);
                let precision = rng.polya_gamma(total, eta - origin).max(f64::MIN_POSITIVE);
                (origin + (weight * y - 0.5 * total) / precision, precision)
            }
        };
    }
}
