//! The partition with the least posterior expected loss, by greedy search on contingency tables.
//!
//! Between a candidate with cluster sizes `n_a` and a draw with sizes `m_b` and overlaps `n_ab`,
//! both losses are `Σ f(n_a) + Σ f(m_b) − 2 Σ f(n_ab)`: `f(x) = x log x` gives n times the
//! variation of information, and `f(x) = x²` twice Binder's loss.

use super::LabelDraws;
use super::label_draws::count_clusters;
use crate::Result;
use crate::error::require;
use crate::process::Partition;
use ndarray::{Array2, ArrayView1};

/// So many draws are scored as candidates.
const CANDIDATES: usize = 32;
/// The best so many of them are refined.
const REFINED: usize = 3;
const MAX_PASSES: usize = 50;
/// A smaller gain is rounding, and taking it could cycle.
const MIN_GAIN: f64 = 1e-7;

#[derive(Debug, Clone, Copy)]
pub enum Loss {
    VariationOfInformation,
    Binder,
}

/// With a `seed` partition, the result has as many clusters as it has.
pub fn point_partition(
    draws: &LabelDraws,
    loss: Loss,
    seed: Option<ArrayView1<u32>>,
) -> Result<Vec<u32>> {
    let subjects = draws.n_subjects();
    let size = seed.map(|seed| count_clusters(seed, subjects)).transpose()?;
    let penalty: Vec<f64> = (0..=subjects + 1)
        .map(|count| match (loss, count as f64) {
            (Loss::VariationOfInformation, x) => x * x.max(1.0).ln(),
            (Loss::Binder, x) => x * x,
        })
        .collect();
    let search = |labels| Search::new(draws, &penalty, labels, size);

    let eligible: Vec<usize> = (0..draws.n_draws())
        .filter(|&draw| draws.clusters_in(draw).len() >= size.unwrap_or(0))
        .collect();
    let spread = eligible.iter().step_by(eligible.len().div_ceil(CANDIDATES).max(1));
    let mut scored: Vec<_> =
        spread.map(|&draw| (search(draws.labels_in(draw)).loss(), draw)).collect();
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut best = search(seed.map_or_else(|| vec![0; subjects], |seed| seed.to_vec()));
    require(size.is_none_or(|k| k == best.partition.n_clusters()), "the seed skips a label")?;
    best.refine();
    for &(_, draw) in scored.iter().take(REFINED) {
        let mut rival = search(draws.labels_in(draw));
        rival.refine();
        if rival.loss() < best.loss() - MIN_GAIN {
            best = rival;
        }
    }
    Ok(by_falling_size(best.partition.labels()))
}

/// The same partition, with 0 the largest cluster. Equal sizes go by their first subject.
pub fn by_falling_size(labels: &[u32]) -> Vec<u32> {
    let mut partition = Partition::new(labels.to_vec(), 0, 0);
    let mut first = vec![0; partition.sizes().len()];
    (0..labels.len()).rev().for_each(|subject| first[labels[subject] as usize] = subject);
    let mut order: Vec<usize> = (0..first.len()).collect();
    order.sort_by_key(|&slot| (std::cmp::Reverse(partition.sizes()[slot]), first[slot]));
    let mut ranks = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&slot, rank)| ranks[slot] = rank);
    partition.permute(&ranks);
    partition.labels().to_vec()
}

struct Search<'a> {
    draws: &'a LabelDraws,
    /// `f` at each count.
    penalty: &'a [f64],
    /// The required number of clusters, if any.
    size: Option<usize>,
    partition: Partition,
    overlaps: Array2<u32>,
}

impl<'a> Search<'a> {
    fn new(
        draws: &'a LabelDraws,
        penalty: &'a [f64],
        labels: Vec<u32>,
        size: Option<usize>,
    ) -> Self {
        let mut partition = Partition::new(labels, 0, 0);
        partition.vacancy();
        let overlaps = draws.overlaps(partition.labels(), partition.sizes().len());
        Self { draws, penalty, size, partition, overlaps }
    }

