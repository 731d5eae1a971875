//! Moving subjects between clusters, with every `e_i` integrated out.

use super::cluster_kernel::ClusterKernel;
use super::joint_kernel::JointKernel;
use crate::Result;
use crate::linalg::with_dim;
use crate::mixed::metropolis::Correction;
use crate::mixed::{ByOutcome, Scorer, Term, TermSpace, TermState, Turn};
use crate::process::allocation::Allocator;
use crate::process::split_merge::SplitMerge;
use crate::process::{LabelPrior, LabelSwaps, Membership, Partition, Urn};
use crate::random::Generator;
use crate::simd::{Blocks, vectorised};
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
        kernel: &mut JointKernel,
        partition: &mut Partition,
        rng: &mut Generator,
    ) -> Result<()> {
        vectorised!(
            kernel.outcomes[0].scorer.subjects.segments.level,
            self.allocator.draw_from_weights(&self.log_weights, kernel, partition, rng)
        )
    }

    /// The urn visits `some` subjects; given weights, all are drawn.
    fn reallocate(
        &mut self,
        LabelPrior { membership, concentration }: LabelPrior,
        kernel: &mut JointKernel,
        partition: &mut Partition,
        some: Range<usize>,
        rng: &mut Generator,
    ) -> Result<()> {
        match membership {
            Membership::Urn { discount } => {
                let urn = Urn { concentration, discount };
                vectorised!(
                    kernel.outcomes[0].scorer.subjects.segments.level,
                    self.allocator.draw_from_urn(urn, some, kernel, partition, rng)
                )
            }
            Membership::Weights(prior) if kernel.log_weights.is_some() => {
                self.log_weights.clear();
                self.log_weights.resize(prior.count(), 0.0);
                self.draw_by_weights(kernel, partition, rng)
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
                self.swaps.relabel(
                    prior,
                    concentration,
                    partition,
                    kernel.outcomes[0].clusters,
                    rng,
                );
                kernel.outcomes[1..].iter_mut().for_each(|other| self.swaps.repeat(other.clusters));
                Ok(())
            }
        }
    }
}

/// What one move of the labels works on.
struct Workspace<'w, 'k, 'a> {
    space: &'w mut AllocationSpace,
    prior: LabelPrior<'w>,
    kernel: &'w mut JointKernel<'k, 'a>,
    partition: &'w mut Partition,
    rng: &'w mut Generator,
}

/// What a move of the labels makes of the rows of an outcome that has to be approximated.
#[derive(Clone, Copy, PartialEq)]
pub enum Proposal {
    /// It takes them as they are: they are exact, or the caller corrects for them.
    Uncorrected,
    /// It proposes from them, and a subject's effects keep their noise.
    WithEffects,
    /// It ignores them, and a subject's effects stay as they are.
    Blind,
}

/// The turns of the terms that have the same labels, one for each outcome. The first leads: it has
/// the process, the scratch space and the random stream.
pub struct LabelMoves<'t, 'a> {
    pub turns: &'t mut [Turn<'a>],
    /// As in [`JointKernel`].
    pub log_weights: Option<&'t Blocks>,
}

