//! Seeded draws from the distributions the samplers need.

mod batch;
mod polya_gamma;

pub use batch::Variate;
pub use polya_gamma::LARGEST_EXACT_SHAPE;

use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::simd::{LANES, Lanes};
use crate::{Error, Result};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Distribution, Gamma, Open01, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Keeps an inverse Wishart draw finite at hardly any degrees of freedom.
const MIN_ROOT: f64 = 1e-50;

/// Positive numbers whose logarithm is uniform.
#[derive(Clone, Copy)]
pub struct LogUniform {
    pub min: f64,
    pub max: f64,
}

impl LogUniform {
    pub fn draw(self, rng: &mut Generator) -> f64 {
        self.min * (self.max / self.min).powf(rng.uniform())
    }
}

/// A named generator, so that a seed means the same in every version of `rand`.
#[derive(Debug, Clone)]
pub struct Generator(Xoshiro256PlusPlus);

impl Generator {
    /// Streams of one seed lie 2¹²⁸ draws apart.
    pub fn new(seed: u64, stream: usize) -> Self {
        let mut state = Xoshiro256PlusPlus::seed_from_u64(seed);
        (0..stream).for_each(|_| state.jump());
        Self(state)
    }

    /// One of very many streams, each reached at once by hashing its key into the seed.
    pub fn keyed<const N: usize>(seed: u64, key: [u64; N]) -> Self {
        key.iter().fold(Self::new(seed, 0), |mut stream, part| {
            Self::new(stream.0.random::<u64>() ^ part, 0)
        })
    }

    /// A seed for [`Self::keyed`] streams that branch off here.
    pub fn branch(&mut self) -> u64 {
        self.0.random()
    }

    pub fn state(&self) -> [u8; 32] {
        self.0.state()
    }

    pub fn from_state(state: &[u8]) -> Result<Self> {
        let state = state.try_into().map_err(|_| Error::Input("a stream's state has 32 bytes"))?;
        Ok(Self(Xoshiro256PlusPlus::from_seed(state)))
    }

    /// A second stream, which overlaps none of those from [`Self::new`].
    pub fn side_stream(&self) -> Self {
        let mut state = self.0.clone();
        state.long_jump();
        Self(state)
    }

