//! Cutting the classes of several outcomes along the borders that one of them shows alone.
//!
//! Classes that cross have fewer subjects along each border than one outcome's own classes have. So
//! an outcome that alone shows classes in most draws divides the others too.

use super::joining::{DrawnClasses, DrawnClusters};
use super::share;
use super::sizes::{distinct_classes, min_class_size};
use crate::Result;
use crate::partitions::first_largest;
use crate::workers::Workers;
use ndarray::ArrayView1;
use std::ops::Range;

/// `outcome` has the same clusters as `whole`, as one outcome shows them.
pub fn divide_by_outcome(
    whole: DrawnClasses,
    outcome: &DrawnClusters,
    n_subjects: usize,
    workers: &mut Workers,
) -> Result<DrawnClasses> {
    let ranges = whole.ranges(outcome.n_clusters)?;
    let alone = distinct_classes(outcome, n_subjects, workers)?;
    if share(alone.n_classes.iter().map(|&count| count > 1)) <= 0.5 {
        return Ok(whole);
    }
    Ok(divide(whole, &alone.classes, outcome.normals.sizes, &ranges, min_class_size(n_subjects)))
}

/// A piece is the clusters of one class that also share one of the `others`. One that is too small
/// to be a class stays with its class's largest.
fn divide(
    whole: DrawnClasses,
    others: &[u32],
    sizes: ArrayView1<u32>,
    ranges: &[Range<usize>],
    min_size: f64,
) -> DrawnClasses {
    let mut classes = Vec::new();
    let mut n_classes = Vec::new();
    for clusters in ranges {
        let classmates = |h: usize| {
            let classes = &whole.classes;
            clusters.clone().filter(move |&g| classes[g] == classes[h])
        };
        let piece_size = |h: usize| -> f64 {
            let piece = classmates(h).filter(|&g| others[g] == others[h] && !whole.is_unusual[g]);
            piece.map(|g| f64::from(sizes[g])).sum()
        };
        let piece_sizes = Vec::from_iter(clusters.clone().map(piece_size));
        let size_of = |h: usize| piece_sizes[h - clusters.start];
        let piece_of = |h: usize| {
            let mut leader = h;
            if size_of(h) < min_size {
                leader = classmates(h).nth(first_largest(classmates(h).map(size_of))).unwrap_or(h);
            }
            (whole.classes[h], others[leader])
        };
        let pieces = Vec::from_iter(clusters.clone().map(piece_of));
        let mut distinct = pieces.clone();
        distinct.sort_unstable();
        distinct.dedup();
        classes.extend(pieces.iter().map(|piece| distinct.partition_point(|x| x < piece) as u32));
        n_classes.push(distinct.len() as u32);
    }
    DrawnClasses { classes, is_unusual: whole.is_unusual, n_classes }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn classes_are_cut_into_their_pieces_and_a_small_piece_stays_with_the_largest() {
        let whole = DrawnClasses {
            classes: vec![0, 0, 1, 1, 1, 0, 0, 0],
            is_unusual: vec![false, false, false, false, false, false, false, true],
            n_classes: vec![2, 1],
        };
        let others = [1, 0, 0, 1, 2, 0, 1, 1];
        let sizes = array![20, 30, 10, 40, 7, 90, 5, 5];
        let divided = divide(whole, &others, sizes.view(), &[0..5, 5..8], 8.0);
        assert_eq!(divided.classes, [1, 0, 2, 3, 3, 0, 0, 0]);
        assert_eq!(divided.n_classes, [4, 1]);
    }
}
