//! Drawn densities at new points: their mean and band, and who in them is responsible.

use super::component::{Component, log_densities, relative_densities};
use super::points::Points;
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, Ldl, check_dimension, with_dim};
use crate::mcmc::summary::{describe, log_mean_exp};
use crate::simd::{LANES, Lanes, Level, Real, vectorised};
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayView3, s};
use std::sync::{Mutex, PoisonError};

const BLOCKS_IN_A_TASK: usize = 8;

/// The atoms of all draws in turn. `groups` sorts them, by numbers from 0.
#[derive(Clone, Copy)]
pub struct Densities<'a> {
    pub n_atoms: &'a [u32],
    pub weights: &'a [f64],
    pub groups: &'a [u32],
    pub centres: ArrayView2<'a, f64>,
    pub covs: ArrayView3<'a, f64>,
}

/// A row for each point: the log of the mean density, the logs of the ends of its central
/// interval of mass `probability`, and each group's share of the mean density.
pub fn evaluate(
    densities: Densities,
    at: ArrayView2<f64>,
    probability: f64,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let atoms = densities.n_atoms.iter().map(|&count| count as usize).sum();
    let d = at.ncols();
    let lengths = [densities.weights.len(), densities.groups.len()];
    let shaped = densities.centres.dim() == (atoms, d) && densities.covs.dim() == (atoms, d, d);
    require(shaped && lengths == [atoms; 2] && atoms > 0, "the atoms do not match the points")?;
    with_dim!([1, 2, 3, 4], check_dimension(d)?, |dim| evaluate_with(
        dim,
        densities,
        at,
        probability,
        workers
    ))
}

fn evaluate_with<const Q: usize>(
    dim: Dim<Q>,
    densities: Densities,
    at: ArrayView2<f64>,
    probability: f64,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let points = Points::new(dim, at)?;
    let level = Level::new();
    let components = densities.weights.iter().enumerate().map(|(atom, weight)| {
        let whitener = Ldl::new(dim, &dim.read(densities.covs.slice(s![atom, .., ..]))?).whitener();
        let component =
            Component::normal(dim, dim.vector(|i| densities.centres[[atom, i]]), whitener);
        Ok(Component { log_height: component.log_height + weight.ln(), ..component })
    });
    let components = components.collect::<Result<Vec<_>>>()?;
    let groups = densities.groups.iter().max().map_or(0, |&last| last as usize + 1);
    let table = Mutex::new(Array2::zeros((points.count, 3 + groups)));
    workers.for_each(points.blocks.len().div_ceil(BLOCKS_IN_A_TASK), &|task| {
        let mut atom_logs = Vec::new();
        for block in (task * BLOCKS_IN_A_TASK..points.blocks.len()).take(BLOCKS_IN_A_TASK) {
            log_densities(level, dim, &components, &points.blocks[block], &mut atom_logs);
            let (logs, shares) = scan(level, densities, &mut atom_logs, groups);
            for (lane, point) in (block * LANES..points.count).take(LANES).enumerate() {
                let mut lane_logs: Vec<f64> = logs.iter().map(|log| log[lane]).collect();
                let log_mean = log_mean_exp(&lane_logs);
                let [.., lower, upper] = describe(&mut lane_logs, probability);
                let total: f64 = shares.iter().map(|share| share[lane]).sum();
                let mut row = vec![log_mean, lower, upper];
                row.extend(shares.iter().map(|share| share[lane] / total));
                table
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .row_mut(point)
                    .assign(&ArrayView1::from(&row));
            }
        }
    })?;
    Ok(table.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// From each atom's log density: each draw's, and each group's sum over the draws, up to a common
/// factor.
fn scan(
    level: Level,
    densities: Densities,
    atom_logs: &mut [Lanes],
    groups: usize,
) -> (Vec<Lanes>, Vec<Lanes>) {
    vectorised!(level, {
        let mut logs = Vec::new();
        let mut shares = vec![Lanes::ZERO; groups];
        let mut first = 0;
        let mut highest = Lanes::splat(f64::MIN);
        for &count in densities.n_atoms {
            let of_draw = first..first + count as usize;
            let parts = &mut atom_logs[of_draw.clone()];
            let (top, sum) = relative_densities(parts);
            logs.push(top + sum.ln());
            let raised = highest.max(top);
            let old_factor = (highest - raised).exp();
            let factor = (top - raised).exp();
            for share in &mut shares {
                *share *= old_factor;
            }
            for (&part, &group) in parts.iter().zip(&densities.groups[of_draw.clone()]) {
                shares[group as usize] += part * factor;
            }
            first = of_draw.end;
            highest = raised;
        }
        (logs, shares)
    })
}
