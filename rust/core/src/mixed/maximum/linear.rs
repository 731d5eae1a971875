//! The linear mixed model, by its profiled likelihood (Bates and others, 2015).
//!
//! With all variances relative to σ², and each smooth's columns times its standard deviation, let
//! `U'U = [W y]'V⁻¹[W y] + I`, where `I` covers the smooths' columns. Then
//!
//! ```text
//! −2 log L = Σ_i log|V_i| + 2 Σ_j log U_jj + ν (1 + log(2π U_yy² / ν))
//! ```
//!
//! ML sums over the smooths' columns and has `ν = n`. REML sums over all of `W`, and takes the
//! number of fixed ones off `ν`. The variances' roots are free to change sign, so zero is no
//! boundary.

use super::scatter::{Scatter, statistics_of};
use crate::Result;
use crate::error::require;
use crate::linalg::dense::{Upper, eliminate};
use crate::mixed::Rows;
use crate::mixed::columns::Statistics;
use crate::newton::{Derivatives, maximise};
use crate::simd::{Lanes, Level, Real, vectorised};
use crate::workers::GoOn;
use ndarray::{Array1, Array2, Axis, aview1};
use std::f64::consts::TAU;

/// Of the differences that stand for derivatives.
const STEP: f64 = 1e-4;
/// A smaller relative standard deviation is zero.
const VANISHED: f64 = 1e-4;

/// The smooths' columns open the rows' shared ones.
pub struct LinearMixed<'a> {
    pub rows: Rows<'a>,
    pub n_spline_effects: usize,
    /// The entries of Σ's lower triangular root that are estimated.
    pub free: Vec<(usize, usize)>,
    pub smooth_widths: Vec<usize>,
    pub is_restricted: bool,
}

pub struct LinearEstimate {
    /// Of Σ, over σ.
    pub root: Array2<f64>,
    /// Over σ: of each smooth, and last of any spline effects.
    pub sds: Array1<f64>,
    pub coefficients: Array1<f64>,
    /// Of their covariance, over σ.
    pub coefficient_root: Array2<f64>,
    pub log_likelihood: f64,
    pub error_variance: f64,
    pub has_converged: bool,
}

/// What Satterthwaite's degrees of freedom need to know of the maximum's surroundings.
pub struct Neighbours {
    /// Of the profiled likelihood, by central differences.
    pub information: Array2<f64>,
    /// For each parameter, the estimates a step above it and a step below.
    pub estimates: Vec<LinearEstimate>,
}

struct Profile<'m, 'a> {
    model: &'m LinearMixed<'a>,
    statistics: Statistics,
    df: f64,
}

/// A parameter is the `asinh` of a root, so that large ones move by factors.
struct Point {
    scatter: Scatter,
    factors: Vec<f64>,
    upper: Vec<f64>,
    log: f64,
}

impl<'a> LinearMixed<'a> {
    pub fn maximise(&self, go_on: GoOn) -> Result<LinearEstimate> {
        let profile = self.profile()?;
        let mut start: Vec<_> = self.free.iter().map(|(i, j)| 0.7 * f64::from(i == j)).collect();
        start.resize(self.n_parameters(), 0.7);
        let optimum = maximise(start, 0, &|at| profile.derivatives(at), go_on)?;
        let at: Vec<_> =
            optimum.at.iter().map(|&x| if x.abs() < VANISHED { 0.0 } else { x }).collect();
        profile.estimate(&at, optimum.has_converged)
    }

    /// `roots` has the free entries of the estimate's `root`, and then its `sds`.
    pub fn neighbours(&self, roots: &[f64], step: f64, go_on: GoOn) -> Result<Neighbours> {
        let profile = self.profile()?;
        let size = self.n_parameters();
        require(roots.len() == size, "the estimate does not fit the model")?;
        let moved = |moves: &[(usize, f64)]| {
            let mut point: Vec<_> = roots.iter().map(|root| root.asinh()).collect();
            moves.iter().for_each(|&(i, sign)| point[i] += sign * step);
            point
        };
        let mut information = Array2::zeros((size, size));
        let mut estimates = Vec::new();
        for i in 0..size {
            for j in 0..=i {
                go_on()?;
                let mut difference = 0.0;
                for (first, second) in [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)] {
                    let corner = profile.at(&moved(&[(i, first), (j, second)]))?;
                    difference += first * second * corner.log;
                }
                information[(i, j)] = -difference / (4.0 * step * step);
                information[(j, i)] = information[(i, j)];
            }
            for sign in [1.0, -1.0] {
                estimates.push(profile.estimate(&moved(&[(i, sign)]), true)?);
            }
        }
        Ok(Neighbours { information, estimates })
    }

    fn n_parameters(&self) -> usize {
        self.free.len() + self.smooth_widths.len() + usize::from(self.n_spline_effects > 0)
    }

    fn profile(&self) -> Result<Profile<'_, 'a>> {
        let p = self.rows.shared.ncols();
        let penalised = self.smooth_widths.iter().sum::<usize>();
        let b = self.rows.varying.ncols().saturating_sub(self.n_spline_effects);
        let fits = penalised <= p
            && p - penalised < self.rows.count
            && self.free.iter().all(|&(i, j)| j <= i && i < b);
        require(fits, "the model does not fit its rows")?;
        let lost_df = if self.is_restricted { p - penalised } else { 0 };
        let df = (self.rows.count - lost_df) as f64;
        let statistics = statistics_of(self.rows, b, self.n_spline_effects, true)?;
        Ok(Profile { model: self, statistics, df })
    }
}

