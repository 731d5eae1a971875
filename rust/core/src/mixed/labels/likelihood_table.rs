//! The subjects' likelihoods under a few atoms, so that mixtures of those atoms are cheap to score.

use crate::mixed::{Cluster, Scorer, Segments};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Level, LogProduct, Real, memory, vectorised};
use std::ops::Range;

/// A likelihood stays within `exp(±LOG_RANGE)` of the subject's best when the table was filled, so
/// that no weighted sum is subnormal or infinite.
const LOG_RANGE: f64 = 650.0;

/// An atom of the random measure, and the column that holds its likelihoods.
#[derive(Clone, Copy)]
pub struct HeavyAtom {
    pub weight: f64,
    pub cluster: Cluster,
    pub column: usize,
}

pub struct LikelihoodTable {
    /// Each segment's columns. A likelihood is divided by the subject's `exp(top)`.
    entries: Vec<Lanes>,
    columns: usize,
    /// Infinite for a subject that takes no part, whose entries are then all alike.
    tops: Vec<Lanes>,
    /// The mixture's likelihoods.
    totals: Vec<Lanes>,
}

/// One thread's part of the table. Each loop does one thing, or the compiler splits the vectors.
struct Segment<'a> {
    level: Level,
    blocks: Range<usize>,
    entries: &'a mut [Lanes],
    tops: &'a mut [Lanes],
    totals: &'a mut [Lanes],
}

impl Segment<'_> {
    fn place(&self, column: usize) -> Range<usize> {
        column * self.blocks.len()..(column + 1) * self.blocks.len()
    }

    fn write_logs(&mut self, scorer: Scorer, component: &HeavyAtom) {
        let place = self.place(component.column);
        let blocks = self.blocks.clone();
        vectorised!(self.level, scorer.write(&component.cluster, blocks, &mut self.entries[place]))
    }

    fn raise_tops(&mut self, column: usize) {
        let place = self.place(column);
        vectorised!(self.level, {
            for (top, &entry) in self.tops.iter_mut().zip(&self.entries[place]) {
                *top = top.max(entry);
            }
        })
    }

    fn exponentiate(&mut self, column: usize) {
        let place = self.place(column);
        let entries = &mut self.entries[place];
        vectorised!(self.level, {
            for (entry, &top) in entries.iter_mut().zip(&*self.tops) {
                *entry = (*entry - top).map(|log| log.clamp(-LOG_RANGE, LOG_RANGE)).exp();
            }
        })
    }

    fn mix(&mut self, components: &[HeavyAtom]) {
        self.totals.fill(Lanes::ZERO);
        // Four columns at a time share the totals' loads and stores.
        for some in components.chunks(4) {
            let height = self.totals.len();
            let totals = &mut *self.totals;
            let [a, b, c, d] = [0, 1, 2, 3].map(|k| {
                let column = &self.entries[some[k.min(some.len() - 1)].column * height..][..height];
                (column, some.get(k).map_or(0.0, |each| each.weight))
            });
            vectorised!(self.level, {
                for (at, total) in totals.iter_mut().enumerate() {
                    let pair = a.0[at].mul_add(a.1, b.0[at].mul_add(b.1, *total));
                    *total = c.0[at].mul_add(c.1, d.0[at].mul_add(d.1, pair));
                }
            })
        }
    }

    fn log_likelihood(&self) -> f64 {
        vectorised!(self.level, {
            // Two products, since each step of one waits for the step before.
            let mut even = LogProduct::ONE;
            let mut odd = LogProduct::ONE;
            for pair in self.totals.chunks(2) {
                even.multiply(pair[0]);
                odd.multiply(*pair.get(1).unwrap_or(&Lanes::ONE));
            }
            (even.ln() + odd.ln()).sum()
        })
    }

    /// Leaves in the totals the place of the component that each subject draws.
    fn choose(&mut self, components: &[HeavyAtom], rng: &mut Generator) {
        self.mix(components);
        let height = self.blocks.len();
        vectorised!(self.level, {
            for (block, total) in self.totals.iter_mut().enumerate() {
                let mut left = *total * rng.uniforms();
                let mut passed = Lanes::ZERO;
                for component in &components[..components.len() - 1] {
                    left = self.entries[component.column * height + block]
                        .mul_add(-component.weight, left);
                    passed += left.map(|left| if left > 0.0 { 1.0 } else { 0.0 });
                }
                *total = passed;
            }
        })
    }
}

