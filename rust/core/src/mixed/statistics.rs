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

use super::rows::{Members, Rows};
use crate::Result;
use crate::error::require;
use crate::linalg::dense::dot;
use crate::linalg::gram::Gram;
use crate::linalg::rotation::{Batch, absorb};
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

/// Scratch space for reading rows.
pub struct Reader {
    top: Vec<f64>,
    buffer: Vec<f64>,
    batch: Batch,
}

impl Reader {
    pub fn new(p: usize, q: usize) -> Self {
        let width = q + p + 1;
        Self { top: vec![0.0; q * width], buffer: vec![0.0; width], batch: Batch::new(p + 1) }
    }

    /// The q rows `[R_i W̃_i ỹ_i]` of one subject. What is left of its rows goes to `outside`.
    #[inline(always)]
    pub fn rotate(
        &mut self,
        rows: impl Iterator<Item = usize>,
        fill: &mut dyn FnMut(usize, &mut [f64]),
        outside: &mut [f64],
    ) -> std::slice::Chunks<'_, f64> {
        let Self { top, buffer, batch } = self;
        top.fill(0.0);
        for row in rows {
            fill(row, buffer);
            absorb(top, buffer);
            batch.push(outside, &buffer[top.len() / buffer.len()..]);
        }
        top.chunks(buffer.len())
    }

    /// Due after the last subject.
    pub fn finish(&mut self, outside: &mut [f64]) {
        self.batch.flush(outside);
    }
}

impl<const Q: usize> Statistics<Q> {
    pub fn new(rows: Rows) -> Result<Self> {
        let (n_rows, p, q) = (rows.count, rows.shared.ncols(), rows.varying.ncols());
        rows.check()?;
        require(n_rows > 0, "there are no rows")?;
        let members = Members::new(rows.subjects)?;
        let n_subjects = if q > 0 { members.count() } else { 0 };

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
        statistics.read(&mut Reader::new(p, q), &members, &mut |row, into| rows.copy(row, into));
        Ok(statistics)
    }

    /// Evenly spaced whole blocks, fewer than there are, and their share of the outside rows.
    pub fn thinned(&self, blocks: usize) -> Self {
        let chosen = (0..blocks).map(|place| place * (self.roots.len() - 1) / blocks);
        let share = (blocks * LANES) as f64 / self.n_subjects as f64;
        let mut outside_gram = self.outside_gram.clone();
        outside_gram.assign(&self.outside_gram, share);
        Self {
            n_rows: (share * self.n_rows as f64) as usize,
            n_subjects: blocks * LANES,
            roots: chosen.clone().map(|block| self.roots[block]).collect(),
            projected: chosen
                .flat_map(|own| self.projected_block(own))
                .flatten()
                .copied()
                .collect(),
            outside: self.outside.iter().map(|entry| entry * share.sqrt()).collect(),
            outside_gram,
            ..*self
        }
    }

    /// Becomes the statistics of the rows `[z w y]` that `fill` writes.
    pub fn read(
        &mut self,
        reader: &mut Reader,
        members: &Members,
        fill: &mut dyn FnMut(usize, &mut [f64]),
    ) {
        let (p, q) = (self.n_coefficients, self.dim.get());
        self.outside.fill(0.0);
        for subject in 0..members.count() {
            let top = reader.rotate(members.of(subject), fill, &mut self.outside);
            let (block, lane) = (subject / LANES, subject % LANES);
            for (i, row) in top.enumerate() {
                (0..q).for_each(|j| self.roots[block][i][j][lane] = row[j]);
                for (j, &entry) in row[q..].iter().enumerate() {
                    self.projected[(block * (p + 1) + j) * q + i][lane] = entry;
                }
            }
        }
        reader.finish(&mut self.outside);
        self.outside_gram.clear();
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
