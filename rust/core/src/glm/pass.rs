//! One pass over the rows: predictors, deviance, score and information, a block at a time.
//!
//! Threads take fixed runs of blocks, whose sums are added in order. So the result does not depend
//! on the number of threads.

use super::RowLikelihood;
use super::columns::{BLOCK_ROWS, STRIDE, ScaledColumns, predict, read_row, write_row};
use crate::linalg::dense::cholesky;
use crate::linalg::gram::Gram;
use crate::linalg::rotation::absorb;
use crate::simd::{LANES, Lanes, Level, Real, vectorised};
use crate::workers::{GoOn, Workers};
use crate::{Error, Result};
use ndarray::{Array1, Array2};

/// Cross-products are trusted if the earlier columns leave this share of each one's square.
const WELL_CONDITIONED: f64 = 1e-6;
/// A run has about this many multiplications or more, and all runs' sums this many numbers or
/// fewer.
const RUN_WORK: usize = 4 << 20;
const MAX_NUMBERS: usize = 16 << 20;
const MAX_RUNS: usize = 32;

pub(super) struct Pass {
    pub deviance: f64,
    /// The information's norm of the predictors, which sets the level of their rounding errors.
    pub size: f64,
    pub score: Array1<f64>,
    /// The upper triangular `R` whose inner square is the information.
    pub root: Array2<f64>,
}

pub(super) struct Passes<'a, 'b, 'c> {
    pub columns: &'a ScaledColumns<'c>,
    pub workers: &'a mut Workers<'b>,
    /// Rotations in place of cross-products: slower, but they do not square the condition number.
    pub rotating: bool,
}

struct PassSums {
    deviance: f64,
    size: f64,
    score: Vec<f64>,
    gram: Gram,
    triangle: Vec<f64>,
}

impl Passes<'_, '_, '_> {
    /// `None` if the coefficients put a mean out of range.
    pub fn at(
        &mut self,
        likelihood: &dyn RowLikelihood,
        coefficients: &[f64],
    ) -> Result<Option<Pass>> {
        let runs = self.runs(likelihood, coefficients)?;
        let size = coefficients.len();
        let total = |part: &dyn Fn(&PassSums) -> f64| runs.iter().map(part).sum::<f64>();
        let deviance = total(&|run| run.deviance);
        let score = Array1::from_shape_fn(size, |j| total(&|run| run.score[j]));
        if !(deviance + score.sum()).is_finite() {
            return Ok(None);
        }
        let root = if self.rotating {
            let mut triangle = vec![0.0; size * size];
            for row in runs.iter().flat_map(|run| run.triangle.chunks(size.max(1))) {
                absorb(&mut triangle, &mut row.to_vec());
            }
            Array2::from_shape_fn((size, size), |(i, j)| triangle[i * size + j])
        } else {
            let gram = Array2::from_shape_fn((size, size), |at| total(&|run| run.gram[at]));
            let trusted = |root: &Array2<f64>| {
                (0..size).all(|j| root[[j, j]].powi(2) > WELL_CONDITIONED * gram[[j, j]])
            };
            let Some(root) = cholesky(gram.view()).filter(trusted) else {
                self.rotating = true;
                return self.at(likelihood, coefficients);
            };
            root
        };
        let finite = root.iter().all(|entry| entry.is_finite());
        Ok(finite.then(|| Pass { deviance, size: total(&|run| run.size), score, root }))
    }

    fn runs(
        &mut self,
        likelihood: &dyn RowLikelihood,
        coefficients: &[f64],
    ) -> Result<Vec<PassSums>> {
        let columns = self.columns;
        let rotating = self.rotating;
        let square = coefficients.len().pow(2);
        let blocks = columns.x.nrows().div_ceil(BLOCK_ROWS);
        let affordable = (MAX_NUMBERS / square.max(1)).clamp(2, MAX_RUNS).min(blocks);
        let work = columns.x.nrows() * (likelihood.predictors() * square + 500);
        let count = (work / RUN_WORK).clamp(1, affordable);
        let run = |run: usize, go_on: GoOn| {
            let run_blocks = run * blocks / count..(run + 1) * blocks / count;
            vectorised!(
                Level::new(),
                add_up(columns, likelihood, coefficients, run_blocks, rotating, go_on)
            )
        };
        if work < 2 * RUN_WORK {
            return Ok(vec![run(0, &|| Ok(()))?]);
        }
        // A pass may end before the watcher is next asked.
        if !(self.workers.watcher)(0.0) {
            return Err(Error::Fit("the work was stopped"));
        }
        self.workers.map(count, &|task, stop| run(task, &|| stop.check()))
    }
}

#[inline(always)]
fn add_up(
    columns: &ScaledColumns,
    likelihood: &dyn RowLikelihood,
    coefficients: &[f64],
    blocks: std::ops::Range<usize>,
    rotating: bool,
    go_on: GoOn,
) -> Result<PassSums> {
    let m = likelihood.predictors();
    let p = columns.chosen.len();
    let size = coefficients.len();
    let mut sums = PassSums {
        deviance: 0.0,
        size: 0.0,
        score: vec![0.0; size],
        gram: Gram::new(if rotating { 0 } else { size }),
        triangle: vec![0.0; if rotating { size * size } else { 0 }],
    };
    let [mut block, mut etas, mut scores, mut roots, mut weighted] =
        [p, m, m, m * m, size].map(|width| vec![Lanes::ZERO; width * STRIDE]);
    let [mut eta, mut score, mut root, mut buffer] =
        [m, m, m * m, size].map(|width| vec![0.0; width]);
    for first in blocks.map(|block| block * BLOCK_ROWS) {
        let rows = columns.load(first, &mut block);
        let height = rows.div_ceil(LANES);
        predict(&block, coefficients, &mut etas);
        scores.fill(Lanes::ZERO);
        roots.fill(Lanes::ZERO);
        let mut deviance = 0.0;
        for row in 0..rows {
            read_row(&etas, row, &mut eta);
            deviance += likelihood.row(first + row, &eta, &mut score, &mut root);
            sums.size += (root[0] * eta[0]).powi(2);
            write_row(&mut scores, row, &score);
            write_row(&mut roots, row, &root);
        }
        sums.deviance += deviance;
        if size == 0 {
            continue;
        }
        for (totals, scores) in sums.score.chunks_mut(p).zip(scores.chunks(STRIDE)) {
            for (total, column) in totals.iter_mut().zip(block.chunks(STRIDE)) {
                let mut products = Lanes::ZERO;
                for (&entries, &scores) in column[..height].iter().zip(scores) {
                    products += entries * scores;
                }
                *total += products.sum();
            }
        }
        for roots in roots.chunks(m * STRIDE) {
            go_on()?;
            for (at, target) in weighted.chunks_mut(STRIDE).enumerate() {
                let roots = &roots[at / p * STRIDE..][..height];
                let column = &block[at % p * STRIDE..];
                for ((target, &root), &entries) in target.iter_mut().zip(roots).zip(column) {
                    *target = root * entries;
                }
            }
            if rotating {
                for row in 0..rows {
                    read_row(&weighted, row, &mut buffer);
                    absorb(&mut sums.triangle, &mut buffer);
                }
            } else {
                sums.gram.add_batch(&weighted, height, &[]);
            }
        }
    }
    Ok(sums)
}
