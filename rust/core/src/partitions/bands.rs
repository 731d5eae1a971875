//! Bands of a continuum: in each draw, a subject is in the band whose centre is nearest.

use crate::Result;
use crate::error::require;
use ndarray::{Array2, Array3, ArrayView2, ArrayView3};

pub struct DrawnBands {
    /// Draw by subject.
    pub labels: Array2<u32>,
    /// Draw by band: its members, and the sum of their effects.
    pub sizes: Array2<f64>,
    pub sums: Array3<f64>,
    /// Subject by band.
    pub probabilities: Array2<f64>,
}

/// `effects` is draw by subject by effect, and `metric` takes these to where the `centres` are.
pub fn place_in_bands(
    effects: ArrayView3<f32>,
    metric: ArrayView2<f64>,
    centres: ArrayView2<f64>,
) -> Result<DrawnBands> {
    let (draws, subjects, q) = effects.dim();
    let k = centres.nrows();
    require(k > 0 && metric.dim() == (centres.ncols(), q), "the bands do not fit the effects")?;
    let mut bands = DrawnBands {
        labels: Array2::zeros((draws, subjects)),
        sizes: Array2::zeros((draws, k)),
        sums: Array3::zeros((draws, k, q)),
        probabilities: Array2::zeros((subjects, k)),
    };
    // The nearest centre has the largest `c'Mx − c'c / 2`.
    let pulls = centres.dot(&metric);
    let halves = Vec::from_iter(centres.outer_iter().map(|centre| 0.5 * centre.dot(&centre)));
    for (draw, drawn) in effects.outer_iter().enumerate() {
        let drawn = drawn.mapv(f64::from);
        for (subject, products) in drawn.dot(&pulls.t()).outer_iter().enumerate() {
            let closeness = |band: usize| products[band] - halves[band];
            let band = (1..k)
                .fold(0, |best, next| if closeness(next) > closeness(best) { next } else { best });
            bands.labels[(draw, subject)] = band as u32;
            bands.sizes[(draw, band)] += 1.0;
            bands.probabilities[(subject, band)] += 1.0;
            (0..q).for_each(|j| bands.sums[(draw, band, j)] += drawn[(subject, j)]);
        }
    }
    bands.probabilities /= draws as f64;
    Ok(bands)
}
