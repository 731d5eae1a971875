//! The prior of the coefficients, as one normal.

use crate::mixed::CoefficientPrior;
use crate::oracle::dense::inverse;
use ndarray::{Array1, Array2};

/// The mean and covariance of ω given the variances. Each column must belong to just one of the
/// prior's parts.
pub fn coefficient_moments(
    prior: &CoefficientPrior,
    smooth_variances: &[f64],
    hierarchy_variances: &[f64],
) -> (Array1<f64>, Array2<f64>) {
    let mut precision = prior.precision.clone();
    let mut shift = prior.shift.clone();
    for (smooth, variance) in prior.smooths.iter().zip(smooth_variances) {
        smooth.columns.clone().for_each(|j| precision[[j, j]] += 1.0 / variance);
    }
    for (group, &variance) in prior.hierarchies.iter().zip(hierarchy_variances) {
        let values_cov = Array2::<f64>::eye(group.origin.len()) * variance + group.mean_variance;
        let weighted = group.loadings.t().dot(&inverse(&values_cov));
        precision += &weighted.dot(&group.loadings);
        shift -= &weighted.dot(&group.origin);
    }
    let cov = inverse(&precision);
    (cov.dot(&shift), cov)
}
