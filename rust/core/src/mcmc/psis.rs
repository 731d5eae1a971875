//! Leave-one-out by Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry,
//! 2024). The tail's length is that for independent draws.

use super::summary::log_mean_exp;
use crate::simd::{Column, Level, LogProduct, sum_of_exponentials, vectorised};

const SHORTEST_TAIL: usize = 5;
/// The estimate of the shape is pulled towards ½ with the weight of so many draws.
const PRIOR_DRAWS: f64 = 10.0;
/// Below this, a product of terms near 1 has lost digits.
const MIN_SHAPE_BY_PRODUCT: f64 = 1e-4;

/// From draws of one unit's log-likelihood: its log predictive density given the other units, and
/// the shape k of the importance ratios' tail, infinite if that is too short to fit. Reorders them.
pub fn leave_out(log_likelihoods: &mut [f64]) -> (f64, f64) {
    let count = log_likelihoods.len();
    let longest =
        ((count as f64 / 5.0).min(3.0 * (count as f64).sqrt()).ceil() as usize).min(count - 1);
    let (lowest, &mut edge, _) = log_likelihoods.select_nth_unstable_by(longest, f64::total_cmp);
    lowest.sort_unstable_by(f64::total_cmp);
    // The ratios are the inverse likelihoods, scaled so that the largest is 1.
    let least = log_likelihoods[0];
    let log_cut = (least - edge).max(f64::MIN_POSITIVE.ln());
    let length = log_likelihoods[..longest].partition_point(|&value| least - value > log_cut);
    let (tail, body) = log_likelihoods.split_at(length);
    let mut ratios: Vec<f64> = tail.iter().rev().map(|value| (least - value).exp()).collect();
    let shape = match length {
        _ if length == 0 && longest >= SHORTEST_TAIL => 0.0,
        ..SHORTEST_TAIL => f64::INFINITY,
        _ => smooth(&mut ratios, log_cut.exp()),
    };

    // A draw outside the tail has a ratio times likelihood of exactly `exp(least)`.
    let products = ratios.iter().zip(tail.iter().rev()).map(|(ratio, value)| ratio.ln() + value);
    let terms: Vec<f64> = products.chain([least + (body.len() as f64).ln()]).collect();
    let total = sum_of_exponentials(body, (-1.0, least)) + ratios.iter().sum::<f64>();
    (log_mean_exp(&terms) + (terms.len() as f64 / total).ln(), shape)
}

/// Replaces rising `ratios` by the quantiles of a generalised Pareto fit, and returns its shape.
fn smooth(ratios: &mut [f64], cut: f64) -> f64 {
    let excesses: Vec<f64> = ratios.iter().map(|ratio| ratio - cut).collect();
    let (shape, scale) = fit_pareto(&excesses);
    if !(shape.is_finite() && scale > 0.0) {
        return f64::INFINITY;
    }
    for (rank, ratio) in ratios.iter_mut().enumerate() {
        let depth = -(-(rank as f64 + 0.5) / excesses.len() as f64).ln_1p();
        let excess = if shape == 0.0 { depth } else { (shape * depth).exp_m1() / shape };
        *ratio = (cut + scale * excess).min(1.0);
    }
    shape
}

/// Zhang and Stephens (2009): the posterior mean of `θ = −shape / scale` on a grid, under the
/// profile log-likelihood `n (log(−θ / k) − k − 1)` with `k = mean log(1 − θx)`.
fn fit_pareto(rising: &[f64]) -> (f64, f64) {
    let count = rising.len() as f64;
    let shape_at = |rate: f64| rising.iter().map(|x| (-rate * x).ln_1p()).sum::<f64>() / count;
    let points = 30 + count.sqrt() as usize;
    let quartile = rising[(count / 4.0 + 0.5) as usize - 1];
    let rate_at = |point: usize| {
        let reach = 1.0 - (points as f64 / (point as f64 + 0.5)).sqrt();
        rising[rising.len() - 1].recip() + reach / (3.0 * quartile)
    };
    // The logarithm of a product takes the place of a logarithm for each term.
    let rates: Column = (0..points).map(rate_at).collect();
    let mut shapes = rates.clone();
    vectorised!(Level::new(), {
        for shape in &mut shapes.0 {
            let mut product = LogProduct::ONE;
            for pair in rising.chunks(2) {
                let other = pair.get(1).copied().unwrap_or(0.0);
                product.multiply(shape.mul_add(-pair[0], 1.0) * shape.mul_add(-other, 1.0));
            }
            *shape = product.ln() / count;
        }
    });
    let grid: Vec<(f64, f64)> = (0..points)
        .map(|point| {
            let rate = rates[point];
            let mut shape = shapes[point];
            if shape.is_nan() || shape.abs() < MIN_SHAPE_BY_PRODUCT {
                shape = shape_at(rate);
            }
            (rate, count * ((-rate / shape).ln() - shape - 1.0))
        })
        .filter(|(_, profile)| profile.is_finite())
        .collect();
    let top = grid.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
    let weighted = grid.iter().map(|&(rate, profile)| (rate, (profile - top).exp()));
    let (sum, total) = weighted.fold((0.0, 0.0), |(s, t), (rate, w)| (s + w * rate, t + w));
    let rate = sum / total;
    let shape = shape_at(sum / total);
    ((count * shape + 0.5 * PRIOR_DRAWS) / (count + PRIOR_DRAWS), -shape / rate)
}
