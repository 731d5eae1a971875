//! Reducing each quantity's draws as soon as they are made, so that no matrix of them is needed.

use super::psis;
use super::summary::{describe, log_mean_exp, moments};
use ndarray::{Array2, ArrayView1};
use std::sync::{Mutex, PoisonError};

#[derive(Debug, Clone, Copy)]
pub enum Digest {
    /// The draws themselves.
    Whole,
    /// Mean, standard deviation and the ends of the central interval of this mass.
    Interval(f64),
    /// Of log-likelihoods: the log density within the sample, left out of it, and Pareto's k.
    Loo,
    /// Of log-likelihoods: the log density within the sample, and that less their variance.
    Waic,
}

/// A table with a row for each quantity, which threads fill in any order.
pub struct Digests {
    digest: Digest,
    table: Mutex<Array2<f64>>,
}

impl Digests {
    pub fn new(digest: Digest, quantities: usize, draws: usize) -> Self {
        let width = match digest {
            Digest::Whole => draws,
            Digest::Interval(_) => 4,
            Digest::Loo => 3,
            Digest::Waic => 2,
        };
        Self { digest, table: Mutex::new(Array2::zeros((quantities, width))) }
    }

    /// May reorder `draws`.
    pub fn add(&self, quantity: usize, draws: &mut [f64]) {
        let keep = |row: &[f64]| {
            let mut table = self.table.lock().unwrap_or_else(PoisonError::into_inner);
            table.row_mut(quantity).assign(&ArrayView1::from(row));
        };
        match self.digest {
            Digest::Whole => keep(draws),
            Digest::Interval(probability) => keep(&describe(draws, probability)),
            Digest::Loo => {
                let (left_out, shape) = psis::leave_out(draws);
                keep(&[log_mean_exp(draws), left_out, shape]);
            }
            Digest::Waic => {
                let within = log_mean_exp(draws);
                keep(&[within, within - moments(draws).1]);
            }
        }
    }

    pub fn finish(self) -> Array2<f64> {
        self.table.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
