//! Partitions drawn from a posterior, arranged for contingency tables.

use super::point_partition::by_falling_size;
use crate::Result;
use crate::error::require;
use ndarray::{Array2, ArrayView1, ArrayView2};
use std::cmp::Reverse;
use std::collections::HashMap;

/// The clusters of all draws, numbered through: draw `s` owns `starts[s]..starts[s + 1]`.
pub struct LabelDraws {
    starts: Vec<usize>,
    /// Each subject's cluster in each draw, subject by subject.
    clusters: Vec<u32>,
}

impl LabelDraws {
    /// `labels` has a row per draw, whose clusters are numbered from 0.
    pub fn new(labels: ArrayView2<u32>) -> Result<Self> {
        let (draws, subjects) = labels.dim();
        require(!labels.is_empty(), "there are no draws of the partition")?;
        require(labels.len() <= u32::MAX as usize, "there are too many draws of the partition")?;
        let mut starts = vec![0];
        let mut clusters = vec![0; labels.len()];
        for (draw, row) in labels.outer_iter().enumerate() {
            starts.push(starts[draw] + count_clusters(row, subjects)?);
            for (subject, &label) in row.iter().enumerate() {
                clusters[subject * draws + draw] = starts[draw] as u32 + label;
            }
        }
        Ok(Self { starts, clusters })
    }

    pub fn n_draws(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn n_subjects(&self) -> usize {
        self.clusters.len() / self.n_draws()
    }

    /// The clusters of all draws together.
    pub fn n_clusters(&self) -> usize {
        self.starts[self.n_draws()]
    }

    pub fn clusters_in(&self, draw: usize) -> std::ops::Range<usize> {
        self.starts[draw]..self.starts[draw + 1]
    }

    #[inline(always)]
    pub fn clusters_of(&self, subject: usize) -> &[u32] {
        &self.clusters[subject * self.n_draws()..][..self.n_draws()]
    }

    pub fn labels_in(&self, draw: usize) -> Vec<u32> {
        let start = self.starts[draw] as u32;
        (0..self.n_subjects()).map(|subject| self.clusters_of(subject)[draw] - start).collect()
    }

    /// How many subjects each drawn cluster (a row) shares with each cluster of `labels`.
    pub fn overlaps(&self, labels: &[u32], slots: usize) -> Array2<u32> {
        let mut table = Array2::zeros((self.n_clusters(), slots));
        for (subject, &label) in labels.iter().enumerate() {
            for &cluster in self.clusters_of(subject) {
                table[[cluster as usize, label as usize]] += 1;
            }
        }
        table
    }
}

/// One more than the largest label, after checking that each subject has one in range.
pub(super) fn count_clusters(labels: ArrayView1<u32>, subjects: usize) -> Result<usize> {
    let count = labels.iter().max().map_or(0, |&label| label as usize + 1);
    require(
        labels.len() == subjects && count <= subjects,
        "a partition's labels are out of range",
    )?;
    Ok(count)
}

/// The partition that was drawn most often, or the first of several, and how often it was.
pub fn most_frequent(labels: ArrayView2<u32>) -> Result<(Vec<u32>, usize)> {
    let mut counts = HashMap::new();
    for (draw, row) in labels.outer_iter().enumerate() {
        // Each cluster is named by its first member.
        let mut names = vec![u32::MAX; count_clusters(row, labels.ncols())?];
        let renamed = (0..).zip(row).map(|(subject, &label)| {
            names[label as usize] = names[label as usize].min(subject);
            names[label as usize]
        });
        counts.entry(renamed.collect::<Vec<_>>()).or_insert((0, Reverse(draw))).0 += 1;
    }
    let best = counts.into_iter().max_by_key(|(_, count)| *count);
    let (partition, (count, _)) =
        best.ok_or(crate::Error::Input("there are no draws of the partition"))?;
    Ok((by_falling_size(&partition), count))
}
