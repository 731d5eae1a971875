//! Sequentially allocated split-merge (Dahl and Newcomb, 2022), with the atoms integrated out.

use super::{Partition, Urn};
use crate::random::Generator;

/// A mixture whose clusters have a closed-form evidence.
pub trait Conjugate {
    /// The sufficient statistics of a cluster.
    type Sums: Copy;
    fn empty(&self) -> Self::Sums;
    fn add(&self, sums: &mut Self::Sums, subject: usize);
    fn log_evidence_of(&self, sums: &Self::Sums) -> f64;
    /// Draws the atom in `slot` from its posterior.
    fn draw_atom(&mut self, slot: usize, sums: &Self::Sums, rng: &mut Generator);
}

/// Scratch space: the subjects in play other than the anchors, each with its side, 0 or 1.
pub struct SplitMerge {
    members: Vec<(u32, u8)>,
}

/// Two clusters, grown from the anchors.
struct Sides<S> {
    sums: [S; 2],
    sizes: [u32; 2],
}

impl SplitMerge {
    pub fn new(subjects: usize) -> Self {
        Self { members: Vec::with_capacity(subjects) }
    }

    /// Picks two anchors. If they share a cluster, proposes to split it; if not, to merge theirs.
    pub fn propose<C: Conjugate>(
        &mut self,
        urn: Urn,
        mixture: &mut C,
        partition: &mut Partition,
        rng: &mut Generator,
    ) {
        let subjects = partition.labels().len();
        if subjects < 2 {
            return;
        }
        let first = rng.below(subjects);
        let anchors = [first, (first + 1 + rng.below(subjects - 1)) % subjects];
        let slots = anchors.map(|anchor| partition.slot_of(anchor));
        let mut whole = mixture.empty();
        self.members.clear();
        for subject in (0..subjects).filter(|&i| slots.contains(&partition.slot_of(i))) {
            mixture.add(&mut whole, subject);
            if !anchors.contains(&subject) {
                let side = u8::from(partition.slot_of(subject) != slots[0]);
                self.members.push((subject as u32, side));
            }
        }
        let splitting = slots[0] == slots[1];
        let merged_clusters = partition.n_clusters() - usize::from(!splitting);
        let log_split_odds = |sides: &Sides<C::Sums>| {
            urn.log_split_odds(merged_clusters, sides.sizes) - mixture.log_evidence_of(&whole)
                + mixture.log_evidence_of(&sides.sums[0])
                + mixture.log_evidence_of(&sides.sums[1])
        };
        let threshold = rng.uniform().ln();

        if splitting {
            let (sides, log_proposal) = self.allocate(urn, mixture, anchors, rng, false);
            if threshold < log_split_odds(&sides) - log_proposal {
                let vacancy = partition.vacancy();
                self.move_second_side(anchors[1], vacancy, partition);
                mixture.draw_atom(slots[0], &sides.sums[0], rng);
                mixture.draw_atom(vacancy, &sides.sums[1], rng);
            }
        } else {
            let mut sides = Sides::new(mixture, anchors);
            for &(subject, side) in &self.members {
                mixture.add(&mut sides.sums[side as usize], subject as usize);
                sides.sizes[side as usize] += 1;
            }
            // The reverse proposal's probability is at most 1, so most merges fail unreplayed.
            let log_odds = -log_split_odds(&sides);
            if threshold < log_odds
                && threshold < log_odds + self.allocate(urn, mixture, anchors, rng, true).1
            {
                self.move_second_side(anchors[1], slots[0], partition);
                mixture.draw_atom(slots[0], &whole, rng);
            }
        }
    }

    /// Adds the members in random order, each to a side with a chance proportional to the urn's
    /// weight times its predictive density there. With `replay` they keep the sides they have.
    /// Also returns the log probability of the outcome.
    fn allocate<C: Conjugate>(
        &mut self,
        urn: Urn,
        mixture: &C,
        anchors: [usize; 2],
        rng: &mut Generator,
        replay: bool,
    ) -> (Sides<C::Sums>, f64) {
        rng.shuffle(&mut self.members);
        let mut sides = Sides::new(mixture, anchors);
        let mut evidence = sides.sums.map(|sums| mixture.log_evidence_of(&sums));
        let mut log_probability = 0.0;
        for (subject, side) in &mut self.members {
            let mut joined = sides.sums;
            joined.iter_mut().for_each(|sums| mixture.add(sums, *subject as usize));
            let after = [mixture.log_evidence_of(&joined[0]), mixture.log_evidence_of(&joined[1])];
            let log_gain = (after[1] - evidence[1]) - (after[0] - evidence[0]);
            // Any chances are valid if the replay uses the same; the clamp keeps them positive.
            let weights = [
                urn.joining(sides.sizes[0]),
                urn.joining(sides.sizes[1]) * log_gain.clamp(-300.0, 300.0).exp(),
            ];
            let total = weights[0] + weights[1];
            if !replay {
                *side = u8::from(rng.uniform() * total > weights[0]);
            }
            let side = *side as usize;
            log_probability += (weights[side] / total).ln();
            (sides.sums[side], evidence[side]) = (joined[side], after[side]);
            sides.sizes[side] += 1;
        }
        (sides, log_probability)
    }

    fn move_second_side(&self, anchor: usize, slot: usize, partition: &mut Partition) {
        partition.assign(anchor, slot);
        for &(subject, _) in self.members.iter().filter(|(_, side)| *side == 1) {
            partition.assign(subject as usize, slot);
        }
    }
}

impl<S: Copy> Sides<S> {
    fn new(mixture: &impl Conjugate<Sums = S>, anchors: [usize; 2]) -> Self {
        let mut sums = [mixture.empty(); 2];
        (0..2).for_each(|side| mixture.add(&mut sums[side], anchors[side]));
        Self { sums, sizes: [1, 1] }
    }
}
