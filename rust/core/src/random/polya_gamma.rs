//! Pólya-Gamma draws (Polson, Scott and Windle, 2013).
//!
//! `PG(b, c)` is `Σ_k g_k / (2π² (k − ½)² + c² / 2)` for independent `g_k ~ Gamma(b, 1)`.

use super::Generator;
use std::f64::consts::PI;

/// Up to this shape a draw is exact, and its cost grows with the shape.
pub const LARGEST_EXACT_SHAPE: f64 = 64.0;
/// Beyond this a proposal's probability is below the spacing of uniform draws.
const HOPELESS: f64 = 40.0;

impl Generator {
    /// For a positive shape and a finite tilt.
    pub fn polya_gamma(&mut self, shape: f64, tilt: f64) -> f64 {
        if !(shape > 0.0 && tilt.is_finite()) {
            return f64::NAN;
        } else if shape > LARGEST_EXACT_SHAPE {
            return self.gamma_series(shape, tilt.abs());
        }
        let pieces = shape.ceil();
        (0..pieces as usize).map(|_| self.jacobi(shape / pieces, tilt.abs() / 2.0)).sum::<f64>()
            / 4.0
    }

    /// `4 PG(h, 2z)` for `h ≤ 1`, by rejection from the time that Brownian motion with drift z
    /// takes to reach h. At least half the proposals pass. The probability that x passes is
    /// `Σ_n (−1)ⁿ (h)ₙ / n! · (1 + 2n / h) · exp(−2n (n + h) / x)`.
    fn jacobi(&mut self, h: f64, z: f64) -> f64 {
        loop {
            let x = self.hitting_time(h, z);
            if x < HOPELESS && passes(h, x, self.uniform()) {
                return x;
            }
        }
    }

    /// An inverse Gaussian draw (Michael, Schucany and Haas), in a form that allows no drift.
    fn hitting_time(&mut self, level: f64, drift: f64) -> f64 {
        let half_square = 0.5 * self.normal().powi(2);
        let pace = level * drift;
        let root = level / (pace + half_square + (half_square * (half_square + 2.0 * pace)).sqrt());
        let early = self.uniform() * (1.0 + root * drift) <= 1.0;
        if early { level * root } else { level / (root * drift * drift) }
    }

    /// The first terms of the defining sum, and one gamma draw with the mean and variance of the
    /// rest.
    fn gamma_series(&mut self, shape: f64, tilt: f64) -> f64 {
        let (mut mean, mut variance) = unit_moments(tilt);
        let mut total = 0.0;
        for k in 0..20 + (tilt as usize).min(200) {
            let weight = (2.0 * (PI * (k as f64 + 0.5)).powi(2) + 0.5 * tilt * tilt).recip();
            total += weight * self.gamma(shape);
            mean -= weight;
            variance -= weight * weight;
        }
        let rest = variance / mean * self.gamma(shape * mean / variance * mean);
        total + if rest.is_finite() { rest } else { shape * mean }
    }
}

/// Once the terms fall they go on falling, and each partial sum is a bound.
fn passes(h: f64, x: f64, uniform: f64) -> bool {
    let mut sum = 1.0;
    let mut previous = 1.0;
    let mut ways = 1.0;
    for n in (1..200).map(f64::from) {
        let term = ways * (2.0 * n + h) * (-2.0 * n * (n + h) / x).exp();
        let subtracting = n % 2.0 == 1.0;
        sum += if subtracting { -term } else { term };
        if term <= previous && subtracting == (uniform <= sum) {
            return subtracting;
        }
        previous = term;
        ways = ways * (n + h) / (n + 1.0);
    }
    false
}

/// The mean and variance at shape 1.
fn unit_moments(c: f64) -> (f64, f64) {
    if c < 0.02 {
        let s = c * c;
        (0.25 - s / 48.0 + s * s / 480.0, 1.0 / 24.0 - s / 120.0 + 17.0 * s * s / 13440.0)
    } else {
        let tanh = (c / 2.0).tanh();
        (tanh / (2.0 * c), (2.0 * tanh - c * (1.0 - tanh * tanh)) / (4.0 * c.powi(3)))
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::assert_mean;
    use super::*;

    #[test]
    fn draws_have_the_moments_and_the_laplace_transform_of_the_defining_sum() {
        let mut rng = Generator::new(3, 0);
        for shape in [0.01, 0.3, 1.0, 2.0, 3.7, 64.5, 1e6] {
            for tilt in [0.0, 0.01, -1.7, 25.0] {
                const TERMS: usize = 200_000;
                let weight = |k| 1.0 / (2.0 * (PI * (k as f64 + 0.5)).powi(2) + tilt * tilt / 2.0);
                let power = |j| shape * (0..TERMS).map(|k| weight(k).powi(j)).sum::<f64>();
                let mean = power(1) + shape / (2.0 * PI * PI * TERMS as f64);
                let draws: Vec<f64> = (0..100_000).map(|_| rng.polya_gamma(shape, tilt)).collect();
                let check = |expected: f64, of: &dyn Fn(f64) -> f64| {
                    let mut each = draws.iter();
                    assert_mean(expected, || of(*each.next().unwrap()));
                };
                check(mean, &|x| x);
                check(power(2), &|x| (x - mean).powi(2));
                if shape >= 0.3 {
                    check(2.0 * power(3), &|x| (x - mean).powi(3));
                }
                let ratio = (tilt / 2.0).cosh() / (tilt * tilt / 4.0 + 0.5 / mean).sqrt().cosh();
                check(ratio.powf(shape), &|x| (-x / mean).exp());
            }
        }
    }
}
