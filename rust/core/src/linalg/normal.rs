//! Multivariate normal densities of any dimension.

use super::dense::{Upper, cholesky};
use crate::error::require;
use crate::{Error, Result};
use ndarray::{Array2, ArrayView2, ArrayView3};
use std::f64::consts::TAU;

/// Point by normal.
pub fn log_densities(
    points: ArrayView2<f64>,
    means: ArrayView2<f64>,
    covs: ArrayView3<f64>,
) -> Result<Array2<f64>> {
    let (count, width) = means.dim();
    require(
        width > 0 && points.ncols() == width && covs.dim() == (count, width, width),
        "the normals do not fit the points",
    )?;
    let mut logs = Array2::zeros((points.nrows(), count));
    let mut gap = vec![0.0; width];
    for (normal, cov) in covs.outer_iter().enumerate() {
        let entries = Vec::from_iter(cholesky(cov).ok_or(Error::Fit("a covariance is singular"))?);
        let root = Upper { rows: &entries, width };
        let constant = root.log_determinant() + 0.5 * width as f64 * TAU.ln();
        for (place, point) in points.outer_iter().enumerate() {
            (0..width).for_each(|j| gap[j] = point[j] - means[(normal, j)]);
            root.solve_transposed(&mut gap);
            logs[(place, normal)] = -constant - 0.5 * gap.iter().map(|x| x * x).sum::<f64>();
        }
    }
    Ok(logs)
}
