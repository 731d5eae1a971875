//! Some columns of a design matrix, centred and scaled, read a block of rows at a time.

use crate::Result;
use crate::error::{is_positive, require};
use crate::simd::{LANES, Lanes, Level, Real, vectorised};
use ndarray::ArrayView2;

/// A column of a block has this many `Lanes`. The odd stride keeps columns from competing for the
/// same lines of the cache.
pub(super) const HEIGHT: usize = 48;
pub(super) const STRIDE: usize = HEIGHT + 1;
pub(super) const BLOCK_ROWS: usize = HEIGHT * LANES;

/// Column j is `(x[.., chosen[j]] − centres[j]) / scales[j]`.
#[derive(Clone, Copy)]
pub struct ScaledColumns<'a> {
    pub x: ArrayView2<'a, f64>,
    pub chosen: &'a [usize],
    pub centres: &'a [f64],
    pub scales: &'a [f64],
}

impl ScaledColumns<'_> {
    pub(super) fn check(&self) -> Result<()> {
        let fits = [self.centres.len(), self.scales.len()] == [self.chosen.len(); 2]
            && self.chosen.iter().all(|&column| column < self.x.ncols())
            && self.scales.iter().copied().all(is_positive);
        require(fits && self.x.nrows() > 0, "the columns do not fit the matrix")
    }

    /// Fills `block` from row `first` on, and returns its rows. Spare lanes repeat the last row.
    #[inline(always)]
    pub(super) fn load(&self, first: usize, block: &mut [Lanes]) -> usize {
        let rows = (self.x.nrows() - first).min(BLOCK_ROWS);
        let place = |group: usize, lane: usize| first + (group * LANES + lane).min(rows - 1);
        if self.x.row(0).to_slice().is_some() {
            for group in 0..rows.div_ceil(LANES) {
                let lane_columns: [&[f64]; LANES] = std::array::from_fn(|lane| {
                    self.x.row(place(group, lane)).to_slice().unwrap_or_default()
                });
                for (j, &column) in self.chosen.iter().enumerate() {
                    let entries = &mut block[j * STRIDE + group];
                    (0..LANES).for_each(|lane| entries[lane] = lane_columns[lane][column]);
                }
            }
        } else {
            for (column, &source) in block.chunks_mut(STRIDE).zip(self.chosen) {
                let source = self.x.column(source);
                for (group, entries) in column[..rows.div_ceil(LANES)].iter_mut().enumerate() {
                    (0..LANES).for_each(|lane| entries[lane] = source[place(group, lane)]);
                }
            }
        }
        for (j, column) in block.chunks_mut(STRIDE).enumerate() {
            let centre = self.centres[j];
            let factor = self.scales[j].recip();
            for entries in &mut column[..rows.div_ceil(LANES)] {
                *entries = (*entries - centre) * factor;
            }
        }
        rows
    }

    /// Hands `visit` each row's `count` predictors.
    pub(super) fn for_each_row(
        &self,
        coefficients: &[f64],
        count: usize,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let mut block = vec![Lanes::ZERO; self.chosen.len() * STRIDE];
        let mut etas = vec![Lanes::ZERO; count * STRIDE];
        let mut row_etas = vec![0.0; count];
        for first in (0..self.x.nrows()).step_by(BLOCK_ROWS) {
            let rows = vectorised!(Level::new(), self.load(first, &mut block));
            vectorised!(Level::new(), predict(&block, coefficients, &mut etas));
            for row in 0..rows {
                read_row(&etas, row, &mut row_etas);
                visit(first + row, &row_etas);
            }
        }
    }
}

/// Each column of `etas` becomes the block's product with its run of the coefficients.
#[inline(always)]
pub(super) fn predict(block: &[Lanes], coefficients: &[f64], etas: &mut [Lanes]) {
    etas.fill(Lanes::ZERO);
    for (k, etas) in etas.chunks_mut(STRIDE).enumerate() {
        for (column, &weight) in
            block.chunks(STRIDE).zip(&coefficients[k * (block.len() / STRIDE)..])
        {
            for (eta, &entries) in etas.iter_mut().zip(column) {
                *eta += entries * weight;
            }
        }
    }
}

#[inline(always)]
pub(super) fn read_row(block: &[Lanes], row: usize, values: &mut [f64]) {
    for (j, value) in values.iter_mut().enumerate() {
        *value = block[j * STRIDE + row / LANES][row % LANES];
    }
}

#[inline(always)]
pub(super) fn write_row(block: &mut [Lanes], row: usize, values: &[f64]) {
    for (j, value) in values.iter().enumerate() {
        block[j * STRIDE + row / LANES][row % LANES] = *value;
    }
}
