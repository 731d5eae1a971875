//! Trees from a full matrix of distances: Lance and Williams's recursion with any coefficients, and
//! divisive clustering.

use super::distances::Distances;
use super::linkage::OpenClusters;
use super::queue;
use super::tree::{Join, Tree};
use crate::Result;
use crate::error::require;
use crate::workers::Stop;
use ndarray::Array2;

fn square(metric: &dyn Distances, stop: &Stop) -> Result<Array2<f64>> {
    let points = metric.points();
    let mut entries = vec![0.0; metric.points().pow(2)];
    for (point, row) in entries.chunks_exact_mut(points.max(1)).enumerate() {
        stop.check()?;
        metric.row(point, 0, row);
        row[point] = 0.0;
    }
    require(points > 0 && entries.iter().all(|x| x.is_finite()), "the distances must be finite")?;
    Ok(Array2::from_shape_fn((points, points), |(i, j)| entries[i * points + j]))
}

struct Recursion<'a> {
    distances: Array2<f64>,
    open: Vec<usize>,
    coefficients: [f64; 4],
    is_valid: &'a mut bool,
}

impl OpenClusters for Recursion<'_> {
    fn nearest(&mut self, cluster: usize, _: bool) -> (f64, usize) {
        let others = self.open.iter().filter(|&&other| other != cluster);
        let each = others.map(|&other| (self.distances[(cluster, other)], other));
        each.fold((f64::INFINITY, cluster), |best, next| if next.0 < best.0 { next } else { best })
    }

    fn distance(&self, first: usize, second: usize) -> f64 {
        self.distances[(first, second)]
    }

    /// `α₁ d₁ + α₂ d₂ + β d₁₂ + γ |d₁ − d₂|`
    fn merge(&mut self, first: usize, second: usize) {
        let [of_first, of_second, beta, gamma] = self.coefficients;
        let between = self.distance(first, second);
        self.open.retain(|&cluster| cluster != second);
        for &other in self.open.iter().filter(|&&other| other != first) {
            let (a, b) = (self.distances[(first, other)], self.distances[(second, other)]);
            let merged = of_first * a + of_second * b + beta * between + gamma * (a - b).abs();
            *self.is_valid &= (-1e-12 * (a + b)..f64::MAX).contains(&merged);
            [self.distances[(first, other)], self.distances[(other, first)]] =
                [merged.clamp(0.0, f64::MAX); 2];
        }
    }
}

/// The `coefficients` are α₁, for the cluster with the earlier first point, α₂, β and γ.
pub fn link_by_recursion(
    metric: &dyn Distances,
    coefficients: [f64; 4],
    stop: &Stop,
) -> Result<Tree> {
    let points = metric.points();
    let mut is_valid = true;
    let mut clusters = Recursion {
        distances: square(metric, stop)?,
        open: (0..points).collect(),
        coefficients,
        is_valid: &mut is_valid,
    };
    let joins = queue::link(&mut clusters, points, stop)?;
    require(is_valid, "these coefficients make a distance negative or infinite. Choose others.")?;
    Ok(Tree::from_joins(&joins))
}

/// Kaufman and Rousseeuw's DIANA. A cluster's height is its diameter.
pub fn divide(metric: &dyn Distances, stop: &Stop) -> Result<Tree> {
    let distances = square(metric, stop)?;
    let mut joins = Vec::new();
    let mut waiting = vec![Vec::from_iter(0..metric.points())];
    while let Some(mut rest) = waiting.pop() {
        stop.check()?;
        if rest.len() < 2 {
            continue;
        }
        // Of each point that is left: its sums of distances to those, and to the splinter group.
        let mut splinter = Vec::new();
        let mut sums = Vec::new();
        let mut height = 0.0;
        for &point in &rest {
            let row = rest.iter().map(|&other| distances[(point, other)]);
            height = row.clone().fold(height, f64::max);
            sums.push([row.sum::<f64>(), 0.0]);
        }
        while rest.len() > 1 {
            let gains = sums.iter().map(|sum| {
                sum[0] / (rest.len() - 1) as f64 - sum[1] / splinter.len().max(1) as f64
            });
            let (gain, place) = gains
                .zip(0..)
                .fold((f64::MIN, 0), |best, next| if next.0 > best.0 { next } else { best });
            if gain <= 0.0 && !splinter.is_empty() {
                break;
            }
            let moved = rest.remove(place);
            let _ = sums.remove(place);
            splinter.push(moved);
            for (sum, &point) in sums.iter_mut().zip(&rest) {
                *sum = [sum[0] - distances[(moved, point)], sum[1] + distances[(moved, point)]];
            }
        }
        splinter.sort_unstable();
        joins.push(Join { first: splinter[0], second: rest[0], height });
        waiting.extend([splinter, rest]);
    }
    // The sort is stable, so of equal heights a part comes before its whole.
    joins.reverse();
    joins.sort_by(|a, b| a.height.total_cmp(&b.height));
    Ok(Tree::from_joins(&joins))
}