    fn f(&self, count: u32) -> f64 {
        self.penalty[count as usize]
    }

    fn per_draw(&self) -> f64 {
        2.0 / self.draws.n_draws() as f64
    }

    /// The expected loss, less the draws' own term.
    fn loss(&self) -> f64 {
        self.partition.sizes().iter().map(|&size| self.f(size)).sum::<f64>()
            - self.per_draw() * self.overlaps.iter().map(|&count| self.f(count)).sum::<f64>()
    }

    fn refine(&mut self) {
        self.merge_clusters();
        for _ in 0..MAX_PASSES {
            if !(self.move_subjects() | self.merge_clusters()) {
                break;
            }
        }
    }

    /// Moves each subject in turn to its best cluster, and tells whether any moved.
    fn move_subjects(&mut self) -> bool {
        let mut moved = false;
        let mut open = self.open_slots();
        let mut costs = Vec::new();
        for subject in 0..self.draws.n_subjects() {
            let home = self.partition.slot_of(subject);
            let sizes = self.partition.sizes();
            if self.size.is_some() && sizes[home] == 1 {
                continue;
            }
            costs.clear();
            costs.extend(open.iter().map(|&slot| {
                let growth = |count: u32| {
                    let others = count - u32::from(slot == home);
                    self.f(others + 1) - self.f(others)
                };
                let clusters = self.draws.clusters_of(subject).iter();
                let shared: f64 =
                    clusters.map(|&c| growth(self.overlaps[[c as usize, slot]])).sum();
                let inertia = if slot == home { MIN_GAIN } else { 0.0 };
                (growth(sizes[slot]) - self.per_draw() * shared - inertia, slot)
            }));
            let best = costs.iter().min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some(&(_, slot)) = best.filter(|(_, slot)| *slot != home) {
                self.assign(subject, slot);
                moved = true;
                open = self.open_slots();
            }
        }
        moved
    }

    /// The clusters, and one vacant slot unless their number is fixed.
    fn open_slots(&self) -> Vec<usize> {
        let vacant = self.partition.sizes().iter().position(|&size| size == 0);
        self.partition.occupied().chain(vacant.filter(|_| self.size.is_none())).collect()
    }

    /// Merges the best pair for as long as that pays, or down to the required number.
    fn merge_clusters(&mut self) -> bool {
        let mut merged = false;
        while let Some((cost, kept, absorbed)) = self.cheapest_merge() {
            if self.size.map_or(cost > -MIN_GAIN, |size| self.partition.n_clusters() <= size) {
                break;
            }
            for subject in 0..self.draws.n_subjects() {
                if self.partition.slot_of(subject) == absorbed {
                    self.assign(subject, kept);
                }
            }
            merged = true;
        }
        merged
    }

    fn cheapest_merge(&self) -> Option<(f64, usize, usize)> {
        let sizes = self.partition.sizes();
        let joining = |a, b| self.f(a + b) - self.f(a) - self.f(b);
        let mut shared = Array2::<f64>::zeros((sizes.len(), sizes.len()));
        for row in self.overlaps.outer_iter() {
            for second in (0..sizes.len()).filter(|&slot| row[slot] > 0) {
                for first in (0..second).filter(|&slot| row[slot] > 0) {
                    shared[[first, second]] += joining(row[first], row[second]);
                }
            }
        }
        let slots = self.partition.occupied();
        (slots.clone())
            .flat_map(|b| slots.clone().take_while(move |&a| a < b).map(move |a| (a, b)))
            .map(|(a, b)| {
                let cost = joining(sizes[a], sizes[b]) - self.per_draw() * shared[[a, b]];
                if sizes[a] >= sizes[b] { (cost, a, b) } else { (cost, b, a) }
            })
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn assign(&mut self, subject: usize, slot: usize) {
        let home = self.partition.slot_of(subject);
        for &cluster in self.draws.clusters_of(subject) {
            self.overlaps[[cluster as usize, home]] -= 1;
            self.overlaps[[cluster as usize, slot]] += 1;
        }
        self.partition.assign(subject, slot);
    }
}
