//! Clusters under any metric, whose distances Lance and Williams' recursion keeps up to date.
//!
//! A whole matrix would make every merge wait on a column, with each entry on a page of its own.
//! So only a merged cluster has a row, of its distances when it was made, and two single points
//! ask the metric again. Each cluster also remembers its few nearest: under a reducible linkage, no
//! merger of others can come nearer than those.

use super::Distances;
use super::linkage::{Method, OpenClusters};
use super::shortlist::Shortlist;
use crate::Result;
use crate::error::require;
use crate::workers::Stop;

/// The metric on little more than the points that are still single.
struct Singles {
    metric: Option<Box<dyn Distances>>,
    names: Vec<usize>,
    row: Vec<f64>,
}

pub struct DistanceMatrix<'a> {
    metric: &'a dyn Distances,
    method: Method,
    /// The clusters that are left: all by name, and the merged ones from the oldest, with their
    /// rows.
    left: Vec<usize>,
    merged: Vec<(usize, &'a mut [f64])>,
    /// The last is used first, so that most are never touched.
    spare_rows: Vec<&'a mut [f64]>,
    singles: Singles,
    /// The rest is by name. A single point was born at 0.
    births: Vec<usize>,
    sizes: Vec<f64>,
    /// Empty if the linkage is not reducible.
    known: Vec<Shortlist>,
    /// The cluster that each has gone into, or itself.
    heirs: Vec<usize>,
}

impl<'a> DistanceMatrix<'a> {
    pub fn new(
        metric: &'a dyn Distances,
        method: Method,
        scratch: &'a mut [f64],
        stop: &Stop,
    ) -> Result<Self> {
        let points = metric.points();
        require(
            points > 0 && scratch.len() >= points * (points / 2 + 2),
            "the scratch space is too small",
        )?;
        let mut matrix = Self {
            metric,
            method,
            left: (0..points).collect(),
            merged: Vec::new(),
            spare_rows: scratch.chunks_exact_mut(points).rev().collect(),
            singles: Singles { metric: None, names: (0..points).collect(), row: vec![0.0; points] },
            births: vec![0; points],
            sizes: vec![1.0; points],
            known: Vec::new(),
            heirs: (0..points).collect(),
        };
        if method.is_reducible() {
            matrix.known = Shortlist::of_all(points, |i, row| {
                stop.check().map(|()| matrix.measure(i, i + 1, row))
            })?;
        }
        Ok(matrix)
    }

    fn measure(&self, point: usize, first: usize, row: &mut [f64]) {
        self.metric.row(point, first, row);
        if self.method.is_on_squares() {
            row.iter_mut().for_each(|distance| *distance *= *distance);
        }
    }

    fn measure_singles(&mut self, point: usize, row: &mut [f64]) {
        let Singles { metric, names, row: packed } = &mut self.singles;
        if 10 * (self.left.len() - self.merged.len()) < 9 * names.len() {
            names.retain(|&name| self.births[name] == 0 && self.heirs[name] == name);
            *metric = self.metric.among(names);
        }
        let Some(metric) = metric else { return self.measure(point, 0, row) };
        metric.row(names.partition_point(|&name| name < point), 0, &mut packed[..names.len()]);
        let squared = self.method.is_on_squares();
        names.iter().zip(packed).for_each(|(&name, &mut entry)| {
            row[name] = if squared { entry * entry } else { entry }
        });
    }

    /// The number of merged clusters that are no newer.
    fn age_rank(&self, cluster: usize) -> usize {
        self.merged.partition_point(|(other, _)| self.births[*other] <= self.births[cluster])
    }

    /// The cluster's distances to all that are left. A merged one leaves its list.
    fn take_row(&mut self, cluster: usize) -> &'a mut [f64] {
        let place = self.age_rank(cluster).checked_sub(1);
        let row = place.map(|place| self.merged.remove(place).1).unwrap_or_else(|| {
            let row = self.spare_rows.pop().unwrap_or_default();
            self.measure_singles(cluster, row);
            row
        });
        self.merged[place.unwrap_or(0)..]
            .iter()
            .for_each(|(newer, newer_row)| row[*newer] = newer_row[cluster]);
        row
    }

    /// The nearest of the clusters that its listed neighbours are now in, unless another may be
    /// nearer.
    fn recall(&mut self, cluster: usize) -> Option<(f64, usize)> {
        let list = *self.known.get(cluster)?;
        let mut best = (f64::INFINITY, cluster);
        for (_, mut name) in list.0.into_iter().filter(|neighbour| neighbour.0.is_finite()) {
            while self.heirs[name] != name {
                self.heirs[name] = self.heirs[self.heirs[name]];
                name = self.heirs[name];
            }
            if name != cluster && (self.distance(cluster, name), name) < best {
                best = (self.distance(cluster, name), name);
            }
        }
        (best.0 <= list.bound() && best.1 != cluster).then_some(best)
    }

    /// `rule` takes a third cluster's distances to the two, and its size.
    #[inline(always)]
    fn update(&mut self, first: usize, second: usize, rule: impl Fn(f64, f64, f64) -> f64) {
        let kept = self.take_row(first);
        let gone = self.take_row(second);
        let mut list = Shortlist::EMPTY;
        self.left.remove(self.left.partition_point(|&other| other < second));
        for &other in self.left.iter().filter(|&&other| other != first) {
            kept[other] = rule(kept[other], gone[other], self.sizes[other]);
            list.offer(kept[other], other);
        }
        self.heirs[second] = first;
        self.births[first] = self.heirs.len() - self.left.len();
        self.merged.push((first, kept));
        self.spare_rows.push(gone);
        self.known.get_mut(first).into_iter().for_each(|known| *known = list);
    }
}

impl OpenClusters for DistanceMatrix<'_> {
    fn nearest(&mut self, cluster: usize, _: bool) -> (f64, usize) {
        if let Some(nearest) = self.recall(cluster) {
            return nearest;
        }
        let row = self.take_row(cluster);
        let mut list = Shortlist::EMPTY;
        for &other in self.left.iter().filter(|&&other| other != cluster) {
            list.offer(row[other], other);
        }
        if self.births[cluster] == 0 {
            self.spare_rows.push(row)
        } else {
            self.merged.insert(self.age_rank(cluster), (cluster, row))
        }
        self.known.get_mut(cluster).into_iter().for_each(|known| *known = list);
        list.0[0]
    }

    fn distance(&self, first: usize, second: usize) -> f64 {
        let (newer, older) = if self.births[first] > self.births[second] {
            (first, second)
        } else {
            (second, first)
        };
        if let Some(place) = self.age_rank(newer).checked_sub(1) {
            return self.merged[place].1[older];
        }
        let mut pair = [0.0];
        self.measure(first, second, &mut pair);
        pair[0]
    }

    fn merge(&mut self, first: usize, second: usize) {
        let a = self.sizes[first];
        let b = self.sizes[second];
        let between = self.distance(first, second);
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
