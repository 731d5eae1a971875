//! Reading each draw's clusters as clusters of the point partition, so label switching cannot show.

use super::LabelDraws;
use super::assignment::best_assignment;
use super::label_draws::count_clusters;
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

/// `atoms` and `weights` have a row for each drawn cluster. If `one_to_one`, as many of a draw's
/// clusters as can be get different owners, so that they share the most subjects in all.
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
    let mut owners: Vec<u32> = (overlaps.outer_iter())
        .map(|row| (0..k).rev().max_by_key(|&cluster| row[cluster]).unwrap_or(0) as u32)
        .collect();

    for drawn in (0..draws.n_draws()).filter(|_| one_to_one).map(|draw| draws.clusters_in(draw)) {
        let gains = overlaps.slice(s![drawn.clone(), ..]);
        let owners = &mut owners[drawn];
        if owners.len() <= k {
            owners
                .iter_mut()
                .zip(best_assignment(gains))
                .for_each(|(owner, to)| *owner = to as u32);
        } else {
            best_assignment(gains.t())
                .into_iter()
                .zip(0..)
                .for_each(|(drawn, owner)| owners[drawn] = owner);
        }
    }

    let mut probabilities = Array2::zeros((draws.n_subjects(), k));
    for (subject, mut row) in probabilities.outer_iter_mut().enumerate() {
        for &drawn in draws.clusters_of(subject) {
            row[owners[drawn as usize] as usize] += 1.0;
        }
    }
    probabilities /= draws.n_draws() as f64;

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
