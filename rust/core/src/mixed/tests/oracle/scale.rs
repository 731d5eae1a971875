//! A latent value and what is seen of it, by the definitions.

use crate::family::{Noise, Transformation};
use ndarray::{Array2, aview1};

#[derive(Clone)]
pub struct Scale {
    pub transformation: Transformation,
    pub noise: Noise,
    /// What is seen of a value below the first or above the last is just that.
    pub limits: [f64; 2],
    /// Whether only the nearest whole number is seen.
    pub is_whole: bool,
}

impl Scale {
    /// With so many parameters.
    pub fn new(knots: &[f64], size: usize, pins_spread: bool) -> Self {
        let count = knots.len();
        let wave = |(cell, k): (usize, usize)| 0.5 * ((1 + cell * (k + 1)) as f64).sin();
        let transformation = Transformation {
            is_log: false,
            knots: knots.to_vec(),
            masses: (1..=count).map(|k| 2.0 * k as f64 / (count * (count + 1)) as f64).collect(),
            centre: (0..=count).map(|cell| 0.1 * cell as f64).collect(),
            loadings: Array2::from_shape_fn((count + 1, size), wave),
            pins_spread,
            unit: 1.2,
        };
        Self {
            transformation,
            noise: Noise::Normal,
            limits: [f64::NEG_INFINITY, f64::INFINITY],
            is_whole: false,
        }
    }

    /// `g`, as the integral of its slopes.
    pub fn latent(&self, parameters: &[f64]) -> impl Fn(f64) -> f64 {
        let Transformation { knots, masses, centre, loadings, pins_spread, unit, .. } =
            &self.transformation;
        let slopes = (loadings.dot(&aview1(parameters)) + aview1(centre)).exp();
        let edges = [&[f64::NEG_INFINITY], &knots[..], &[f64::INFINITY]].concat();
        let raw = move |u: f64| -> f64 {
            edges
                .windows(2)
                .zip(&slopes)
                .map(|(cell, slope)| {
                    slope * (u.clamp(cell[0], cell[1]) - knots[0].clamp(cell[0], cell[1]))
                })
                .sum()
        };
        let mean: f64 = knots.iter().zip(masses).map(|(&u, mass)| mass * raw(u)).sum();
        let variance: f64 =
            knots.iter().zip(masses).map(|(&u, mass)| mass * (raw(u) - mean).powi(2)).sum();
        move |u| unit * (raw(u) - mean) / if *pins_spread { variance.sqrt() } else { 1.0 }
    }

    /// The bounds of a latent value, whose place is found by bisection.
    pub fn see(&self, g: &impl Fn(f64) -> f64, value: f64) -> [f64; 2] {
        let mut u = 0.0;
        let mut step = 256.0;
        for _ in 0..44 {
            u = if g(u) < value { u + step } else { u - step };
            step /= 2.0;
        }
        let [floor, ceiling] = self.limits;
        let half = 0.5 * f64::from(self.is_whole);
        let seen = if self.is_whole { u.round() } else { u }.clamp(floor, ceiling);
        let bounds = [
            if seen == floor { f64::NEG_INFINITY } else { seen - half },
            if seen == ceiling { f64::INFINITY } else { seen + half },
        ];
        if self.transformation.is_log { bounds.map(f64::exp) } else { bounds }
    }
}
