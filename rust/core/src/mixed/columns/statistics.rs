//! The sufficient statistics, in square-root form.
//!
//! Rotating a subject's rows `[Z_i W_i y_i]` leaves q rows that are upper triangular under `Z`, and
//! rows that are zero there. Since `B` comes first in `Z`, it becomes the triangle `R_i` of
//! `likelihood`. Rows that are zero under `Z` owe nothing to the subject's effects or cluster, so
//! those of all subjects can be pooled into one more triangle.
//!
//! Every subject has equally many rows, and the last block is whole: zeros fill the gaps.

use super::rows::{Members, Rows};
use crate::Result;
use crate::error::require;
use crate::linalg::dense::dot;
use crate::linalg::gram::Gram;
use crate::linalg::rotation::{Batch, absorb};
use crate::linalg::{Dim, Matrix};
use crate::mixed::Widths;
use crate::simd::{Blocks, LANES, Lanes};

#[derive(Clone)]
pub struct Statistics {
    pub widths: Widths,
    pub n_rows: usize,
    pub n_subjects: usize,
    pub n_coefficients: usize,
    /// The rows that each subject keeps.
    pub height: usize,
    /// `R_i`, `A_i` and `[W_i y_i]`, each row by row.
    pub triangles: Blocks,
    pub cluster: Blocks,
    pub shared: Blocks,
    /// The pooled rows of `[W y]`, and their cross-products.
    pooled: Vec<f64>,
    pub pooled_gram: Gram,
}

/// Scratch space for reading rows.
pub struct Reader {
    q: usize,
    top: Vec<f64>,
    buffer: Vec<f64>,
    batch: Batch,
}

impl Reader {
    /// Unless it `pools`, the reader leaves each subject all its rows.
    pub fn new(p: usize, q: usize, pools: bool) -> Self {
        let width = q + p + 1;
        let top = vec![0.0; if pools { q } else { width } * width];
        Self { q, top, buffer: vec![0.0; width], batch: Batch::new(p + 1) }
    }

    /// One subject's rotated rows: the first q, and then any that are neither pooled nor zero.
    #[inline(always)]
    pub fn rotate(
        &mut self,
        rows: impl Iterator<Item = usize>,
        fill: &mut dyn FnMut(usize, &mut [f64]),
        pooled: &mut [f64],
    ) -> impl Iterator<Item = &[f64]> {
        let (q, Self { top, buffer, batch, .. }) = (self.q, self);
        top.fill(0.0);
        for row in rows {
            fill(row, buffer);
            absorb(top, buffer);
            batch.push(pooled, &buffer[q..]);
        }
        let rotated = top.chunks(buffer.len()).enumerate();
        rotated.filter(move |&(i, row)| i < q || row[i] != 0.0).map(|(_, row)| row)
    }

    /// Due after the last subject.
    pub fn finish(&mut self, pooled: &mut [f64]) {
        self.batch.flush(pooled);
    }
}

impl Statistics {
    pub fn new(rows: Rows, widths: Widths, pools: bool) -> Result<Self> {
        let (p, q) = (rows.shared.ncols(), widths.all);
        rows.check()?;
        require(rows.count > 0, "there are no rows")?;
        let members = Members::new(rows.subjects)?;
        let n_subjects = if q > 0 { members.count() } else { 0 };
        let most_visits = (0..n_subjects).map(|subject| members.of(subject).len()).max();
        let height = q + if pools { 0 } else { most_visits.unwrap_or(0).min(p + 1) };
        let zeros = |width| Blocks::zeros(n_subjects.div_ceil(LANES), width);
        let mut statistics = Self {
            widths,
            n_rows: rows.count,
            n_subjects,
            n_coefficients: p,
            height,
            triangles: zeros(widths.subject.pow(2)),
            cluster: zeros(height * widths.cluster),
            shared: zeros(height * (p + 1)),
            pooled: vec![0.0; (p + 1) * (p + 1)],
            pooled_gram: Gram::new(p + 1),
        };
        statistics.read(&mut statistics.reader(), &members, &mut |row, into| rows.copy(row, into));
        Ok(statistics)
    }

    pub fn n_blocks(&self) -> usize {
        self.n_subjects.div_ceil(LANES)
    }

    pub fn reader(&self) -> Reader {
        Reader::new(self.n_coefficients, self.widths.all, self.height == self.widths.all)
    }

    /// Evenly spaced whole blocks, fewer than there are, and their share of the pooled rows.
    pub fn thinned(&self, blocks: usize) -> Self {
        let chosen = || (0..blocks).map(|place| place * (self.n_blocks() - 1) / blocks);
        let share = (blocks * LANES) as f64 / self.n_subjects as f64;
        let mut pooled_gram = self.pooled_gram.clone();
        pooled_gram.assign(&self.pooled_gram, share);
        Self {
            n_rows: (share * self.n_rows as f64) as usize,
            n_subjects: blocks * LANES,
            triangles: self.triangles.select(chosen()),
            cluster: self.cluster.select(chosen()),
            shared: self.shared.select(chosen()),
            pooled: self.pooled.iter().map(|entry| entry * share.sqrt()).collect(),
            pooled_gram,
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
        let (Widths { all: q, subject: b, .. }, first) =
            (self.widths, self.widths.first_cluster_column());
        self.pooled.fill(0.0);
        if self.height > q {
            self.shared.clear();
        }
        for subject in 0..members.count() {
            let rotated = reader.rotate(members.of(subject), fill, &mut self.pooled);
            if subject >= self.n_subjects {
                continue;
            }
            let (block, lane) = (subject / LANES, subject % LANES);
            let mut tables = [&mut self.triangles, &mut self.cluster, &mut self.shared]
                .map(|table| table[block].iter_mut());
            for row in rotated {
                for (table, values) in tables.iter_mut().zip([&row[..b], &row[first..q], &row[q..]])
                {
                    values.iter().zip(table).for_each(|(&value, entry)| entry[lane] = value);
                }
            }
        }
        reader.finish(&mut self.pooled);
        self.pooled_gram.clear();
        self.pooled
            .chunks(self.n_coefficients + 1)
            .for_each(|row| self.pooled_gram.add_row(row, 1.0));
    }

    /// `R_i`, for a block.
    #[inline(always)]
    pub fn triangle<const Q: usize>(&self, dim: Dim<Q>, block: usize) -> Matrix<Lanes, Q> {
        dim.load_matrix(&self.triangles[block])
    }

    pub fn pooled_squares(&self, coefficients: &[f64]) -> f64 {
        let p = self.n_coefficients;
        self.pooled.chunks(p + 1).map(|row| (row[p] - dot(row, coefficients)).powi(2)).sum()
    }
}
