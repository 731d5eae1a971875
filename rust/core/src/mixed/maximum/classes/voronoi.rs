//! Random divisions of weighted points.

use crate::linalg::dense::{Upper, eliminate};
use crate::random::Generator;
use ndarray::{Array1, Array2, ArrayView1, Axis};

/// At most so many of Lloyd's rounds follow the choice of the centres.
const MAX_ROUNDS: usize = 3;
/// A centre is the furthest of up to 2 to this power random points.
pub const MAX_DOUBLINGS: usize = 7;

/// Column after column, to the weighted covariance I. Points that cannot be stay as they are.
pub fn whiten(points: &mut Array2<f64>, weights: ArrayView1<f64>) {
    let size = points.ncols();
    let weighted = &*points * &weights.insert_axis(Axis(1));
    let mut covariance = weighted.t().dot(points) / weights.sum();
    covariance.diag_mut().mapv_inplace(|variance| 1.001 * variance + 1e-30);
    let mut root = Vec::from_iter(covariance.iter().copied());
    if size > 0 && eliminate(&mut root, size, size).is_ok() {
        for mut point in points.outer_iter_mut() {
            let point = point.as_slice_mut().unwrap_or_default();
            Upper { rows: &root, width: size }.solve_transposed(point);
        }
    }
}

/// Each point's nearest of k centres. These are drawn by the weights, and at times far apart.
pub fn voronoi_labels(
    points: &Array2<f64>,
    weights: ArrayView1<f64>,
    k: usize,
    rng: &mut Generator,
) -> Vec<usize> {
    let nearest = |centres: &[Array1<f64>], point: ArrayView1<f64>| {
        let distance = |centre: &Array1<f64>| -> f64 {
            centre.iter().zip(point).map(|(a, b)| (a - b) * (a - b)).sum()
        };
        let each = centres.iter().map(distance).zip(0..);
        each.fold((f64::MAX, 0), |best, next| if next.0 < best.0 { next } else { best })
    };
    let mut total = 0.0;
    let cumulative = Vec::from_iter(weights.iter().map(|weight| {
        total += weight;
        total
    }));
    let mut centres: Vec<Array1<f64>> = Vec::new();
    while centres.len() < k {
        let tries = 1 << rng.below(1 + MAX_DOUBLINGS * usize::from(!centres.is_empty()));
        let drawn = (0..tries).map(|_| {
            let position = total * rng.uniform();
            cumulative.partition_point(|&sum| sum < position).min(points.nrows() - 1)
        });
        let remoteness = |&i: &usize| nearest(&centres, points.row(i)).0;
        let furthest = drawn.max_by(|a, b| remoteness(a).total_cmp(&remoteness(b)));
        centres.push(points.row(furthest.unwrap_or(0)).to_owned());
    }

    let label = |centres: &[Array1<f64>]| {
        Vec::from_iter(points.outer_iter().map(|point| nearest(centres, point).1))
    };
    let mut labels = label(&centres);
    for _ in 0..rng.below(MAX_ROUNDS + 1) {
        for (h, centre) in centres.iter_mut().enumerate() {
            let own =
                Array1::from_shape_fn(labels.len(), |i| f64::from(labels[i] == h) * weights[i]);
            *centre = own.dot(points) / own.sum().max(f64::MIN_POSITIVE);
        }
        labels = label(&centres);
    }
    labels
}
