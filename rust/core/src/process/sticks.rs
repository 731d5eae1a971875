//! Truncated stick breaking: `V_h ~ Beta(a_h, b_h)` for all sticks but the last, which is 1.

use super::WeightPrior;
use super::urn::log_rising;
use crate::error::is_positive;
use crate::random::Generator;

#[derive(Debug, Clone)]
pub enum Sticks {
    /// `Beta(1 − d, α + hd)`.
    PitmanYor { discount: f64, count: usize },
    /// One stick more than there are pairs.
    Given { a: Vec<f64>, b: Vec<f64> },
}

impl Sticks {
    /// The prior shapes of a free stick.
    pub fn shapes(&self, concentration: f64, stick: usize) -> (f64, f64) {
        match self {
            Self::PitmanYor { discount, .. } => {
                (1.0 - discount, concentration + (stick + 1) as f64 * discount)
            }
            Self::Given { a, b } => (a[stick], b[stick]),
        }
    }

    /// For each free stick: its prior shapes, its subjects and the subjects on later sticks.
    fn tallies(&self, concentration: f64, sizes: &[u32]) -> impl Iterator<Item = [f64; 4]> {
        let mut later: u32 = sizes.iter().sum();
        (0..self.count() - 1).map(move |stick| {
            let (a, b) = self.shapes(concentration, stick);
            later -= sizes[stick];
            [a, b, sizes[stick].into(), later.into()]
        })
    }
}

impl WeightPrior for Sticks {
    fn count(&self) -> usize {
        match self {
            Self::PitmanYor { count, .. } => *count,
            Self::Given { a, .. } => a.len() + 1,
        }
    }

    fn is_valid(&self) -> bool {
        match self {
            Self::PitmanYor { discount, count } => (0.0..1.0).contains(discount) && *count > 0,
            Self::Given { a, b } => {
                a.len() == b.len() && a.iter().chain(b).copied().all(is_positive)
            }
        }
    }

    /// `Π B(a_h + n_h, b_h + Σ_{l>h} n_l) / B(a_h, b_h)`.
    fn log_probability(&self, concentration: f64, sizes: &[u32]) -> f64 {
        self.tallies(concentration, sizes)
            .take_while(|[.., here, later]| here + later > 0.0)
            .map(|[a, b, here, later]| {
                log_rising(a, here) + log_rising(b, later) - log_rising(a + b, here + later)
            })
            .sum()
    }

    /// Draws `V_h ~ Beta(a_h + n_h, b_h + Σ_{l>h} n_l)` and appends the weights' logarithms.
    fn draw_log_weights(
        &self,
        concentration: f64,
        sizes: &[u32],
        rng: &mut Generator,
        log_weights: &mut Vec<f64>,
    ) {
        let mut log_left = 0.0;
        for [a, b, here, later] in self.tallies(concentration, sizes) {
            let (taken, rest) = rng.log_beta(a + here, b + later);
            log_weights.push(log_left + taken);
            log_left += rest;
        }
        log_weights.push(log_left);
    }
}
