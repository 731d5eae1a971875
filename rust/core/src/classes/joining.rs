//! Joining each draw's clusters into classes.
//!
//! With `P[i, a]` for subject i's probability of a set of clusters, and `n_a = Σ_i P[i, a]`,
//!
//! ```text
//! overlap(a, b) = Σ_i P[i, a] P[i, b] / min(n_a, n_b)
//! ```
//!
//! The pair that overlaps most is joined first. Once no pair overlaps plainly, slices of a
//! continuum are linked (`gap`), and the pairs that are left must show a dip in density (`dip`).

use super::cluster_ranges;
pub use super::dip::Normals;
pub use super::gap::Members;
use super::gap::pairs;
use crate::Result;
use crate::error::require;
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1, ArrayView2, s};
use std::ops::Range;

/// Two sets that overlap less are distinct, and need no dip.
const MIN_OVERLAP: f64 = 0.02;
/// Two sets that overlap so much are one class, whatever their dip.
const PLAIN_OVERLAP: f64 = 0.15;
/// In between, the first border that they stay under holds. Two equal normal classes have an
/// overlap of 0.08 at a distance of 3.2 standard deviations.
const BORDERS: [Border; 2] =
    [Border { overlap: 0.08, dip: 0.65 }, Border { overlap: PLAIN_OVERLAP, dip: 0.5 }];
/// A smaller probability is left out of the overlaps.
const NEGLIGIBLE: f64 = 1e-9;

/// Sets with less than this overlap are distinct if their density falls below this share.
struct Border {
    overlap: f64,
    dip: f64,
}

/// The clusters of some draws, listed in turn.
pub struct DrawnClusters<'a> {
    pub n_clusters: ArrayView1<'a, u32>,
    pub normals: Normals<'a>,
    pub members: Members<'a>,
    /// Subject by cluster, for all subjects or a sample.
    pub probabilities: ArrayView2<'a, f64>,
}

#[derive(Clone, Copy)]
pub struct Stopping {
    /// A smaller set is no class, and its members are unusual.
    pub min_size: f64,
    /// Instead of joining by the rule, stop at the last state with so many sets of this size.
    pub wanted: Option<(usize, f64)>,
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
#[derive(Clone)]
struct Sets<'a> {
    normals: Normals<'a>,
    clusters: Vec<Vec<usize>>,
    /// `P'P` off its diagonal, and the `n_a`.
    products: Array2<f64>,
    masses: Vec<f64>,
    known_distinct: Array2<bool>,
}

