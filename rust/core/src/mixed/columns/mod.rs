//! The design: shared columns `W`, each term's columns `Z`, and what is kept of them.

mod condense;
mod diagonalise;
mod nesting;
mod rows;
mod statistics;

pub use condense::{Condensed, condense};
pub use nesting::Nesting;
pub use rows::{Members, Rows};
pub use statistics::{Reader, Statistics};

use super::{Term, TermState};
use crate::Result;
use crate::linalg::MAX_DIM;
use crate::linalg::dense::dot;
use crate::simd::{Blocks, Column, LANES, Lanes, Level, unrolled, vectorised};
use ndarray::{ArrayView2, s};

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

    /// `η += W ω`
    pub fn add_product(&self, coefficients: &[f64], etas: &mut Column) {
        vectorised!(Level::new(), {
            for (block, eta) in etas.0.iter_mut().enumerate() {
                for (&column, &coefficient) in self.blocked[block].iter().zip(coefficients) {
                    *eta += column * coefficient;
                }
            }
        });
    }

    /// `sums += W'd`, lane by lane.
    pub fn add_transposed(&self, slopes: &Column, sums: &mut [Lanes]) {
        vectorised!(Level::new(), {
            for (block, &slope) in slopes.0.iter().enumerate() {
                for (&column, sum) in self.blocked[block].iter().zip(&mut *sums) {
                    *sum += column * slope;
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
}

impl TermColumns {
    pub fn new(rows: Rows, keeps_rows: bool) -> Result<Self> {
        let kept = if keeps_rows { rows.subjects.len() } else { 0 };
        let (varying, subjects) =
            (rows.varying.slice(s![..kept, ..]), rows.subjects.slice(s![..kept]));
        let members = Members::new(subjects, if keeps_rows { rows.n_subjects } else { 0 })?;
        let entries = varying.iter().copied().collect();
        Ok(Self { width: varying.ncols(), entries, subjects: subjects.to_vec(), members })
    }

    /// `Z_i'd_i` for a block of subjects.
    pub fn write_transposed(&self, block: usize, slopes: &Column, sums: &mut [Lanes]) {
        let (q, sums) = (self.width, &mut sums[..self.width]);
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

impl Term {
    /// `η += A φ[c] + B e`
    pub fn add_effects(&self, state: &TermState, etas: &mut Column) {
        let (Self { widths, columns, .. }, q, mut effects) =
            (self, self.widths.all, [0.0; MAX_DIM]);
        unrolled!(
            [1, 2, 3, 4, 5, 6, 7, 8],
            q,
            for subject in 0..columns.members.count().min(self.n_subjects()) {
                let (effects, of_block) = (&mut effects[..q], &state.effects[subject / LANES]);
                for i in 0..q {
                    effects[i] = of_block.get(i).map_or(0.0, |effect| effect[subject % LANES]);
                }
                if let Some(&label) = state.partition.labels().get(subject) {
                    let shifted = effects[widths.first_cluster_column()..].iter_mut();
                    shifted
                        .zip(&state.clusters[label as usize].atom)
                        .for_each(|(sum, entry)| *sum += entry);
                }
                for row in columns.members.of(subject) {
                    etas[row] += dot(effects, &columns.entries[row * q..][..q]);
                }
            }
        )
    }
}
