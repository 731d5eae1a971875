//! An outcome's own parameters from their priors, for a run that sees no rows. They are then
//! independent of all that the chains draw.

use super::{Draws, Specification};
use crate::Result;
use crate::prior::{PositivePrior, VariancePrior};
use crate::random::Generator;
use ndarray::{Array2, Axis};
use std::ops::Range;

/// As a logarithm. A vague prior's draws reach beyond the floats.
const MAX_LOG: f64 = 200.0;

/// Which of them an outcome has.
#[derive(Debug, Clone, Copy)]
pub struct OutcomeParameters {
    pub has_shape: bool,
    pub has_extra_zeros: bool,
    /// The entries of θ.
    pub n_transformation: usize,
    /// The variances of structured errors, which also have a ρ. Other errors have none.
    pub n_levels: usize,
    pub is_unstructured: bool,
}

/// Together with a draw's number it names a random stream, so that more draws extend fewer.
#[derive(Debug, Clone, Copy)]
pub struct StreamKey {
    pub seed: u64,
    pub outcome: u64,
    pub chain: u64,
}

fn bounded_exp(log: f64) -> f64 {
    log.clamp(-MAX_LOG, MAX_LOG).exp()
}

fn uniform([lower, upper]: [f64; 2], rng: &mut Generator) -> f64 {
    lower + (upper - lower) * rng.uniform()
}

fn positive(prior: &PositivePrior, rng: &mut Generator) -> f64 {
    match prior {
        PositivePrior::Gamma { shape, rate } => bounded_exp(rng.log_gamma(*shape) - rate.ln()),
        PositivePrior::Grid { values, weights } => values[rng.categorical(weights.iter().copied())],
    }
}

fn variance(prior: VariancePrior, rng: &mut Generator) -> f64 {
    match prior {
        VariancePrior::Fixed(value) => value,
        VariancePrior::InverseGamma { shape, scale } => {
            bounded_exp(scale.ln() - rng.log_gamma(shape))
        }
        // The square of Student's t is `ν G(1/2) / G(ν/2)`.
        VariancePrior::HalfT { df, scale } => {
            bounded_exp(2.0 * scale.ln() + df.ln() + rng.log_gamma(0.5) - rng.log_gamma(0.5 * df))
        }
    }
}

/// The lower triangle, row by row, of a matrix that is uniform over all correlation matrices. That
/// is the law of the cosines between normal vectors with one entry more than there are vectors.
fn correlations(size: usize, rng: &mut Generator) -> impl Iterator<Item = f64> + use<> {
    let vectors = Array2::from_shape_simple_fn((size, size + 1), || rng.normal());
    let lengths = vectors.pow2().sum_axis(Axis(1)).sqrt();
    let pairs = (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
    pairs.map(move |(i, j)| vectors.row(i).dot(&vectors.row(j)) / (lengths[i] * lengths[j]))
}

impl OutcomeParameters {
    /// The draws of these `numbers` in one chain. All other fields are empty.
    pub fn draw(
        self,
        priors: &Specification,
        key: StreamKey,
        numbers: Range<u64>,
    ) -> Result<Draws> {
        priors.shape.check()?;
        priors.error.check()?;
        let mut draws = Draws::default();
        for number in numbers {
            let rng = &mut Generator::keyed(key.seed, [key.outcome, key.chain, number]);
            if self.has_shape {
                draws.shape.push(positive(&priors.shape, rng));
            }
            if self.has_extra_zeros {
                draws.zero_probability.push(uniform(priors.zero_probability, rng));
            }
            if priors.zero_slope[0] < priors.zero_slope[1] {
                draws.zero_slope.push(uniform(priors.zero_slope, rng));
            }
            draws.transformation.extend((0..self.n_transformation).map(|_| rng.normal()));
            if self.n_levels > 0 {
                draws.rho.push(uniform(priors.rho, rng));
                let variances =
                    Vec::from_iter((0..self.n_levels).map(|_| variance(priors.error, rng)));
                draws.error_variance.push(variances.iter().sum::<f64>() / self.n_levels as f64);
                draws.level_variances.extend(variances);
            }
            if self.is_unstructured {
                draws.correlations.extend(correlations(self.n_levels, rng));
            }
        }
        Ok(draws)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::tests::assert_mean;

    #[test]
    fn the_draws_have_their_priors_means() {
        let rng = &mut Generator::new(1, 0);
        let grid = PositivePrior::Grid { values: vec![1.0, 5.0], weights: vec![3.0, 1.0] };
        assert_mean(2.0, || positive(&grid, rng));
        assert_mean(0.75, || positive(&PositivePrior::Gamma { shape: 3.0, rate: 4.0 }, rng));
        assert_mean(0.5, || variance(VariancePrior::InverseGamma { shape: 5.0, scale: 2.0 }, rng));
        assert_mean(9.0 * 10.0 / 8.0, || {
            variance(VariancePrior::HalfT { df: 10.0, scale: 3.0 }, rng)
        });
        assert_mean(0.25, || uniform([-0.5, 1.0], rng));
    }

    #[test]
    fn each_entry_of_a_uniform_correlation_matrix_has_the_variance_of_its_beta_law() {
        let rng = &mut Generator::new(2, 0);
        for (size, place) in [(2, 0), (4, 0), (4, 5)] {
            assert_mean(1.0 / (size + 1) as f64, || {
                correlations(size, rng).nth(place).unwrap().powi(2)
            });
        }
    }
}
