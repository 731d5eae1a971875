//! Moving subjects between clusters, with every `e_i` integrated out.

use super::cluster_kernel::ClusterKernel;
use crate::Result;
use crate::linalg::with_dim;
use crate::mixed::{Scorer, Term, TermSpace, TermState, Turn};
use crate::process::allocation::Allocator;
use crate::process::split_merge::SplitMerge;
use crate::process::{LabelSwaps, Membership, Partition, Urn};
use crate::random::Generator;
use crate::simd::vectorised;
use std::ops::Range;

const URN_PARTS: usize = 8;

pub struct AllocationSpace {
    allocator: Allocator,
    split_merge: SplitMerge,
    log_weights: Vec<f64>,
    swaps: LabelSwaps,
}

impl AllocationSpace {
    pub fn new(term: &Term) -> Self {
        let room = term.room();
        Self {
            allocator: Allocator::new(room),
            split_merge: SplitMerge::new(if room > 0 { term.n_subjects() } else { 0 }, room),
            log_weights: Vec::with_capacity(room),
            swaps: LabelSwaps::new(room),
        }
    }

    fn draw_by_weights(
        &mut self,
        kernel: &mut ClusterKernel,
        partition: &mut Partition,
        rng: &mut Generator,
    ) -> Result<()> {
        vectorised!(
            kernel.scorer.subjects.segments.level,
            self.allocator.draw_from_weights(&self.log_weights, kernel, partition, rng)
        )
    }

    /// The urn visits `some` subjects; given weights, all are drawn.
    pub fn reallocate(
        &mut self,
        (membership, concentration): (Membership, f64),
        kernel: &mut ClusterKernel,
        (partition, some): (&mut Partition, Range<usize>),
        rng: &mut Generator,
    ) -> Result<()> {
        match membership {
            Membership::Urn { discount } => {
                let urn = Urn { concentration, discount };
                vectorised!(
                    kernel.scorer.subjects.segments.level,
                    self.allocator.draw_from_urn(urn, some, kernel, partition, rng)
                )
            }
            Membership::Weights(prior) => {
                self.log_weights.clear();
                prior.draw_log_weights(
                    concentration,
                    partition.sizes(),
                    rng,
                    &mut self.log_weights,
                );
                self.draw_by_weights(kernel, partition, rng)?;
                self.swaps.relabel(prior, concentration, partition, kernel.clusters, rng);
                Ok(())
            }
        }
    }
}

type Task<'a, T> = &'a mut dyn FnMut(
    (&mut AllocationSpace, (Membership, f64)),
    (&mut ClusterKernel, &mut Partition),
    &mut Generator,
) -> T;

impl Turn<'_> {
    /// Runs a move of the labels on exact rows, if the term is a mixture.
    fn with_kernel<T>(&mut self, task: Task<T>) -> Option<T> {
        let (mixture, base) = (self.term.mixture.as_ref()?, &self.base_measure()?);
        let TermSpace { allocation, subjects, trials, .. } = &mut *self.space;
        let TermState { within_root, partition, clusters, concentration, .. } = &mut *self.state;
        let scorer = Scorer { subjects, centre: self.term.centre(self.common, within_root) };
        let kernel = &mut ClusterKernel::new(scorer, (clusters, base), trials, None);
        let prior = (mixture.process.membership(), *concentration);
        Some(task((allocation, prior), (kernel, partition), self.rng))
    }

    /// Where the heavy atoms can move, the slower moves are needed only for small clusters.
    pub fn move_clusters(&mut self) -> Result<()> {
        let (count, moves) = (self.term.n_subjects(), self.model.moves);
        let parts = if self.move_heavy_atoms()? { URN_PARTS.min(count) } else { 1 };
        let part = self.rng.below(parts);
        if moves.allocate {
            let some = part * count / parts..(part + 1) * count / parts;
            self.with_kernel(&mut |(space, prior), (kernel, partition), rng| {
                space.reallocate(prior, kernel, (partition, some.clone()), rng)
            })
            .transpose()?;
        }
        // Given weights every subject is drawn afresh, which leaves as little to do as heavy atoms do.
        let has_weights = self
            .term
            .mixture
            .as_ref()
            .is_some_and(|mixture| mixture.process.truncation().is_some());
        self.split_or_merge(
            moves.split_merge_rate / if has_weights { URN_PARTS } else { parts } as f64,
        );
        Ok(())
    }

    /// Seats each subject on its own, at clusters of the given sizes.
    pub fn seat_subjects(&mut self, sizes: &[u32]) -> Result<()> {
        let seated = self.with_kernel(&mut |(space, _), (kernel, partition), rng| {
            space.log_weights.clear();
            space.log_weights.extend(sizes.iter().map(|&size| f64::from(size).ln()));
            space.draw_by_weights(kernel, partition, rng)
        });
        seated.unwrap_or(Ok(()))
    }

    /// The number of proposals depends on neither the state nor the clock.
    pub fn split_or_merge(&mut self, rate: f64) {
        for _ in 0..(rate + self.rng.uniform()) as usize {
            self.with_kernel(&mut |(space, prior), (kernel, partition), rng| {
                with_dim!([1, 2, 3, 4], kernel.size(), |dim| {
                    space.split_merge.propose(prior, &mut kernel.conjugate(dim), partition, rng)
                })
            });
        }
    }
}
