//! Distances between rows of numbers or codes.

use super::Distances;
use crate::Result;
use crate::error::require;
use crate::simd::tiles::{TILE, Tile, Tiles, tile_values, zip_tiles};
use crate::simd::{Level, vectorised};
use ndarray::ArrayView2;

#[derive(Debug, Clone)]
pub enum Norm {
    Squared,
    /// Of this order, which may be infinite.
    Minkowski(f64),
    /// The weighted mean of `min(|x − y|, 1)` over the columns that neither row lacks. On scaled
    /// numbers and whole codes this is Gower's distance. It is then reweighed as a matching
    /// coefficient whose agreements have the weight `u`.
    Capped {
        weights: Vec<f64>,
        u: f64,
    },
}

pub struct Numeric {
    tiles: Tiles,
    norm: Norm,
}

impl Numeric {
    pub fn new(rows: ArrayView2<f64>, norm: Norm) -> Result<Self> {
        let matched =
            !matches!(&norm, Norm::Capped { weights, .. } if weights.len() != rows.ncols());
        require(matched && rows.ncols() > 0, "each column needs a weight")?;
        Ok(Self { tiles: Tiles::new(rows), norm })
    }

    #[inline(always)]
    fn to_tile(&self, tile: usize, query: &[f64]) -> Tile {
        macro_rules! fold {
            (|$sum:ident, $gap:ident, $j:pat_param| $step:expr) => {
                self.tiles.fold(
                    tile,
                    query,
                    #[inline(always)]
                    |sums, gaps, $j| sums.zip(gaps, |$sum, $gap| $step),
                )
            };
        }
        match self.norm {
            Norm::Squared => self.tiles.squared_distances(tile, query),
            Norm::Minkowski(2.0) => {
                let squares = self.tiles.squared_distances(tile, query);
                zip_tiles(squares, squares, |square, _| square.sqrt())
            }
            Norm::Minkowski(1.0) => fold!(|sum, gap, _| sum + gap.abs()),
            Norm::Minkowski(f64::INFINITY) => fold!(|top, gap, _| top.max(gap.abs())),
            Norm::Minkowski(order) => {
                // Powers of shares of the largest difference cannot overflow.
                let tops = fold!(|top, gap, _| top.max(gap.abs()));
                let mut sums = fold!(|zero, _gap, _| zero);
                for (coordinates, &at) in self.tiles.tile(tile).iter().zip(query) {
                    let powers = zip_tiles(*coordinates, tops, |x, top| {
                        if top > 0.0 { ((x - at).abs() / top).powf(order) } else { 0.0 }
                    });
                    sums = zip_tiles(sums, powers, |sum, power| sum + power);
                }
                zip_tiles(tops, sums, |top, sum| top * sum.powf(order.recip()))
            }
            Norm::Capped { ref weights, u } => {
                let apart = fold!(|sum, gap, j| sum
                    + if gap.is_nan() { 0.0 } else { weights[j] * gap.abs().min(1.0) });
                let present =
                    fold!(|sum, gap, j| sum + if gap.is_nan() { 0.0 } else { weights[j] });
                zip_tiles(apart, present, |apart, all| {
                    (1.0 - u) * apart / (u * (all - apart) + (1.0 - u) * apart)
                })
            }
        }
    }
}

impl Distances for Numeric {
    fn points(&self) -> usize {
        self.tiles.points()
    }

    fn among(&self, points: &[usize]) -> Option<Box<dyn Distances>> {
        Some(Box::new(Self { tiles: self.tiles.select(points), norm: self.norm.clone() }))
    }

    fn row(&self, point: usize, first: usize, distances: &mut [f64]) {
        let query = self.tiles.point(point);
        let end = first + distances.len();
        vectorised!(Level::new(), {
            for tile in first / TILE..end.div_ceil(TILE) {
                let values = tile_values(self.to_tile(tile, &query));
                let start = tile * TILE;
                if start >= first && start + TILE <= end {
                    distances[start - first..][..TILE].copy_from_slice(&values);
                } else {
                    (first.max(start)..end.min(start + TILE))
                        .for_each(|other| distances[other - first] = values[other - start]);
                }
            }
        })
    }
}
