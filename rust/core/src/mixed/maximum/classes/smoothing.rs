//! The smooths' precisions, by the fixed point of Fellner (1986) and Schall (1991).
//!
//! With the penalised information `H`, a smooth's r coefficients θ and its penalty `λ θ'Sθ / 2`,
//!
//! ```text
//! λ ← (r − λ tr H⁻¹S) / θ'Sθ
//! ```
//!
//! This maximises the marginal likelihood in its normal approximation around one maximum.

use super::information::Curvature;
use super::likelihood::Likelihood;
use crate::Result;
use crate::linalg::dense::cholesky;
use ndarray::{Array1, Array2, Axis};

const MAX_ROUNDS: usize = 60;
/// A smooth with fewer degrees of freedom than this is gone.
const MIN_DF: f64 = 1e-3;
/// Of the largest change in a log precision.
const SETTLED: f64 = 1e-3;

impl Likelihood<'_> {
    /// The matrix of the penalty with these precisions.
    fn penalty(&self, precisions: &[f64]) -> Array2<f64> {
        let columns = &self.model.problem.columns;
        let k = self.parameters.k;
        let entry = |_, i, j| if i == j { columns.precision(precisions, i, k) } else { 0.0 };
        self.parameters.matrix(entry)
    }

    /// The degrees of freedom that the penalties take away, given the penalised information.
    pub fn shrinkage(&self, curvature: &Curvature) -> f64 {
        if self.precisions.iter().all(|&precision| precision == 0.0) {
            return 0.0;
        }
        (curvature.inverse() * self.penalty(&self.precisions)).sum()
    }

    /// At a maximum with this curvature. Returns the curvature under the new precisions.
    pub fn smooth(&mut self, table: &Array2<f64>, curvature: Curvature) -> Result<Curvature> {
        let smooths = &self.model.problem.columns.smooths;
        let directions = &self.parameters.directions;
        let is_smooth =
            |&place: &usize| smooths.iter().any(|s| s.contains(&directions[place].column));
        let places = Vec::from_iter((0..directions.len()).filter(is_smooth));
        if places.is_empty() {
            return Ok(curvature);
        }
        let among_them =
            |matrix: Array2<f64>| matrix.select(Axis(0), &places).select(Axis(1), &places);
        // All other parameters are at their best for each value of these.
        let profiled = Curvature::damped_by_itself(&among_them(curvature.inverse()))?.inverse();
        let first = Array1::from_iter(
            places
                .iter()
                .map(|&place| table[(directions[place].classes[0].0, directions[place].column)]),
        );
        let units = Vec::from_iter(smooths.iter().map(|smooth| {
            let ones = (0..table.ncols()).map(|column| f64::from(smooth.contains(&column)));
            among_them(self.penalty(&Vec::from_iter(ones)))
        }));

        let before = self.precisions.clone();
        let mut precisions = Vec::from_iter(smooths.iter().map(|smooth| before[smooth.start]));
        let mut usable = precisions.clone();
        for _ in 0..MAX_ROUNDS {
            let mut information = profiled.clone();
            for ((smooth, unit), precision) in smooths.iter().zip(&units).zip(&precisions) {
                information.scaled_add(precision - before[smooth.start], unit);
            }
            if cholesky(information.view()).is_none() {
                break;
            }
            usable.clone_from(&precisions);
            let covariance = Curvature::damped_by_itself(&information)?.inverse();
            let coefficients = covariance.dot(&profiled.dot(&first));
            let mut change = 0.0f64;
            for (precision, unit) in precisions.iter_mut().zip(&units) {
                let rank = unit.diag().iter().filter(|&&entry| entry > 0.0).count() as f64;
                let df = rank - *precision * (&covariance * unit).sum();
                let next = df / unit.dot(&coefficients).dot(&coefficients);
                if df > MIN_DF && next.is_finite() {
                    change = change.max((next / *precision).ln().abs());
                    *precision = next;
                }
            }
            if change < SETTLED {
                break;
            }
        }
        for (smooth, precision) in smooths.iter().zip(usable) {
            self.precisions[smooth.clone()].fill(precision);
        }
        Curvature::damped_by_itself(
            &(curvature.matrix + self.penalty(&self.precisions) - self.penalty(&before)),
        )
    }
}
