//! The sufficient statistics, in square-root form.
//!
//! Rotating a subject's rows `[Z_i W_i y_i]` leaves q rows `[R_i W̃_i ỹ_i]` with `R_i` upper
//! triangular, and rows that are zero under `Z`. The latter owe nothing to the subject's effects,
//! so those of all subjects are rotated into one triangle. Rotations keep the errors independent:
//!
//! ```text
//! ỹ_i ~ N(W̃_i ω + R_i φ[c_i], V_i)        V_i = σ² I + R_i Σ R_i'
//! ```
//!
//! A subject with fewer than q rows gets rows of zeros, and the last block gets subjects of zeros.
//! Each such row adds `log σ²` to a determinant, which [`Statistics::outside_rows`] takes back.

use super::Rows;
use crate::Result;
use crate::error::require;
use crate::linalg::dense::dot;
use crate::linalg::gram::Gram;
use crate::linalg::rotation::absorb;
use crate::linalg::{Dim, Matrix};
use crate::simd::{LANES, Lanes, Real};

pub struct Statistics<const Q: usize> {
    pub dim: Dim<Q>,
    pub n_rows: usize,
    pub n_subjects: usize,
    pub n_coefficients: usize,
    /// `R_i`, for blocks of eight subjects.
    pub roots: Vec<Matrix<Lanes, Q>>,
    /// The columns of `[W̃_i ỹ_i]`, block by block.
    projected: Vec<Lanes>,
    /// The rows of the common triangle, and its cross-products.
    outside: Vec<f64>,
    pub outside_gram: Gram,
}

impl<const Q: usize> Statistics<Q> {
    pub fn new(rows: Rows) -> Result<Self> {
        let (n_rows, p, q) = (rows.response.len(), rows.shared.ncols(), rows.varying.ncols());
        rows.check()?;
        require(n_rows > 0, "there are no rows")?;
        let n_subjects = if q > 0 { rows.n_subjects()? } else { 0 };

        let blocks = n_subjects.div_ceil(LANES);
        let mut statistics = Self {
            dim: Dim::new(q)?,
            n_rows,
            n_subjects,
            n_coefficients: p,
            roots: vec![[[Lanes::ZERO; Q]; Q]; blocks],
            projected: vec![Lanes::ZERO; blocks * (p + 1) * q],
            outside: vec![0.0; (p + 1) * (p + 1)],
            outside_gram: Gram::new(p + 1),
        };
        statistics.read(rows);
        Ok(statistics)
    }

    fn read(&mut self, rows: Rows) {
        let (p, q) = (self.n_coefficients, self.dim.get());
        let mut order: Vec<usize> = (0..self.n_rows).collect();
        order.sort_by_key(|&row| rows.subjects[row]);
        let (mut top, mut buffer) = (vec![0.0; q * (q + p + 1)], Vec::new());
        for own_rows in order.chunk_by(|&a, &b| rows.subjects[a] == rows.subjects[b]) {
            top.fill(0.0);
            for &row in own_rows {
                buffer.clear();
                buffer.extend(rows.varying.row(row).iter().chain(rows.shared.row(row)));
                buffer.push(rows.response[row]);
                absorb(&mut top, &mut buffer);
                absorb(&mut self.outside, &mut buffer[q..]);
            }
            let subject = rows.subjects[own_rows[0]] as usize;
            let (block, lane) = (subject / LANES, subject % LANES);
            for (i, row) in top.chunks(q + p + 1).enumerate() {
                (0..q).for_each(|j| self.roots[block][i][j][lane] = row[j]);
                for (j, &entry) in row[q..].iter().enumerate() {
                    self.projected[(block * (p + 1) + j) * q + i][lane] = entry;
                }
            }
        }
        self.outside.chunks(p + 1).for_each(|row| self.outside_gram.add_row(row, 1.0));
    }

    /// The columns of `[W̃_i ỹ_i]` for a block.
    #[inline(always)]
    pub fn projected_block(&self, block: usize) -> std::slice::ChunksExact<'_, Lanes> {
        let length = (self.n_coefficients + 1) * self.dim.get();
        self.projected[block * length..][..length].chunks_exact(self.dim.get())
    }

    /// The power of `σ²` in the likelihood's determinant, beside the `|V_i|` of whole blocks.
    pub fn outside_rows(&self) -> f64 {
        self.n_rows as f64 - (self.roots.len() * LANES * self.dim.get()) as f64
    }

    /// The residual sum of squares outside the subjects' columns.
    pub fn outside_squares(&self, coefficients: &[f64]) -> f64 {
        let p = self.n_coefficients;
        self.outside.chunks(p + 1).map(|row| (row[p] - dot(row, coefficients)).powi(2)).sum()
    }
}
