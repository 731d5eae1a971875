//! A grid that resolves every centre's likelihood, and the gradient function's peaks on it.
//!
//! All peaks lie within the box of the centres' own optima, and each near some centre's optimum:
//! a sum of convex tails has none. So an axis is fine only where a sharp centre lives.

use super::Point;
use super::kernel::{CentreKernel, KernelTerm};
use super::likelihood::CentreLikelihood;
use crate::{Error, Result};

/// The spacing in standard errors, for one dimension and two.
const SPACINGS: [f64; 2] = [0.25, 0.5];
/// A centre sets the spacing, and adds to the grid, until its log-likelihood has fallen so far.
const ALIVE: f64 = 6.0;
const NEGLIGIBLE: f64 = 20.0;
const MAX_NODES: usize = 50_000_000;
const TOO_SHARP: Error = Error::Fit(
    "the centres are too many and too precise for a grid. With such centres, the estimate is close to the list of their own effects.",
);

struct Axis {
    nodes: Vec<f64>,
    /// Each centre's first node, and its likelihood from there on.
    windows: Vec<(usize, Vec<f64>)>,
}

pub struct Grid([Axis; 2]);

impl Axis {
    fn new(likelihood: &CentreLikelihood, kernel: &dyn CentreKernel, axis: usize) -> Result<Self> {
        let optima = likelihood.optima.iter().map(|point| point[axis]);
        let mut at = optima.clone().fold(f64::MAX, f64::min);
        let end = optima.fold(f64::MIN, f64::max);
        let mut nodes = Vec::new();
        let mut windows = vec![(0, Vec::new()); likelihood.centres];
        let spacing = SPACINGS[likelihood.dim() - 1];
        loop {
            likelihood.go_on()?;
            // Where the information is small, it can still grow by e within one unit.
            let mut step = if kernel.limit().is_finite() { spacing } else { f64::INFINITY };
            for (KernelTerm { log, score, information }, (first, heights)) in
                kernel.terms(at).into_iter().zip(&mut windows)
            {
                if log > -NEGLIGIBLE {
                    *first = nodes.len() - heights.len();
                    heights.push(log.exp());
                }
                // By concavity, a centre ahead comes alive no sooner than its tangent does.
                let wait = if log > -ALIVE {
                    0.0
                } else if score > 0.0 {
                    (-ALIVE - log) / score
                } else {
                    continue;
                };
                step = step.min(wait + spacing / information.sqrt());
            }
            nodes.push(at);
            if at >= end {
                return Ok(Self { nodes, windows });
            } else if nodes.len() > MAX_NODES / 100 {
                return Err(TOO_SHARP);
            }
            at = (at + step).max(at.next_up()).min(end);
        }
    }
}

impl Grid {
    pub fn new(likelihood: &CentreLikelihood) -> Result<Self> {
        let axis = |a: usize| match likelihood.kernels.get(a) {
            Some(kernel) => Axis::new(likelihood, kernel.as_ref(), a),
            None => {
                Ok(Axis { nodes: vec![0.0], windows: vec![(0, vec![1.0]); likelihood.centres] })
            }
        };
        let axes = [axis(0)?, axis(1)?];
        if axes[0].nodes.len() * axes[1].nodes.len() > MAX_NODES {
            Err(TOO_SHARP)
        } else {
            Ok(Self(axes))
        }
    }

    /// Each node that tops its neighbours, with the log of the gradient function there. `logs` has
    /// each centre's log-likelihood under the mixing distribution.
    pub fn peaks(&self, logs: &[f64]) -> Vec<(f64, Point)> {
        let [across, down] = &self.0;
        let least = logs.iter().copied().fold(f64::MAX, f64::min);
        let width = across.nodes.len();
        let height = down.nodes.len();
        let mut sums = vec![0.0; width * height];
        for ((log, (left, row)), (top, column)) in
            logs.iter().zip(&across.windows).zip(&down.windows)
        {
            let scale = (least - log).exp();
            for (y, factor) in (*top..).zip(column.iter().map(|height| height * scale)) {
                if factor > 1e-100 {
                    sums[y * width + left..]
                        .iter_mut()
                        .zip(row)
                        .for_each(|(sum, share)| *sum += factor * share);
                }
            }
        }
        let around = |at: usize, end: usize| at.saturating_sub(1)..(at + 2).min(end);
        let is_peak = |&node: &usize| {
            let mut others = around(node / width, height)
                .flat_map(|y| around(node % width, width).map(move |x| y * width + x));
            sums[node] > 0.0
                && others.all(|other| {
                    sums[other] < sums[node] || (sums[other] == sums[node] && other >= node)
                })
        };
        let shift = least + (logs.len() as f64).ln();
        (0..sums.len())
            .filter(is_peak)
            .map(|node| {
                (sums[node].ln() - shift, [across.nodes[node % width], down.nodes[node / width]])
            })
            .collect()
    }
}
