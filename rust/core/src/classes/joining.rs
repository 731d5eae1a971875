//! Joining each draw's clusters into classes.
//!
//! With `P[i, a]` for subject i's probability of a set of clusters, and `n_a = Σ_i P[i, a]`,
//!
//! ```text
//! overlap(a, b) = Σ_i P[i, a] P[i, b] / min(n_a, n_b)
//! ```
//!
//! The pair that overlaps most is joined first, until none overlaps plainly. A set that is too small
//! for a class also joins the one that it overlaps most, unless it lies far from that. The sets
//! that are left are the *pieces*, which `cutting` sorts into classes.

use super::cutting::cut_into_classes;
use super::profiles::Profiles;
use super::rule::RULE;
use super::{cluster_ranges, pairs};
use crate::Result;
use crate::error::{is_positive, require};
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayView3, Axis, s};
use std::ops::Range;

/// A smaller probability is left out of the overlaps.
const NEGLIGIBLE: f64 = 1e-9;

/// The clusters of some draws, listed in turn.
pub struct DrawnClusters<'a> {
    pub n_clusters: ArrayView1<'a, u32>,
    pub sizes: ArrayView1<'a, u32>,
    /// Subject by cluster, for all subjects or a sample.
    pub probabilities: ArrayView2<'a, f64>,
    /// Likewise for each outcome, subject by draw by coordinate.
    pub profiles: Vec<ArrayView3<'a, f64>>,
    /// Those subjects' clusters, draw by subject.
    pub labels: ArrayView2<'a, u32>,
    /// Their sampling weights, which add up to Kish's effective sample size; or else ones.
    pub weights: ArrayView1<'a, f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct DrawnClasses {
    /// By cluster: its class in its draw or, if it is in none, the class that it overlaps most.
    pub classes: Vec<u32>,
    pub is_unusual: Vec<bool>,
    /// By draw. It is at least 1.
    pub n_classes: Vec<u32>,
}

impl DrawnClasses {
    /// Returns each draw's clusters, after checking that these are their classes.
    pub(super) fn ranges(&self, n_clusters: ArrayView1<u32>) -> Result<Vec<Range<usize>>> {
        let ranges = cluster_ranges(n_clusters);
        let listed = ranges.last().map_or(0, |last| last.end);
        let is_whole = |(clusters, &count): (&Range<usize>, &u32)| {
            let classes = &self.classes[clusters.clone()];
            count as usize <= classes.len() && classes.iter().all(|&class| class < count)
        };
        let fits = listed > 0
            && [self.classes.len(), self.is_unusual.len()] == [listed; 2]
            && self.n_classes.len() == ranges.len()
            && ranges.iter().zip(&self.n_classes).all(is_whole);
        require(fits, "the classes do not fit the draws")?;
        Ok(ranges)
    }
}

/// One draw. A set that has been joined to another is empty.
struct Sets {
    clusters: Vec<Vec<usize>>,
    sizes: Vec<f64>,
    /// `P'P` off its diagonal, and the `n_a`.
    products: Array2<f64>,
    masses: Vec<f64>,
    known_far: Array2<bool>,
}

impl Sets {
    fn new(drawn: &DrawnClusters, clusters: Range<usize>) -> Self {
        let count = clusters.len();
        let mut likely = Vec::new();
        let mut products = Array2::<f64>::zeros((count, count));
        for row in drawn.probabilities.slice(s![.., clusters.clone()]).outer_iter() {
            likely.clear();
            likely.extend(row.iter().copied().enumerate().filter(|&(_, p)| p > NEGLIGIBLE));
            for &(a, p) in &likely {
                likely.iter().for_each(|&(b, q)| products[[a, b]] += p * q);
            }
        }
        Self {
            clusters: (0..count).map(|cluster| vec![cluster]).collect(),
            sizes: clusters.map(|cluster| drawn.sizes[cluster].into()).collect(),
            masses: products.outer_iter().map(|row| row.sum()).collect(),
            products,
            known_far: Array2::from_elem((count, count), false),
        }
    }

    fn of_size(&self, least: f64) -> Vec<usize> {
        (0..self.clusters.len()).filter(|&a| self.sizes[a] >= least).collect()
    }

    fn overlap(&self, (a, b): (usize, usize)) -> f64 {
        self.products[[a, b]] / self.masses[a].min(self.masses[b]).max(NEGLIGIBLE)
    }

    fn closest(&self, admits: impl Fn((usize, usize)) -> bool) -> Option<(usize, usize)> {
        let left = self.of_size(1.0);
        let overlaps =
            pairs(&left).filter(|&pair| admits(pair)).map(|pair| (self.overlap(pair), pair));
        overlaps.max_by(|x, y| x.0.total_cmp(&y.0)).map(|(_, pair)| pair)
    }

    /// The next two sets that are one piece.
    fn closest_in_a_piece(&mut self, profiles: &Profiles, min_size: f64) -> Option<(usize, usize)> {
        loop {
            let pair = self.closest(|pair @ (a, b)| {
                let has_small = self.sizes[a].min(self.sizes[b]) < min_size;
                self.overlap(pair) >= RULE.overlap || (has_small && !self.known_far[pair])
            })?;
            if self.overlap(pair) >= RULE.overlap || self.are_near(profiles, pair) {
                return Some(pair);
            }
            self.known_far[pair] = true;
        }
    }

