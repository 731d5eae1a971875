//! The negative binomial's shape, by maximum likelihood given the means.

use crate::Result;

/// Beyond this the likelihood is the Poisson's, and its slope is lost in rounding.
pub const LARGEST_SHAPE: f64 = 1e6;
const SMALLEST_SHAPE: f64 = 1e-8;

/// Sums over rows, at one shape θ.
pub struct ShapeTerms {
    shape: f64,
    at_shape: (f64, f64),
    /// The variance beyond the Poisson's, and the log-likelihood's slope and curvature.
    pub sums: [f64; 3],
}

impl ShapeTerms {
    pub fn new(shape: f64) -> Self {
        Self { shape, at_shape: polygamma(shape), sums: [0.0; 3] }
    }

    pub fn add(&mut self, y: f64, weight: f64, mean: f64) {
        let shape = self.shape;
        let at_shape = self.at_shape;
        let with_y = polygamma(y + shape);
        let gap = (mean - y) / (mean + shape);
        self.sums[0] += weight * ((y - mean).powi(2) - y);
        self.sums[1] += weight * (with_y.0 - at_shape.0 - (mean / shape).ln_1p() + gap);
        self.sums[2] += weight * (with_y.1 - at_shape.1 + (mean / shape - gap) / (mean + shape));
    }
}

/// Newton's method on `log θ`, kept inside a bracket. `terms` gives the sums of [`ShapeTerms`].
pub fn estimate_shape(mut terms: impl FnMut(f64) -> Result<[f64; 3]>, start: f64) -> Result<f64> {
    let mut low = SMALLEST_SHAPE.ln();
    let mut high = LARGEST_SHAPE.ln();
    let mut log = start.ln();
    for _ in 0..100 {
        let shape = log.exp();
        let [excess, slope, curvature] = terms(shape)?;
        if excess <= 0.0 {
            return Ok(LARGEST_SHAPE);
        }
        *(if slope > 0.0 { &mut low } else { &mut high }) = log;
        let newton = log - slope / (shape * curvature + slope);
        let next = if (low..=high).contains(&newton) { newton } else { (low + high) / 2.0 };
        let moved = (next - std::mem::replace(&mut log, next)).abs();
        if moved < 1e-10 {
            break;
        }
    }
    Ok(log.exp())
}

/// Digamma and trigamma: recurrences up to 12, and then their asymptotic series.
pub fn polygamma(mut x: f64) -> (f64, f64) {
    const BERNOULLI: [f64; 6] = [1. / 6., -1. / 30., 1. / 42., -1. / 30., 5. / 66., -691. / 2730.];
    let (mut first, mut second) = (0.0, 0.0);
    while x < 12.0 {
        first -= x.recip();
        second += x.powi(-2);
        x += 1.0;
    }
    let step = x.powi(-2);
    let mut power = 1.0;
    (first, second) = (first + x.ln() - 0.5 / x, second + x.recip() + 0.5 * step);
    for (number, k) in BERNOULLI.iter().zip(1..) {
        power *= step;
        first -= number * power / f64::from(2 * k);
        second += number * power / x;
    }
    (first, second)
}
