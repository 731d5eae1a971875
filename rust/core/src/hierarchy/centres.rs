//! Clusters as their centres, which is all that Ward's, centroid and median linkage need.
//!
//! Ward's squared distance is `2 |x − y|² / (1/a + 1/b)` for the sizes a and b.

use super::linkage::{Method, OpenClusters};
use crate::simd::tiles::{TILE, Tile, Tiles, tile_values, zip_tiles};
use crate::simd::{Lanes, Level, Real, vectorised};
use ndarray::ArrayView2;

/// Points that are still in play, packed at the front.
pub struct Pool {
    pub points: Tiles,
    /// A number of each point.
    pub marks: Tiles,
    pub names: Vec<usize>,
    places: Vec<usize>,
}

/// The least value so far and, of the points that have it, the first name.
pub struct Least(pub f64, pub usize);

impl Least {
    pub const NONE: Self = Self(f64::INFINITY, usize::MAX);

    #[inline(always)]
    pub fn offer(&mut self, values: Tile, names: &[usize]) {
        let lower = |new: f64, old: f64| if new < old { new } else { old };
        let mut lanes = Lanes::splat(f64::INFINITY);
        for group in values {
            lanes = group.zip(lanes, lower);
        }
        let bound = self.0;
        if lanes.map(|value| if value <= bound { 1.0 } else { 0.0 }).sum() > 0.0 {
            for (value, &name) in tile_values(values).into_iter().zip(names) {
                if (value, name) < (self.0, self.1) {
                    *self = Self(value, name);
                }
            }
        }
    }
}

impl Pool {
    pub fn new(rows: ArrayView2<f64>, mark: f64) -> Self {
        let names: Vec<_> = (0..rows.nrows()).collect();
        Self {
            points: Tiles::new(rows),
            marks: Tiles::filled(rows.nrows(), mark),
            places: names.clone(),
            names,
        }
    }

    /// Returns the point.
    pub fn remove(&mut self, name: usize) -> Vec<f64> {
        let place = self.places[name];
        let point = self.points.point(place);
        self.points.swap_remove(place);
        self.marks.swap_remove(place);
        self.places[self.names[self.names.len() - 1]] = place;
        self.names.swap_remove(place);
        point
    }
}

pub struct Centroids {
    /// A centre's mark is half the reciprocal of its size.
    pool: Pool,
    sizes: Vec<f64>,
    method: Method,
}

impl Centroids {
    pub fn new(rows: ArrayView2<f64>, method: Method) -> Self {
        Self { pool: Pool::new(rows, 0.5), sizes: vec![1.0; rows.nrows()], method }
    }
}

impl OpenClusters for Centroids {
    fn nearest(&mut self, cluster: usize, later: bool) -> (f64, usize) {
        let pool = &mut self.pool;
        let ward = self.method == Method::Ward;
        let mark = 0.5 / self.sizes[cluster];
        let place = pool.places[cluster];
        let mut least = Least::NONE;
        let query = pool.points.point(place);
        // Until the first merge, places are names.
        let first = if later && pool.names.len() == self.sizes.len() { place / TILE } else { 0 };
        *pool.points.entry(place, 0) = f64::NAN;
        vectorised!(Level::new(), {
            for tile in first..pool.points.count() {
                let mut values = pool.points.squared_distances(tile, &query);
                if ward {
                    values = zip_tiles(values, pool.marks.tile(tile)[0], |square, other| {
                        square / (mark + other)
                    });
                }
                least.offer(values, &pool.names[tile * TILE..]);
            }
        });
        *pool.points.entry(place, 0) = query[0];
        (least.0, least.1)
    }

    fn distance(&self, first: usize, second: usize) -> f64 {
        let [x, y] = [first, second].map(|name| self.pool.points.point(self.pool.places[name]));
        let square: f64 = x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum();
        if self.method == Method::Ward {
            square / (0.5 / self.sizes[first] + 0.5 / self.sizes[second])
        } else {
            square
        }
    }

    fn merge(&mut self, first: usize, second: usize) {
        self.sizes[first] += self.sizes[second];
        let share = if self.method == Method::Median {
            0.5
        } else {
            self.sizes[second] / self.sizes[first]
        };
        let gone = self.pool.remove(second);
        let place = self.pool.places[first];
        for (j, value) in gone.into_iter().enumerate() {
            let coordinate = self.pool.points.entry(place, j);
            *coordinate += share * (value - *coordinate);
        }
        *self.pool.marks.entry(place, 0) = 0.5 / self.sizes[first];
    }
}