    /// Never 0 or 1.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        self.0.sample(Open01)
    }

    #[inline(always)]
    pub fn uniforms(&mut self) -> Lanes {
        let mut values = [0.0; LANES];
        for value in &mut values {
            *value = self.uniform();
        }
        Lanes::new(values)
    }

    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    #[inline(always)]
    pub fn normal_lanes(&mut self) -> Lanes {
        let mut values = [0.0; LANES];
        for value in &mut values {
            *value = self.normal();
        }
        Lanes::new(values)
    }

    pub fn normals<const Q: usize>(&mut self, dim: Dim<Q>) -> Vector<f64, Q> {
        dim.vector(|_| self.normal())
    }

    /// Uniform on `0..end`, for `end > 0`.
    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        items.shuffle(&mut self.0);
    }

    /// The Metropolis decision. A NaN ratio rejects.
    pub fn accepts(&mut self, log_ratio: f64) -> bool {
        self.uniform().ln() < log_ratio
    }

    /// 0 unless the `probability` lies from 0 to 1.
    pub fn binomial(&mut self, trials: u64, probability: f64) -> u64 {
        Binomial::new(trials, probability).map_or(0, |binomial| binomial.sample(&mut self.0))
    }

    /// The mean itself, where a float could not show a count's spread.
    pub fn poisson(&mut self, mean: f64) -> f64 {
        Poisson::new(mean).map_or(mean, |poisson| poisson.sample(&mut self.0))
    }

    /// A standard normal draw above a finite `bound`; in the tail by Robert's (1995) method.
    pub fn normal_above(&mut self, bound: f64) -> f64 {
        // Far out the two agree to every digit, and the square could overflow.
        let rate = if bound > 1e8 { bound } else { 0.5 * (bound + (bound * bound + 4.0).sqrt()) };
        loop {
            if bound < 0.0 {
                let draw = self.normal();
                if draw > bound {
                    return draw;
                }
            } else {
                let draw = bound - self.uniform().ln() / rate;
                if !draw.is_finite() || self.accepts(-0.5 * (draw - rate).powi(2)) {
                    return draw;
                }
            }
        }
    }

    /// A standard normal draw between `lower < upper`. At least a third of the proposals pass.
    pub fn normal_between(&mut self, lower: f64, upper: f64) -> f64 {
        if lower + upper < 0.0 {
            return -self.normal_between(-upper, -lower);
        }
        let nearest = lower.max(0.0);
        let fall = |x: f64| 0.5 * (x - nearest) * (x + nearest);
        loop {
            if fall(upper) < 1.0 {
                let draw = lower + self.uniform() * (upper - lower);
                if self.accepts(-fall(draw)) {
                    return draw;
                }
            } else {
                let draw = self.normal_above(lower);
                if draw <= upper {
                    return draw;
                }
            }
        }
    }

    /// With rate 1. NaN unless the shape is positive.
    pub fn gamma(&mut self, shape: f64) -> f64 {
        Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| gamma.sample(&mut self.0))
    }

    /// The log of a gamma draw, finite where the draw would round to 0: `G(a) = G(a + 1) U^(1/a)`.
    pub fn log_gamma(&mut self, shape: f64) -> f64 {
        self.gamma(shape + 1.0).ln() + self.uniform().ln() / shape
    }

    pub fn inverse_gamma(&mut self, shape: f64, scale: f64) -> f64 {
        scale / self.gamma(shape)
    }

    /// `(log V, log(1 − V))` for `V ~ Beta(a, b)`, both finite where `V` would round to 0 or 1.
    pub fn log_beta(&mut self, a: f64, b: f64) -> (f64, f64) {
        let log_odds = self.log_gamma(a) - self.log_gamma(b);
        let excess = (-log_odds.abs()).exp().ln_1p();
        (log_odds.min(0.0) - excess, (-log_odds).min(0.0) - excess)
    }

    /// An index with a probability proportional to its weight.
    #[inline(always)]
    pub fn categorical(&mut self, weights: impl Iterator<Item = f64> + Clone) -> usize {
        pick(self.uniform() * weights.clone().sum::<f64>(), weights)
    }

    /// The lower triangular root of an inverse Wishart draw, by Bartlett's decomposition.
    pub fn inverse_wishart_root<const Q: usize>(
        &mut self,
        dim: Dim<Q>,
        df: f64,
        scale: &Matrix<f64, Q>,
    ) -> Matrix<f64, Q> {
        self.inverse_wishart_from_root(dim, df, &Ldl::new(dim, scale).root())
    }

    /// The same, from the lower triangular root of the scale.
    pub fn inverse_wishart_from_root<const Q: usize>(
        &mut self,
        dim: Dim<Q>,
        df: f64,
        root: &Matrix<f64, Q>,
    ) -> Matrix<f64, Q> {
        let bartlett = dim.matrix(|i, j| match j {
            j if j < i => self.normal(),
            j if j == i => (2.0 * self.gamma((df - (dim.get() - 1 - i) as f64) / 2.0))
                .sqrt()
                .clamp(MIN_ROOT, f64::MAX),
            _ => 0.0,
        });
        dim.product(root, &dim.invert_lower(&bartlett))
    }
}

/// The index at which the running sum of `weights` passes `position`. If rounding carries
/// `position` past the end, the last index with a positive weight.
#[inline(always)]
pub fn pick(mut position: f64, weights: impl Iterator<Item = f64>) -> usize {
    let mut chosen = 0;
    for (index, weight) in weights.enumerate() {
        if weight > 0.0 {
            chosen = index;
            position -= weight;
            if position < 0.0 {
                break;
            }
        }
    }
    chosen
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub(crate) fn assert_mean(expected: f64, mut draw: impl FnMut() -> f64) {
        let draws: Vec<f64> = (0..100_000).map(|_| draw() - expected).collect();
        let z = draws.iter().sum::<f64>() / draws.iter().map(|x| x * x).sum::<f64>().sqrt();
        assert!(z.abs() < 4.0, "the mean is {z} standard errors from {expected}");
    }

    #[test]
    fn a_stick_with_a_tiny_shape_keeps_its_logarithm() {
        // For V ~ Beta(1, b), −b log(1 − V) is a unit exponential.
        let mut rng = Generator::new(1, 0);
        for b in [1e-300, 1e-3, 1.0, 1e6] {
            assert_mean(1.0, || -b * rng.log_beta(1.0, b).1);
            assert_mean(1.0, || -b * rng.log_beta(b, 1.0).0);
        }
    }

    #[test]
    fn inverse_wishart_draws_have_the_known_mean() {
        let mut rng = Generator::new(2, 0);
        let dim = Dim::<3>::of(3);
        let scale = [[2.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 3.0]];
        for (i, j) in [(0, 0), (1, 0), (1, 1), (2, 0), (2, 2)] {
            assert_mean(scale[i][j] / (12.0 - 3.0 - 1.0), || {
                dim.outer_square(&rng.inverse_wishart_root(dim, 12.0, &scale))[i][j]
            });
        }
    }
}
