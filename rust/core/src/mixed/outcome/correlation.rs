//! Errors with the covariance `S R S`: unequal standard deviations, and a correlation within
//! blocks.

use crate::error::require;
use crate::linalg::dense::{Upper, cholesky, eliminate};
use crate::{Error, Result};
use ndarray::{Array2, ArrayView1, ArrayView2, s};
use std::iter::zip;
use std::ops::Range;

#[derive(Debug, Clone)]
pub enum Correlation {
    Independent,
    /// `ρ^|Δt|`, with each row's time.
    Serial(Vec<f64>),
    /// ρ between any two rows.
    Exchangeable,
    /// For each block, the inverse of its matrix's lower triangular root.
    Known(Vec<Array2<f64>>),
    /// One for each pair of occasions, which are the rows' levels and rise within a block.
    Unstructured,
}

pub const MAX_OCCASIONS: usize = 16;

/// ρ, or the lower triangle of an unstructured correlation, row by row.
#[derive(Clone, Copy)]
pub struct Dependence<'a> {
    pub rho: f64,
    pub pairs: &'a [f64],
}

impl Dependence<'_> {
    /// Hands `task` the upper root of the correlation of some occasions, if that is positive
    /// definite.
    pub fn with_root<T>(self, occasions: &[usize], task: impl FnOnce(Upper) -> T) -> Option<T> {
        let mut room = [0.0; MAX_OCCASIONS * MAX_OCCASIONS];
        let width = occasions.len();
        let rows = room.get_mut(..width * width)?;
        for (i, &first) in occasions.iter().enumerate() {
            for (j, &second) in occasions.iter().enumerate().skip(i) {
                let (low, high) = (first.min(second), first.max(second));
                rows[i * width + j] = if i == j {
                    1.0
                } else {
                    *self.pairs.get(high * high.saturating_sub(1) / 2 + low)?
                };
            }
        }
        eliminate(rows, width.max(1), width).ok().map(|()| task(Upper { rows, width }))
    }
}

/// A block's rows follow each other, and in a series their times rise.
#[derive(Debug, Clone)]
pub struct Structure {
    pub correlation: Correlation,
    pub blocks: Vec<Range<usize>>,
    /// Which variance each row has.
    pub levels: Vec<usize>,
}

impl Structure {
    /// A block is a run of equal `labels`.
    pub fn new(
        correlation: Correlation,
        labels: ArrayView1<u32>,
        levels: ArrayView1<u32>,
    ) -> Result<Self> {
        let mut blocks = Vec::new();
        let mut start = 0;
        for run in labels.to_vec().chunk_by(|a, b| a == b) {
            blocks.push(start..start + run.len());
            start += run.len();
        }
        let ordered = match &correlation {
            Correlation::Serial(times) => {
                times.len() == start && blocks.iter().all(|rows| times[rows.clone()].is_sorted())
            }
            Correlation::Unstructured => {
                let occasions = levels.to_vec();
                let rise = |rows: &Range<usize>| occasions[rows.clone()].is_sorted_by(|a, b| a < b);
                occasions.len() == start
                    && blocks.iter().all(rise)
                    && occasions.iter().all(|&k| (k as usize) < MAX_OCCASIONS)
            }
            _ => true,
        };
        require(ordered && levels.len() == start, "the error structure does not fit the rows")?;
        Ok(Self { correlation, blocks, levels: levels.iter().map(|&k| k as usize).collect() })
    }

    /// Takes the correlation from the blocks of a matrix over all rows.
    pub fn with_matrix(self, matrix: ArrayView2<f64>) -> Result<Self> {
        require(matrix.dim() == (self.levels.len(), self.levels.len()), "the matrix does not fit")?;
        let whiteners = self.blocks.iter().map(|rows| {
            let root = cholesky(matrix.slice(s![rows.clone(), rows.clone()]))
                .ok_or(Error::Input("the known correlation is not positive definite"))?;
            let mut inverse = Array2::eye(rows.len());
            for i in 0..rows.len() {
                let (done, mut rest) = inverse.view_mut().split_at(ndarray::Axis(0), i);
                let mut current = rest.row_mut(0);
                (0..i).for_each(|j| current.scaled_add(-root[[j, i]], &done.row(j)));
                current /= root[[i, i]];
            }
            Ok(inverse)
        });
        Ok(Self { correlation: Correlation::Known(whiteners.collect::<Result<_>>()?), ..self })
    }

    pub fn n_levels(&self) -> usize {
        self.levels.iter().max().map_or(0, |last| last + 1)
    }

    pub fn occasions(&self, block: usize) -> &[usize] {
        &self.levels[self.blocks[block].clone()]
    }

    /// The correlations of an unstructured matrix.
    pub fn n_pairs(&self) -> usize {
        let count =
            if matches!(self.correlation, Correlation::Unstructured) { self.n_levels() } else { 0 };
        count * count.saturating_sub(1) / 2
    }

    pub fn has_rho(&self) -> bool {
        matches!(self.correlation, Correlation::Serial(_) | Correlation::Exchangeable)
    }

    pub fn block_of(&self, row: usize) -> usize {
        self.blocks.partition_point(|rows| rows.end <= row)
    }

    pub fn stays_within(&self, subjects: ArrayView1<u32>) -> bool {
        let whole =
            |rows: &Range<usize>| rows.clone().all(|row| subjects[row] == subjects[rows.start]);
        subjects.len() == self.levels.len() && self.blocks.iter().all(whole)
    }

