//! Means, standard deviations and quantiles of draws.

use crate::Result;
use crate::error::require;
use crate::simd::sum_of_exponentials;
use ndarray::{Array2, ArrayView2};

/// The quantile that interpolates between order statistics, as NumPy and R do. Reorders `draws`,
/// which must not be empty.
pub fn quantile(draws: &mut [f64], probability: f64) -> f64 {
    let position = probability.clamp(0.0, 1.0) * (draws.len() - 1) as f64;
    let (_, &mut below, above) = draws.select_nth_unstable_by(position as usize, f64::total_cmp);
    let next = above.iter().copied().reduce(f64::min).unwrap_or(below);
    below + position.fract() * (next - below)
}

/// The mean and the unbiased variance. One draw has variance 0.
pub fn moments(draws: &[f64]) -> (f64, f64) {
    let mean = draws.iter().sum::<f64>() / draws.len() as f64;
    let squares: f64 = draws.iter().map(|x| (x - mean).powi(2)).sum();
    (mean, squares / (draws.len().max(2) - 1) as f64)
}

/// The log of the mean of numbers that are given by their logs.
pub fn log_mean_exp(logs: &[f64]) -> f64 {
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    top + (sum_of_exponentials(logs, (1.0, -top)) / logs.len() as f64).ln()
}

/// Turns log weights into probabilities, and returns the log of their sum.
pub fn normalise_logs(weights: &mut [f64]) -> f64 {
    let top = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    weights.iter_mut().for_each(|weight| *weight = (*weight - top).exp());
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    top + total.ln()
}

/// Mean, standard deviation and the ends of the central interval. Reorders `draws`.
pub fn describe(draws: &mut [f64], probability: f64) -> [f64; 4] {
    let (mean, variance) = moments(draws);
    let tail = (1.0 - probability) / 2.0;
    [mean, variance.sqrt(), quantile(draws, tail), quantile(draws, 1.0 - tail)]
}

/// [`describe`] for each column of `draws`, as the rows of a table.
pub fn describe_columns(draws: ArrayView2<f64>, probability: f64) -> Result<Array2<f64>> {
    require(draws.nrows() > 0, "there are no draws")?;
    let columns = draws.columns().into_iter();
    Ok(columns.map(|column| describe(&mut column.to_vec(), probability)).collect::<Vec<_>>().into())
}
