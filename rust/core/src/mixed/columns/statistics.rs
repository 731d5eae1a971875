//! The sufficient statistics, in square-root form.
//!
//! Rotating a subject's rows `[Z_i W_i y_i]` leaves q rows that are upper triangular under `Z`, and
//! rows that are zero there. Since `B` comes first in `Z`, it becomes the triangle `R_i` of
//! `likelihood`. Rows that are zero under `Z` owe nothing to the subject's effects or cluster, so
//! those of all subjects can be pooled into one more triangle.
//!
//! Every subject has equally many rows, and the last block is whole: zeros fill the gaps. No
//! subject needs more rows than it has visits.

use super::diagonalise::{Table, diagonalise};
use super::reader::{Fill, Reader};
use super::rows::{Members, Rows};
use crate::Result;
use crate::error::require;
use crate::linalg::dense::dot;
use crate::linalg::gram::Gram;

use crate::linalg::{Dim, MAX_DIM, Matrix};
use crate::mixed::subject::likelihood::Loadings;
use crate::mixed::{CurveLoadings, Segments, Widths};
use crate::simd::{
    Blocks, BlocksMut, LANES, Lanes, Level, Real, lane_dot, multiply_row, vectorised,
};
use ndarray::ArrayView1;
use std::iter::StepBy;
use std::ops::Range;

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
    /// Each spline effect's `[s_j G_j]`, and the rotation that turns those spline effects into the
    /// columns' coefficients.
    pub spline_effects: Blocks,
    pub rotations: Blocks,
    /// `n_i`, which is zero unless the subjects keep their residuals.
    pub visits: Blocks,
    pools: bool,
    /// The pooled rows of `[W y]`, and their cross-products.
    pooled: Vec<f64>,
    pub pooled_gram: Gram,
}

/// Scratch space for reading rows, for each segment.
pub struct Readers {
    segments: Segments,
    readers: Vec<Reader>,
    /// A block's penalised columns of `B`.
    penalised: Blocks,
}

/// One segment's part of the statistics.
struct Part<'a> {
    widths: Widths,
    height: usize,
    n_coefficients: usize,
    curve_loadings: &'a CurveLoadings,
    triangles: BlocksMut<'a>,
    cluster: BlocksMut<'a>,
    shared: BlocksMut<'a>,
    spline_effects: BlocksMut<'a>,
    rotations: BlocksMut<'a>,
}

