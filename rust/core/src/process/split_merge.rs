//! Sequentially allocated split-merge (Dahl and Newcomb, 2022), with the atoms integrated out.

use super::{LabelPrior, Membership, Partition, Urn};
use crate::random::Generator;

/// A mixture whose clusters have a closed-form evidence, given any parameters that are not
/// conjugate. The first side and the whole have those of the first anchor's cluster.
pub trait Conjugate {
    /// The sufficient statistics of a cluster.
    type Sums: Clone;
    fn empty(&self) -> Self::Sums;
    fn add(&self, sums: &mut Self::Sums, subject: usize);
    fn log_evidence_of(&self, sums: &Self::Sums) -> f64;
    /// Draws the atom in `slot` from its posterior.
    fn draw_atom(&mut self, slot: usize, sums: &Self::Sums, rng: &mut Generator);

    /// With one more subject.
    fn log_evidence_with(&self, sums: &Self::Sums, subject: usize) -> f64 {
        let mut joined = sums.clone();
        self.add(&mut joined, subject);
        self.log_evidence_of(&joined)
    }

    /// Told the anchors' slots before a proposal. In a split, the second side's other parameters
    /// must be drawn from their prior, which then cancels from the Metropolis ratio.
    fn prepare(&mut self, _slots: [usize; 2], _: &Partition, _: &mut Generator) {}

    fn empty_second_side(&self) -> Self::Sums {
        self.empty()
    }

    /// Draws a slot's parameters from their prior. Under weights, a vacant slot can be chosen.
    fn vacate(&mut self, slot: usize, rng: &mut Generator) {
        self.draw_atom(slot, &self.empty(), rng);
    }
}

/// Scratch space: the subjects in play other than the anchors, each with its side, 0 or 1.
pub struct SplitMerge {
    members: Vec<(u32, u8)>,
    sizes: Vec<u32>,
}

/// Two clusters, grown from the anchors.
struct Sides<S> {
    sums: [S; 2],
    sizes: [u32; 2],
}

impl SplitMerge {
    pub fn new(subjects: usize, room: usize) -> Self {
        Self { members: Vec::with_capacity(subjects), sizes: Vec::with_capacity(room) }
    }

    /// Picks two anchors. If they share a cluster, proposes to split it; if not, to merge theirs.
    /// Under weights, a split takes one of the vacant slots at random.
    pub fn propose<C: Conjugate>(
        &mut self,
        LabelPrior { membership, concentration }: LabelPrior,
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
        let splitting = slots[0] == slots[1];
        let vacancies = partition.sizes().len() - partition.n_clusters();
        let (discount, second) = match membership {
            Membership::Urn { discount } => (discount, None),
            Membership::Weights(_) if !splitting => (0.0, Some(slots[1])),
            Membership::Weights(_) if vacancies == 0 => return,
            Membership::Weights(_) => (0.0, partition.vacant().nth(rng.below(vacancies))),
        };
        let urn = Urn { concentration, discount };
        mixture.prepare(slots, partition, rng);
        let mut whole = mixture.empty();
        self.members.clear();
        for subject in (0..subjects).filter(|&i| slots.contains(&partition.slot_of(i))) {
            mixture.add(&mut whole, subject);
            if !anchors.contains(&subject) {
                let side = u8::from(partition.slot_of(subject) != slots[0]);
                self.members.push((subject as u32, side));
            }
        }
        let merged_clusters = partition.n_clusters() - usize::from(!splitting);
        let mut sizes = std::mem::take(&mut self.sizes);
        let mut log_split_odds = |sides: &Sides<C::Sums>| {
            let prior = match (membership, second) {
                (Membership::Weights(prior), Some(second)) => {
                    partition.sizes().clone_into(&mut sizes);
                    let [split, merged] =
                        [sides.sizes, [sides.sizes.iter().sum(), 0]].map(|pair| {
                            [sizes[slots[0]], sizes[second]] = pair;
                            prior.log_probability(concentration, &sizes)
                        });
                    split - merged + ((prior.count() - merged_clusters) as f64).ln()
                }
                _ => urn.log_split_odds(merged_clusters, sides.sizes),
            };
            prior - mixture.log_evidence_of(&whole)
                + mixture.log_evidence_of(&sides.sums[0])
                + mixture.log_evidence_of(&sides.sums[1])
        };
        let threshold = rng.uniform().ln();

        if splitting {
            let (sides, log_proposal) = self.allocate(urn, mixture, anchors, rng, false);
            if threshold < log_split_odds(&sides) - log_proposal {
                let vacancy = second.unwrap_or_else(|| partition.vacancy());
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
                second.into_iter().for_each(|slot| mixture.vacate(slot, rng));
            }
        }
        self.sizes = sizes;
    }

    /// Adds the members in random order, each to a side with a probability proportional to the
    /// urn's weight times its predictive density there. With `replay` they keep the sides they
    /// have. Also returns the log probability of the outcome.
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
        let mut evidence = sides.sums.each_ref().map(|sums| mixture.log_evidence_of(sums));
        let mut log_probability = 0.0;
        for (subject, side) in &mut self.members {
            let after = sides
                .sums
                .each_ref()
                .map(|sums| mixture.log_evidence_with(sums, *subject as usize));
            let log_gain = (after[1] - evidence[1]) - (after[0] - evidence[0]);
            // Any probabilities are valid if the replay uses the same; the clamp keeps them
            // positive.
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
            mixture.add(&mut sides.sums[side], *subject as usize);
            evidence[side] = after[side];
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

impl<S> Sides<S> {
    fn new(mixture: &impl Conjugate<Sums = S>, anchors: [usize; 2]) -> Self {
        let mut sums = [mixture.empty(), mixture.empty_second_side()];
        (0..2).for_each(|side| mixture.add(&mut sums[side], anchors[side]));
        Self { sums, sizes: [1, 1] }
    }
}
