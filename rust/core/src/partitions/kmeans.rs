//! k-means: Lloyd's iteration from k-means++ starts.

use super::point_partition::by_falling_size;
use crate::Result;
use crate::error::require;
use crate::random::Generator;
use crate::simd::tiles::{Tiles, tile_values, zip_tiles};
use crate::simd::{Lanes, Level, Real, vectorised};
use crate::workers::{GoOn, Workers};
use ndarray::{Array2, ArrayView1, ArrayView2, Axis};

pub struct KMeans {
    pub labels: Vec<u32>,
    pub centres: Array2<f64>,
    pub within_squares: f64,
    /// Whether the labels stopped changing.
    pub converged: bool,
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
    search(points, k, effort, rng, &|| Ok(()))
}

/// The same, open to an interrupt. Cluster 0 is the largest.
pub fn ranked_kmeans(
    points: ArrayView2<f64>,
    k: usize,
    effort: Effort,
    seed: u64,
    workers: &mut Workers,
) -> Result<KMeans> {
    let mut fit = workers
        .one(&|stop| search(points, k, effort, &mut Generator::new(seed, 0), &|| stop.check()))?;
    let ranks = by_falling_size(&fit.labels);
    let mut order = vec![0; k];
    ranks.iter().zip(&fit.labels).for_each(|(&rank, &label)| order[rank as usize] = label as usize);
    fit.labels = ranks;
    fit.centres = fit.centres.select(Axis(0), &order);
    Ok(fit)
}

fn search(
    points: ArrayView2<f64>,
    k: usize,
    effort: Effort,
    rng: &mut Generator,
    go_on: GoOn,
) -> Result<KMeans> {
    require((1..=points.nrows()).contains(&k), "k must lie between 1 and the number of points")?;
    require(points.iter().all(|x| x.is_finite()), "k-means needs finite points")?;
    let tiles = Tiles::new(points);
    let mut fit =
        || lloyd(points, &tiles, spread_centres(points, k, rng, go_on)?, effort.iterations, go_on);
    let first = fit()?;
    (1..effort.starts).try_fold(first, |best, _| {
        fit().map(|next| if next.within_squares < best.within_squares { next } else { best })
    })
}

fn distance(a: ArrayView1<f64>, b: ArrayView1<f64>) -> f64 {
    (0..a.len()).map(|j| (a[j] - b[j]).powi(2)).sum()
}

fn spread_centres(
    points: ArrayView2<f64>,
    k: usize,
    rng: &mut Generator,
    go_on: GoOn,
) -> Result<Array2<f64>> {
    let mut centres = Array2::zeros((k, points.ncols()));
    let mut nearest = vec![f64::INFINITY; points.nrows()];
    let mut chosen = rng.below(points.nrows());
    for mut centre in centres.outer_iter_mut() {
        go_on()?;
        centre.assign(&points.row(chosen));
        for (nearest, point) in nearest.iter_mut().zip(points.outer_iter()) {
            *nearest = nearest.min(distance(point, centre.view()));
        }
        chosen = rng.categorical(nearest.iter().copied());
    }
    Ok(centres)
}

fn lloyd(
    points: ArrayView2<f64>,
    tiles: &Tiles,
    mut centres: Array2<f64>,
    iterations: usize,
    go_on: GoOn,
) -> Result<KMeans> {
    let mut labels = Vec::new();
    let mut converged = false;
    for _ in 0..iterations.max(1) {
        go_on()?;
        let (next, sizes) = assign(tiles, centres.view());
        converged = next == labels;
        if converged {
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
    Ok(KMeans { labels, centres, within_squares, converged })
}

/// Each point's nearest centre. A centre without points takes the worst-fitted spare one.
fn assign(points: &Tiles, centres: ArrayView2<f64>) -> (Vec<u32>, Vec<usize>) {
    let mut sizes = vec![0; centres.nrows()];
    let mut distances = Vec::new();
    let mut labels = Vec::new();
    let centres: Vec<_> = centres.outer_iter().map(|centre| centre.to_vec()).collect();
    vectorised!(Level::new(), {
        for tile in 0..points.count() {
            let [mut least, mut nearest] =
                [f64::INFINITY, 0.0].map(|start| [Lanes::splat(start); 4]);
            for (label, centre) in centres.iter().enumerate() {
                let squares = points.squared_distances(tile, centre);
                let better = zip_tiles(
                    squares,
                    least,
                    |new, old| if new < old { label as f64 } else { 0.0 },
                );
                nearest = zip_tiles(better, nearest, |new, old| if new > old { new } else { old });
                least = zip_tiles(squares, least, |new, old| if new < old { new } else { old });
            }
            distances.extend(tile_values(least));
            labels.extend(tile_values(nearest).map(|label| label as u32));
        }
    });
    labels.truncate(points.points());
    labels.iter().for_each(|&label| sizes[label as usize] += 1);
    while let Some(empty) = sizes.iter().position(|&size| size == 0) {
        let spare = (0..labels.len()).filter(|&i| sizes[labels[i] as usize] > 1);
        let Some(worst) = spare.max_by(|&a, &b| distances[a].total_cmp(&distances[b])) else {
            break;
        };
        sizes[labels[worst] as usize] -= 1;
        labels[worst] = empty as u32;
        sizes[empty] = 1;
    }
    (labels, sizes)
}
