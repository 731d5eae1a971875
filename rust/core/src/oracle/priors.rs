//! The priors of the continuous parameters, from their generative definitions.

use super::dense::{draw_normals, inverse};
use crate::prior::{CovariancePrior, PositivePrior, VariancePrior};

use crate::random::Generator;
use ndarray::{Array1, Array2};

pub fn draw_variance(prior: VariancePrior, rng: &mut Generator) -> f64 {
    match prior {
        VariancePrior::Fixed(value) => value,
        VariancePrior::InverseGamma { shape, scale } => scale / rng.gamma(shape),
        VariancePrior::HalfT { df, scale } => {
            let chi_square = 2.0 * rng.gamma(df / 2.0);
            (scale * rng.normal()).powi(2) / (chi_square / df)
        }
    }
}

/// In the prior's own coordinates.
pub fn draw_covariance(prior: &CovariancePrior, rng: &mut Generator) -> Array2<f64> {
    let diagonal = |entries: Vec<f64>| Array2::from_diag(&Array1::from(entries));
    match prior {
        CovariancePrior::Fixed(matrix) => matrix.clone(),
        CovariancePrior::InverseWishart { df, scale } => draw_inverse_wishart(*df, scale, rng),
        CovariancePrior::HuangWand { df, scales } => {
            let entries = scales.iter().map(|scale| 2.0 * df * scale * scale * rng.gamma(0.5));
            draw_inverse_wishart(df + scales.len() as f64 - 1.0, &diagonal(entries.collect()), rng)
        }
        CovariancePrior::Diagonal(priors) => {
            diagonal(priors.iter().map(|&prior| draw_variance(prior, rng)).collect())
        }
    }
}

pub fn draw_inverse_wishart(df: f64, scale: &Array2<f64>, rng: &mut Generator) -> Array2<f64> {
    assert_eq!(df.fract(), 0.0, "the definition needs whole degrees of freedom");
    let rows = draw_normals(df as usize, &inverse(scale), rng);
    inverse(&rows.t().dot(&rows))
}

pub fn draw_concentration(prior: &PositivePrior, rng: &mut Generator) -> f64 {
    match prior {
        PositivePrior::Gamma { shape, rate } => rng.gamma(*shape) / rate,
        PositivePrior::Grid { values, weights } => values[rng.categorical(weights.iter().copied())],
    }
}
