//! The atoms, as the shared allocation and split-merge moves see them.

use crate::mixture::base::Base;
use crate::mixture::chain::place;
use crate::mixture::component::Component;
use crate::mixture::points::Points;
use crate::mixture::sums::Sums;
use crate::process::allocation::{Kernel, Reassignment};
use crate::process::split_merge::Conjugate;
use crate::random::Generator;
use crate::simd::Lanes;

/// Whatever integrates over the base measure needs it to be conjugate.
pub struct Clusters<'a, const Q: usize> {
    points: &'a Points<Q>,
    base: &'a Base<'a, Q>,
    atoms: &'a mut Vec<Component<Q>>,
    unseen: Component<Q>,
}

impl<'a, const Q: usize> Clusters<'a, Q> {
    pub fn new(points: &'a Points<Q>, base: &'a Base<Q>, atoms: &'a mut Vec<Component<Q>>) -> Self {
        Self { points, base, atoms, unseen: base.predictive(&Sums::EMPTY) }
    }
}

impl<const Q: usize> Kernel for Clusters<'_, Q> {
    #[inline(always)]
    fn log_likelihood(&self, block: usize, slot: usize) -> Lanes {
        self.atoms[slot].log_at(self.points.dim, &self.points.blocks[block])
    }

    #[inline(always)]
    fn log_evidence(&self, block: usize) -> Lanes {
        self.unseen.log_at(self.points.dim, &self.points.blocks[block])
    }

    #[inline(always)]
    fn admits(&mut self, _: Reassignment, _: &mut Generator) -> bool {
        true
    }

    fn open(&mut self, step: Reassignment, rng: &mut Generator) -> bool {
        let mut alone = Sums::EMPTY;
        self.add(&mut alone, step.subject);
        self.draw_atom(step.to, &alone, rng);
        true
    }
}

impl<const Q: usize> Conjugate for Clusters<'_, Q> {
    type Sums = Sums<Q>;

    fn empty(&self) -> Sums<Q> {
        Sums::EMPTY
    }

    #[inline(always)]
    fn add(&self, sums: &mut Sums<Q>, point: usize) {
        sums.add(self.points.dim, &self.points.at(point), 1.0);
    }

    fn log_evidence_of(&self, sums: &Sums<Q>) -> f64 {
        self.base.log_evidence(sums)
    }

    fn draw_atom(&mut self, slot: usize, sums: &Sums<Q>, rng: &mut Generator) {
        place(self.atoms, slot, self.base.draw_posterior(sums, &sums.mean, rng));
    }
}
