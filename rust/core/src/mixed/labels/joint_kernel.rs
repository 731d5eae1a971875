//! The clusters of all outcomes together. Given its cluster a subject's outcomes are independent,
//! and so are their parameters a priori: likelihoods and evidences multiply.

use super::cluster_kernel::{AtomSums, ClusterKernel, ConjugateAtoms};
use crate::linalg::{Dim, MAX_DIM};
use crate::mixed::ByOutcome;
use crate::process::Partition;
use crate::process::allocation::{Kernel, Reassignment};
use crate::process::split_merge::Conjugate;
use crate::random::Generator;
use crate::simd::{Blocks, Lanes, Real};

pub struct JointKernel<'k, 'a> {
    pub outcomes: &'k mut [ClusterKernel<'a>],
    /// By subject and slot, if covariates give each subject weights of its own.
    pub log_weights: Option<&'k Blocks>,
}

pub struct JointAtoms<'k>(ByOutcome<ConjugateAtoms<'k, MAX_DIM>>);

impl JointKernel<'_, '_> {
    pub fn conjugate(&mut self) -> JointAtoms<'_> {
        let outcomes = self.outcomes.iter_mut();
        JointAtoms(outcomes.map(|outcome| outcome.conjugate(Dim::of(outcome.size()))).collect())
    }

    /// Each outcome makes its own Metropolis decision, as the stages of a delayed acceptance do.
    fn decide(&mut self, step: Reassignment, is_new: bool, rng: &mut Generator) -> bool {
        let admitted = self.outcomes.iter_mut().all(|outcome| outcome.admits(step, is_new, rng));
        self.outcomes.iter_mut().for_each(|outcome| outcome.settle(step, is_new, admitted));
        admitted
    }
}

impl Kernel for JointKernel<'_, '_> {
    #[inline(always)]
    fn log_likelihood(&self, block: usize, slot: usize) -> Lanes {
        let mut total = self.log_weights.map_or(Lanes::ZERO, |logs| logs[block][slot]);
        for outcome in &*self.outcomes {
            total += outcome.log_likelihood(block, slot);
        }
        total
    }

    fn prepare(&mut self, block: usize, given_up: Option<usize>, rng: &mut Generator) {
        self.outcomes.iter_mut().for_each(|outcome| outcome.prepare(block, given_up, rng));
    }

    #[inline(always)]
    fn log_evidence(&self, block: usize) -> Lanes {
        let mut total = Lanes::ZERO;
        for outcome in &*self.outcomes {
            total += outcome.log_evidence(block);
        }
        total
    }

    fn admits(&mut self, step: Reassignment, rng: &mut Generator) -> bool {
        self.decide(step, false, rng)
    }

    fn open(&mut self, step: Reassignment, rng: &mut Generator) -> bool {
        self.outcomes.iter_mut().for_each(|outcome| outcome.draw_new_cluster(step, rng));
        self.decide(step, true, rng)
    }
}

impl Conjugate for JointAtoms<'_> {
    type Sums = ByOutcome<AtomSums<MAX_DIM>>;

    fn prepare(&mut self, slots: [usize; 2], partition: &Partition, rng: &mut Generator) {
        self.0.iter_mut().for_each(|atoms| atoms.prepare(slots, partition, rng));
    }

    fn empty(&self) -> Self::Sums {
        self.0.iter().map(Conjugate::empty).collect()
    }

    fn empty_second_side(&self) -> Self::Sums {
        self.0.iter().map(Conjugate::empty_second_side).collect()
    }

    fn add(&self, sums: &mut Self::Sums, subject: usize) {
        self.0.iter().zip(sums).for_each(|(atoms, sums)| atoms.add(sums, subject));
    }

    fn log_evidence_of(&self, sums: &Self::Sums) -> f64 {
        self.0.iter().zip(sums).map(|(atoms, sums)| atoms.log_evidence_of(sums)).sum()
    }

    fn log_evidence_with(&self, sums: &Self::Sums, subject: usize) -> f64 {
        self.0.iter().zip(sums).map(|(atoms, sums)| atoms.log_evidence_with(sums, subject)).sum()
    }

    fn draw_atom(&mut self, slot: usize, sums: &Self::Sums, rng: &mut Generator) {
        self.0.iter_mut().zip(sums).for_each(|(atoms, sums)| atoms.draw_atom(slot, sums, rng));
    }

    fn vacate(&mut self, slot: usize, rng: &mut Generator) {
        self.0.iter_mut().for_each(|atoms| atoms.vacate(slot, rng));
    }
}
