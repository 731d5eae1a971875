//! Reading each draw's clusters as clusters of the point partition, so label switching cannot show.

use super::assignment::best_assignment;
use super::label_draws::count_clusters;
use super::{LabelDraws, first_largest};
use crate::Result;
use crate::error::require;
use ndarray::{Array2, Array3, ArrayView1, ArrayView2, s};

pub struct Matching {
    /// For each drawn cluster, the point cluster with which it shares most subjects.
    pub owners: Vec<u32>,
    /// Subject by point cluster: the share of draws in which the subject's cluster belongs to it.
    pub probabilities: Array2<f64>,
    /// Draw by point cluster: the weight of the clusters it owns, out of all occupied weight.
    pub shares: Array2<f64>,
    /// Draw by point cluster by coordinate: the mean atom of the subjects it owns or, in a draw
    /// where it owns none, of its own members.
    pub centres: Array3<f64>,
}

/// If `one_to_one`, as many of a draw's clusters as can be get different owners, so that they share
/// the most subjects in all.
fn find_owners(draws: &LabelDraws, overlaps: &Array2<u32>, one_to_one: bool) -> Vec<u32> {
    let k = overlaps.ncols();
    let mut owners: Vec<u32> =
        (overlaps.outer_iter()).map(|row| first_largest(row.iter()) as u32).collect();
    if !one_to_one {
        return owners;
    }
    for drawn in (0..draws.n_draws()).map(|draw| draws.clusters_in(draw)) {
        let gains = overlaps.slice(s![drawn.clone(), ..]);
        let owners = &mut owners[drawn];
        if owners.len() <= k {
            for (owner, chosen) in owners.iter_mut().zip(best_assignment(gains)) {
                *owner = chosen as u32;
            }
        } else {
            for (owner, chosen) in (0..).zip(best_assignment(gains.t())) {
                owners[chosen] = owner;
            }
        }
    }
    owners
}

fn probabilities_under(draws: &LabelDraws, owners: &[u32], k: usize) -> Array2<f64> {
    let mut counts = Array2::<f64>::zeros((draws.n_subjects(), k));
    for (subject, mut row) in counts.outer_iter_mut().enumerate() {
        for &drawn in draws.clusters_of(subject) {
            row[owners[drawn as usize] as usize] += 1.0;
        }
    }
    counts / draws.n_draws() as f64
}

/// The `probabilities` of a [`Matching`] alone.
pub fn membership_probabilities(
    draws: &LabelDraws,
    labels: &[u32],
    one_to_one: bool,
) -> Result<Array2<f64>> {
    let k = count_clusters(labels.into(), draws.n_subjects())?;
    let owners = find_owners(draws, &draws.overlaps(labels, k), one_to_one);
    Ok(probabilities_under(draws, &owners, k))
}

/// `atoms` and `weights` have a row for each drawn cluster.
pub fn match_clusters(
    draws: &LabelDraws,
    labels: ArrayView1<u32>,
    atoms: ArrayView2<f64>,
    weights: ArrayView1<f64>,
    one_to_one: bool,
) -> Result<Matching> {
    let k = count_clusters(labels, draws.n_subjects())?;
    let complete = atoms.nrows() == draws.n_clusters() && weights.len() == draws.n_clusters();
    require(complete, "each drawn cluster needs an atom and a weight")?;
    let overlaps = draws.overlaps(&labels.to_vec(), k);
    let owners = find_owners(draws, &overlaps, one_to_one);
    let probabilities = probabilities_under(draws, &owners, k);

    let mut shares = Array2::zeros((draws.n_draws(), k));
    let mut centres = Array3::zeros((draws.n_draws(), k, atoms.ncols()));
    for draw in 0..draws.n_draws() {
        let total = weights.slice(s![draws.clusters_in(draw)]).sum();
        for cluster in 0..k {
            let owns = |drawn: usize| owners[drawn] as usize == cluster;
            let owns_any = draws.clusters_in(draw).any(owns);
            let mut centre = centres.slice_mut(s![draw, cluster, ..]);
            let mut members = 0.0;
            for drawn in draws.clusters_in(draw).filter(|&drawn| owns(drawn) || !owns_any) {
                let row = overlaps.row(drawn);
                let count = f64::from(if owns_any { row.sum() } else { row[cluster] });
                centre.scaled_add(count, &atoms.row(drawn));
                members += count;
                shares[[draw, cluster]] += f64::from(owns_any) * weights[drawn] / total;
            }
            centre /= members;
        }
    }
    Ok(Matching { owners, probabilities, shares, centres })
}
