//! A Gaussian stand-in for each row's likelihood: the weighted least squares of Fisher scoring.
//!
//! Its weights are averaged over warm-up and then frozen. Weights that followed the state would
//! have to be rebuilt for each reverse proposal, and would trap a chain in a flat tail.

use super::Study;
use crate::family::{Expansion, Family, Law};
use crate::simd::{Column, Lanes};

const LEAST_INFORMATION: f64 = 1e-10;

/// `log g(η) = score · (η − centre) − ½ information · (η − centre)²`
pub struct Surrogate {
    pub centre: Column,
    pub score: Column,
    pub information: Column,
}

impl Surrogate {
    /// Centred near the data, and still flat.
    pub fn new(study: &Study) -> Self {
        let (response, zeros) = (&study.response, Column::zeros(study.n_rows()));
        let family = match response.law {
            Law::Binomial(_) => Family::Binomial,
            Law::Poisson | Law::NegativeBinomial => Family::Poisson,
            _ => Family::Gaussian,
        };
        let guesses = response.values.iter().zip(&response.weights);
        let centre =
            guesses.map(|(&y, &w)| response.law.link().predictor(family.first_guess(y, w)));
        Self { centre: centre.collect(), score: zeros.clone(), information: zeros }
    }

    pub fn columns(&mut self) -> [&mut Column; 3] {
        [&mut self.centre, &mut self.score, &mut self.information]
    }

    /// Moves by the share `rate` towards the likelihood's expansion at `etas`.
    pub fn learn(&mut self, etas: &Column, expansions: &[Expansion], rate: f64) {
        for (block, expansion) in expansions.iter().enumerate() {
            let targets = [etas.0[block], expansion.score, expansion.information];
            for (column, target) in self.columns().into_iter().zip(targets) {
                let old = column.0[block];
                column.0[block] = old * (1.0 - rate) + target * rate;
            }
        }
    }

    /// `log g` and its slope, for a block of rows.
    #[inline(always)]
    pub fn at(&self, block: usize, eta: Lanes) -> [Lanes; 2] {
        let gap = eta - self.centre.0[block];
        let bend = self.floored(block) * gap;
        [gap * (self.score.0[block] - bend * 0.5), self.score.0[block] - bend]
    }

    pub fn log_at(&self, row: usize, eta: f64) -> f64 {
        let gap = eta - self.centre[row];
        gap * (self.score[row] - self.information[row].max(LEAST_INFORMATION) * gap * 0.5)
    }

    #[inline(always)]
    fn floored(&self, block: usize) -> Lanes {
        self.information.0[block].max(Lanes::new([LEAST_INFORMATION; _]))
    }

    /// The Gaussian rows with this likelihood.
    pub fn write(&self, precisions: &mut Column, targets: &mut Column) {
        for block in 0..precisions.0.len() {
            precisions.0[block] = self.floored(block);
            targets.0[block] = self.centre.0[block] + self.score.0[block] / precisions.0[block];
        }
    }
}