impl<'a> Sets<'a> {
    fn new(drawn: &DrawnClusters<'a>, clusters: Range<usize>) -> Self {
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
            normals: drawn.normals,
            clusters: clusters.map(|cluster| vec![cluster]).collect(),
            masses: products.outer_iter().map(|row| row.sum()).collect(),
            products,
            known_distinct: Array2::from_elem((count, count), false),
        }
    }

    fn of_size(&self, least: f64) -> Vec<usize> {
        (0..self.clusters.len()).filter(|&a| self.size(a) >= least).collect()
    }

    fn size(&self, set: usize) -> f64 {
        self.normals.size_of(&self.clusters[set])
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

    /// The next pair that the rule joins.
    fn closest_not_distinct(&mut self) -> Option<(usize, usize)> {
        loop {
            let (a, b) = self
                .closest(|pair| !self.known_distinct[pair] && self.overlap(pair) >= MIN_OVERLAP)?;
            let border = BORDERS.iter().find(|border| self.overlap((a, b)) < border.overlap);
            if border.is_none_or(|border| {
                self.normals.dip(&self.clusters[a], &self.clusters[b]) >= border.dip
            }) {
                return Some((a, b));
            }
            self.known_distinct[(a, b)] = true;
        }
    }

    fn join(&mut self, (a, b): (usize, usize)) {
        let moved = std::mem::take(&mut self.clusters[b]);
        self.clusters[a].extend(moved);
        self.masses[a] += self.masses[b];
        for other in 0..self.clusters.len() {
            let sum = self.products[[a, other]] + self.products[[b, other]];
            for pair in [(a, other), (other, a)] {
                self.products[pair] = sum;
                self.known_distinct[pair] = false;
            }
        }
    }

    /// Shows `visit` each state that a join ends.
    fn join_while(
        &mut self,
        mut next: impl FnMut(&mut Self) -> Option<(usize, usize)>,
        visit: &mut dyn FnMut(&Self),
    ) {
        while let Some(pair) = next(self) {
            visit(self);
            self.join(pair);
        }
    }

    /// With the sets that are classes. A draw that never has the wanted number ends as one class.
    fn joined(mut self, members: Members, stopping: Stopping) -> (Self, Vec<usize>) {
        let mut reached = None;
        let visit = &mut |sets: &Self| {
            let classes = stopping.wanted.map(|(k, size)| (k, sets.of_size(size)));
            if let Some((_, classes)) = classes.filter(|(k, classes)| classes.len() == *k) {
                reached = Some((sets.clone(), classes));
            }
        };
        self.join_while(|sets| sets.closest(|pair| sets.overlap(pair) >= PLAIN_OVERLAP), visit);
        let mut links = members.links(&self.clusters, |pair| self.overlap(pair)).into_iter();
        self.join_while(|_| links.next(), visit);
        self.join_while(Self::closest_not_distinct, visit);
        self.join_while(|sets| stopping.wanted.and_then(|_| sets.closest(|_| true)), visit);
        let largest = (0..self.clusters.len()).map(|a| self.size(a)).fold(0.0, f64::max);
        let mut classes = self.of_size(stopping.min_size.min(largest));
        if largest < stopping.min_size {
            classes.truncate(1);
        }
        reached.unwrap_or((self, classes))
    }
}

pub fn join_clusters(
    drawn: &DrawnClusters,
    stopping: Stopping,
    workers: &mut Workers,
) -> Result<DrawnClasses> {
    let Normals { sizes, means, covariances } = drawn.normals;
    let ranges = cluster_ranges(drawn.n_clusters);
    let listed = ranges.last().map_or(0, |last| last.end);
    let width = means.ncols();
    let Members { atoms, counts, informations, score_products } = drawn.members;
    let fits =
        [sizes.len(), means.nrows(), drawn.probabilities.ncols(), atoms.nrows(), counts.len()]
            == [listed; 5]
            && [informations.dim(), score_products.dim()]
                == [(listed, atoms.ncols(), atoms.ncols()); 2]
            && covariances.dim() == (listed, width, width)
            && drawn.n_clusters.iter().chain(sizes).all(|&count| count > 0)
            && stopping.min_size >= 1.0
            && stopping.wanted.is_none_or(|(k, size)| k > 0 && size >= 1.0);
    require(fits, "the clusters do not fit the draws")?;

    let draws = workers.map(drawn.n_clusters.len(), &|draw, _| {
        let (sets, classes) =
            Sets::new(drawn, ranges[draw].clone()).joined(drawn.members, stopping);
        let mut places = vec![(0, false); sets.clusters.len()];
        for set in sets.of_size(1.0) {
            let nearness = |class: &usize| sets.overlap((set, classes[*class]));
            let nearest = || (0..classes.len()).max_by(|x, y| nearness(x).total_cmp(&nearness(y)));
            let own = classes.iter().position(|&class| class == set);
            let is_unusual = own.is_none() && sets.size(set) < stopping.min_size;
            let class = own.or_else(nearest).unwrap_or(0) as u32;
            sets.clusters[set]
                .iter()
                .for_each(|h| places[h - ranges[draw].start] = (class, is_unusual));
        }
        Ok((places, classes.len() as u32))
    })?;
    let (classes, is_unusual) = draws.iter().flat_map(|draw| draw.0.iter().copied()).unzip();
    Ok(DrawnClasses { classes, is_unusual, n_classes: draws.iter().map(|draw| draw.1).collect() })
}
