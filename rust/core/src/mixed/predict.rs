//! Draws of the linear predictor, summarised a row at a time: no draws-by-rows matrix is formed.

use crate::Result;
use crate::error::require;
use crate::mcmc::summary::describe;
use crate::simd::{Level, vectorised};
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayView3, s};

/// In draw s, row r has the value `shared[r] · coefficients[s] + varying[r] · effects[s, units[r]]`.
#[derive(Clone, Copy)]
pub struct Predictor<'a> {
    pub shared: ArrayView2<'a, f64>,
    pub coefficients: ArrayView2<'a, f64>,
    pub varying: ArrayView2<'a, f64>,
    pub effects: ArrayView3<'a, f32>,
    pub units: ArrayView1<'a, u32>,
}

impl Predictor<'_> {
    fn check(&self) -> Result<()> {
        let (rows, (draws, p)) = (self.units.len(), self.coefficients.dim());
        let (effect_draws, units, q) = self.effects.dim();
        let aligned = self.shared.dim() == (rows, p) && self.varying.dim() == (rows, q);
        let known = q == 0 || self.units.iter().all(|&unit| (unit as usize) < units);
        require(
            draws > 0 && effect_draws == draws && aligned && known,
            "the draws do not fit the rows",
        )
    }

    /// Hands each row's draws to `visit`, unit by unit, so that effects are gathered once.
    pub fn for_each_row(&self, mut visit: impl FnMut(usize, &mut [f64])) -> Result<()> {
        self.check()?;
        let (draws, level) = (self.coefficients.nrows(), Level::new());
        let coefficients: Vec<f64> = self.coefficients.t().iter().copied().collect();
        let (mut effects, mut values) = (Vec::new(), vec![0.0; draws]);
        let mut order: Vec<usize> = (0..self.units.len()).collect();
        order.sort_by_key(|&row| self.units[row]);
        for rows in order.chunk_by(|&a, &b| self.units[a] == self.units[b]) {
            effects.clear();
            for j in 0..self.varying.ncols() {
                let column = self.effects.slice(s![.., self.units[rows[0]] as usize, j]);
                effects.extend(column.iter().map(|&effect| f64::from(effect)));
            }
            for &row in rows {
                values.fill(0.0);
                vectorised!(level, {
                    add_products(&mut values, self.shared.row(row), &coefficients);
                    add_products(&mut values, self.varying.row(row), &effects);
                });
                visit(row, &mut values);
            }
        }
        Ok(())
    }

    /// For each row: mean, standard deviation and the ends of the central interval.
    pub fn summarise(&self, probability: f64) -> Result<Array2<f64>> {
        let mut table = Array2::zeros((self.units.len(), 4));
        self.for_each_row(|row, values| {
            table.row_mut(row).assign(&ArrayView1::from(&describe(values, probability)));
        })?;
        Ok(table)
    }
}

#[inline(always)]
fn add_products(values: &mut [f64], weights: ArrayView1<f64>, columns: &[f64]) {
    for (&weight, column) in weights.iter().zip(columns.chunks(values.len())) {
        for (value, entry) in values.iter_mut().zip(column) {
            *value += weight * entry;
        }
    }
}
