//! A subject's log density in one latent class, with its exact derivatives.
//!
//! With the residuals `r`, `u = V⁻¹r`, and `D_t` the derivative of `V` by a parameter of the
//! spread:
//!
//! ```text
//! score        X'u                 ½ (u'D_t u − tr V⁻¹D_t)
//! expected     X'V⁻¹X              F_st = ½ tr V⁻¹D_s V⁻¹D_t
//! observed     X'V⁻¹X   X'V⁻¹D_t u      u'D_s V⁻¹D_t u − F_st − the score along D_st
//! ```
//!
//! Only `log σ` reaches below the triangle, where `V` is `σ² I`.

use super::scatter::Scatter;
use crate::mixed::columns::Statistics;
use crate::simd::{Lanes, Real, lane_dot};
use ndarray::Array2;
use std::f64::consts::TAU;

/// A class's parameters are `[γ φ ω L log c log σ]`, with `Σ = c² L L'`. These are the numbers of
/// γ, of the mean's `[φ ω]`, and of the rest.
#[derive(Clone, Copy)]
pub struct Counts {
    pub odds: usize,
    pub means: usize,
    pub spreads: usize,
}

impl Counts {
    pub fn all(self) -> usize {
        self.odds + self.means + self.spreads
    }
}

/// A class's spread, and what it makes of the latest block of subjects.
pub struct ClassSpread {
    pub scatter: Scatter,
    /// `c²`, and Σ's derivative by each entry of `L` and by `log c`.
    pub factor: f64,
    directions: Vec<Array2<f64>>,
    /// `V⁻¹[X y I]` by column, where `I` is the triangle's.
    solved: Vec<Lanes>,
    constant: Lanes,
    /// Beside the triangle: each `D_t`, and each `V⁻¹D_t`.
    changes: Vec<Lanes>,
    ratios: Vec<Lanes>,
    traces: Vec<Lanes>,
    /// `R'V⁻¹R`, and the lower triangle of the expected information about `[φ ω L log c log σ]`.
    precision: Vec<Lanes>,
    expected: Vec<Lanes>,
}

/// One class's sums over the subjects, each weighted by its probability. Matrices are lower
/// triangles.
pub struct ClassSums {
    /// The observed information if the class were known, less the score's outer square.
    pub observed: Vec<Lanes>,
    pub expected: Vec<Lanes>,
    pub score: Vec<Lanes>,
    /// The score by Σ, whole.
    pub by_cov: Vec<Lanes>,
}

/// A block's rows `[X y I]`, row by row.
pub struct Block<'a> {
    pub statistics: &'a Statistics,
    pub number: usize,
    pub counts: Counts,
    pub table: &'a [Lanes],
}

impl Block<'_> {
    #[inline(always)]
    fn width(&self) -> usize {
        self.counts.means + 1 + self.statistics.widths.subject
    }
}

#[inline(always)]
fn sum(count: usize, term: impl Fn(usize) -> Lanes) -> Lanes {
    let mut total = Lanes::ZERO;
    for i in 0..count {
        total += term(i);
    }
    total
}

impl ClassSums {
    pub fn zeros(counts: Counts, b: usize) -> Self {
        let size = counts.all();
        let zeros = |length| vec![Lanes::ZERO; length];
        Self {
            observed: zeros(size * size),
            expected: zeros(size * size),
            score: zeros(size),
            by_cov: zeros(b * b),
        }
    }
}

impl ClassSpread {
    /// From the `values` of `[L log c log σ]`.
    pub fn new(
        values: &[f64],
        free: &[(usize, usize)],
        statistics: &Statistics,
        counts: Counts,
    ) -> Self {
        let b = statistics.widths.subject;
        let scale = values[free.len()].exp();
        let zeros = |length| vec![Lanes::ZERO; length];
        let mut root = Array2::zeros((b, b));
        free.iter().zip(values).for_each(|(&entry, value)| root[entry] = scale * value);
        let by_entry = |&(j, k): &(usize, usize)| {
            Array2::from_shape_fn((b, b), |(r, c)| {
                scale * (f64::from(r == j) * root[(c, k)] + f64::from(c == j) * root[(r, k)])
            })
        };
        let directions = free.iter().map(by_entry).chain([root.dot(&root.t()) * 2.0]).collect();
        Self {
            scatter: Scatter {
                error_variance: (2.0 * values[free.len() + 1]).exp(),
                root,
                spline_variance: 0.0,
            },
            factor: scale * scale,
            directions,
            solved: zeros((counts.means + 1 + b) * statistics.height),
            constant: Lanes::ZERO,
            changes: zeros(counts.spreads * b * b),
            ratios: zeros(counts.spreads * b * b),
            traces: zeros(counts.spreads),
            precision: zeros(b * b),
            expected: zeros((counts.means + counts.spreads).pow(2)),
        }
    }

    #[inline(always)]
    pub fn solve(&mut self, block: &Block) {
        let Block { statistics, number, table, .. } = *block;
        let visits = statistics.visits[number][0];
        self.constant =
            self.scatter.solve(statistics, number, (table, block.width()), &mut self.solved)
                + (visits - statistics.widths.subject as f64) * self.scatter.error_variance.ln()
                + visits * TAU.ln();
    }

