//! The ways to move the labels. All leave the same posterior invariant.

mod auto;
mod auxiliary;
mod blocked;
mod choice;
mod clusters;
mod collapsed;
mod metropolis;
mod no_gaps;
mod slice;
mod urn;

use super::chain::MixtureChain;
use super::component::Component;
use super::model::MixtureModel;
use crate::Result;
use crate::error::require;
use crate::process::allocation::Allocator;
use crate::process::split_merge::SplitMerge;
use crate::process::{LabelSwaps, Partition, Process, Urn};
use choice::Choice;

/// Beyond this discount, the sticks that a slice needs grow faster than the points.
const MAX_SLICED_DISCOUNT: f64 = 0.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Algorithm {
    Auto,
    /// The moves of `Urn`, but a cluster's value is never redrawn.
    Escobar,
    Urn,
    Collapsed,
    NoGaps,
    /// With so many candidates.
    Auxiliary(usize),
    Blocked,
    Metropolis,
    Slice,
}

impl Algorithm {
    pub fn named(name: &str, candidates: usize) -> Result<Self> {
        Ok(match name {
            "auto" => Self::Auto,
            "escobar" => Self::Escobar,
            "urn" => Self::Urn,
            "collapsed" => Self::Collapsed,
            "no_gaps" => Self::NoGaps,
            "auxiliary" if candidates > 0 => Self::Auxiliary(candidates),
            "blocked" => Self::Blocked,
            "metropolis" => Self::Metropolis,
            "slice" => Self::Slice,
            _ => return Err(crate::Error::Input("there is no such algorithm")),
        })
    }

    pub(super) fn check(self, process: &Process, conjugate: bool) -> Result<()> {
        let runs = match (self, process) {
            (Self::Slice, Process::Urn { discount }) => *discount <= MAX_SLICED_DISCOUNT,
            (Self::Escobar | Self::Urn | Self::Collapsed, Process::Urn { .. }) => conjugate,
            (_, Process::Urn { .. }) => self != Self::Blocked,
            (_, Process::Truncated(_)) => matches!(self, Self::Auto | Self::Blocked | Self::Slice),
        };
        require(runs, "the algorithm cannot run this process or base measure")
    }
}

pub struct Scratch<const Q: usize> {
    allocator: Allocator,
    split_merge: SplitMerge,
    swaps: LabelSwaps,
    choice: Choice,
    components: Vec<Component<Q>>,
    weights: Vec<f64>,
    order: Vec<usize>,
    partition: Partition,
}

impl<const Q: usize> Scratch<Q> {
    pub fn new() -> Self {
        Self {
            allocator: Allocator::new(0),
            split_merge: SplitMerge::new(0, 0),
            swaps: LabelSwaps::new(0),
            choice: Choice::default(),
            components: Vec::new(),
            weights: Vec::new(),
            order: Vec::new(),
            partition: Partition::default(),
        }
    }
}

impl<const Q: usize> MixtureChain<'_, Q> {
    pub(super) fn move_labels(&mut self, model: MixtureModel<Q>) -> Result<()> {
        let urn = match (model.process, model.algorithm) {
            (_, Algorithm::Slice) => return self.slice(model),
            (Process::Truncated(sticks), _) => return self.blocked(model, sticks),
            (&Process::Urn { discount }, _) => {
                Urn { concentration: self.hyper.concentration, discount }
            }
        };
        match model.algorithm {
            Algorithm::Escobar | Algorithm::Urn => self.urn(model, urn),
            Algorithm::Collapsed => self.collapsed(model, urn),
            Algorithm::NoGaps => self.no_gaps(model, urn),
            Algorithm::Auxiliary(candidates) => self.auxiliary(model, urn, candidates),
            Algorithm::Metropolis => self.metropolis(model, urn),
            _ => self.auto(model, urn),
        }?;
        self.partition.trim();
        Ok(())
    }
}
