//! The sufficient statistics, in square-root form.
//!
//! Rotating a subject's rows `[Z_i W_i y_i]` leaves q rows that are upper triangular under `Z`, and
//! rows that are zero there. Since `B` comes first in `Z`, it becomes the triangle `R_i` of
//! `likelihood`. Rows that are zero under `Z` owe nothing to the subject's effects or cluster, so
//! those of all subjects can be pooled into one more triangle.
//!
//! Every subject has equally many rows, and the last block is whole: zeros fill the gaps. No subject
//! needs more rows than it has visits.

use super::diagonalise::{Table, diagonalise};
use super::rows::{Members, Rows};
use crate::Result;
use crate::error::require;
use crate::linalg::dense::dot;
use crate::linalg::gram::Gram;
use crate::linalg::rotation::{Batch, absorb};
use crate::linalg::{Dim, Matrix};
use crate::mixed::Widths;
use crate::mixed::likelihood::Loadings;
use crate::simd::{Blocks, LANES, Lanes, Level, Real, lane_dot, multiply_row, vectorised};
use ndarray::ArrayView1;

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
    /// Each bend's `[s_j G_j]`, and the rotation that turns those bends into the columns' coefficients.
    pub bends: Blocks,
    pub rotations: Blocks,
    /// `n_i`, which is zero unless the subjects keep their residuals.
    pub visits: Blocks,
    pools: bool,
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
    /// A block's penalised columns of `B`.
    penalised: Vec<Lanes>,
}

impl Reader {
    /// Unless it `pools`, the reader leaves each subject all its rows.
    pub fn new(p: usize, q: usize, pools: bool) -> Self {
        let width = q + p + 1;
        let top = vec![0.0; if pools { q } else { width } * width];
        Self { q, top, buffer: vec![0.0; width], batch: Batch::new(p + 1), penalised: Vec::new() }
    }

    /// Rotates one subject's rows, and pools what it does not keep.
    #[inline(always)]
    pub fn rotate(
        &mut self,
        rows: impl Iterator<Item = usize>,
        fill: &mut dyn FnMut(usize, &mut [f64]),
        pooled: &mut [f64],
    ) {
        let (q, Self { top, buffer, batch, .. }) = (self.q, self);
        top.fill(0.0);
        for row in rows {
            fill(row, buffer);
            absorb(top, buffer);
            batch.push(pooled, &buffer[q..]);
        }
    }

    /// The latest subject's upper trapezoid. A row is all zeros if its pivot is.
    pub fn rotated(&self) -> impl Iterator<Item = (usize, &[f64])> + Clone {
        self.top.chunks(self.buffer.len()).enumerate()
    }

    /// Due after the last subject.
    pub fn finish(&mut self, pooled: &mut [f64]) {
        self.batch.flush(pooled);
    }
}