impl LabelMoves<'_, '_> {
    /// Runs a move, if the terms are mixtures.
    fn with_kernel<T>(
        &mut self,
        proposal: Proposal,
        task: &mut dyn FnMut(Workspace) -> T,
    ) -> Option<T> {
        let mut kernels = ByOutcome::new();
        let mut leader = None;
        for Turn { model, term, common, state, space, rows, rng } in self.turns.iter_mut() {
            let mixture = term.mixture.as_ref()?;
            let TermSpace { allocation, subjects, trials, proposals, .. } = &mut **space;
            let TermState {
                within_root,
                base_root,
                concentration,
                partition,
                clusters,
                effects,
                curve_loadings,
                ..
            } = &mut **state;
            let outcome = &model.outcome;
            let base = mixture.base.base_measure(base_root);
            let correction =
                (proposal != Proposal::Uncorrected && outcome.is_approximated()).then(|| {
                    Correction {
                        outcome,
                        likelihood: outcome.likelihood(common),
                        effects,
                        curve_loadings,
                        noise: &proposals.noise,
                        rows,
                        is_blind: proposal == Proposal::Blind,
                    }
                });
            let scorer = Scorer {
                subjects,
                centre: term.centre(common, within_root),
                integrated_scales: None,
            };
            kernels.push(ClusterKernel::new(scorer, clusters, base, trials, correction));
            let prior = LabelPrior {
                membership: mixture.process.membership(),
                concentration: *concentration,
            };
            leader.get_or_insert((allocation, prior, partition, rng));
        }
        let (space, prior, partition, rng) = leader?;
        let kernel = &mut JointKernel { outcomes: &mut kernels, log_weights: self.log_weights };
        let made = task(Workspace { space, prior, kernel, partition, rng });
        drop(kernels);
        if let [first, others @ ..] = self.turns {
            others
                .iter_mut()
                .for_each(|turn| turn.state.partition.copy_from(&first.state.partition));
        }
        Some(made)
    }

    pub fn reallocate(&mut self, proposal: Proposal, some: Range<usize>) -> Result<()> {
        if !self.turns[0].model.moves.allocate {
            return Ok(());
        }
        let moved =
            self.with_kernel(proposal, &mut |Workspace {
                                                 space,
                                                 prior,
                                                 kernel,
                                                 partition,
                                                 rng,
                                             }| {
                space.reallocate(prior, kernel, partition, some.clone(), rng)
            });
        moved.unwrap_or(Ok(()))
    }

    /// Seats each subject on its own, at clusters of the given sizes.
    pub fn seat_subjects(&mut self, sizes: &[u32]) -> Result<()> {
        let seated = self.with_kernel(
            Proposal::Uncorrected,
            &mut |Workspace { space, kernel, partition, rng, .. }| {
                space.log_weights.clear();
                space.log_weights.extend(sizes.iter().map(|&size| f64::from(size).ln()));
                space.draw_by_weights(kernel, partition, rng)
            },
        );
        seated.unwrap_or(Ok(()))
    }

    /// The number of proposals depends on neither the state nor the clock.
    pub fn split_or_merge(&mut self, rate: f64) {
        for _ in 0..(rate + self.turns[0].rng.uniform()) as usize {
            self.with_kernel(
                Proposal::Uncorrected,
                &mut |Workspace { space, prior, kernel, partition, rng }| match kernel.outcomes {
                    [only] => with_dim!([1, 2, 3, 4], only.size(), |dim| {
                        space.split_merge.propose(prior, &mut only.conjugate(dim), partition, rng)
                    }),
                    _ => space.split_merge.propose(prior, &mut kernel.conjugate(), partition, rng),
                },
            );
        }
    }
}

impl<'a> Turn<'a> {
    pub fn labels(&mut self) -> LabelMoves<'_, 'a> {
        LabelMoves { turns: std::slice::from_mut(self), log_weights: None }
    }

    /// Where the heavy atoms can move, the slower moves are needed only for small clusters.
    pub fn move_clusters(&mut self) -> Result<()> {
        let count = self.term.n_subjects();
        let moves = self.model.moves;
        let parts = if self.move_heavy_atoms()? { URN_PARTS.min(count) } else { 1 };
        let part = self.rng.below(parts);
        let some = part * count / parts..(part + 1) * count / parts;
        self.labels().reallocate(Proposal::Uncorrected, some)?;
        // Given weights every subject is drawn afresh, which leaves as little to do as heavy atoms
        // do.
        let slower = if self.term.has_weights() { URN_PARTS } else { parts };
        self.labels().split_or_merge(moves.split_merge_rate / slower as f64);
        Ok(())
    }
}
