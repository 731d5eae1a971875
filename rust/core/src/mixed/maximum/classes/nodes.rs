//! Nodes for integrating a function that is close to the standard normal density.
//!
//! Up to three dimensions they are products of Gauss and Hermite's. In more, they are mirrored
//! normal draws with exactly the right covariance. Lanes and blocks then have draws of their own,
//! so that their errors average out over the subjects.

use crate::linalg::dense::{Upper, eliminate};
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Real};
use ndarray::Array2;

/// The search uses the coarse rule, and all that is reported the fine one.
#[derive(Clone, Copy, PartialEq)]
pub enum Fineness {
    Coarse,
    Fine,
}

/// The nodes on each axis, in 0 to 3 dimensions.
const COARSE_SIDES: [usize; 4] = [1, 9, 5, 3];
const FINE_SIDES: [usize; 4] = [1, 25, 15, 9];
/// In more dimensions, the mirrored pairs for each.
const COARSE_PAIRS: usize = 1;
const FINE_PAIRS: usize = 12;
/// Blocks take turns with so many sets of draws.
const SETS: usize = 16;

/// Each node is its coordinates `u`, and then its log weight plus `u'u / 2`.
pub struct Nodes(Vec<Vec<Lanes>>);

impl Nodes {
    pub fn new(size: usize, fineness: Fineness) -> Self {
        let (sides, pairs) = match fineness {
            Fineness::Coarse => (COARSE_SIDES, COARSE_PAIRS),
            Fineness::Fine => (FINE_SIDES, FINE_PAIRS),
        };
        if let Some(&side) = sides.get(size) {
            return Self(vec![product(size, side).into_iter().map(Lanes::splat).collect()]);
        }
        let rng = &mut Generator::new(0, 0);
        let set = |_| {
            let lanes: [_; LANES] = std::array::from_fn(|_| mirrored(size, pairs * size, rng));
            let entry = |at: usize| Lanes::new(std::array::from_fn(|lane| lanes[lane][at]));
            (0..lanes[0].len()).map(entry).collect()
        };
        Self((0..SETS).map(set).collect())
    }

    pub fn are_random(size: usize) -> bool {
        size >= COARSE_SIDES.len()
    }

    pub fn of_block(&self, block: usize) -> &[Lanes] {
        &self.0[block % self.0.len()]
    }
}

fn with_log_weight(mut node: Vec<f64>, weight: f64) -> Vec<f64> {
    node.push(weight.ln() + 0.5 * node.iter().map(|u| u * u).sum::<f64>());
    node
}

fn product(size: usize, side: usize) -> Vec<f64> {
    let axis = gauss_hermite(side);
    let node = |number: usize| {
        let points = (0..size).map(|i| axis[number / side.pow(i as u32) % side]);
        let (node, weights): (Vec<f64>, Vec<f64>) = points.unzip();
        with_log_weight(node, weights.iter().product())
    };
    (0..side.pow(size as u32)).flat_map(node).collect()
}

fn mirrored(size: usize, pairs: usize, rng: &mut Generator) -> Vec<f64> {
    let (draws, root) = loop {
        let draws = Array2::from_shape_simple_fn((pairs, size), || rng.normal());
        let mut root = Vec::from_iter(draws.t().dot(&draws) / pairs as f64);
        if eliminate(&mut root, size, size).is_ok() {
            break (draws, root);
        }
    };
    let mut nodes = Vec::new();
    for draw in draws.outer_iter() {
        let mut node = draw.to_vec();
        Upper { rows: &root, width: size }.solve_transposed(&mut node);
        for sign in [1.0, -1.0] {
            let signed = node.iter().map(|u| sign * u).collect();
            nodes.extend(with_log_weight(signed, 0.5 / pairs as f64));
        }
    }
    nodes
}

/// The nodes and weights for the standard normal law: the roots of its orthonormal polynomial.
fn gauss_hermite(count: usize) -> Vec<(f64, f64)> {
    let last_two = |x: f64| {
        (0..count).map(|k| k as f64).fold((1.0, 0.0), |(value, lower), k| {
            ((x * value - k.sqrt() * lower) / (k + 1.0).sqrt(), value)
        })
    };
    // From above all that are left, Newton's method on the deflated polynomial finds the largest.
    let mut rule: Vec<(f64, f64)> = Vec::new();
    let mut x = 2.0 * (count as f64).sqrt();
    for _ in 0..count {
        for _ in 0..4 * count + 20 {
            let (value, lower) = last_two(x);
            let found: f64 = rule.iter().map(|(root, _)| (x - root).recip()).sum();
            x -= value / ((count as f64).sqrt() * lower - value * found);
        }
        rule.push((x, (count as f64 * last_two(x).1.powi(2)).recip()));
        x -= 0.1;
    }
    rule
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rule_has_the_normal_moments_up_to_twice_its_nodes() {
        for count in [1, 3, 5, 9, 15, 25] {
            let rule = gauss_hermite(count);
            let mut moment = 1.0;
            for half in 0..count as i32 {
                let sum: f64 = rule.iter().map(|(x, weight)| weight * x.powi(2 * half)).sum();
                assert!((sum / moment - 1.0).abs() < 1e-11, "{count} nodes, degree {}", 2 * half);
                moment *= f64::from(2 * half + 1);
            }
        }
    }

    #[test]
    fn every_lane_of_every_rule_has_the_identity_as_its_covariance() {
        for (size, fineness) in
            (1..10).flat_map(|size| [(size, Fineness::Coarse), (size, Fineness::Fine)])
        {
            let nodes = Nodes::new(size, fineness);
            for (i, j) in [(0, 0), (0, size - 1), (size - 1, size - 1)] {
                let mut sum = Lanes::ZERO;
                for node in nodes.of_block(3).chunks_exact(size + 1) {
                    let squares = node[..size].iter().fold(Lanes::ZERO, |sum, &u| sum + u * u);
                    sum += (node[size] - squares * 0.5).map(f64::exp) * node[i] * node[j];
                }
                assert!(sum.values().iter().all(|x| (x - f64::from(i == j)).abs() < 1e-6));
            }
        }
    }
}