impl Part<'_> {
    /// Takes over the reader's rows. Those below `B`'s close up, and then fill any gaps among
    /// those.
    fn keep(&mut self, block: usize, reader: &Reader, penalised: &mut [Lanes]) {
        let Widths { all: q, subject: b, spline_effects: r, .. } = self.widths;
        let first = self.widths.first_cluster_column();
        let mut tables = [
            (&mut self.triangles[block], 0..b),
            (&mut *penalised, b..b + r),
            (&mut self.cluster[block], first..q),
            (&mut self.shared[block], q..q + self.n_coefficients + 1),
        ];
        tables.iter_mut().for_each(|(table, _)| table.fill(Lanes::ZERO));
        let mut copy = |row: &[Lanes], place: usize, lanes: Range<usize>| {
            for (table, columns) in &mut tables {
                let entries = table.iter_mut().skip(place * columns.len());
                for (entry, values) in entries.zip(&row[columns.clone()]) {
                    match lanes.len() {
                        LANES => *entry = *values,
                        _ => entry[lanes.start] = values[lanes.start],
                    }
                }
            }
        };
        if reader.rotated().count() == self.height {
            reader.rotated().for_each(|(place, row)| copy(row, place, 0..LANES));
        } else {
            for lane in 0..LANES {
                let gaps = reader.rotated().take(b + r).filter(|(i, row)| row[*i][lane] == 0.0);
                let places = (0..self.height).chain(gaps.map(|(i, _)| i));
                let kept = reader.rotated().filter(|&(i, row)| i < b + r || row[i][lane] != 0.0);
                kept.zip(places).for_each(|((_, row), place)| copy(row, place, lane..lane + 1));
            }
        }
        if r > 0 {
            self.separate_spline_effects(block, penalised);
        }
    }

    fn separate_spline_effects(&mut self, block: usize, penalised: &mut [Lanes]) {
        let Widths { subject: b, spline_effects: r, cluster: a, .. } = self.widths;
        if self.curve_loadings.are_learnt() {
            vectorised!(Level::new(), {
                let row = &mut [Lanes::ZERO; MAX_DIM][..b + r];
                let mut triangle = self.triangles[block].chunks_exact(b);
                for columns in penalised.chunks_exact_mut(r) {
                    row[..b]
                        .copy_from_slice(triangle.next().unwrap_or(&[Lanes::ZERO; MAX_DIM][..b]));
                    row[b..].copy_from_slice(columns);
                    self.curve_loadings.apply_transposed(row);
                    columns.copy_from_slice(&row[b..]);
                }
            });
        }
        let others = [
            Table { entries: &mut self.cluster[block], width: a },
            Table { entries: &mut self.shared[block], width: self.n_coefficients + 1 },
        ];
        let columns = Table { entries: penalised, width: r };
        let rotation = &mut self.rotations[block];
        vectorised!(Level::new(), diagonalise(b, columns, others, rotation));
        for (j, spline_effect) in self.spline_effects[block].chunks_exact_mut(1 + b).enumerate() {
            spline_effect[0] = penalised[(b + j) * r + j];
            (0..b).for_each(|i| spline_effect[1 + i] = penalised[i * r + j]);
        }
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
        let p = rows.shared.ncols();
        let q = widths.all;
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
            spline_effects: zeros(widths.spline_effects * (1 + widths.subject)),
            rotations: zeros(widths.spline_effects.pow(2)),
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
        let blocks =
            if q > 0 { statistics.n_blocks() } else { rows.response.len().div_ceil(LANES) };
        let readers = &mut statistics.readers(Segments::whole(blocks));
        statistics
            .read(readers, &members, &CurveLoadings::default(), &|row, into| rows.copy(row, into));
        Ok(statistics)
    }

    pub fn n_blocks(&self) -> usize {
        self.n_subjects.div_ceil(LANES)
    }

    /// A few evenly spaced blocks, and about how many subjects they hold.
    pub fn sample_of_blocks(&self) -> (StepBy<Range<usize>>, f64) {
        const SAMPLED: usize = 16;
        let sample = (0..self.n_blocks()).step_by(self.n_blocks().div_ceil(SAMPLED));
        let subjects = self.n_subjects.min(sample.len() * LANES);
        (sample, subjects as f64)
    }

    /// The segments are of the subjects or, without a group term, of the rows.
    pub fn readers(&self, segments: Segments) -> Readers {
        let reader = |_| Reader::new(self.n_coefficients, self.widths.all, self.pools);
        let parts = segments.ranges();
        let size = self.widths.effects() * self.widths.spline_effects;
        Readers {
            penalised: Blocks::zeros(parts.len(), size),
            readers: parts.map(reader).collect(),
            segments,
        }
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
            spline_effects: self.spline_effects.select(chosen()),
            rotations: self.rotations.select(chosen()),
            visits: self.visits.select(chosen()),
            pooled: self.pooled.iter().map(|entry| entry * share.sqrt()).collect(),
            pooled_gram,
            ..*self
        }
    }

    fn parts<'a>(
        &'a mut self,
        segments: &Segments,
        curve_loadings: &'a CurveLoadings,
    ) -> impl Iterator<Item = Part<'a>> + Send + use<'a> {
        let Self { widths, height, n_coefficients, .. } = *self;
        let Self { triangles, cluster, shared, spline_effects, rotations, .. } = self;
        let mut tables = [triangles, cluster, shared, spline_effects, rotations]
            .map(|table| table.parts(segments.length));
        std::iter::from_fn(move || {
            let [triangles, cluster, shared, spline_effects, rotations] =
                tables.each_mut().map(Iterator::next);
            Some(Part {
                widths,
                height,
                n_coefficients,
                curve_loadings,
                triangles: triangles?,
                cluster: cluster?,
                shared: shared?,
                spline_effects: spline_effects?,
                rotations: rotations?,
            })
        })
    }

    /// Becomes the statistics that the rows of the `plain` ones have under these loadings.
    pub fn load_curves(&mut self, plain: &Self, segments: &Segments, loadings: &CurveLoadings) {
        let Widths { subject: b, spline_effects: r, .. } = self.widths;
        segments.threads.for_each(self.parts(segments, loadings), &|mut part| {
            let penalised = &mut [Lanes::ZERO; MAX_DIM * MAX_DIM][..(b + r) * r];
            for block in part.shared.numbers() {
                part.cluster[block].copy_from_slice(&plain.cluster[block]);
                part.shared[block].copy_from_slice(&plain.shared[block]);
                vectorised!(segments.level, plain.write_penalised_columns(block, penalised));
                part.separate_spline_effects(block, penalised);
            }
        });
    }

    /// A block's penalised columns of `B`, with the rotation of the spline effects undone.
    #[inline(always)]
    fn write_penalised_columns(&self, block: usize, into: &mut [Lanes]) {
        let Widths { subject: b, spline_effects: r, .. } = self.widths;
        into.fill(Lanes::ZERO);
        for (j, entries) in self.spline_effects[block].chunks_exact(1 + b).enumerate() {
            for k in 0..r {
                let turned = self.rotations[block][k * r + j];
                into[(b + j) * r + k] = entries[0] * turned;
                for i in 0..b {
                    into[i * r + k] += entries[1 + i] * turned;
                }
            }
        }
    }

    /// Becomes the statistics of the rows `[z w y]` that `fill` writes.
    pub fn read(
        &mut self,
        space: &mut Readers,
        members: &Members,
        curve_loadings: &CurveLoadings,
        fill: Fill,
    ) {
        let Readers { segments, readers, penalised } = space;
        let Self { widths, n_coefficients, .. } = *self;
        if widths.all == 0 {
            let rows = members.before(usize::MAX);
            segments.threads.for_each(segments.ranges().zip(&mut *readers), &|(blocks, reader)| {
                (blocks.start * LANES..rows.min(blocks.end * LANES))
                    .for_each(|row| reader.pool(row, fill));
            });
        } else {
            let parts = self.parts(segments, curve_loadings);
            let parts = parts.zip(readers.iter_mut().zip(penalised.parts(1)));
            segments.threads.for_each(parts, &|(mut part, (reader, mut penalised))| {
                let own = penalised.numbers().start;
                for block in part.shared.numbers() {
                    reader.rotate(
                        std::array::from_fn(|lane| members.listed(block * LANES + lane)),
                        fill,
                    );
                    part.keep(block, reader, &mut penalised[own]);
                }
            });
        }
        Reader::finish(readers, &mut self.pooled);
        self.pooled_gram.clear();
        self.pooled.chunks(n_coefficients + 1).for_each(|row| self.pooled_gram.add_row(row, 1.0));
    }

    #[inline(always)]
    pub fn loadings<const Q: usize>(&self, dim: Dim<Q>, block: usize) -> Loadings<'_, Lanes, Q> {
        Loadings {
            triangle: self.triangle(dim, block),
            spline_effects: &self.spline_effects[block],
        }
    }

    /// A block's coefficients of the penalised columns, from its spline effects.
    #[inline(always)]
    pub fn write_coefficients(
        &self,
        block: usize,
        spline_effects: &[Lanes],
        coefficients: &mut [Lanes],
    ) {
        let rows = self.rotations[block].chunks_exact(self.widths.spline_effects.max(1));
        for (coefficient, row) in coefficients.iter_mut().zip(rows) {
            *coefficient = lane_dot(row, spline_effects);
        }
    }

    /// The inverse of [`Self::write_coefficients`].
    #[inline(always)]
    pub fn write_spline_effects(
        &self,
        block: usize,
        coefficients: &[Lanes],
        spline_effects: &mut [Lanes],
    ) {
        let r = self.widths.spline_effects;
        if r > 0 {
            multiply_row(&coefficients[..r], (&self.rotations[block], r), spline_effects);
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
