//! Truncated stick breaking: `V_h ~ Beta(a_h, b_h)` for all sticks but the last, which is 1.

use super::Partition;
use super::urn::log_rising;
use crate::random::Generator;

#[derive(Debug, Clone)]
pub enum Sticks {
    /// `Beta(1 − d, α + hd)`.
    PitmanYor { discount: f64, count: usize },
    /// One stick more than there are pairs.
    Given { a: Vec<f64>, b: Vec<f64> },
}

impl Sticks {
    pub fn count(&self) -> usize {
        match self {
            Self::PitmanYor { count, .. } => *count,
            Self::Given { a, .. } => a.len() + 1,
        }
    }

    /// The prior shapes of a free stick.
    pub fn shapes(&self, concentration: f64, stick: usize) -> (f64, f64) {
        match self {
            Self::PitmanYor { discount, .. } => {
                (1.0 - discount, concentration + (stick + 1) as f64 * discount)
            }
            Self::Given { a, b } => (a[stick], b[stick]),
        }
    }

    /// For each free stick: its prior shapes, its subjects and the subjects on later sticks.
    fn tallies(&self, concentration: f64, sizes: &[u32]) -> impl Iterator<Item = [f64; 4]> {
        let mut later: u32 = sizes.iter().sum();
        (0..self.count() - 1).map(move |stick| {
            let (a, b) = self.shapes(concentration, stick);
            later -= sizes[stick];
            [a, b, sizes[stick].into(), later.into()]
        })
    }

    /// The log probability of the labels with the sticks integrated out:
    /// `Π B(a_h + n_h, b_h + Σ_{l>h} n_l) / B(a_h, b_h)`.
    pub fn log_probability(&self, concentration: f64, sizes: &[u32]) -> f64 {
        self.tallies(concentration, sizes)
            .take_while(|[.., here, later]| here + later > 0.0)
            .map(|[a, b, here, later]| {
                log_rising(a, here) + log_rising(b, later) - log_rising(a + b, here + later)
            })
            .sum()
    }

    /// Draws `V_h ~ Beta(a_h + n_h, b_h + Σ_{l>h} n_l)` and appends the weights' logarithms.
    pub fn draw_log_weights(
        &self,
        concentration: f64,
        sizes: &[u32],
        rng: &mut Generator,
        log_weights: &mut Vec<f64>,
    ) {
        let mut log_left = 0.0;
        for [a, b, here, later] in self.tallies(concentration, sizes) {
            let (taken, rest) = rng.log_beta(a + here, b + later);
            log_weights.push(log_left + taken);
            log_left += rest;
        }
        log_weights.push(log_left);
    }

    /// Metropolis swaps of the clusters on two sticks, with the sticks integrated out.
    /// `swap` hears of each accepted one.
    fn swap_labels(
        &self,
        concentration: f64,
        sizes: &mut [u32],
        rng: &mut Generator,
        mut swap: impl FnMut(usize, usize),
    ) {
        const DISTANT_SWAPS: usize = 4;
        let count = self.count();
        let mut current = self.log_probability(concentration, sizes);
        for turn in 1..count + DISTANT_SWAPS {
            let (first, second) =
                if turn < count { (turn - 1, turn) } else { (rng.below(count), rng.below(count)) };
            if sizes[first] + sizes[second] == 0 {
                continue;
            }
            sizes.swap(first, second);
            let proposed = self.log_probability(concentration, sizes);
            if rng.accepts(proposed - current) {
                current = proposed;
                swap(first, second);
            } else {
                sizes.swap(first, second);
            }
        }
    }
}

/// Scratch space for swapping clusters between sticks.
pub struct Swaps {
    sizes: Vec<u32>,
    origins: Vec<u32>,
    destinations: Vec<u32>,
}

impl Swaps {
    pub fn new(room: usize) -> Self {
        let [sizes, origins, destinations] = [(); 3].map(|()| Vec::with_capacity(room));
        Self { sizes, origins, destinations }
    }

    /// Each cluster takes its atom along.
    pub fn relabel<T>(
        &mut self,
        sticks: &Sticks,
        concentration: f64,
        partition: &mut Partition,
        atoms: &mut [T],
        rng: &mut Generator,
    ) {
        let Self { sizes, origins, destinations } = self;
        partition.sizes().clone_into(sizes);
        origins.clear();
        origins.extend(0..sizes.len() as u32);
        sticks.swap_labels(concentration, sizes, rng, |first, second| {
            origins.swap(first, second);
            atoms.swap(first, second);
        });
        destinations.resize(sizes.len(), 0);
        origins.iter().zip(0..).for_each(|(&origin, slot)| destinations[origin as usize] = slot);
        partition.permute(destinations);
    }
}
