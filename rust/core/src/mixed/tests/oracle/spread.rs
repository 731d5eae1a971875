//! A cluster's own spread, by its prior's definition.

use crate::mixed::{CovarianceKind, SpreadSpec, TermPrior};
use crate::oracle::dense::{inverse, sandwich};
use crate::oracle::priors::draw_inverse_wishart;
use crate::random::Generator;
use ndarray::{Array2, s};

#[derive(Clone)]
pub struct OwnSpread {
    /// `σ²_h / σ²`
    pub error_ratio: f64,
    /// `Σ_h` over all of `B`, in the sampler's coordinates.
    pub cov: Array2<f64>,
}

impl OwnSpread {
    pub fn draw(prior: &TermPrior, centre: &Array2<f64>, rng: &mut Generator) -> Self {
        let SpreadSpec { error_shape, covariance } = prior.spreads;
        let mut ratio = |shape: f64| (shape - 1.0) / rng.gamma(shape);
        let error_ratio = error_shape.map_or(1.0, &mut ratio);
        let mut cov = centre.clone();
        let (Some((kind, df)), Some(within)) = (covariance, &prior.within) else {
            return Self { error_ratio, cov };
        };
        let basis = &within.dense.basis;
        let b = within.dense.basis.nrows();
        let margin = 0.5 * (df - b as f64 + 1.0);
        cov *= ratio(margin);
        let mut dense = sandwich(&inverse(basis), &centre.slice(s![..b, ..b]).to_owned());
        match kind {
            CovarianceKind::Scaled => return Self { error_ratio, cov },
            CovarianceKind::Variances => dense.diag_mut().mapv_inplace(|x| x * ratio(margin)),
            CovarianceKind::Separate => {
                dense = draw_inverse_wishart(df, &(dense * (df - b as f64 - 1.0)), rng)
            }
        }
        cov.slice_mut(s![..b, ..b]).assign(&sandwich(basis, &dense));
        Self { error_ratio, cov }
    }
}
