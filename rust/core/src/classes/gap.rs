//! Whether the subjects' own data leave a gap between two sets of clusters.
//!
//! A mixture cuts a precisely measured continuum, such as one of peak times, into slices that
//! hardly overlap. Their members reach right up to each border, however. Along the line between two
//! slices, the distance of their means is √12 of the members' standard deviations, give or take
//! what a sample of that size allows. Distinct classes lie further apart.

use ndarray::{Array1, ArrayView1, ArrayView2, ArrayView3, Axis};

/// Slices of `n` members each lie at a distance of `d < 2.85 + 6/√n` standard deviations.
const SLICE_DISTANCE: SliceDistance = SliceDistance { in_large_samples: 2.85, sampling_error: 6.0 };
/// The most that is added to `d` where the members scatter more than the model says, as in slices.
const MAX_EXCESS_ALLOWANCE: f64 = 1.0;
/// Added to `d` for each of the two that is a chain of slices already, among whose many borders
/// some happen to be wide.
const CHAIN_ALLOWANCE: f64 = 0.8;
/// A set with less than this share of the subjects of those on both sides is a gap itself.
const VALLEY_SHARE: f64 = 1.0 / 3.0;
/// Sets that overlap less than this share of what their means explain differ in more than those.
const MIN_EXPLAINED_OVERLAP: f64 = 0.6;
/// Fewer members say nothing of how they scatter.
const MIN_MEMBERS: f64 = 8.0;

struct SliceDistance {
    in_large_samples: f64,
    sampling_error: f64,
}

/// Two sets, and by how much they lie further apart than slices would.
struct Border {
    sets: (usize, usize),
    margin: f64,
}

/// Slices that have been linked.
struct Chain {
    largest_slice: f64,
    /// What its length adds to the allowed margin.
    allowance: f64,
}

/// By cluster: its atom, and sums over its members of the derivatives of their log densities by it.
#[derive(Clone, Copy)]
pub struct Members<'a> {
    pub atoms: ArrayView2<'a, f64>,
    pub counts: ArrayView1<'a, f64>,
    pub informations: ArrayView3<'a, f64>,
    pub score_products: ArrayView3<'a, f64>,
}

impl Members<'_> {
    fn count(&self, set: &[usize]) -> f64 {
        set.iter().map(|&cluster| self.counts[cluster]).sum()
    }

    fn mean(&self, set: &[usize]) -> Array1<f64> {
        let mut sum = Array1::zeros(self.atoms.ncols());
        set.iter().for_each(|&h| sum.scaled_add(self.counts[h], &self.atoms.row(h)));
        sum / self.count(set)
    }

    /// Of the members' own positions along a line, in units of its length: the standard deviation
    /// that their data show, by the sandwich formula, and the one that the model gives.
    fn sds(&self, set: &[usize], line: &Array1<f64>) -> [f64; 2] {
        let mean = self.mean(set);
        let mut sums = [0.0; 2];
        for &h in set.iter().filter(|&&h| self.counts[h] > 0.0) {
            let pulled = self.informations.index_axis(Axis(0), h).dot(line);
            let count = self.counts[h];
            let information = pulled.dot(line);
            let squares = self.score_products.index_axis(Axis(0), h).dot(line).dot(line);
            let offset = pulled.dot(&(&self.atoms.row(h) - &mean)) / information;
            let variance = count / information;
            sums[0] += count * (variance * squares / information + offset * offset);
            sums[1] += count * (variance + offset * offset);
        }
        sums.map(|sum| (sum / self.count(set)).sqrt())
    }

    /// By how much two sets lie further apart than slices would, if their means are what parts
    /// them.
    fn margin(&self, sets: [&[usize]; 2], overlap: f64) -> Option<f64> {
        let line = self.mean(sets[1]) - self.mean(sets[0]);
        let [first, second] = sets.map(|set| self.sds(set, &line));
        let [seen, modelled] = [0, 1].map(|kind| 2.0 / (first[kind] + second[kind]));
        // Nearly the overlap of two equal normal classes at that distance.
        let explained =
            0.5 * (-modelled.powi(2) / 8.0).exp() / (1.0 + modelled.powi(2) / 5.0).sqrt();
        let size = 2.0 / sets.map(|set| self.count(set).recip()).iter().sum::<f64>();
        let excess = (2.0 * (modelled / seen - 1.0)).clamp(0.0, MAX_EXCESS_ALLOWANCE);
        let SliceDistance { in_large_samples, sampling_error } = SLICE_DISTANCE;
        let margin = seen - in_large_samples - sampling_error / size.sqrt() - excess;
        (overlap >= MIN_EXPLAINED_OVERLAP * explained && margin.is_finite()).then_some(margin)
    }

    /// The joins that put slices back together, closest first. A joined set keeps the first number.
    pub fn links(
        &self,
        sets: &[Vec<usize>],
        overlap: impl Fn((usize, usize)) -> f64,
    ) -> Vec<(usize, usize)> {
        let sizes: Vec<_> = sets.iter().map(|set| self.count(set)).collect();
        let large: Vec<_> = (0..sets.len()).filter(|&a| sizes[a] >= MIN_MEMBERS).collect();
        let border = |(a, b): (usize, usize)| {
            let margin = self.margin([&sets[a], &sets[b]], overlap((a, b)))?;
            (margin < 2.0 * CHAIN_ALLOWANCE).then_some(Border { sets: (a, b), margin })
        };
        let mut borders: Vec<_> = pairs(&large).filter_map(border).collect();
        borders.sort_by(|x, y| x.margin.total_cmp(&y.margin));
        let mut chains = Vec::from_iter(0..sets.len());
        let mut links = Vec::new();
        loop {
            let chain_of = |set: usize| {
                let slices = large.iter().filter(|&&a| chains[a] == chains[set]).map(|&a| sizes[a]);
                let largest_slice = slices.clone().fold(0.0, f64::max);
                let length = slices.filter(|&size| size >= VALLEY_SHARE * largest_slice).count();
                Chain { largest_slice, allowance: if length > 1 { CHAIN_ALLOWANCE } else { 0.0 } }
            };
            let is_link = |&&Border { sets: (a, b), margin }: &&Border| {
                if chains[a] == chains[b] {
                    return false;
                }
                let [first, second] = [a, b].map(chain_of);
                let lower_peak = first.largest_slice.min(second.largest_slice);
                margin < first.allowance + second.allowance
                    && sizes[a].min(sizes[b]) >= VALLEY_SHARE * lower_peak
            };
            let Some(&Border { sets: (a, b), .. }) = borders.iter().find(is_link) else {
                return links;
            };
            let kept = chains[a];
            let ended = chains[b];
            chains.iter_mut().filter(|chain| **chain == ended).for_each(|chain| *chain = kept);
            links.push((kept, ended));
        }
    }
}

pub fn pairs(items: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    items.iter().enumerate().flat_map(|(at, &a)| items[at + 1..].iter().map(move |&b| (a, b)))
}