    /// A class and a small set near it. The end of a continuum can lie far from each thin slice.
    fn closest_stray(&self, profiles: &Profiles, min_size: f64) -> Option<(usize, usize)> {
        let is_small = |set: usize| self.sizes[set] < min_size;
        self.closest(|(a, b)| is_small(a) != is_small(b) && self.are_near(profiles, (a, b)))
    }

    fn are_near(&self, profiles: &Profiles, (a, b): (usize, usize)) -> bool {
        let by_size = if self.sizes[a] < self.sizes[b] { [a, b] } else { [b, a] };
        let [smaller, larger] = by_size.map(|set| profiles.moments(&self.clusters[set]));
        larger.distance_to(&smaller) < RULE.unusual_distance
    }

    /// Each set's class, as the number of a set in it. A small set is in none but its own.
    fn classes(&self, profiles: &Profiles, min_size: f64) -> Vec<usize> {
        let large = self.of_size(min_size);
        let pieces = Vec::from_iter(large.iter().map(|&set| &self.clusters[set][..]));
        let mut classes = Vec::from_iter(0..self.clusters.len());
        for (&set, first) in large.iter().zip(cut_into_classes(profiles, &pieces)) {
            classes[set] = large[first];
        }
        classes
    }

    fn join(&mut self, (a, b): (usize, usize)) {
        let moved = std::mem::take(&mut self.clusters[b]);
        self.clusters[a].extend(moved);
        self.sizes[a] += std::mem::take(&mut self.sizes[b]);
        self.masses[a] += self.masses[b];
        for other in 0..self.clusters.len() {
            let sum = self.products[[a, other]] + self.products[[b, other]];
            for pair in [(a, other), (other, a)] {
                self.products[pair] = sum;
                self.known_far[pair] = false;
            }
        }
    }

    fn join_while(&mut self, mut next: impl FnMut(&mut Self) -> Option<(usize, usize)>) {
        while let Some(pair) = next(self) {
            self.join(pair);
        }
    }

    /// With the sets that are classes.
    fn joined(mut self, profiles: &Profiles, min_size: f64) -> (Self, Vec<usize>) {
        self.join_while(|sets| sets.closest_in_a_piece(profiles, min_size));
        let classes = self.classes(profiles, min_size);
        self.join_while(|sets| sets.closest(|(a, b)| classes[a] == classes[b]));
        self.join_while(|sets| sets.closest_stray(profiles, min_size));
        let largest = self.sizes.iter().copied().fold(0.0, f64::max);
        let mut classes = self.of_size(min_size.min(largest));
        if largest < min_size {
            classes.truncate(1);
        }
        (self, classes)
    }
}

/// A set below `min_size` is no class, and its members are unusual.
pub fn join_clusters(
    drawn: &DrawnClusters,
    min_size: f64,
    workers: &mut Workers,
) -> Result<DrawnClasses> {
    let ranges = cluster_ranges(drawn.n_clusters);
    let listed = ranges.last().map_or(0, |last| last.end);
    let (n_draws, subjects) = drawn.labels.dim();
    let has_all = |profiles: &ArrayView3<f64>| {
        profiles.shape()[..2] == [subjects, n_draws] && !profiles.is_empty()
    };
    let has_cluster = |((draw, _), label): ((usize, usize), &u32)| *label < drawn.n_clusters[draw];
    let fits = [drawn.sizes.len(), drawn.probabilities.ncols()] == [listed; 2]
        && n_draws == ranges.len()
        && drawn.weights.len() == subjects
        && drawn.weights.iter().copied().all(is_positive)
        && !drawn.profiles.is_empty()
        && drawn.profiles.iter().all(has_all)
        && drawn.labels.indexed_iter().all(has_cluster)
        && drawn.n_clusters.iter().chain(drawn.sizes).all(|&count| count > 0)
        && min_size >= 1.0;
    require(fits, "the clusters do not fit the draws")?;

    let draws = workers.map(drawn.n_clusters.len(), &|draw, _| {
        let clusters = ranges[draw].clone();
        let values = Vec::from_iter(drawn.profiles.iter().map(|all| all.index_axis(Axis(1), draw)));
        let profiles =
            Profiles::of_outcomes(&values, drawn.weights, drawn.labels.row(draw), clusters.len());
        let (sets, classes) = Sets::new(drawn, clusters).joined(&profiles, min_size);
        let mut places = vec![(0, false); sets.clusters.len()];
        for set in sets.of_size(1.0) {
            let nearness = |class: &usize| sets.overlap((set, classes[*class]));
            let nearest = || (0..classes.len()).max_by(|x, y| nearness(x).total_cmp(&nearness(y)));
            let own = classes.iter().position(|&class| class == set);
            let is_unusual = own.is_none() && sets.sizes[set] < min_size;
            let class = own.or_else(nearest).unwrap_or(0) as u32;
            sets.clusters[set].iter().for_each(|&h| places[h] = (class, is_unusual));
        }
        Ok((places, classes.len() as u32))
    })?;
    let (classes, is_unusual) = draws.iter().flat_map(|draw| draw.0.iter().copied()).unzip();
    Ok(DrawnClasses { classes, is_unusual, n_classes: draws.iter().map(|draw| draw.1).collect() })
}