    /// Also writes `u`.
    #[inline(always)]
    pub fn log_density(&self, block: &Block, coefficients: &[f64], u: &mut [Lanes]) -> Lanes {
        let d = coefficients.len();
        let height = u.len();
        let mut total = self.constant;
        for (i, row) in block.table.chunks_exact(block.width()).enumerate() {
            u[i] = self.solved[d * height + i]
                - sum(d, |j| self.solved[j * height + i] * coefficients[j]);
            total += u[i] * (row[d] - sum(d, |j| row[j] * coefficients[j]));
        }
        total * -0.5
    }

    /// All of the derivatives that the residuals have no part in. Due after [`Self::solve`].
    #[inline(always)]
    pub fn prepare_derivatives(&mut self, block: &Block, work: &mut [Lanes]) {
        let Block { statistics, number, counts: Counts { means: d, spreads, .. }, table } = *block;
        let b = statistics.widths.subject;
        let height = statistics.height;
        let width = block.width();
        let size = d + spreads;
        let triangle = &statistics.triangles[number];
        let inverse = &self.solved[(d + 1) * height..];
        let entries = || (0..b).flat_map(|i| (0..b).map(move |j| (i, j)));
        let below = statistics.visits[number][0] - b as f64;
        for i in 0..d {
            for j in 0..=i {
                self.expected[i * size + j] =
                    sum(height, |row| self.solved[i * height + row] * table[row * width + j]);
            }
        }
        for t in 0..spreads {
            let change = &mut self.changes[t * b * b..];
            let ratio = &mut self.ratios[t * b * b..];
            if let Some(direction) = self.directions.get(t) {
                for (i, j) in entries() {
                    work[i * b + j] =
                        sum(b - i, |k| triangle[i * b + i + k] * direction[(i + k, j)]);
                }
                for (i, j) in entries() {
                    change[i * b + j] =
                        sum(b - j, |k| work[i * b + j + k] * triangle[j * b + j + k]);
                }
            } else {
                (0..b).for_each(|i| {
                    change[i * b + i] = Lanes::splat(2.0 * self.scatter.error_variance)
                });
            }
            for (i, j) in entries() {
                ratio[i * b + j] = sum(b, |k| inverse[i * height + k] * change[k * b + j]);
            }
            self.traces[t] = sum(b, |i| ratio[i * b + i]);
            for s in 0..=t {
                let (left, right) = (&self.ratios[t * b * b..], &self.ratios[s * b * b..]);
                self.expected[(d + t) * size + d + s] =
                    sum(b, |i| sum(b, |j| left[i * b + j] * right[j * b + i])) * 0.5;
            }
        }
        self.traces[spreads - 1] += below * 2.0;
        self.expected[size * size - 1] += below * 2.0;
        for (i, j) in entries() {
            work[i * b + j] = sum(b, |k| inverse[i * height + k] * triangle[k * b + j]);
        }
        for (i, j) in entries() {
            self.precision[i * b + j] = sum(b, |k| triangle[k * b + i] * work[k * b + j]);
        }
    }

    /// Completes the `score`, whose part for γ is the caller's, and adds to the sums.
    #[inline(always)]
    pub fn add_derivatives(
        &self,
        block: &Block,
        u: &[Lanes],
        weight: Lanes,
        score: &mut [Lanes],
        work: &mut [Lanes],
        sums: &mut ClassSums,
    ) {
        let Block { statistics, number, counts, table } = *block;
        let Counts { odds: m, means: d, spreads } = counts;
        let b = statistics.widths.subject;
        let height = u.len();
        let width = block.width();
        let all = counts.all();
        let size = d + spreads;
        let twice = 2.0 * self.scatter.error_variance;
        let (moved, solved) = work.split_at_mut(spreads * b);
        for j in 0..d {
            score[m + j] = sum(height, |row| table[row * width + j] * u[row]);
        }
        for t in 0..spreads {
            for i in 0..b {
                moved[t * b + i] = sum(b, |k| self.changes[(t * b + i) * b + k] * u[k]);
                solved[t * b + i] = sum(b, |k| self.ratios[(t * b + i) * b + k] * u[k]);
            }
            score[m + d + t] = (sum(b, |i| moved[t * b + i] * u[i]) - self.traces[t]) * 0.5;
        }
        let below = sum(height - b, |i| u[b + i] * u[b + i]) * twice;
        score[all - 1] += below * 0.5;

        for i in 0..all {
            let weighted = weight * score[i];
            sums.score[i] += weighted;
            (0..=i).for_each(|j| sums.observed[i * all + j] -= weighted * score[j]);
        }
        for i in 0..size {
            let at = (m + i) * all + m;
            let of_spread = i.checked_sub(d).map(|t| &moved[t * b..][..b]);
            for j in 0..=i {
                let expected = self.expected[i * size + j];
                let observed = match of_spread {
                    None => expected,
                    Some(moved) if j < d => sum(b, |k| self.solved[j * height + k] * moved[k]),
                    Some(moved) => sum(b, |k| solved[(j - d) * b + k] * moved[k]) - expected,
                };
                sums.expected[at + j] += weight * expected;
                sums.observed[at + j] += weight * observed;
            }
        }
        for j in 0..d {
            let rest = &self.solved[j * height..][b..height];
            sums.observed[(all - 1) * all + m + j] += weight * lane_dot(rest, &u[b..]) * twice;
        }
        sums.observed[all * all - 1] += weight * below * 2.0;

        let triangle = &statistics.triangles[number];
        let pulls = moved;
        (0..b).for_each(|j| pulls[j] = sum(b, |i| triangle[i * b + j] * u[i]));
        for at in 0..b * b {
            sums.by_cov[at] += weight * (pulls[at / b] * pulls[at % b] - self.precision[at]) * 0.5;
        }
    }
}
