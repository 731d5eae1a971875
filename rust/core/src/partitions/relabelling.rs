//! Each subject's likeliest cluster, once each draw's labels are permuted to agree: the iterative
//! form of Papastamoulis and Iliopoulos's (2010) relabelling.

use super::matching::membership_probabilities;
use super::{LabelDraws, first_largest};
use crate::Result;
use ndarray::{Array2, Axis};
use std::cmp::Reverse;

/// The labels mostly stop changing within three rounds, but they can cycle.
const MAX_ROUNDS: usize = 20;

/// The clusters' odds before a subject's own data are seen.
#[derive(Clone, Copy, PartialEq)]
pub enum PriorOdds {
    BySize,
    /// A small cluster that overlaps a large one then keeps its members.
    Even,
}

/// Of probabilities that are subject by cluster.
pub fn likeliest(probabilities: &Array2<f64>) -> Vec<u32> {
    probabilities.outer_iter().map(|row| first_largest(row.iter()) as u32).collect()
}

/// The members of each of `k` clusters.
pub fn sizes_of(labels: &[u32], k: usize) -> Vec<usize> {
    let mut sizes = vec![0; k];
    labels.iter().for_each(|&label| sizes[label as usize] += 1);
    sizes
}

/// Numbers `k` clusters by a rising `key`. Those of equal keys keep their order.
pub fn ranks_by<K: Ord>(k: usize, key: impl Fn(usize) -> K) -> Vec<u32> {
    let mut order = Vec::from_iter(0..k);
    order.sort_by_key(|&cluster| key(cluster));
    let mut ranks = vec![0; k];
    (0..).zip(order).for_each(|(rank, cluster)| ranks[cluster] = rank);
    ranks
}

/// Cluster 0 is the largest, and one that loses all its members is dropped.
pub fn relabel(draws: &LabelDraws, start: Vec<u32>, odds: PriorOdds) -> Result<Vec<u32>> {
    let mut labels = start;
    for _ in 0..MAX_ROUNDS {
        let mut probabilities = membership_probabilities(draws, &labels, true)?;
        if odds == PriorOdds::Even {
            let shares = probabilities.sum_axis(Axis(0)) / draws.n_subjects() as f64;
            probabilities /= &(shares + f64::EPSILON);
        }
        let mut next = likeliest(&probabilities);
        let sizes = sizes_of(&next, probabilities.ncols());
        let ranks = ranks_by(sizes.len(), |cluster| Reverse(sizes[cluster]));
        next.iter_mut().for_each(|label| *label = ranks[*label as usize]);
        if next == labels {
            break;
        }
        labels = next;
    }
    Ok(labels)
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn switched_labels_and_a_poor_start_leave_the_partition_that_most_draws_have() {
        let labels = array![[1, 1, 0, 0, 0], [0, 0, 1, 1, 1], [0, 0, 0, 1, 1], [1, 1, 0, 0, 0]];
        let draws = LabelDraws::new(labels.view()).unwrap();
        let relabelled = relabel(&draws, vec![0, 0, 0, 1, 1], PriorOdds::BySize).unwrap();
        assert_eq!(relabelled, [1, 1, 0, 0, 0]);
    }

    #[test]
    fn at_even_odds_a_small_cluster_keeps_a_subject_that_it_has_in_a_third_of_the_draws() {
        let labels = array![[0, 0, 0, 0, 0, 1], [0, 0, 0, 0, 0, 1], [0, 0, 0, 0, 1, 1]];
        let draws = LabelDraws::new(labels.view()).unwrap();
        let under = |odds| relabel(&draws, labels.row(0).to_vec(), odds).unwrap();
        assert_eq!(under(PriorOdds::BySize), [0, 0, 0, 0, 0, 1]);
        assert_eq!(under(PriorOdds::Even), [0, 0, 0, 0, 1, 1]);
    }
}
