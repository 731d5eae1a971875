//! Metropolis swaps of two clusters' labels, with the weights integrated out.
//!
//! Under sticks the early labels are the likelier, and single subjects would take long to move a
//! large cluster there.

use super::{Partition, WeightPrior};
use crate::random::Generator;

/// Each pair of neighbours is tried, and then so many random pairs.
const DISTANT_SWAPS: usize = 4;

/// Scratch space.
pub struct LabelSwaps {
    sizes: Vec<u32>,
    origins: Vec<u32>,
    destinations: Vec<u32>,
    accepted: Vec<(usize, usize)>,
}

impl LabelSwaps {
    pub fn new(room: usize) -> Self {
        let [sizes, origins, destinations] = [(); 3].map(|()| Vec::with_capacity(room));
        Self { sizes, origins, destinations, accepted: Vec::with_capacity(room + DISTANT_SWAPS) }
    }

    /// Makes the latest swaps among the clusters' other parameters too.
    pub fn repeat<T>(&self, parameters: &mut [T]) {
        self.accepted.iter().for_each(|&(first, second)| parameters.swap(first, second));
    }

    /// Each cluster takes its atom along.
    pub fn relabel<T>(
        &mut self,
        prior: &dyn WeightPrior,
        concentration: f64,
        partition: &mut Partition,
        atoms: &mut [T],
        rng: &mut Generator,
    ) {
        let Self { sizes, origins, destinations, accepted } = self;
        let count = prior.count();
        accepted.clear();
        partition.sizes().clone_into(sizes);
        origins.clear();
        origins.extend(0..sizes.len() as u32);
        let mut current = prior.log_probability(concentration, sizes);
        for turn in 1..count + DISTANT_SWAPS {
            let (first, second) =
                if turn < count { (turn - 1, turn) } else { (rng.below(count), rng.below(count)) };
            if sizes[first] + sizes[second] == 0 {
                continue;
            }
            sizes.swap(first, second);
            let proposed = prior.log_probability(concentration, sizes);
            if rng.accepts(proposed - current) {
                current = proposed;
                origins.swap(first, second);
                atoms.swap(first, second);
                accepted.push((first, second));
            } else {
                sizes.swap(first, second);
            }
        }
        destinations.resize(sizes.len(), 0);
        origins.iter().zip(0..).for_each(|(&origin, slot)| destinations[origin as usize] = slot);
        partition.permute(destinations);
    }
}