impl LikelihoodTable {
    pub fn new(blocks: usize, reserved: usize) -> Self {
        let [tops, totals] = [blocks; 2].map(memory::zeros);
        Self { entries: memory::reserved(blocks * reserved), columns: 0, tops, totals }
    }

    fn segments(&mut self, segments: &Segments) -> impl Iterator<Item = Segment<'_>> {
        let level = segments.level;
        let length = segments.length;
        let rest =
            self.entries.chunks_mut(length * self.columns).zip(self.totals.chunks_mut(length));
        let parts = segments.ranges().zip(self.tops.chunks_mut(length)).zip(rest);
        parts.map(move |((blocks, tops), (entries, totals))| Segment {
            level,
            blocks,
            entries,
            tops,
            totals,
        })
    }

    /// Fills the components' columns, of so many in all, and returns the mixture's log-likelihood
    /// up to a constant. Subjects take part if their label `is_free`.
    pub fn fill(
        &mut self,
        scorer: Scorer,
        labels: &[u32],
        is_free: &[bool],
        components: &[HeavyAtom],
        columns: usize,
    ) -> f64 {
        self.columns = columns;
        self.entries.resize(self.entries.len().max(self.tops.len() * columns), Lanes::ZERO);
        let any_held = is_free.contains(&false);
        let segments = &scorer.subjects.segments;
        segments.threads.for_each(self.segments(segments), &|mut segment| {
            segment.tops.fill(Lanes::splat(f64::MIN));
            for (top, labels) in
                segment.tops.iter_mut().zip(labels[segment.blocks.start * LANES..].chunks(LANES))
            {
                (labels.len()..LANES).for_each(|lane| top[lane] = f64::INFINITY);
                for (lane, &label) in labels.iter().enumerate().take_while(|_| any_held) {
                    if !is_free[label as usize] {
                        top[lane] = f64::INFINITY;
                    }
                }
            }
            for component in components {
                segment.write_logs(scorer, component);
                segment.raise_tops(component.column);
            }
            components.iter().for_each(|component| segment.exponentiate(component.column));
        });
        self.score(scorer, components, 0)
    }

    /// The log-likelihood of a mixture of the same total weight, whose last `fresh` components are
    /// first given their columns.
    pub fn score(&mut self, scorer: Scorer, components: &[HeavyAtom], fresh: usize) -> f64 {
        let mut sum = 0.0;
        let score = |mut segment: Segment| {
            for component in &components[components.len() - fresh..] {
                segment.write_logs(scorer, component);
                segment.exponentiate(component.column);
            }
            segment.mix(components);
            segment.log_likelihood()
        };
        let segments = &scorer.subjects.segments;
        segments.threads.fold(self.segments(segments), &score, |part| sum += part);
        sum
    }

    /// Gives each subject that takes part the slot of a component, drawn from its posterior.
    pub fn draw_labels(
        &mut self,
        segments: &Segments,
        components: &[HeavyAtom],
        slots: &[u32],
        labels: &mut [u32],
        seed: u64,
    ) {
        let parts = self.segments(segments).zip(labels.chunks_mut(segments.length * LANES));
        segments.threads.for_each(parts, &|(mut segment, labels)| {
            segment.choose(components, &mut Generator::keyed(seed, [segment.blocks.start as u64]));
            let blocks = segment.totals.iter().zip(&*segment.tops);
            for (labels, (places, tops)) in labels.chunks_mut(LANES).zip(blocks) {
                for (lane, label) in labels.iter_mut().enumerate() {
                    if tops[lane] < f64::INFINITY {
                        *label = slots[places[lane] as i32 as usize];
                    }
                }
            }
        });
    }
}
