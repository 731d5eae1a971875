//! The drawn clusters of one outcome, as far as a subject's visits can resolve them.

use crate::Result;
use crate::error::require;
use crate::linalg::dense::cholesky;
use crate::mcmc::summary::quantile;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayView3, Axis};

/// The *signal* is the subjects' variance over that of the errors in their own estimates. Below
/// this, not even two separate points would count as distinct.
const MIN_SIGNAL: f64 = 2.0;
/// Below this the subjects hardly differ, which is an answer too,
const NO_SIGNAL: f64 = 0.25;
/// given so many visits each to see it.
const ENOUGH_VISITS: f64 = 4.0;
/// A second peak shows in a figure if it has this share of the first's height,
const PLAIN_PEAK: f64 = 0.15;
/// and the density between them falls to this share of its own.
const PLAIN_DIP: f64 = 0.8;
/// An effect's density is followed so many standard deviations to either side of zero,
const REACH: f64 = 3.0;
/// at so many points.
const POINTS: usize = 121;
/// Each cluster is widened by this share of the effect's variance, so that the points cannot miss
/// it.
const SMOOTHING: f64 = 0.01;

/// The clusters of some draws, listed in turn and in the sampler's coordinates.
#[derive(Clone, Copy)]
pub struct OutcomeClusters<'a> {
    pub sizes: ArrayView1<'a, u32>,
    pub atoms: ArrayView2<'a, f64>,
    pub covariances: ArrayView3<'a, f64>,
    /// To directions along which squares add up to a curve's mean square.
    pub metric: ArrayView2<'a, f64>,
    /// A subject's mean number of rows.
    pub visits: f64,
    /// The variance that one row leaves in its linear predictor.
    pub row_noise: f64,
}

/// Whether the density falls plainly between two plain peaks.
fn has_dip(density: &[f64]) -> bool {
    let peak = |side: &[f64]| side.iter().copied().fold(0.0, f64::max);
    (0..density.len()).any(|at| {
        let lower_peak = peak(&density[..=at]).min(peak(&density[at..]));
        density[at] < PLAIN_DIP * lower_peak && lower_peak > PLAIN_PEAK * peak(density)
    })
}

impl OutcomeClusters<'_> {
    fn check(&self) -> Result<()> {
        let (count, q) = self.atoms.dim();
        let fits = self.sizes.len() == count
            && self.covariances.dim() == (count, q, q)
            && self.metric.ncols() == q;
        require(fits, "the clusters do not fit the draws")
    }

    /// The posterior mean density of one combination of the effects, up to a factor.
    fn density_along(&self, direction: ArrayView1<f64>) -> [f64; POINTS] {
        let sizes = self.sizes.mapv(f64::from);
        let means = self.atoms.dot(&direction);
        let variances =
            self.covariances.outer_iter().map(|cov| cov.dot(&direction).dot(&direction));
        let variances = Array1::from_iter(variances);
        let total = (means.pow2() + &variances).dot(&sizes) / sizes.sum() + f64::MIN_POSITIVE;
        let mut density = [0.0; POINTS];
        for h in 0..sizes.len() {
            let mean = means[h] / total.sqrt();
            let variance = variances[h] / total + SMOOTHING;
            let top = sizes[h] / variance.sqrt();
            for (point, height) in density.iter_mut().enumerate() {
                let x = REACH * (2.0 * point as f64 / (POINTS - 1) as f64 - 1.0);
                *height += top * (-0.5 * (x - mean).powi(2) / variance).exp();
            }
        }
        density
    }

    /// For each row of `to_effects`, whether that effect's density has several peaks.
    pub fn peaked_effects(&self, to_effects: ArrayView2<f64>) -> Result<Vec<bool>> {
        self.check()?;
        require(to_effects.ncols() == self.atoms.ncols(), "the effects do not fit the clusters")?;
        Ok(to_effects.outer_iter().map(|effect| has_dip(&self.density_along(effect))).collect())
    }

    /// Whether the visits could not show classes in any direction. `totals` has each draw's
    /// covariance of all subjects' effects.
    pub fn lacks_information(&self, totals: ArrayView3<f64>) -> Result<bool> {
        let (draws, rows, columns) = totals.dim();
        require(
            draws > 0 && [rows, columns] == [self.metric.ncols(); 2],
            "the covariances do not fit the clusters",
        )?;
        let median = totals.map_axis(Axis(0), |entry| quantile(&mut entry.to_vec(), 0.5));
        let variances = self.metric.dot(&median).dot(&self.metric.t());
        let signals = variances * self.visits / self.row_noise.max(f64::MIN_POSITIVE);
        // All eigenvalues of `S` are below `c` just if `c I − S` is positive definite.
        let stays_below = |limit: f64| {
            cholesky((Array2::<f64>::eye(signals.nrows()) * limit - &signals).view()).is_some()
        };
        let hardly_differ = stays_below(NO_SIGNAL) && self.visits >= ENOUGH_VISITS;
        Ok(stays_below(MIN_SIGNAL) && !hardly_differ)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::{Array3, array, aview1, aview2};

    /// Two equal clusters of unit covariance, at this distance along the first of two effects.
    fn with_clusters(distance: f64, check: impl FnOnce(OutcomeClusters)) {
        let atoms = array![[-0.5 * distance, 0.0], [0.5 * distance, 0.0]];
        let covariances = Array3::from_shape_fn((2, 2, 2), |(_, i, j)| f64::from(i == j));
        check(OutcomeClusters {
            sizes: aview1(&[50, 50]),
            atoms: atoms.view(),
            covariances: covariances.view(),
            metric: aview2(&[[2.0, 1.0], [0.0, 1.0]]),
            visits: 5.0,
            row_noise: 5.0,
        })
    }

    #[test]
    fn two_equal_normals_have_plain_peaks_from_about_2_7_standard_deviations() {
        // Their density midway over that at a peak is 0.87 at a distance of 2.5, and 0.64 at 3.
        for (distance, is_peaked) in [(2.5, false), (3.0, true)] {
            with_clusters(distance, |clusters| {
                let peaked = clusters.peaked_effects(Array2::eye(2).view()).unwrap();
                assert_eq!(peaked, [is_peaked, false]);
            });
        }
    }

    #[test]
    fn information_is_lacking_between_no_signal_and_enough() {
        // The largest eigenvalue of the metric's square is 3 + √5.
        for (signal, lacks) in [(0.24, false), (0.26, true), (1.99, true), (2.01, false)] {
            let totals = Array3::from_shape_fn((3, 2, 2), |(draw, i, j)| {
                [0.1, 1.0, 50.0][draw] * f64::from(i == j) * signal / (3.0 + 5f64.sqrt())
            });
            with_clusters(0.0, |clusters| {
                assert_eq!(clusters.lacks_information(totals.view()).unwrap(), lacks)
            });
        }
    }
}
