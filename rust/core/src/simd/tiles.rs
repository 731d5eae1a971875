//! Points of any dimension, 32 to a tile, so that one point is compared with a whole tile at once.

use super::{LANES, Lanes, Real};
use ndarray::ArrayView2;

/// Four independent sums hide the latency of an addition.
pub type Tile = [Lanes; 4];
pub const TILE: usize = 4 * LANES;

/// Places past the last point hold NaN, which loses every comparison.
#[derive(Clone)]
pub struct Tiles {
    width: usize,
    points: usize,
    data: Vec<Tile>,
}

impl Tiles {
    pub fn new(rows: ArrayView2<f64>) -> Self {
        let (points, width) = rows.dim();
        let data = vec![[Lanes::splat(f64::NAN); 4]; points.div_ceil(TILE) * width];
        let mut tiles = Self { width, points, data };
        rows.indexed_iter().for_each(|((point, j), &value)| *tiles.entry(point, j) = value);
        tiles
    }

    /// One number for each point.
    pub fn filled(points: usize, value: f64) -> Self {
        Self::new(ndarray::Array2::from_elem((points, 1), value).view())
    }

    pub fn select(&self, points: &[usize]) -> Self {
        let entry = |(place, j): (usize, usize)| {
            let point = points[place];
            self.tile(point / TILE)[j][point % TILE / LANES][point % LANES]
        };
        Self::new(ndarray::Array2::from_shape_fn((points.len(), self.width), entry).view())
    }

    pub fn points(&self) -> usize {
        self.points
    }

    pub fn count(&self) -> usize {
        self.points.div_ceil(TILE)
    }

    #[inline(always)]
    pub fn tile(&self, tile: usize) -> &[Tile] {
        &self.data[tile * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn tile_mut(&mut self, tile: usize) -> &mut [Tile] {
        &mut self.data[tile * self.width..][..self.width]
    }

    pub fn entry(&mut self, point: usize, j: usize) -> &mut f64 {
        &mut self.tile_mut(point / TILE)[j][point % TILE / LANES][point % LANES]
    }

    pub fn point(&self, point: usize) -> Vec<f64> {
        self.tile(point / TILE)
            .iter()
            .map(|coordinate| coordinate[point % TILE / LANES][point % LANES])
            .collect()
    }

    /// The last point takes this one's place.
    pub fn swap_remove(&mut self, point: usize) {
        self.points -= 1;
        for j in 0..self.width {
            *self.entry(point, j) = *self.entry(self.points, j);
            *self.entry(self.points, j) = f64::NAN;
        }
    }

    /// Folds each point's differences from `query`, with their coordinates' numbers, from zero.
    #[inline(always)]
    pub fn fold(
        &self,
        tile: usize,
        query: &[f64],
        step: impl Fn(Lanes, Lanes, usize) -> Lanes,
    ) -> Tile {
        let [mut a, mut b, mut c, mut d] = [Lanes::ZERO; 4];
        for (j, (coordinates, &at)) in self.tile(tile).iter().zip(query).enumerate() {
            let at = Lanes::splat(at);
            a = step(a, coordinates[0] - at, j);
            b = step(b, coordinates[1] - at, j);
            c = step(c, coordinates[2] - at, j);
            d = step(d, coordinates[3] - at, j);
        }
        [a, b, c, d]
    }

    #[inline(always)]
    pub fn squared_distances(&self, tile: usize, query: &[f64]) -> Tile {
        self.fold(
            tile,
            query,
            #[inline(always)]
            |sum, gap, _| sum + gap * gap,
        )
    }
}

#[inline(always)]
pub fn zip_tiles(a: Tile, b: Tile, apply: impl Fn(f64, f64) -> f64 + Copy) -> Tile {
    [a[0].zip(b[0], apply), a[1].zip(b[1], apply), a[2].zip(b[2], apply), a[3].zip(b[3], apply)]
}

#[inline(always)]
pub fn tile_values(tile: Tile) -> [f64; TILE] {
    bytemuck::must_cast([tile[0].values(), tile[1].values(), tile[2].values(), tile[3].values()])
}
