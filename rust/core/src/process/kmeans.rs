//! k-means: Lloyd's iteration from k-means++ starts.

use crate::Result;
use crate::error::require;
use crate::random::Generator;
use ndarray::{Array2, ArrayView1, ArrayView2};

pub struct KMeans {
    pub labels: Vec<u32>,
    pub centres: Array2<f64>,
    pub within_squares: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Effort {
    pub starts: usize,
    pub iterations: usize,
}

/// The best fit over the starts. It has exactly `k` clusters, also among tied points.
pub fn kmeans(
    points: ArrayView2<f64>,
    k: usize,
    effort: Effort,
    rng: &mut Generator,
) -> Result<KMeans> {
    require((1..=points.nrows()).contains(&k), "k must lie between 1 and the number of points")?;
    require(points.iter().all(|x| x.is_finite()), "k-means needs finite points")?;
    let mut fit = || lloyd(points, spread_centres(points, k, rng), effort.iterations);
    let first = fit();
    Ok((1..effort.starts).map(|_| fit()).fold(first, |best, next| {
        if next.within_squares < best.within_squares { next } else { best }
    }))
}

fn distance(a: ArrayView1<f64>, b: ArrayView1<f64>) -> f64 {
    (0..a.len()).map(|j| (a[j] - b[j]).powi(2)).sum()
}

fn spread_centres(points: ArrayView2<f64>, k: usize, rng: &mut Generator) -> Array2<f64> {
    let mut centres = Array2::zeros((k, points.ncols()));
    let mut nearest = vec![f64::INFINITY; points.nrows()];
    let mut chosen = rng.below(points.nrows());
    for mut centre in centres.outer_iter_mut() {
        centre.assign(&points.row(chosen));
        for (nearest, point) in nearest.iter_mut().zip(points.outer_iter()) {
            *nearest = nearest.min(distance(point, centre.view()));
        }
        chosen = rng.categorical(nearest.iter().copied());
    }
    centres
}

fn lloyd(points: ArrayView2<f64>, mut centres: Array2<f64>, iterations: usize) -> KMeans {
    let mut labels = Vec::new();
    for _ in 0..iterations.max(1) {
        let (next, sizes) = assign(points, centres.view());
        if next == labels {
            break;
        }
        labels = next;
        centres.fill(0.0);
        for (point, &label) in points.outer_iter().zip(&labels) {
            centres.row_mut(label as usize).scaled_add(1.0 / sizes[label as usize] as f64, &point);
        }
    }
    let within_squares = (points.outer_iter().zip(&labels))
        .map(|(point, &label)| distance(point, centres.row(label as usize)))
        .sum();
    KMeans { labels, centres, within_squares }
}

/// Each point's nearest centre. A centre without points takes the worst-fitted spare one.
fn assign(points: ArrayView2<f64>, centres: ArrayView2<f64>) -> (Vec<u32>, Vec<usize>) {
    let mut sizes = vec![0; centres.nrows()];
    let (distances, mut labels): (Vec<f64>, Vec<u32>) = (points.outer_iter())
        .map(|point| {
            let to_centres = centres.outer_iter().map(|centre| distance(point, centre)).zip(0..);
            to_centres.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
        })
        .unzip();
    labels.iter().for_each(|&label| sizes[label as usize] += 1);
    while let Some(empty) = sizes.iter().position(|&size| size == 0) {
        let spare = (0..labels.len()).filter(|&i| sizes[labels[i] as usize] > 1);
        let Some(worst) = spare.max_by(|&a, &b| distances[a].total_cmp(&distances[b])) else {
            break;
        };
        sizes[labels[worst] as usize] -= 1;
        (labels[worst], sizes[empty]) = (empty as u32, 1);
    }
    (labels, sizes)
}
