//! A normal or Student density, ready to be evaluated.

use crate::linalg::{Dim, Matrix, Vector};
use crate::simd::{Lanes, Level, Real, vectorised};
use std::f64::consts::TAU;

/// With `q = |W (y − centre)|²`, the log density is `log_height − q / 2` or, for a Student
/// density, `log_height − power · log(1 + q)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Component<const Q: usize> {
    pub centre: Vector<f64, Q>,
    /// Lower triangular.
    pub whitener: Matrix<f64, Q>,
    pub log_height: f64,
    pub power: Option<f64>,
}

impl<const Q: usize> Component<Q> {
    pub fn normal(dim: Dim<Q>, centre: Vector<f64, Q>, whitener: Matrix<f64, Q>) -> Self {
        let log_height = log_diagonal(dim, &whitener) - 0.5 * dim.get() as f64 * TAU.ln();
        Self { centre, whitener, log_height, power: None }
    }

    #[inline(always)]
    pub fn distance<T: Real>(&self, dim: Dim<Q>, point: &Vector<T, Q>) -> T {
        let mut gap = *point;
        let mut total = T::ZERO;
        for i in 0..dim.get() {
            gap[i] -= T::splat(self.centre[i]);
            let mut entry = gap[0] * T::splat(self.whitener[i][0]);
            for j in 1..i + 1 {
                entry = gap[j].times_plus(T::splat(self.whitener[i][j]), entry);
            }
            total = entry.times_plus(entry, total);
        }
        total
    }

    #[inline(always)]
    pub fn log_at<T: Real>(&self, dim: Dim<Q>, point: &Vector<T, Q>) -> T {
        let distance = self.distance(dim, point);
        T::splat(self.log_height)
            - match self.power {
                None => T::splat(0.5) * distance,
                Some(power) => T::splat(power) * (T::ONE + distance).ln(),
            }
    }

    pub fn precision(&self, dim: Dim<Q>) -> Matrix<f64, Q> {
        dim.inner_square(&self.whitener)
    }

    pub fn cov(&self, dim: Dim<Q>) -> Matrix<f64, Q> {
        dim.outer_square(&dim.invert_lower(&self.whitener))
    }
}

/// The log determinant of a triangular matrix.
#[inline(always)]
pub fn log_diagonal<const Q: usize>(dim: Dim<Q>, triangle: &Matrix<f64, Q>) -> f64 {
    (0..dim.get()).map(|i| triangle[i][i]).product::<f64>().ln()
}

/// Leaves each component's log density at eight points in `logs`.
pub fn log_densities<const Q: usize>(
    level: Level,
    dim: Dim<Q>,
    components: &[Component<Q>],
    block: &Vector<Lanes, Q>,
    logs: &mut Vec<Lanes>,
) {
    logs.clear();
    vectorised!(level, {
        for component in components {
            logs.push(component.log_at(dim, block));
        }
    });
}

/// Turns log densities into densities over the largest. Returns the log of that largest, and the
/// sum of the parts.
#[inline(always)]
pub fn relative_densities(parts: &mut [Lanes]) -> (Lanes, Lanes) {
    let mut top = Lanes::splat(f64::NEG_INFINITY);
    let mut total = Lanes::ZERO;
    for &log in parts.iter() {
        top = top.max(log);
    }
    for part in parts {
        *part = (*part - top).exp();
        total += *part;
    }
    (top, total)
}
