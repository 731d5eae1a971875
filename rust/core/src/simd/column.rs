//! A number for each row, stored so that a pass can take eight at a time.

use super::{LANES, Lanes, Level, Real, memory, vectorised};
use std::ops::{Index, IndexMut};

/// Entries past the last row start as zero.
#[derive(Debug, Clone, Default)]
pub struct Column(pub Vec<Lanes>);

impl Column {
    pub fn zeros(rows: usize) -> Self {
        Self(memory::zeros(rows.div_ceil(LANES)))
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(|block| block.values())
    }

    pub fn assign(&mut self, other: &Self) {
        self.0.copy_from_slice(&other.0);
    }
}

impl FromIterator<f64> for Column {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut column = Self::default();
        for (row, value) in values.into_iter().enumerate() {
            column.0.resize(row / LANES + 1, Lanes::ZERO);
            column[row] = value;
        }
        column
    }
}

impl Index<usize> for Column {
    type Output = f64;
    #[inline(always)]
    fn index(&self, row: usize) -> &f64 {
        &self.0[row / LANES][row % LANES]
    }
}

impl IndexMut<usize> for Column {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut f64 {
        &mut self.0[row / LANES][row % LANES]
    }
}

/// `log Σ exp(x)`
pub fn log_sum_exp(logs: &[Lanes]) -> f64 {
    vectorised!(Level::new(), {
        let mut top = Lanes::splat(f64::MIN);
        let mut total = Lanes::ZERO;
        for &log in logs {
            top = log.max(top);
        }
        let top = top.values().into_iter().fold(f64::MIN, f64::max);
        for &log in logs {
            total += (log - top).exp();
        }
        top + total.sum().ln()
    })
}

/// `Σ exp(slope · x + shift)`, where no exponent is above 709.
pub fn sum_of_exponentials(values: &[f64], (slope, shift): (f64, f64)) -> f64 {
    let (blocks, rest) = values.as_chunks::<LANES>();
    let total = vectorised!(Level::new(), {
        let mut total = Lanes::ZERO;
        for &block in blocks {
            total += Lanes::new(block).mul_add(slope, shift).exp();
        }
        total
    });
    total.sum() + rest.iter().map(|x| (slope * x + shift).exp()).sum::<f64>()
}