impl Statistics {
    /// `visits` has each subject's measurements, if the rows are condensed.
    pub fn new(
        rows: Rows,
        visits: Option<ArrayView1<u32>>,
        widths: Widths,
        pools: bool,
    ) -> Result<Self> {
        let (p, q) = (rows.shared.ncols(), widths.all);
        rows.check()?;

        let members = rows.members()?;
        let n_subjects = if q > 0 { members.count() } else { 0 };
        let most_visits = (0..n_subjects).map(|subject| members.of(subject).len()).max();
        let needed = most_visits.unwrap_or(0).min(if pools { q } else { q + p + 1 });
        let height = needed.max(widths.effects()).max(q.min(1));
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
            bends: zeros(widths.bends * (1 + widths.subject)),
            rotations: zeros(widths.bends.pow(2)),
            visits: zeros(1),
            pools,
            pooled: vec![0.0; (p + 1) * (p + 1)],
            pooled_gram: Gram::new(p + 1),
        };
        if !pools {
            let counts: Vec<f64> = match visits {
                Some(visits) => visits.iter().map(|&count| count.into()).collect(),
                None => (0..n_subjects).map(|subject| members.of(subject).len() as f64).collect(),
            };
            let whole = counts.iter().sum::<f64>() == rows.count as f64;
            let fits = whole && statistics.visits.set_by_subject(n_subjects, &counts);
            require(fits, "condensed rows need each subject's number of visits")?;
        }
        statistics.read(&mut statistics.reader(), &members, &mut |row, into| rows.copy(row, into));
        Ok(statistics)
    }

    pub fn n_blocks(&self) -> usize {
        self.n_subjects.div_ceil(LANES)
    }

    pub fn reader(&self) -> Reader {
        let penalised = vec![Lanes::ZERO; self.widths.effects() * self.widths.bends];
        Reader { penalised, ..Reader::new(self.n_coefficients, self.widths.all, self.pools) }
    }

    /// Evenly spaced whole blocks, fewer than there are, and their share of the pooled rows.
    pub fn thinned(&self, blocks: usize) -> Self {
        let chosen = || (0..blocks).map(|place| place * (self.n_blocks() - 1) / blocks);
        let share = (blocks * LANES) as f64 / self.n_subjects as f64;
        let mut pooled_gram = self.pooled_gram.clone();
        pooled_gram.assign(&self.pooled_gram, share);
        let counted: f64 = chosen().map(|block| self.visits[block][0].sum()).sum();
        Self {
            n_rows: if self.pools { share * self.n_rows as f64 } else { counted } as usize,
            n_subjects: blocks * LANES,
            triangles: self.triangles.select(chosen()),
            cluster: self.cluster.select(chosen()),
            shared: self.shared.select(chosen()),
            bends: self.bends.select(chosen()),
            rotations: self.rotations.select(chosen()),
            visits: self.visits.select(chosen()),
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
        self.pooled.fill(0.0);
        if self.height > self.widths.effects() {
            self.cluster.clear();
            self.shared.clear();
        }
        for subject in 0..members.count() {
            reader.rotate(members.of(subject), fill, &mut self.pooled);
            if subject < self.n_subjects {
                self.keep(subject, reader);
            }
        }
        reader.finish(&mut self.pooled);
        self.pooled_gram.clear();
        self.pooled
            .chunks(self.n_coefficients + 1)
            .for_each(|row| self.pooled_gram.add_row(row, 1.0));
    }

    /// Takes over the reader's rows. Those below `B`'s close up, and then fill any gaps among those.
    #[inline(always)]
    fn keep(&mut self, subject: usize, reader: &mut Reader) {
        let (Widths { all: q, subject: b, bends: r, .. }, first) =
            (self.widths, self.widths.first_cluster_column());
        let (block, lane, mut penalised) =
            (subject / LANES, subject % LANES, std::mem::take(&mut reader.penalised));
        let scatter = |table: &mut [Lanes], place: usize, values: &[f64]| {
            let entries = table.iter_mut().skip(place * values.len());
            entries.zip(values).for_each(|(entry, &value)| entry[lane] = value);
        };
        let gaps = reader.rotated().take(b + r).filter(|(i, row)| row[*i] == 0.0);
        let mut places = (0..self.height).chain(gaps.map(|(i, _)| i));
        for (_, row) in reader.rotated().filter(|&(i, row)| i < b + r || row[i] != 0.0) {
            let Some(place) = places.next() else { break };
            scatter(&mut self.triangles[block], place, &row[..b]);
            scatter(&mut penalised, place, &row[b..b + r]);
            scatter(&mut self.cluster[block], place, &row[first..q]);
            scatter(&mut self.shared[block], place, &row[q..]);
        }
        drop(places);
        if r > 0 && (lane + 1 == LANES || subject + 1 == self.n_subjects) {
            self.separate_bends(block, &mut penalised);
        }
        reader.penalised = penalised;
    }

    /// Leaves `penalised` zero.
    fn separate_bends(&mut self, block: usize, penalised: &mut [Lanes]) {
        let Widths { subject: b, bends: r, cluster: a, .. } = self.widths;
        let others = [
            Table { entries: &mut self.cluster[block], width: a },
            Table { entries: &mut self.shared[block], width: self.n_coefficients + 1 },
        ];
        let (columns, rotation) =
            (Table { entries: penalised, width: r }, &mut self.rotations[block]);
        vectorised!(Level::new(), diagonalise(b, columns, others, rotation));
        for (j, bend) in self.bends[block].chunks_exact_mut(1 + b).enumerate() {
            bend[0] = penalised[(b + j) * r + j];
            (0..b).for_each(|i| bend[1 + i] = penalised[i * r + j]);
        }
        penalised.fill(Lanes::ZERO);
    }

    #[inline(always)]
    pub fn loadings<const Q: usize>(&self, dim: Dim<Q>, block: usize) -> Loadings<'_, Lanes, Q> {
        Loadings { triangle: self.triangle(dim, block), bends: &self.bends[block] }
    }

    /// A block's coefficients of the penalised columns, from its bends.
    #[inline(always)]
    pub fn write_coefficients(&self, block: usize, bends: &[Lanes], coefficients: &mut [Lanes]) {
        let rows = self.rotations[block].chunks_exact(self.widths.bends.max(1));
        for (coefficient, row) in coefficients.iter_mut().zip(rows) {
            *coefficient = lane_dot(row, bends);
        }
    }

    /// The inverse of [`Self::write_coefficients`].
    #[inline(always)]
    pub fn write_bends(&self, block: usize, coefficients: &[Lanes], bends: &mut [Lanes]) {
        let r = self.widths.bends;
        if r > 0 {
            multiply_row(&coefficients[..r], (&self.rotations[block], r), bends);
        }
    }

    /// `R_i`, for a block.
    #[inline(always)]
    pub fn triangle<const Q: usize>(&self, dim: Dim<Q>, block: usize) -> Matrix<Lanes, Q> {
        dim.load_matrix(&self.triangles[block])
    }

    pub fn pooled_rows(&self) -> impl Iterator<Item = &[f64]> {
        self.pooled.chunks(self.n_coefficients + 1)
    }

    pub fn pooled_squares(&self, coefficients: &[f64]) -> f64 {
        let p = self.n_coefficients;
        self.pooled_rows().map(|row| (row[p] - dot(row, coefficients)).powi(2)).sum()
    }
}
