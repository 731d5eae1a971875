//! Single linkage from Prim's spanning tree.
//!
//! Each point is joined to the one that entered the tree before it, at its distance to the whole
//! tree. Sorted by height, these joins make the same clusters as the tree's own edges.

use super::Distances;
use super::centres::{Least, Pool};
use super::tree::Join;
use crate::Result;
use crate::error::require;
use crate::simd::tiles::{TILE, zip_tiles};
use crate::simd::{Level, vectorised};
use crate::workers::Stop;
use ndarray::ArrayView2;

/// `absorb` takes a point into the tree, and finds the nearest one outside.
fn grow(points: usize, stop: &Stop, mut absorb: impl FnMut(usize) -> Least) -> Result<Vec<Join>> {
    let mut newest = 0;
    let joins = (1..points).map(|_| {
        stop.check()?;
        let Least(height, second) = absorb(newest);
        require(height.is_finite(), "the distances must be finite")?;
        Ok(Join { first: std::mem::replace(&mut newest, second), second, height })
    });
    joins.collect()
}

/// The heights are squared.
pub fn link_points(rows: ArrayView2<f64>, stop: &Stop) -> Result<Vec<Join>> {
    let mut pool = Pool::new(rows, f64::INFINITY);
    grow(rows.nrows(), stop, |newest| {
        let query = pool.remove(newest);
        let mut least = Least::NONE;
        vectorised!(Level::new(), {
            for tile in 0..pool.points.count() {
                let squares = pool.points.squared_distances(tile, &query);
                let to_tree = &mut pool.marks.tile_mut(tile)[0];
                *to_tree =
                    zip_tiles(squares, *to_tree, |new, old| if new < old { new } else { old });
                least.offer(*to_tree, &pool.names[tile * TILE..]);
            }
        });
        least
    })
}

pub fn link(metric: &dyn Distances, stop: &Stop) -> Result<Vec<Join>> {
    let mut outside: Vec<_> = (0..metric.points()).map(|point| (point, f64::INFINITY)).collect();
    let mut row = vec![0.0; metric.points()];
    grow(metric.points(), stop, |newest| {
        let mut least = Least::NONE;
        metric.row(newest, 0, &mut row);
        outside.retain(|&(point, _)| point != newest);
        for (point, to_tree) in &mut outside {
            *to_tree = to_tree.min(row[*point]);
            if *to_tree < least.0 {
                least = Least(*to_tree, *point);
            }
        }
        least
    })
}
