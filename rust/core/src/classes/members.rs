//! Who is in which class, from the classes of each draw.

use super::joining::DrawnClasses;
use super::pairs;
use super::rule::RULE;
use super::share;
use crate::Result;
use crate::error::require;
use crate::partitions::matching::membership_probabilities;
use crate::partitions::relabelling::{PriorOdds, relabel, sizes_of};
use crate::partitions::{LabelDraws, first_largest};
use ndarray::{Array2, ArrayView1, ArrayView2};
use std::ops::Range;

/// A pass over all subjects reads fewer draws where these would hold more labels than this,
const MAX_LABELS: usize = 20_000_000;
/// but no fewer than so many.
const MIN_DRAWS: usize = 10;
/// The search for the members starts from so many of the draws.
const STARTS: usize = 3;

/// The classes of the draws that the rule has read, beside the subjects' clusters.
pub struct ClassDraws<'a> {
    classes: &'a DrawnClasses,
    ranges: Vec<Range<usize>>,
    labels: ArrayView2<'a, u32>,
    places: &'a [usize],
}

pub struct Members {
    pub labels: Vec<u32>,
    /// Whether a subject is in no class in most draws.
    pub is_unusual: Vec<bool>,
}

/// All the items, or the middle one of each of `most` equal runs.
fn evenly(items: &[usize], most: usize) -> Vec<usize> {
    let count = most.min(items.len());
    (0..count).map(|run| items[(2 * run + 1) * items.len() / (2 * count)]).collect()
}

/// The sum, over the classes, of their members' mean probability of being in them.
fn agreement(draws: &LabelDraws, labels: &[u32]) -> Result<f64> {
    let probabilities = membership_probabilities(draws, labels, true)?;
    let mut sums = vec![0.0; probabilities.ncols()];
    for (row, &label) in probabilities.outer_iter().zip(labels) {
        sums[label as usize] += row[label as usize];
    }
    let sizes = sizes_of(labels, sums.len());
    Ok(sums.iter().zip(sizes).map(|(sum, size)| sum / size as f64).sum())
}

impl<'a> ClassDraws<'a> {
    /// `labels` is stored draw by subject, and the rule has read the draws at these `places`.
    pub fn new(
        classes: &'a DrawnClasses,
        n_clusters: ArrayView1<u32>,
        labels: ArrayView2<'a, u32>,
        places: &'a [usize],
    ) -> Result<Self> {
        let ranges = classes.ranges(n_clusters)?;
        let has_labels = |(&place, &count): (&usize, &u32)| {
            place < labels.nrows() && labels.row(place).iter().all(|&label| label < count)
        };
        let fits = !labels.is_empty()
            && places.len() == ranges.len()
            && places.iter().zip(n_clusters).all(has_labels);
        require(fits, "the labels do not fit the classes")?;
        Ok(Self { classes, ranges, labels, places })
    }

    /// As many of the eligible draws as a pass over all subjects can afford.
    fn some_draws(&self, is_eligible: impl Fn(usize) -> bool) -> Vec<usize> {
        let eligible = Vec::from_iter((0..self.places.len()).filter(|&draw| is_eligible(draw)));
        evenly(&eligible, (MAX_LABELS / self.labels.ncols()).max(MIN_DRAWS))
    }

    /// Among the clusters of all draws.
    fn cluster_of(&self, draw: usize, subject: usize) -> usize {
        self.ranges[draw].start + self.labels[(self.places[draw], subject)] as usize
    }

    fn unusual_subjects(&self) -> Vec<bool> {
        let draws = self.some_draws(|_| true);
        let mut counts = vec![0; self.labels.ncols()];
        for &draw in &draws {
            for (subject, count) in counts.iter_mut().enumerate() {
                *count += usize::from(self.classes.is_unusual[self.cluster_of(draw, subject)]);
            }
        }
        counts.into_iter().map(|count| 2 * count > draws.len()).collect()
    }

