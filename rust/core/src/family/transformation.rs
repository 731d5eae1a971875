//! A rising map `g` from the response to a latent scale, which is straight between fixed knots.
//!
//! The knots cut the response, or its logarithm, into *cells*, of which the outer two are endless.
//! The logarithms of the cells' slopes are linear in standard normal parameters θ, which covers
//! Box and Cox's family, a spline and free thresholds. `g` is *pinned*: its mean over the knots'
//! masses is 0 and, if it `pins_spread`, its standard deviation is the `unit`.

use crate::Result;
use crate::error::{is_positive, require};
use ndarray::Array2;

#[derive(Debug, Clone)]
pub struct Transformation {
    pub is_log: bool,
    pub knots: Vec<f64>,
    /// They add up to 1.
    pub masses: Vec<f64>,
    /// By cell: the log slope at θ = 0, and its loadings on θ.
    pub centre: Vec<f64>,
    pub loadings: Array2<f64>,
    pub pins_spread: bool,
    pub unit: f64,
}

/// A cell, and a distance from the knot at its start; in the first cell, from that at its end.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Place {
    pub cell: usize,
    pub distance: f64,
}

impl Place {
    #[inline(always)]
    pub fn knot(self) -> usize {
        self.cell.saturating_sub(1)
    }
}

/// `g` at one θ, or a gradient by these entries.
#[derive(Debug, Clone, Default)]
pub struct Curve {
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl Curve {
    #[inline(always)]
    pub fn at(&self, place: Place) -> f64 {
        self.values[place.knot()] + self.slopes[place.cell] * place.distance
    }

    /// The inverse of [`Self::at`], for a value in this cell or a later one.
    #[inline(always)]
    pub fn place_of(&self, value: f64, first: usize) -> Place {
        let cell = first + self.values[first..].partition_point(|&knot| knot <= value);
        Place { cell, distance: (value - self.values[cell.saturating_sub(1)]) / self.slopes[cell] }
    }
}

impl Transformation {
    pub fn check(&self) -> Result<()> {
        let count = self.knots.len();
        let mut numbers = self.knots.iter().chain(&self.centre).chain(&self.loadings);
        let valid = count > usize::from(self.pins_spread)
            && [self.masses.len() + 1, self.centre.len(), self.loadings.nrows()] == [count + 1; 3]
            && numbers.all(|x| x.is_finite())
            && self.knots.is_sorted_by(|a, b| a < b)
            && self.masses.iter().copied().chain([self.unit]).all(is_positive);
        require(
            valid,
            "a transformation needs rising knots, each with a mass, and a slope between them",
        )
    }

    /// Of θ.
    pub fn size(&self) -> usize {
        self.loadings.ncols()
    }

    /// Under a logarithm, what is not positive lies at minus infinity.
    pub fn place_of(&self, response: f64) -> Place {
        let base = if self.is_log { response.max(0.0).ln() } else { response };
        let cell = self.knots.partition_point(|&knot| knot <= base);
        Place { cell, distance: base - self.knots[cell.saturating_sub(1)] }
    }

    /// The response there, or its logarithm.
    #[inline(always)]
    pub fn base_at(&self, place: Place) -> f64 {
        self.knots[place.knot()] + place.distance
    }

    /// The inverse of `g`.
    pub fn response_of(&self, curve: &Curve, value: f64) -> f64 {
        let base = self.base_at(curve.place_of(value, 0));
        if self.is_log { base.clamp(-300.0, 300.0).exp() } else { base }
    }

    /// `log g'` by the response.
    pub fn log_jacobian(&self, curve: &Curve, place: Place) -> f64 {
        curve.slopes[place.cell].ln() - if self.is_log { self.base_at(place) } else { 0.0 }
    }

    pub fn curve(&self, parameters: &[f64]) -> Curve {
        let mut curve = Curve { values: vec![0.0; self.knots.len()], slopes: self.centre.clone() };
        self.write(parameters, &mut curve);
        curve
    }

    pub fn write(&self, parameters: &[f64], Curve { values, slopes }: &mut Curve) {
        for (cell, slope) in slopes.iter_mut().enumerate() {
            let tilt = parameters.iter().enumerate().map(|(k, x)| self.loadings[[cell, k]] * x);
            *slope = (self.centre[cell] + tilt.sum::<f64>()).exp();
        }
        values[0] = 0.0;
        for knot in 1..values.len() {
            values[knot] =
                values[knot - 1] + slopes[knot] * (self.knots[knot] - self.knots[knot - 1]);
        }
        let weighed = || values.iter().zip(&self.masses);
        let mean: f64 = weighed().map(|(value, mass)| mass * value).sum();
        let variance: f64 = weighed().map(|(value, mass)| mass * (value - mean).powi(2)).sum();
        let factor = self.unit / if self.pins_spread { variance.sqrt() } else { 1.0 };
        values.iter_mut().for_each(|value| *value = factor * (*value - mean));
        slopes.iter_mut().for_each(|slope| *slope *= factor);
    }

    /// Adds to a gradient by θ, from one `by` the curve's values and the logarithms of its slopes.
    pub fn add_gradient(&self, curve: &Curve, by: &Curve, gradient: &mut [f64]) {
        let by_mean: f64 = by.values.iter().sum();
        let by_values = by.values.iter().zip(&curve.values).map(|(slope, value)| slope * value);
        let by_factor = by_values.sum::<f64>() + by.slopes.iter().sum::<f64>();
        let by_spread = f64::from(self.pins_spread) * by_factor / self.unit.powi(2);
        let mut later = 0.0;
        for cell in (0..curve.slopes.len()).rev() {
            let mut total = by.slopes[cell];
            if (1..self.knots.len()).contains(&cell) {
                later += by.values[cell]
                    - self.masses[cell] * (by_mean + by_spread * curve.values[cell]);
                total += later * (curve.values[cell] - curve.values[cell - 1]);
            }
            gradient
                .iter_mut()
                .enumerate()
                .for_each(|(k, sum)| *sum += self.loadings[[cell, k]] * total);
        }
    }
}
