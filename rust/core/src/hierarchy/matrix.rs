//! Clusters in a condensed matrix, which Lance and Williams' recursion keeps up to date.
//!
//! A cluster's distances to earlier ones lie a row apart each, and miss the cache. The clusters
//! that are left sit in a plain array, so that the processor can fetch many of those at once.

use super::distances::row_start;
use super::linkage::{Clusters, Method};

pub struct Matrix<'a> {
    pairs: &'a mut [f64],
    method: Method,
    sizes: Vec<f64>,
    /// The clusters that are left, in order: each name i, and the place of pair `(i, j)` less j.
    left: Vec<(usize, usize)>,
}

impl<'a> Matrix<'a> {
    pub fn new(points: usize, pairs: &'a mut [f64], method: Method) -> Self {
        if method.is_on_squares() {
            pairs.iter_mut().for_each(|distance| *distance *= *distance);
        }
        let left = (0..points).map(|i| (i, row_start(points, i).wrapping_sub(i + 1))).collect();
        Self { pairs, method, sizes: vec![1.0; points], left }
    }

    fn place(&self, cluster: usize) -> usize {
        self.left.partition_point(|&(name, _)| name < cluster)
    }

    /// `rule` takes a third cluster's distances to the two, and its size.
    #[inline(always)]
    fn update(&mut self, first: usize, second: usize, rule: impl Fn(f64, f64, f64) -> f64) {
        let (low, high) = (self.place(first), self.place(second));
        let (first_row, second_row) = (self.left[low].1, self.left[high].1);
        let mut set = |kept: usize, gone: usize, other: usize| {
            self.pairs[kept] = rule(self.pairs[kept], self.pairs[gone], self.sizes[other]);
        };
        for &(other, row) in &self.left[..low] {
            set(row.wrapping_add(first), row.wrapping_add(second), other);
        }
        for &(other, row) in &self.left[low + 1..high] {
            set(first_row.wrapping_add(other), row.wrapping_add(second), other);
        }
        for &(other, _) in &self.left[high + 1..] {
            set(first_row.wrapping_add(other), second_row.wrapping_add(other), other);
        }
        self.left.remove(high);
    }
}

impl Clusters for Matrix<'_> {
    fn nearest(&mut self, cluster: usize, later: bool) -> (f64, usize) {
        let (place, mut best) = (self.place(cluster), (f64::INFINITY, cluster));
        let mut offer = |at: usize, other: usize| {
            if self.pairs[at] < best.0 {
                best = (self.pairs[at], other);
            }
        };
        let (earlier, own_row) = (&self.left[..if later { 0 } else { place }], self.left[place].1);
        earlier.iter().for_each(|&(other, row)| offer(row.wrapping_add(cluster), other));
        self.left[place + 1..]
            .iter()
            .for_each(|&(other, _)| offer(own_row.wrapping_add(other), other));
        best
    }

    fn distance(&self, first: usize, second: usize) -> f64 {
        self.pairs[self.left[self.place(first.min(second))].1.wrapping_add(first.max(second))]
    }

    fn merge(&mut self, first: usize, second: usize) {
        let (a, b, between) = (self.sizes[first], self.sizes[second], self.distance(first, second));
        let (p, q) = if matches!(self.method, Method::Weighted | Method::Median) {
            (0.5, 0.5)
        } else {
            (a / (a + b), b / (a + b))
        };
        match self.method {
            Method::Single => self.update(first, second, |x, y, _| x.min(y)),
            Method::Complete => self.update(first, second, |x, y, _| x.max(y)),
            Method::Average | Method::Weighted => {
                self.update(first, second, |x, y, _| p * x + q * y)
            }
            Method::Ward => self.update(first, second, |x, y, c| {
                ((a + c) * x + (b + c) * y - c * between) / (a + b + c)
            }),
            Method::Centroid | Method::Median => {
                self.update(first, second, |x, y, _| p * x + q * y - p * q * between)
            }
        }
        self.sizes[first] += b;
    }
}
