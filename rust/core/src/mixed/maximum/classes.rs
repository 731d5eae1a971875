//! The latent class mixed model: `Σ_i log Σ_h π_h(x_i) f_h(y_i)`, with `π` a multinomial logit.
//!
//! A *table* has a row of [`Counts`] parameters for each class. `places` says which of the model's
//! own parameters each entry is, so that classes can share any of them.

use super::class_likelihood::{Block, ClassSpread, ClassSums, Counts};
use super::scatter::statistics_of;
use crate::Result;
use crate::error::require;
use crate::mixed::Rows;
use crate::mixed::columns::Statistics;
use crate::newton::Derivatives;
use crate::simd::{Blocks, LANES, Lanes, Level, Real, vectorised};
use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3, s};

/// No class's log σ may fall further below another's, since the likelihood then has no bound.
const WIDEST_SIGMAS: f64 = 9.0;

pub struct LatentClasses {
    pub(super) statistics: Statistics,
    /// By block: its rows `[X y I]`, and its covariates of membership, of which the first is 1.
    tables: Blocks,
    pub(super) covariates: Blocks,
    pub(super) free: Vec<(usize, usize)>,
    /// The largest place stands for an entry that is fixed at 0.
    pub(super) places: Array2<usize>,
    size: usize,
    pub(super) counts: Counts,
}

/// Turns logarithms into probabilities, and returns the log of their sum.
#[inline(always)]
fn normalise(logs: &mut [Lanes]) -> Lanes {
    let top = logs.iter().fold(logs[0], |top, &log| top.max(log));
    let mut total = Lanes::ZERO;
    for log in logs.iter_mut() {
        *log = (*log - top).exp();
        total += *log;
    }
    logs.iter_mut().for_each(|log| *log = *log / total);
    top + total.ln()
}

impl LatentClasses {
    /// The rows' `varying` has the subjects' columns, and then the classes'.
    pub fn new(
        rows: Rows,
        n_effects: usize,
        covariates: ArrayView2<f64>,
        free: Vec<(usize, usize)>,
        places: Array2<usize>,
    ) -> Result<Self> {
        let statistics = statistics_of(rows, n_effects, 0, false)?;
        let a = statistics.widths.cluster;
        let p = statistics.n_coefficients;
        let b = n_effects;
        let counts = Counts { odds: covariates.ncols(), means: a + p, spreads: free.len() + 2 };
        let mut blocked = Blocks::zeros(statistics.n_blocks(), counts.odds);
        let fits = blocked
            .set_by_subject(statistics.n_subjects, &Vec::from_iter(covariates.iter().copied()))
            && counts.odds > 0
            && places.nrows() > 0
            && places.ncols() == counts.all()
            && places.iter().all(|&place| place <= places.len())
            && free.iter().all(|&(i, j)| j <= i && i < b);
        require(fits, "the parameters do not fit the classes")?;
        let mut tables = Blocks::zeros(statistics.n_blocks(), statistics.height * (a + p + 1 + b));
        for block in 0..statistics.n_blocks() {
            for (i, row) in tables[block].chunks_exact_mut(a + p + 1 + b).enumerate() {
                row[..a].copy_from_slice(&statistics.cluster[block][i * a..][..a]);
                row[a..=a + p].copy_from_slice(&statistics.shared[block][i * (p + 1)..][..=p]);
                row.get_mut(a + p + 1 + i).into_iter().for_each(|entry| *entry = Lanes::ONE);
            }
        }
        let size = places.iter().copied().max().unwrap_or(0);
        Ok(Self { statistics, tables, covariates: blocked, free, places, size, counts })
    }

    pub(super) fn table_of(&self, parameters: &[f64]) -> Array2<f64> {
        self.places.mapv(|place| parameters.get(place).copied().unwrap_or(0.0))
    }

