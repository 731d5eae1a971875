//! Gibbs allocation of subjects to atoms: one by one from the urn, or independently by weights.
//!
//! The table of likelihoods is filled for eight subjects at a time, so it stays in the cache and
//! its size does not grow with the subjects.

use super::{Partition, Urn};
use crate::random::{Generator, pick};
use crate::simd::{LANES, Lanes, Real};
use crate::{Error, Result};
use std::ops::Range;

pub(crate) const NOT_FINITE: Error = Error::Fit("a subject's likelihood is not finite");

/// A subject's change of slot.
#[derive(Debug, Clone, Copy)]
pub struct Reassignment {
    pub subject: usize,
    pub from: usize,
    pub to: usize,
}

/// A mixture's likelihood. Block `b` holds the subjects `8b..8b + 8`, and both logarithms may
/// leave out the same constant for each subject.
pub trait Kernel {
    fn log_likelihood(&self, block: usize, slot: usize) -> Lanes;
    /// Due before the evidence of a block. A subject that is alone has `given_up` its slot.
    fn prepare(&mut self, _block: usize, _given_up: Option<usize>, _: &mut Generator) {}
    /// The likelihood integrated over the base measure, given any auxiliary parameters.
    fn log_evidence(&self, block: usize) -> Lanes;
    /// Whether a subject may make the move that was drawn. A kernel whose likelihood is only an
    /// approximation makes its Metropolis decision here.
    fn admits(&mut self, step: Reassignment, rng: &mut Generator) -> bool;
    /// Draws the atom of a new cluster from its posterior given the subject alone, and decides
    /// likewise. The slots are equal if the subject was alone already.
    fn open(&mut self, step: Reassignment, rng: &mut Generator) -> bool;
}

/// Scratch space: a block's likelihoods by slot, each subject's divided by its largest.
pub struct Allocator {
    table: Vec<Lanes>,
}

impl Allocator {
    pub fn new(room: usize) -> Self {
        Self { table: Vec::with_capacity(room + 1) }
    }

    #[inline(always)]
    fn exponentiate(&mut self) {
        let mut top = Lanes::splat(f64::NEG_INFINITY);
        for &entry in &self.table {
            top = top.max(entry);
        }
        for entry in &mut self.table {
            *entry = (*entry - top).exp();
        }
    }

    /// Fills a row for each slot and a last one for a new cluster. `given_up` counts as vacant.
    #[inline(always)]
    fn fill(&mut self, kernel: &impl Kernel, block: usize, sizes: &[u32], given_up: Option<usize>) {
        self.table.clear();
        for (slot, &size) in sizes.iter().enumerate() {
            self.table.push(if size == 0 || given_up == Some(slot) {
                Lanes::splat(f64::NEG_INFINITY)
            } else {
                kernel.log_likelihood(block, slot)
            });
        }
        self.table.push(kernel.log_evidence(block));
        self.exponentiate();
    }

    /// Each subject's total weight, counting itself in its own cluster.
    #[inline(always)]
    fn totals(&self, urn: Urn, sizes: &[u32], opening: f64) -> Lanes {
        let mut totals = self.table[sizes.len()] * opening;
        for (&likelihood, &size) in self.table.iter().zip(sizes) {
            totals += likelihood * urn.joining(size);
        }
        totals
    }

    /// Neal's algorithm 2. A subject joins cluster h with weight `(n_h − d) · likelihood`, where
    /// `n_h` leaves it out, or opens one with weight `(α + kd) · evidence`. A subject alone gives
    /// up its atom before it chooses.
    #[inline(always)]
    pub fn draw_from_urn(
        &mut self,
        urn: Urn,
        subjects: Range<usize>,
        kernel: &mut impl Kernel,
        partition: &mut Partition,
        rng: &mut Generator,
    ) -> Result<()> {
        let mut clusters = partition.n_clusters();
        let mut totals = Lanes::ZERO;
        let mut stale = true;
        for subject in subjects {
            let block = subject / LANES;
            let lane = subject % LANES;
            let home = partition.slot_of(subject);
            let sizes = partition.sizes();
            let alone = sizes[home] == 1;
            clusters -= usize::from(alone);
            if lane == 0 || stale || alone {
                kernel.prepare(block, alone.then_some(home), rng);
                self.fill(kernel, block, sizes, alone.then_some(home));
                totals = self.totals(urn, sizes, urn.opening(clusters));
            }
            stale = alone;

            // Most subjects stay, which takes one comparison to see.
            let at_home = self.table[home][lane];
            let position =
                rng.uniform() * (totals[lane] - at_home) - at_home * urn.joining(sizes[home] - 1);
            if position < 0.0 {
                continue;
            } else if position.is_nan() {
                return Err(NOT_FINITE);
            }

            let weights = self.table.iter().enumerate().map(|(slot, likelihood)| {
                let size = sizes.get(slot).map(|&size| if slot == home { 0 } else { size });
                likelihood[lane] * size.map_or(urn.opening(clusters), |size| urn.joining(size))
            });
            let chosen = pick(position, weights);
            if sizes.get(chosen).is_some_and(|&size| size > 0) {
                if kernel.admits(Reassignment { subject, from: home, to: chosen }, rng) {
                    partition.assign(subject, chosen);
                } else {
                    clusters += usize::from(alone);
                }
                totals = self.totals(urn, partition.sizes(), urn.opening(clusters));
            } else {
                let slot = if alone { home } else { partition.vacancy() };
                let opened = kernel.open(Reassignment { subject, from: home, to: slot }, rng);
                partition.assign(subject, if opened { slot } else { home });
                clusters += usize::from(opened || alone);
                stale = true;
            }
        }
        partition.trim();
        Ok(())
    }

    /// Each subject takes cluster h with weight `π_h · likelihood`.
    #[inline(always)]
    pub fn draw_from_weights(
        &mut self,
        log_weights: &[f64],
        kernel: &mut impl Kernel,
        partition: &mut Partition,
        rng: &mut Generator,
    ) -> Result<()> {
        let subjects = partition.labels().len();
        for block in 0..subjects.div_ceil(LANES) {
            self.table.clear();
            for (slot, &log_weight) in log_weights.iter().enumerate() {
                self.table.push(kernel.log_likelihood(block, slot) + log_weight);
            }
            self.exponentiate();
            let mut totals = Lanes::ZERO;
            for &entry in &self.table {
                totals += entry;
            }
            if totals.sum().is_nan() {
                return Err(NOT_FINITE);
            }
            for (lane, subject) in (block * LANES..subjects).take(LANES).enumerate() {
                let weights = self.table.iter().map(|entry| entry[lane]);
                let from = partition.slot_of(subject);
                let to = pick(rng.uniform() * totals[lane], weights);
                if to != from && kernel.admits(Reassignment { subject, from, to }, rng) {
                    partition.assign(subject, to);
                }
            }
        }
        Ok(())
    }
}
