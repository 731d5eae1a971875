//! The Pólya urn of the Pitman-Yor process, with concentration α and discount d.

use super::{LabelPrior, Membership};
use crate::mcmc::summary::normalise_logs;
use crate::random::Generator;
use libm::lgamma;

/// The unseen part of a random measure is broken into atoms until this little is left. The rest is
/// shared by one last atom and the base measure.
const NEGLIGIBLE_MASS: f64 = 1e-6;
/// The breaking also ends after so many sticks.
const MAX_FRESH_ATOMS: usize = 64;

#[derive(Debug, Clone, Copy)]
pub struct Urn {
    pub concentration: f64,
    pub discount: f64,
}

impl Urn {
    pub fn label_prior(self) -> LabelPrior<'static> {
        let Self { concentration, discount } = self;
        LabelPrior { membership: Membership::Urn { discount }, concentration }
    }

    /// `n_h − d`, for a cluster of `size` other subjects; 0 for a vacant slot.
    #[inline(always)]
    pub fn joining(self, size: u32) -> f64 {
        if size == 0 { 0.0 } else { f64::from(size) - self.discount }
    }

    /// `α + k d`, beside `clusters` clusters of other subjects.
    #[inline(always)]
    pub fn opening(self, clusters: usize) -> f64 {
        self.concentration + clusters as f64 * self.discount
    }

    /// The Chinese restaurant: each customer's table, numbered as they open.
    pub fn seat(self, customers: usize, rng: &mut Generator) -> Vec<u32> {
        let mut labels = Vec::<u32>::with_capacity(customers);
        let mut sizes = Vec::new();
        for seated in 0..customers {
            let mut table = sizes.len();
            if seated > 0
                && rng.uniform() * (self.concentration + seated as f64) > self.opening(table)
            {
                // A random customer's table, thinned from the weight `n_h` to `n_h − d`.
                table = loop {
                    let table = labels[rng.below(seated)] as usize;
                    if rng.uniform() * f64::from(sizes[table]) < self.joining(sizes[table]) {
                        break table;
                    }
                };
            }
            sizes.resize(sizes.len().max(table + 1), 0);
            sizes[table] += 1;
            labels.push(table as u32);
        }
        labels
    }

    /// The log of `(α + kd) Γ(n_a − d) Γ(n_b − d) / (Γ(1 − d) Γ(n_a + n_b − d))`: the prior odds of
    /// splitting one of `k` clusters into `sizes`.
    pub fn log_split_odds(self, clusters: usize, sizes: [u32; 2]) -> f64 {
        let log_weight = |size| lgamma(self.joining(size));
        self.opening(clusters).ln() + log_weight(sizes[0]) + log_weight(sizes[1])
            - log_weight(1)
            - log_weight(sizes[0] + sizes[1])
    }

    /// The log of `Π_{0<j<k} (α + jd) · Γ(α + 1) / Γ(α + n)`.
    pub fn log_normaliser(self, clusters: usize, subjects: usize) -> f64 {
        (1..clusters).map(|j| self.opening(j).ln()).sum::<f64>()
            - log_rising(self.concentration + 1.0, subjects as f64 - 1.0)
    }

    /// `Dirichlet(n_1 − d, …, n_k − d, α + kd)`, the last share broken by `Beta(1 − d, α + hd)`
    /// for `h = k + 1, …`, until `negligible` is left or for `most` sticks. Returns what is left,
    /// and the number of the last stick.
    pub fn break_until(
        self,
        sizes: &[u32],
        negligible: f64,
        most: usize,
        rng: &mut Generator,
        weights: &mut Vec<f64>,
    ) -> (f64, usize) {
        let clusters = sizes.iter().filter(|&&size| size > 0).count();
        weights.extend(sizes.iter().map(|&size| match size {
            0 => f64::NEG_INFINITY,
            size => rng.log_gamma(self.joining(size)),
        }));
        weights.push(rng.log_gamma(self.opening(clusters)));
        normalise_logs(weights);
        let mut left = weights.pop().unwrap_or(0.0);
        let mut stick = clusters;
        while left >= negligible && stick < clusters + most {
            stick += 1;
            let (taken, rest) = rng.log_beta(1.0 - self.discount, self.opening(stick));
            weights.push(left * taken.exp());
            left *= rest.exp();
        }
        (left, stick)
    }

    /// The weights of a whole measure. Returns what is left unbroken.
    pub fn draw_weights(self, sizes: &[u32], rng: &mut Generator, weights: &mut Vec<f64>) -> f64 {
        let (left, stick) = self.break_until(sizes, NEGLIGIBLE_MASS, MAX_FRESH_ATOMS, rng, weights);
        // Its square is the expected sum of squares of all later weights, so the measure's mean
        // keeps its variance.
        let last = left * ((1.0 - self.discount) / (1.0 + self.opening(stick))).sqrt();
        weights.push(last);
        left - last
    }
}

/// `log Γ(x + n) − log Γ(x)`, by Stirling's series where a huge `x` would swallow the difference.
pub(super) fn log_rising(x: f64, n: f64) -> f64 {
    if x < 1e7 {
        lgamma(x + n) - lgamma(x)
    } else {
        (x - 0.5) * (n / x).ln_1p() + n * (x + n).ln() - n
    }
}