    /// The first class becomes the one that the others' γ and c are measured against.
    pub(super) fn parameters_of(&self, table: ArrayView2<f64>) -> Result<Vec<f64>> {
        require(table.dim() == self.places.dim(), "the table does not fit the classes")?;
        let mut parameters = vec![0.0; self.size + 1];
        let scale = self.counts.all() - 2;
        for ((h, j), &value) in table.indexed_iter() {
            parameters[self.places[(h, j)]] = match j {
                j if j < self.counts.odds || j == scale => value - table[(0, j)],
                j if (scale - self.free.len()..scale).contains(&j) => {
                    value * table[(0, scale)].exp()
                }
                _ => value,
            };
        }
        parameters.pop();
        Ok(parameters)
    }

    /// The distinct spreads, and which of them each class has.
    fn spreads(&self, table: ArrayView2<f64>) -> (Vec<ClassSpread>, Vec<usize>) {
        let values = table.slice(s![.., self.counts.odds + self.counts.means..]);
        let count =
            if values.outer_iter().all(|row| row == values.row(0)) { 1 } else { values.nrows() };
        let new = |h| {
            ClassSpread::new(&values.row(h).to_vec(), &self.free, &self.statistics, self.counts)
        };
        ((0..count).map(new).collect(), (0..values.nrows()).map(|h| h % count).collect())
    }

