//! Solving with the covariance `V_i` of each subject's rows.

use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::{MAX_DIM, check_dimension, with_dim};
use crate::mixed::columns::Statistics;
use crate::mixed::subject::likelihood::Spread;
use crate::mixed::{Rows, Widths};
use crate::simd::{LANES, Lanes, Level, Real, lane_dot, vectorised};
use ndarray::{Array2, Array3};

/// σ², a root of Σ, and τ² of the spline effects.
#[derive(Clone, PartialEq)]
pub struct Scatter {
    pub error_variance: f64,
    pub root: Array2<f64>,
    pub spline_variance: f64,
}

/// The rows' `varying` has the subjects' unpenalised columns, their `spline_effects`, and then the
/// classes'.
pub(super) fn statistics_of(
    rows: Rows,
    subject: usize,
    spline_effects: usize,
    pools: bool,
) -> Result<Statistics> {
    let all = rows.varying.ncols();
    require(
        all > 0 && check_dimension(subject + spline_effects)? <= all,
        "the effects do not fit the columns",
    )?;
    require(
        rows.count > 0 && (subject > 0 || spline_effects == 0),
        "there are no rows, or spline effects alone",
    )?;
    Statistics::new(
        rows,
        None,
        Widths { all, subject, spline_effects, cluster: all - subject - spline_effects },
        pools,
    )
}

impl Scatter {
    /// As [`Spread::solve`]. Returns `log |V_i|`, less `log σ²` for each row below the triangle.
    pub(super) fn solve(
        &self,
        statistics: &Statistics,
        block: usize,
        table: (&[Lanes], usize),
        solved: &mut [Lanes],
    ) -> Lanes {
        const NO_DEVIATIONS: [Lanes; MAX_DIM] = [Lanes::ZERO; MAX_DIM];
        with_dim!(statistics.widths.subject, |dim| vectorised!(Level::new(), {
            let root = dim.matrix(|i, j| self.root[(i, j)]);
            let spread =
                Spread::<Lanes, _>::new(dim, self.error_variance, &root, self.spline_variance);
            let loadings = statistics.loadings(dim, block);
            let mut product = Lanes::ONE;
            let likelihood =
                spread.likelihood(&loadings, &NO_DEVIATIONS[..statistics.widths.effects()]);
            likelihood.inverse_determinant(|factor| product *= factor);
            spread.solve(&loadings, &likelihood.factor, table, solved);
            product.ln() * -1.0
        }))
    }
}

/// Subject by effect by column of `[W y]`: the effects' conditional mean, if that column were the
/// residuals.
pub fn expected_effects(rows: Rows, scatter: &Scatter) -> Result<Array3<f64>> {
    let b = scatter.root.nrows();
    let q = rows.varying.ncols();
    let columns = rows.shared.ncols() + 1;
    let usable = scatter.root.is_square() && b <= q && is_positive(scatter.error_variance);
    require(usable, "the covariance does not fit the effects")?;
    let statistics = statistics_of(rows, b, q - b, true)?;
    let cov = scatter.root.dot(&scatter.root.t());
    let mut effects = Array3::zeros((statistics.n_subjects, q, columns));
    let mut solved = vec![Lanes::ZERO; columns * statistics.height];
    let [mut pulls, mut means] = [(); 2].map(|()| vec![Lanes::ZERO; q]);
    for block in 0..statistics.n_blocks() {
        scatter.solve(&statistics, block, (&statistics.shared[block], columns), &mut solved);
        for (column, u) in solved.chunks_exact(statistics.height).enumerate() {
            for j in 0..b {
                pulls[j] = (0..b).fold(Lanes::ZERO, |sum, i| {
                    sum + statistics.triangles[block][i * b + j] * u[i]
                });
            }
            for (j, spline_effect) in
                statistics.spline_effects[block].chunks_exact(1 + b).enumerate()
            {
                pulls[b + j] = (spline_effect[0] * u[b + j]
                    + lane_dot(&spline_effect[1..], &u[..b]))
                    * scatter.spline_variance;
            }
            for i in 0..b {
                means[i] = (0..b).fold(Lanes::ZERO, |sum, j| sum + pulls[j] * cov[(i, j)]);
            }
            statistics.write_coefficients(block, &pulls[b..], &mut means[b..]);
            for subject in block * LANES..statistics.n_subjects.min((block + 1) * LANES) {
                (0..q).for_each(|i| effects[(subject, i, column)] = means[i][subject % LANES]);
            }
        }
    }
    Ok(effects)
}
