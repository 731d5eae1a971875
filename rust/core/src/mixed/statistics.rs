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

use crate::Result;
use crate::error::require;
use crate::linalg::dense::dot;
use crate::linalg::gram::Gram;
use crate::linalg::rotation::absorb;
use crate::linalg::{Dim, Matrix};
use crate::simd::{LANES, Lanes, Real};
use ndarray::{ArrayView1, ArrayView2};

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub response: ArrayView1<'a, f64>,
    /// `W`: fixed effects and spline bases.
    pub shared: ArrayView2<'a, f64>,
    /// `Z`. It has no columns if the model has no group term.
    pub varying: ArrayView2<'a, f64>,
    /// Each row's subject, numbered from 0. Unread without a group term.
    pub subjects: ArrayView1<'a, u32>,
}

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
        let aligned = [rows.shared.nrows(), rows.varying.nrows(), rows.subjects.len()];
        require(n_rows > 0 && aligned == [n_rows; 3], "the arrays must have the same rows")?;
        let values = rows.response.iter().chain(&rows.shared).chain(&rows.varying);
        require(values.into_iter().all(|x| x.is_finite()), "the rows must be finite")?;
        let last_subject = rows.subjects.iter().max().filter(|_| q > 0);
        let n_subjects = last_subject.map_or(0, |&last| last as usize + 1);
        require(n_subjects <= n_rows, "there are more subjects than rows")?;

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