    /// Each subject's likeliest of `k` classes at even odds, in the draws that have so many.
    pub fn members(&self, k: usize) -> Result<Members> {
        let is_unusual = self.unusual_subjects();
        if k == 1 {
            return Ok(Members { labels: vec![0; is_unusual.len()], is_unusual });
        }
        let chosen = self.some_draws(|draw| self.classes.n_classes[draw] as usize == k);
        let classes = Array2::from_shape_fn((chosen.len(), is_unusual.len()), |(row, subject)| {
            self.classes.classes[self.cluster_of(chosen[row], subject)]
        });
        let draws = LabelDraws::new(classes.view())?;
        let mut ends = Vec::new();
        let mut agreements = Vec::new();
        for start in evenly(&Vec::from_iter(0..chosen.len()), STARTS) {
            let labels = relabel(&draws, classes.row(start).to_vec(), PriorOdds::Even)?;
            agreements.push(agreement(&draws, &labels)?);
            ends.push(labels);
        }
        Ok(Members { labels: ends.swap_remove(first_largest(agreements.iter())), is_unusual })
    }

    /// For each of the first `k` labels, the class that holds most of its members in a draw. A
    /// cluster that is in no class is still apart from all others, and counts as one.
    fn homes(&self, draw: usize, labels: ArrayView1<u32>, k: usize) -> Vec<usize> {
        let clusters = &self.ranges[draw];
        let n_classes = self.classes.n_classes[draw] as usize;
        let mut counts = Array2::<u32>::zeros((k, n_classes + clusters.len()));
        for (subject, &label) in
            labels.iter().enumerate().filter(|&(_, &label)| (label as usize) < k)
        {
            let cluster = self.cluster_of(draw, subject);
            let home = if self.classes.is_unusual[cluster] {
                n_classes + cluster - clusters.start
            } else {
                self.classes.classes[cluster] as usize
            };
            counts[(label as usize, home)] += 1;
        }
        counts.outer_iter().map(|row| first_largest(row.iter())).collect()
    }

    /// The pairs of the first `k` labels that too many draws put in one class to call them
    /// distinct.
    pub fn overlapping(&self, labels: ArrayView1<u32>, k: usize) -> Result<Vec<(usize, usize)>> {
        require(labels.len() == self.labels.ncols(), "each subject needs a label")?;
        let k = k.min(labels.iter().max().map_or(0, |&last| last as usize + 1));
        let draws = self.some_draws(|_| true);
        let homes = Vec::from_iter(draws.into_iter().map(|draw| self.homes(draw, labels, k)));
        let overlaps = |&(a, b): &(usize, usize)| {
            share(homes.iter().map(|homes| homes[a] == homes[b])) > 1.0 - RULE.majority
        };
        Ok(pairs(&Vec::from_iter(0..k)).filter(overlaps).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn members_and_overlaps_follow_the_classes_of_the_draws_that_were_read() {
        // Each draw has the classes {0, 1, 2, 3} and {4, 5}, and subject 6 in neither.
        let labels = array![[0, 0, 1, 1, 2, 2, 3], [0, 1, 0, 1, 0, 1, 0], [1, 1, 1, 1, 0, 0, 2]];
        let classes = DrawnClasses {
            classes: vec![0, 0, 1, 1, 0, 1, 0],
            is_unusual: vec![false, false, false, true, false, false, true],
            n_classes: vec![2, 2],
        };
        let draws = ClassDraws::new(&classes, array![4, 3].view(), labels.view(), &[0, 2]).unwrap();
        let members = draws.members(2).unwrap();
        assert_eq!(members.labels, [0, 0, 0, 0, 1, 1, 1]);
        assert_eq!(members.is_unusual, [false, false, false, false, false, false, true]);
        let cuts = array![0, 0, 2, 2, 1, 1, 3];
        assert_eq!(draws.overlapping(cuts.view(), 4).unwrap(), [(0, 2)]);
    }
}
