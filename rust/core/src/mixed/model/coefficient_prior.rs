//! The prior of ω: a fixed Gaussian part, a ridge for each smooth, and hierarchical groups.

use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::dense::Information;
use crate::prior::VariancePrior;
use crate::random::Generator;
use ndarray::{Array1, Array2, ArrayView1};
use std::ops::Range;

#[derive(Debug, Clone)]
pub struct CoefficientPrior {
    /// `P` and `P m` of the part that never changes. A flat direction has precision zero.
    pub precision: Array2<f64>,
    pub shift: Array1<f64>,
    pub smooths: Vec<Smooth>,
    pub hierarchies: Vec<Hierarchy>,
}

/// Coefficients that are independent `N(0, τ²)`.
#[derive(Debug, Clone)]
pub struct Smooth {
    pub columns: Range<usize>,
    pub variance: VariancePrior,
}

/// The values `β = origin + loadings · ω` are independent `N(μ, v)`, with `μ ~ N(0, s²)`.
///
/// μ is integrated out when ω is drawn: otherwise a small v would chain the two together.
#[derive(Debug, Clone)]
pub struct Hierarchy {
    pub origin: Array1<f64>,
    pub loadings: Array2<f64>,
    /// `s²`, which may be zero.
    pub mean_variance: f64,
    pub variance: VariancePrior,
}

impl CoefficientPrior {
    pub(in crate::mixed) fn check(&self, size: usize) -> Result<()> {
        let fits = self.precision.dim() == (size, size)
            && self.shift.len() == size
            && self.precision.iter().chain(&self.shift).all(|x| x.is_finite())
            && self.smooths.iter().all(|s| !s.columns.is_empty() && s.columns.end <= size)
            && self.hierarchies.iter().all(|group| {
                !group.origin.is_empty()
                    && group.loadings.dim() == (group.origin.len(), size)
                    && is_positive(group.mean_variance + f64::MIN_POSITIVE)
            });
        require(fits, "the coefficients' prior does not match the design")?;
        self.smooths.iter().try_for_each(|smooth| smooth.variance.check())?;
        self.hierarchies.iter().try_for_each(|group| group.variance.check())
    }

    /// Multiplies `gaussian` by all of the prior but the smooths' ridges.
    pub(in crate::mixed) fn add_to(&self, gaussian: &mut Information, hierarchy_variances: &[f64]) {
        for ((i, j), entry) in self.precision.indexed_iter() {
            gaussian.precision[(j, i)] += entry;
        }
        gaussian.shift.iter_mut().zip(&self.shift).for_each(|(sum, entry)| *sum += entry);
        for (group, &variance) in self.hierarchies.iter().zip(hierarchy_variances) {
            group.add_to(gaussian, variance);
        }
    }
}

impl Hierarchy {
    /// The m values' precision is `(I − 11'/m) / v + 11' / (m (v + m s²))`.
    fn add_to(&self, gaussian: &mut Information, variance: f64) {
        let count = self.origin.len() as f64;
        let mean_precision = count / (variance + count * self.mean_variance);
        let form = |a: ArrayView1<f64>, b: ArrayView1<f64>| {
            let (mean_a, mean_b) = (a.sum() / count, b.sum() / count);
            let spread: f64 = a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum();
            spread / variance + mean_a * mean_b * mean_precision
        };
        let used = || {
            let columns = self.loadings.columns().into_iter().enumerate();
            columns.filter(|(_, column)| column.iter().any(|&x| x != 0.0))
        };
        for (j, column) in used() {
            gaussian.shift[j] -= form(column, self.origin.view());
            used().for_each(|(i, other)| gaussian.precision[(i, j)] += form(other, column));
        }
    }

    /// Draws μ given ω and v, then returns v given both.
    pub(in crate::mixed) fn update(
        &self,
        variance: f64,
        coefficients: &[f64],
        rng: &mut Generator,
    ) -> f64 {
        let count = self.origin.len();
        let coefficients = ArrayView1::from(coefficients);
        let values = (0..count).map(|k| self.origin[k] + self.loadings.row(k).dot(&coefficients));
        let weight = self.mean_variance / (variance + count as f64 * self.mean_variance);
        let mean = weight * values.clone().sum::<f64>() + (weight * variance).sqrt() * rng.normal();
        let squares = values.map(|value| (value - mean).powi(2)).sum();
        self.variance.update(variance, count, squares, rng)
    }
}
