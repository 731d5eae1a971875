//! The design: shared columns `W`, each term's columns `Z`, and what is kept of them.

mod condense;
mod diagonalise;
mod nesting;
mod reader;
mod rows;
mod statistics;

pub use condense::{Condensed, condense};
pub use nesting::Nesting;
pub use rows::{Members, Rows};
pub use statistics::{Readers, Statistics};

use reader::Reader;

use crate::Result;
use crate::linalg::MAX_DIM;
use crate::simd::{Blocks, Column, LANES, Lanes, Level, unrolled, vectorised};
use ndarray::{ArrayView2, s};
use std::ops::Range;

/// `W`, both row by row and for eight rows at a time.
#[derive(Clone)]
pub struct SharedColumns {
    width: usize,
    entries: Vec<f64>,
    blocked: Blocks,
}

impl SharedColumns {
    pub fn new(matrix: ArrayView2<f64>, kept_rows: usize) -> Self {
        let entries: Vec<f64> = matrix.slice(s![..kept_rows, ..]).iter().copied().collect();
        let mut blocked = Blocks::zeros(kept_rows.div_ceil(LANES), matrix.ncols());
        blocked.set_by_subject(kept_rows, &entries);
        Self { width: matrix.ncols(), entries, blocked }
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.width..][..self.width]
    }

    /// `η += W ω`, for the blocks of rows from the `first` on.
    #[inline(always)]
    pub fn add_product(&self, coefficients: &[f64], first: usize, etas: &mut [Lanes]) {
        for (block, eta) in (first..).zip(etas) {
            let mut total = *eta;
            for (&column, &coefficient) in self.blocked[block].iter().zip(coefficients) {
                total = column.mul_add(coefficient, total);
            }
            *eta = total;
        }
    }

    /// `sums += W'd` over some blocks, lane by lane.
    pub fn add_transposed(&self, slopes: &Column, blocks: Range<usize>, sums: &mut [Lanes]) {
        vectorised!(Level::new(), {
            for block in blocks {
                for (&column, sum) in self.blocked[block].iter().zip(&mut *sums) {
                    *sum = column.mul_add(slopes.0[block], *sum);
                }
            }
        });
    }
}

/// `Z` row by row, each row's subject, and each subject's rows.
#[derive(Clone)]
pub struct TermColumns {
    width: usize,
    entries: Vec<f64>,
    pub subjects: Vec<u32>,
    pub members: Members,
    /// The first two for eight rows at a time. Places past the last row are zero.
    blocked: Blocks,
    pub blocked_subjects: Vec<[u32; LANES]>,
}

impl TermColumns {
    pub fn new(rows: Rows, keeps_rows: bool) -> Result<Self> {
        let kept = if keeps_rows { rows.subjects.len() } else { 0 };
        let varying = rows.varying.slice(s![..kept, ..]);
        let subjects = rows.subjects.slice(s![..kept]);
        let members = Members::new(subjects, if keeps_rows { rows.n_subjects } else { 0 })?;
        let entries = Vec::from_iter(varying.iter().copied());
        let width = varying.ncols();
        let subjects = subjects.to_vec();
        let mut blocked = Blocks::zeros(kept.div_ceil(LANES), width);
        blocked.set_by_subject(kept, &entries);
        let whole = |some: &[u32]| std::array::from_fn(|lane| some.get(lane).copied().unwrap_or(0));
        let blocked_subjects = subjects.chunks(LANES).map(whole).collect();
        Ok(Self { width, entries, subjects, members, blocked, blocked_subjects })
    }

    /// `η += Z b`, given each subject's `b`, for the blocks of rows from the `first` on.
    #[inline(always)]
    pub fn add_product(&self, totals: &Blocks, first: usize, etas: &mut [Lanes]) {
        for place in 0..self.width {
            for (block, eta) in (first..).zip(&mut *etas) {
                let gathered = totals.gather(&self.blocked_subjects[block], place);
                *eta = self.blocked[block][place].mul_add(gathered, *eta);
            }
        }
    }

    /// `Z_i'd_i` for a block of subjects.
    #[inline(never)]
    pub fn write_transposed(&self, block: usize, slopes: &Column, sums: &mut [Lanes]) {
        let q = self.width;
        let sums = &mut sums[..self.width];
        unrolled!(
            [1, 2, 3, 4, 5, 6, 7, 8],
            q,
            for lane in 0..LANES {
                let totals = &mut [0.0; MAX_DIM][..q];
                for row in self.members.of(block * LANES + lane) {
                    let entries = &self.entries[row * q..][..q];
                    (0..q).for_each(|i| totals[i] += entries[i] * slopes[row]);
                }
                (0..q).for_each(|i| sums[i][lane] = totals[i]);
            }
        )
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.entries[row * self.width..][..self.width]
    }
}