    /// `(a, d)` such that `(x_j − a x_{j−1}) / d` is the innovation of a block's row `j > 0`. For
    /// exchangeable rows, x holds running sums.
    fn recursion(&self, block: usize, j: usize, rho: f64) -> (f64, f64) {
        if let Correlation::Serial(times) = &self.correlation {
            let row = self.blocks[block].start + j;
            let carried = decay(rho, times[row] - times[row - 1]);
            return (carried, (1.0 - carried * carried).sqrt());
        }
        let (share, variance) = exchangeable(rho, j);
        (1.0 + share, variance.sqrt())
    }

    /// Multiplies a block's rows, which lie one after another, by the inverse `P` of the
    /// correlation's root. Returns `log |P|`.
    pub fn whiten(&self, block: usize, dependence: Dependence, values: &mut [f64]) -> f64 {
        let count = self.blocks[block].len();
        let width = values.len() / count;
        let mut log_volume = 0.0;
        match &self.correlation {
            Correlation::Independent => return 0.0,
            Correlation::Unstructured => {
                let solve = |root: Upper| {
                    by_columns(values, count, |column| root.solve_transposed(column));
                    -root.log_determinant()
                };
                return dependence
                    .with_root(self.occasions(block), solve)
                    .unwrap_or(f64::NEG_INFINITY);
            }
            Correlation::Exchangeable => {
                (width..values.len()).for_each(|at| values[at] += values[at - width])
            }
            _ => {}
        }
        for j in (1..count).rev() {
            let (before, current) = values[..(j + 1) * width].split_at_mut(j * width);
            if let Correlation::Known(whiteners) = &self.correlation {
                let weights = whiteners[block].row(j);
                current.iter_mut().for_each(|entry| *entry *= weights[j]);
                for (other, weight) in before.chunks_exact(width).zip(weights) {
                    current.iter_mut().zip(other).for_each(|(entry, x)| *entry += weight * x);
                }
                log_volume += weights[j].ln();
            } else {
                let (carried, sd) = self.recursion(block, j, dependence.rho);
                let previous = &before[(j - 1) * width..];
                zip(current, previous).for_each(|(entry, x)| *entry = (*entry - carried * x) / sd);
                log_volume -= sd.ln();
            }
        }
        log_volume
    }

    /// Turns whitened rows `P x` into `R⁻¹ x`, and gives the diagonal of `R⁻¹`.
    pub fn finish_solving(
        &self,
        block: usize,
        dependence: Dependence,
        values: &mut [f64],
        diagonal: &mut [f64],
    ) {
        let count = self.blocks[block].len();
        let rho = dependence.rho;
        let width = values.len() / count;
        diagonal.fill(1.0);
        if let Correlation::Unstructured = self.correlation {
            dependence.with_root(self.occasions(block), |root| {
                by_columns(values, count, |column| root.solve(column));
                for (i, entry) in diagonal.iter_mut().enumerate() {
                    let mut unit = Vec::from_iter((0..count).map(|j| f64::from(i == j)));
                    root.solve_transposed(&mut unit);
                    *entry = unit.iter().map(|x| x * x).sum();
                }
            });
            return;
        }
        for j in 1..count {
            let (before, current) = values[..(j + 1) * width].split_at_mut(j * width);
            match &self.correlation {
                Correlation::Independent => return,
                Correlation::Known(whiteners) => {
                    let weights = whiteners[block].row(j);
                    for (i, other) in before.chunks_exact_mut(width).enumerate() {
                        zip(other, &*current).for_each(|(entry, z)| *entry += weights[i] * z);
                        diagonal[i] += weights[i].powi(2);
                    }
                    current.iter_mut().for_each(|entry| *entry *= weights[j]);
                    diagonal[j] = weights[j].powi(2);
                }
                _ => {
                    let (carried, sd) = self.recursion(block, j, rho);
                    for (previous, entry) in before[(j - 1) * width..].iter_mut().zip(current) {
                        *entry /= sd;
                        *previous -= carried * *entry;
                    }
                    diagonal[j - 1] += (carried / sd).powi(2);
                    diagonal[j] = sd.powi(-2);
                }
            }
        }
        if let Correlation::Exchangeable = self.correlation {
            (0..values.len() - width).rev().for_each(|at| values[at] += values[at + width]);
            diagonal.fill(exchangeable(rho, count - 1).1.recip());
        }
    }
}

/// Changes each column of so many rows, which lie one after another.
fn by_columns(values: &mut [f64], rows: usize, change: impl Fn(&mut [f64])) {
    let width = values.len() / rows;
    let column = &mut [0.0; MAX_OCCASIONS][..rows];
    for j in 0..width {
        (0..rows).for_each(|i| column[i] = values[i * width + j]);
        change(column);
        (0..rows).for_each(|i| values[i * width + j] = column[i]);
    }
}

/// The correlation across a gap in a series.
pub fn decay(rho: f64, gap: f64) -> f64 {
    if gap == 1.0 { rho } else { rho.powf(gap) }
}

/// Given `others` exchangeable errors: the share of their sum that one more expects, and its
/// variance.
pub fn exchangeable(rho: f64, others: usize) -> (f64, f64) {
    let spread = 1.0 + (others as f64 - 1.0) * rho;
    (rho / spread, (1.0 - rho) * (spread + rho) / spread)
}
