//! How well a tree and its cuts agree with the distances, one row of those at a time.

use super::distances::tasks;
use super::{Distances, Tree};
use crate::Result;
use crate::error::require;
use crate::mcmc::summary::moments;
use crate::workers::Workers;
use ndarray::{Array3, ArrayView2};

/// What `summarise` makes of each point's distances to all points.
fn by_row<T: Send>(
    metric: &dyn Distances,
    workers: &mut Workers,
    summarise: impl Fn(usize, &[f64]) -> T + Sync,
) -> Result<Vec<T>> {
    let parts: Vec<_> = tasks(metric.points()).collect();
    let made = workers.map(parts.len(), &|task, _| {
        let mut row = vec![0.0; metric.points()];
        let each = parts[task].clone().map(|point| {
            metric.row(point, 0, &mut row);
            row[point] = 0.0;
            summarise(point, &row)
        });
        Ok(each.collect::<Vec<_>>())
    })?;
    Ok(made.into_iter().flatten().collect())
}

/// Between the pairs' distances and the heights at which they join. NaN if either is constant.
pub fn cophenetic_correlation(
    metric: &dyn Distances,
    tree: &Tree,
    workers: &mut Workers,
) -> Result<f64> {
    let n = metric.points();
    require(n == tree.points() && n > 1, "the tree does not match the points")?;
    let starts = tree.starts();
    let mut order = vec![0; n];
    let gaps = tree.gaps(&starts);
    (0..n).for_each(|point| order[starts[point]] = point);
    // Sums about values of the right size lose no digits.
    let mut first_row = vec![0.0; n - 1];
    metric.row(0, 1, &mut first_row);
    let origin = (moments(&first_row).0, tree.heights[n - 2]);
    let rows = by_row(metric, workers, |point, row| {
        // Two places join at the latest of the merges between them.
        let mut sums = [0.0; 5];
        let mut latest = 0;
        for place in starts[point] + 1..n {
            latest = latest.max(gaps[place]);
            let (x, y) = (row[order[place]] - origin.0, tree.heights[latest] - origin.1);
            sums.iter_mut().zip([x, y, x * x, y * y, x * y]).for_each(|(sum, term)| *sum += term);
        }
        sums
    })?;
    let pairs = (n * (n - 1) / 2) as f64;
    let [x, y, xx, yy, xy] =
        [0, 1, 2, 3, 4].map(|k| rows.iter().map(|row| row[k]).sum::<f64>() / pairs);
    let sds = [(xx - x * x).sqrt(), (yy - y * y).sqrt()];
    let varying = sds.iter().all(|&sd| sd > 1e-12 * origin.1);
    Ok(if varying { ((xy - x * y) / sds[0] / sds[1]).clamp(-1.0, 1.0) } else { f64::NAN })
}

/// Point by cut: the silhouette width, and the point's part of the scatter within groups,
/// `Σ_j d²_ij / (2 n_g)` over its own group.
///
/// Each row of `cuts` maps the `finest` groups to its own. A point alone has the width 0.
pub fn judge_cuts(
    metric: &dyn Distances,
    finest: &[u32],
    cuts: ArrayView2<u32>,
    workers: &mut Workers,
) -> Result<Array3<f64>> {
    let k = cuts.ncols();
    require(
        finest.len() == metric.points()
            && finest.iter().chain(cuts).all(|&group| (group as usize) < k),
        "the groups are out of range",
    )?;
    let rows = by_row(metric, workers, |point, row| {
        let mut fine = vec![[0.0; 3]; k];
        for (&group, &distance) in finest.iter().zip(row) {
            let [count, sum, squares] = &mut fine[group as usize];
            *count += 1.0;
            *sum += distance;
            *squares += distance * distance;
        }
        let judge = |cut: ndarray::ArrayView1<u32>| {
            let mut groups = vec![[0.0; 3]; k];
            fine.iter().zip(cut).for_each(|(point_sums, &group)| {
                (0..3).for_each(|i| groups[group as usize][i] += point_sums[i])
            });
            let [count, sum, squares] = groups.swap_remove(cut[finest[point] as usize] as usize);
            let inside = sum / (count - 1.0);
            let outside = groups.iter().map(|sums| sums[1] / sums[0]).fold(f64::INFINITY, f64::min);
            let width = (outside - inside) / outside.max(inside);
            [if width.is_nan() { 0.0 } else { width }, squares / (2.0 * count)]
        };
        cuts.outer_iter().map(judge).collect::<Vec<_>>()
    })?;
    Ok(Array3::from_shape_fn((rows.len(), cuts.nrows(), 2), |(point, cut, i)| rows[point][cut][i]))
}
