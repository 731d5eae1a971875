//! Weighted cross-products within clusters, which is all that a corrected sandwich needs of the
//! rows.

use crate::Result;
use crate::error::require;
use crate::workers::GoOn;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, Array3, ArrayView1, ArrayView2, Axis, s};

/// A block of rows has about this many products, so that it stays in the cache.
const BLOCK_NUMBERS: usize = 1 << 15;
/// With fewer rows, a block would spend its time on reading and writing the sums.
const MIN_BLOCK_ROWS: usize = 16;

/// Cluster by column k of `weights`: the lower triangle, row by row, of `Σ w_ik z_i z_i'` over the
/// cluster's rows `z_i`.
pub fn cluster_cross_products(
    rows: ArrayView2<f64>,
    weights: ArrayView2<f64>,
    clusters: ArrayView1<u32>,
    n_clusters: usize,
    go_on: GoOn,
) -> Result<Array3<f64>> {
    let fits = [weights.nrows(), clusters.len()] == [rows.nrows(); 2]
        && clusters.iter().all(|&cluster| (cluster as usize) < n_clusters);
    require(fits, "the weights and clusters do not fit the rows")?;
    let mut members = vec![Vec::new(); n_clusters];
    for (row, &cluster) in clusters.iter().enumerate() {
        members[cluster as usize].push(row);
    }
    let pairs = rows.ncols() * (rows.ncols() + 1) / 2;
    let block_rows = (BLOCK_NUMBERS / pairs.max(1)).max(MIN_BLOCK_ROWS);
    let mut sums = Array3::zeros((n_clusters, weights.ncols(), pairs));
    let mut products = Array2::zeros((block_rows, pairs));
    let mut block_weights = Array2::zeros((block_rows, weights.ncols()));
    for (mut sum, members) in sums.axis_iter_mut(Axis(0)).zip(&members) {
        for block in members.chunks(block_rows) {
            go_on()?;
            for (place, &row) in block.iter().enumerate() {
                block_weights.row_mut(place).assign(&weights.row(row));
                let values = rows.row(row);
                let mut target = products.row_mut(place);
                let mut pair = 0;
                for i in 0..values.len() {
                    for j in 0..=i {
                        target[pair] = values[i] * values[j];
                        pair += 1;
                    }
                }
            }
            let filled = s![..block.len(), ..];
            let by_weight = block_weights.slice(filled).reversed_axes();
            general_mat_mul(1.0, &by_weight, &products.slice(filled), 1.0, &mut sum);
        }
    }
    Ok(sums)
}
