//! A tree in SciPy's numbering: the points first, and then each merge. Nothing here recurses.

use crate::Result;
use crate::error::require;
use crate::partitions::point_partition::by_falling_size;
use ndarray::{Array2, ArrayView2};

/// The clusters of two points become one.
pub struct Join {
    pub first: usize,
    pub second: usize,
    pub height: f64,
}

pub struct Tree {
    children: Vec<[usize; 2]>,
    pub(super) heights: Vec<f64>,
    /// Of every node.
    sizes: Vec<usize>,
}

impl Tree {
    fn new(children: Vec<[usize; 2]>, heights: Vec<f64>) -> Self {
        let mut sizes = vec![1; children.len() + 1];
        children.iter().for_each(|&[left, right]| sizes.push(sizes[left] + sizes[right]));
        Self { children, heights, sizes }
    }

    pub(super) fn from_joins(joins: &[Join]) -> Self {
        let mut parents: Vec<_> = (0..2 * joins.len() + 1).collect();
        let children = joins.iter().zip(joins.len() + 1..).map(|(join, node)| {
            let [a, b] = [join.first, join.second].map(|mut at| {
                // Every node on the way up is pointed at the new root.
                while parents[at] != at {
                    at = std::mem::replace(&mut parents[at], node);
                }
                at
            });
            [parents[a], parents[b]] = [node; 2];
            [a.min(b), a.max(b)]
        });
        Self::new(children.collect(), joins.iter().map(|join| join.height).collect())
    }

    pub fn read(matrix: ArrayView2<f64>) -> Result<Self> {
        require(matrix.ncols() == 4, "a linkage matrix has four columns")?;
        let children: Vec<_> =
            matrix.outer_iter().map(|row| [row[0] as usize, row[1] as usize]).collect();
        let points = children.len() + 1;
        let mut used = vec![false; 2 * children.len()];
        let fresh = |(children, node): (&[usize; 2], usize)| {
            children.iter().all(|&child| child < node && !std::mem::replace(&mut used[child], true))
        };
        require(children.iter().zip(points..).all(fresh), "the linkage matrix is not a tree")?;
        Ok(Self::new(children, matrix.column(2).to_vec()))
    }

    pub fn points(&self) -> usize {
        self.children.len() + 1
    }

    pub fn matrix(&self) -> Array2<f64> {
        let row = |merge: usize| {
            let [left, right] = self.children[merge];
            [
                left as f64,
                right as f64,
                self.heights[merge],
                self.sizes[self.points() + merge] as f64,
            ]
        };
        (0..self.children.len()).map(row).collect::<Vec<_>>().into()
    }

    /// The groups left by the first `merges` merges, less any that is above `height` or holds one
    /// that is. Group 0 is the largest.
    pub fn cut(&self, merges: usize, height: f64) -> Vec<u32> {
        let points = self.points();
        let mut whole = vec![true; self.points()];
        for (merge, &[left, right]) in self.children.iter().enumerate() {
            whole.push(
                merge < merges && self.heights[merge] <= height && whole[left] && whole[right],
            );
        }
        let mut groups: Vec<_> = (0..whole.len() as u32).collect();
        for node in (points..whole.len()).rev().filter(|&node| whole[node]) {
            self.children[node - points].iter().for_each(|&child| groups[child] = groups[node]);
        }
        by_falling_size(&groups[..points])
    }

    /// Where each node's points begin in the dendrogram's order.
    pub fn starts(&self) -> Vec<usize> {
        let mut starts = vec![0; self.sizes.len()];
        for (merge, &[left, right]) in self.children.iter().enumerate().rev() {
            let start = starts[self.points() + merge];
            starts[left] = start;
            starts[right] = start + self.sizes[left];
        }
        starts
    }

    /// For each place in that order but the first, the merge that joins it to the place before.
    pub(super) fn gaps(&self, starts: &[usize]) -> Vec<usize> {
        let mut gaps = vec![0; self.points()];
        self.children
            .iter()
            .enumerate()
            .for_each(|(merge, &[_, right])| gaps[starts[right]] = merge);
        gaps
    }
}