    fn block(&self, number: usize) -> Block<'_> {
        Block {
            statistics: &self.statistics,
            number,
            counts: self.counts,
            table: &self.tables[number],
        }
    }

    /// Subject by table by class.
    pub fn log_densities(&self, tables: ArrayView3<f64>) -> Result<Array3<f64>> {
        let (count, k, size) = tables.dim();
        let n = self.statistics.n_subjects;
        require(k > 0 && size == self.counts.all(), "the tables do not fit the classes")?;
        let mut logs = Array3::zeros((n, count, k));
        let mut u = vec![Lanes::ZERO; self.statistics.height];
        for (place, table) in tables.outer_iter().enumerate() {
            let (mut spreads, owners) = self.spreads(table);
            let means = Vec::from_iter(
                table.outer_iter().map(|row| row.to_vec().split_off(self.counts.odds)),
            );
            for block in (0..self.statistics.n_blocks()).map(|number| self.block(number)) {
                spreads.iter_mut().for_each(|spread| spread.solve(&block));
                for h in 0..k {
                    let log = spreads[owners[h]].log_density(
                        &block,
                        &means[h][..self.counts.means],
                        &mut u,
                    );
                    for subject in block.number * LANES..n.min((block.number + 1) * LANES) {
                        logs[(subject, place, h)] = log[subject % LANES];
                    }
                }
            }
        }
        Ok(logs)
    }

    /// The parameters of a table, and the observed information about them.
    pub fn information(&self, table: ArrayView2<f64>) -> Result<(Array1<f64>, Array2<f64>)> {
        let parameters = self.parameters_of(table)?;
        let observed = self.derivatives(&parameters).observed;
        Ok((parameters.into(), observed))
    }

    /// The information is that of known classes, less the score's variance over them (Louis, 1982).
    pub(super) fn derivatives(&self, parameters: &[f64]) -> Derivatives {
        let Self { statistics, counts, places, .. } = self;
        let table = self.table_of(parameters);
        let k = places.nrows();
        let m = counts.odds;
        let all = counts.all();
        let size = self.size + 1;
        let b = statistics.widths.subject;
        let height = statistics.height;
        let zeros = |length| vec![Lanes::ZERO; length];
        let (mut spreads, owners) = self.spreads(table.view());
        let rows = Vec::from_iter(table.outer_iter().map(|row| row.to_vec()));
        let mut sums = Vec::from_iter((0..k).map(|_| ClassSums::zeros(*counts, b)));
        let [mut prior, mut posterior, mut solved, mut score, mut work] =
            [k, k, k * height, all, b * (b + 2 * counts.spreads)].map(zeros);
        let [mut mean_score, mut squares, mut prior_sums, mut prior_squares] =
            [size, size * size, k * m, k * m * k * m].map(zeros);
        let mut log = Lanes::ZERO;
        vectorised!(Level::new(), {
            for number in 0..statistics.n_blocks() {
                let block = self.block(number);
                let x = &self.covariates[number];
                for spread in &mut spreads {
                    spread.solve(&block);
                    spread.prepare_derivatives(&block, &mut work);
                }
                for (h, u) in solved.chunks_exact_mut(height).enumerate() {
                    prior[h] = (0..m).fold(Lanes::ZERO, |sum, j| sum + x[j] * rows[h][j]);
                    posterior[h] = prior[h]
                        + spreads[owners[h]].log_density(&block, &rows[h][m..m + counts.means], u);
                }
                // The first covariate is 0 in the lanes that fill the last block.
                log += x[0] * (normalise(&mut posterior) - normalise(&mut prior));
                mean_score.fill(Lanes::ZERO);
                score[..m].copy_from_slice(x);
                for (h, u) in solved.chunks_exact(height).enumerate() {
                    let weight = x[0] * posterior[h];
                    spreads[owners[h]].add_derivatives(
                        &block,
                        u,
                        weight,
                        &mut score,
                        &mut work,
                        &mut sums[h],
                    );
                    (0..all).for_each(|j| mean_score[places[(h, j)]] += weight * score[j]);
                }
                for i in 0..size {
                    (0..=i).for_each(|j| squares[i * size + j] += mean_score[i] * mean_score[j]);
                }
                for i in 0..k * m {
                    let weighted = prior[i / m] * x[i % m];
                    prior_sums[i] += weighted;
                    for j in 0..=i {
                        prior_squares[i * k * m + j] += weighted
                            * x[j % m]
                            * (Lanes::splat(f64::from(i / m == j / m)) - prior[j / m]);
                    }
                }
            }
        });

        let whole = |lower: &[Lanes], size: usize| {
            Array2::from_shape_fn((size, size), |(i, j)| lower[i.max(j) * size + i.min(j)].sum())
        };
        let mut observed = whole(&squares, size);
        let mut expected = Array2::zeros((size, size));
        let mut score = vec![0.0; size];
        for ((i, j), &entry) in whole(&prior_squares, k * m).indexed_iter() {
            let at = (places[(i / m, i % m)], places[(j / m, j % m)]);
            score[at.0] -= f64::from(j == 0) * prior_sums[i].sum();
            observed[at] += entry;
            expected[at] += entry;
        }
        for (h, sums) in sums.iter().enumerate() {
            let own = whole(&sums.expected, all);
            let second_order = self.second_order(sums, spreads[owners[h]].factor);
            for ((i, j), &entry) in whole(&sums.observed, all).indexed_iter() {
                let at = (places[(h, i)], places[(h, j)]);
                score[at.0] += f64::from(j == 0) * sums.score[i].sum();
                observed[at] += entry - second_order[(i, j)];
                // Where a root of Σ nears zero, these are all the curvature that is left.
                expected[at] += own[(i, j)] + f64::from(i == j) * second_order[(i, j)].abs();
            }
        }
        score.pop();
        let sigmas = table.column(all - 1);
        let is_bounded =
            sigmas.iter().all(|high| sigmas.iter().all(|low| high - low < WIDEST_SIGMAS));
        let [observed, expected] =
            [observed, expected].map(|matrix| matrix.slice_move(s![..-1, ..-1]));
        let log = if is_bounded && observed.sum().is_finite() { log.sum() } else { f64::NAN };
        Derivatives { log, score, observed, expected, subjects: statistics.n_subjects }
    }

    /// The score along each second derivative of `V`.
    fn second_order(&self, sums: &ClassSums, factor: f64) -> Array2<f64> {
        let all = self.counts.all();
        let first = self.counts.odds + self.counts.means;
        let b = self.statistics.widths.subject;
        let mut terms = Array2::zeros((all, all));
        let scale = all - 2;
        for (s, &(i, column)) in (first..).zip(&self.free) {
            for (t, &(j, _)) in (first..).zip(&self.free).filter(|(_, entry)| entry.1 == column) {
                terms[(s, t)] = 2.0 * factor * sums.by_cov[i * b + j].sum();
            }
            [terms[(s, scale)], terms[(scale, s)]] = [2.0 * sums.score[s].sum(); 2];
        }
        (scale..all).for_each(|t| terms[(t, t)] = 2.0 * sums.score[t].sum());
        terms
    }
}