impl Profile<'_, '_> {
    fn estimate(&self, at: &[f64], has_converged: bool) -> Result<LinearEstimate> {
        let p = self.model.rows.shared.ncols();
        let Point { scatter, factors, upper, log } = self.at(at)?;
        let triangle = Upper { rows: &upper, width: p + 1 };
        let mut coefficient_root = Array2::zeros((p, p));
        for (j, mut column) in coefficient_root.axis_iter_mut(Axis(1)).enumerate() {
            let mut unit: Vec<_> = (0..p).map(|i| f64::from(i == j)).collect();
            triangle.solve(&mut unit);
            column.assign(&(&aview1(&unit) * &aview1(&factors[..p])));
        }
        let rotated: Array1<_> = (0..p).map(|i| upper[i * (p + 1) + p]).collect();
        Ok(LinearEstimate {
            root: scatter.root,
            sds: at[self.model.free.len()..].iter().map(|x| x.sinh().abs()).collect(),
            coefficients: coefficient_root.dot(&rotated),
            coefficient_root,
            log_likelihood: log,
            error_variance: upper[upper.len() - 1].powi(2) / self.df,
            has_converged,
        })
    }

    fn at(&self, parameters: &[f64]) -> Result<Point> {
        let Self { model, statistics, df } = self;
        let mut roots = parameters.iter().map(|x| x.sinh());
        let b = statistics.widths.subject;
        let width = statistics.n_coefficients + 1;
        let mut root = Array2::zeros((b, b));
        let mut factors = Vec::new();
        model.free.iter().zip(&mut roots).for_each(|(&entry, value)| root[entry] = value);
        for (&count, sd) in model.smooth_widths.iter().zip(&mut roots) {
            factors.resize(factors.len() + count, sd);
        }
        let scatter = Scatter {
            error_variance: 1.0,
            root,
            spline_variance: roots.next().unwrap_or(0.0).powi(2),
        };
        let penalised = factors.len();
        let (mut upper, log_determinant) = self.cross_products(&scatter);
        factors.resize(width, 1.0);
        for (at, entry) in upper.iter_mut().enumerate() {
            let (i, j) = (at / width, at % width);
            *entry = *entry * factors[i] * factors[j] + f64::from(i == j && i < penalised);
        }
        eliminate(&mut upper, width, width)?;
        let integrated = if model.is_restricted { width - 1 } else { penalised };
        let of_columns = Upper { rows: &upper[..integrated * width], width }.log_determinant();
        let of_errors = df * (1.0 + (TAU * upper[upper.len() - 1].powi(2) / df).ln());
        Ok(Point {
            scatter,
            factors,
            upper,
            log: -0.5 * (log_determinant + of_errors) - of_columns,
        })
    }

    /// The upper triangle of `[W y]'V⁻¹[W y]`, and `log |V|`.
    fn cross_products(&self, scatter: &Scatter) -> (Vec<f64>, f64) {
        let statistics = &self.statistics;
        let width = statistics.n_coefficients + 1;
        let height = statistics.height;
        let mut logs = Lanes::ZERO;
        let [mut sums, mut solved] = [width, height].map(|rows| vec![Lanes::ZERO; rows * width]);
        for block in 0..statistics.n_blocks() {
            let rows = &statistics.shared[block];
            logs += scatter.solve(statistics, block, (rows, width), &mut solved);
            vectorised!(Level::new(), {
                for i in 0..width {
                    for (row, &left) in rows.chunks_exact(width).zip(&solved[i * height..]) {
                        for (sum, &right) in sums[i * width..][i..width].iter_mut().zip(&row[i..]) {
                            *sum += left * right;
                        }
                    }
                }
            });
        }
        let mut upper: Vec<_> = sums.iter().map(|sum| sum.sum()).collect();
        for row in statistics.pooled_rows() {
            for i in (0..width).filter(|&i| row[i] != 0.0) {
                (i..width).for_each(|j| upper[i * width + j] += row[i] * row[j]);
            }
        }
        (upper, logs.sum())
    }

    fn derivatives(&self, at: &[f64]) -> Derivatives {
        let moved = |steps: &[(usize, f64)]| {
            let mut point = at.to_vec();
            steps.iter().for_each(|&(i, sign)| point[i] += sign * STEP);
            self.at(&point).map_or(f64::NAN, |point| point.log)
        };
        let log = moved(&[]);
        let size = at.len();
        let [up, down] =
            [1.0, -1.0].map(|sign| Vec::from_iter((0..size).map(|i| moved(&[(i, sign)]))));
        let mut observed = Array2::zeros((size, size));
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let gain = if i == j {
                up[i] + down[i] - 2.0 * log
            } else {
                moved(&[(i, 1.0), (j, 1.0)]) - up[i] - up[j] + log
            };
            [observed[(i, j)], observed[(j, i)]] = [-gain / (STEP * STEP); 2];
        }
        // A diagonal that dominates the Hessian stands in for the expected information.
        let expected = Array2::from_diag(&(observed.abs().sum_axis(Axis(1)) + 1.0));
        let score = (0..size).map(|i| (up[i] - down[i]) / (2.0 * STEP)).collect();
        let log = if observed.sum().is_finite() { log } else { f64::NAN };
        Derivatives { log, score, observed, expected, subjects: self.statistics.n_subjects }
    }
}
