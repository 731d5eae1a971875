//! Nodes and weights for integrating a function that is close to the standard normal density.

use crate::linalg::{Dim, Vector};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real, log_sum_exp};

/// Nodes `u = sinh(a t) / a` at evenly spaced `t`, which reach into long tails.
struct Grid {
    /// The nodes on each axis.
    side: usize,
    spacing: f64,
    /// `a`
    stretch: f64,
}

/// For one, two and three dimensions.
const GRIDS: [Grid; 3] = [
    Grid { side: 24, spacing: 0.35, stretch: 0.5 },
    Grid { side: 10, spacing: 0.8, stretch: 0.35 },
    Grid { side: 7, spacing: 1.05, stretch: 0.3 },
];
/// In more dimensions, so many mirrored pairs of draws from Student's t.
const PAIRS: usize = 256;
const NO_WEIGHT: f64 = -1e5;

/// The weights make `exp(−½ u'u)` integrate to 1. Nodes are zero past the rule's `size`.
pub struct Rule<const Q: usize> {
    pub nodes: Vec<Vector<Lanes, Q>>,
    pub log_weights: Vec<Lanes>,
}

impl<const Q: usize> Rule<Q> {
    /// Gauss and Hermite's rule of four nodes on each axis, which suits a nearly normal function.
    pub fn coarse(dim: Dim<Q>, size: usize) -> Option<Self> {
        let axis = [-1.0, 1.0].map(|sign| {
            let square = 3.0 + sign * 6f64.sqrt();
            [-1.0, 1.0].map(|side| (side * square.sqrt(), 0.5 * square - square.ln()))
        });
        (size <= GRIDS.len()).then(|| Self::product(dim, size, || axis.concat()))
    }

    /// The trapezoid rule, which converges geometrically on smooth functions. With a generator its
    /// grid is shifted at random, so that nodes chosen by their terms are continuous draws.
    pub fn new(dim: Dim<Q>, size: usize, rng: Option<&mut Generator>) -> Self {
        let q = size;
        let mut fixed = Generator::new(0, 0);
        let shifted = rng.is_some();
        let rng = rng.unwrap_or(&mut fixed);
        if let Some(&Grid { side, spacing, stretch }) = GRIDS.get(q.max(1) - 1) {
            return Self::product(dim, size, || {
                let first = if shifted { rng.uniform() } else { 0.5 } - side as f64 / 2.0;
                let axis = (0..side).map(|k| stretch * spacing * (first + k as f64));
                axis.map(|t| (t.sinh() / stretch, t.cosh().ln())).collect()
            });
        }
        let df = 4.0 * q as f64;
        let pairs = (0..PAIRS).flat_map(|_| {
            let scale = (0.5 * df / rng.gamma(0.5 * df)).sqrt();
            let node = dim.vector(|i| if i < size { scale * rng.normal() } else { 0.0 });
            let log = 0.5 * (df + q as f64) * (dim.dot(&node, &node) / df).ln_1p();
            [(node, log), (node.map(|u| -u), log)]
        });
        Self::of(dim, &pairs.collect::<Vec<_>>())
    }

    /// Each axis has its nodes and their log weights.
    fn product(dim: Dim<Q>, size: usize, mut next_axis: impl FnMut() -> Vec<(f64, f64)>) -> Self {
        let mut points = vec![([0.0; Q], 0.0)];
        for i in 0..size {
            let axis = next_axis();
            let extend = |&(node, log): &(Vector<f64, Q>, f64)| {
                axis.iter().map(move |&(u, log_weight)| {
                    (dim.vector(|j| if j == i { u } else { node[j] }), log + log_weight)
                })
            };
            points = points.iter().flat_map(extend).collect();
        }
        Self::of(dim, &points)
    }

    fn of(dim: Dim<Q>, points: &[(Vector<f64, Q>, f64)]) -> Self {
        let blocks = points.len().div_ceil(LANES);
        let mut nodes = vec![[Lanes::ZERO; Q]; blocks];
        let mut log_weights = vec![Lanes::splat(NO_WEIGHT); blocks];
        for (at, (node, log)) in points.iter().enumerate() {
            (0..dim.get()).for_each(|i| nodes[at / LANES][i][at % LANES] = node[i]);
            log_weights[at / LANES][at % LANES] = *log;
        }
        let terms =
            nodes.iter().zip(&log_weights).map(|(node, &log)| log - dim.dot(node, node) * 0.5);
        let total = log_sum_exp(&terms.collect::<Vec<_>>());
        Self { nodes, log_weights: log_weights.into_iter().map(|log| log - total).collect() }
    }
}
