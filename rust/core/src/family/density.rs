//! What a sampler needs of a family: its density in the linear predictor η, and draws.

use super::{Link, densities};
use crate::random::Generator;
use crate::simd::{Lanes, Level, Real, vectorised};
use crate::{Error, Result};

/// A mean of `exp(300)` is as impossible as any larger one, and products with it stay finite.
pub(super) const LARGEST_EXPONENT: f64 = 300.0;

/// A weight divides the variance of a continuous response, and counts the rows of a discrete one.
/// A binomial `y` is a proportion, and its trials are part of its weight.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observed {
    pub y: f64,
    pub weight: f64,
    pub trials: f64,
}

/// The target is η plus a normal error, whose variance is σ² over this precision.
pub struct GaussianRow {
    pub target: f64,
    pub precision: f64,
}

/// Eight rows' log densities less [`Density::constant`], their slopes, and positive curvatures.
#[derive(Debug, Clone, Copy)]
pub struct Expansion {
    pub log: Lanes,
    pub score: Lanes,
    pub information: Lanes,
}

impl Expansion {
    pub const ZERO: Self = Self { log: Lanes::ZERO, score: Lanes::ZERO, information: Lanes::ZERO };
}

/// One family. Its parameters come with each call, `at` some [`Likelihood`].
pub trait Density: Sync {
    /// The part of a row's log density that does not depend on η.
    fn constant(&self, at: &Likelihood, row: Observed) -> f64;
    /// Must be `#[inline(always)]`, to be compiled for each vector level.
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion;
    /// A new measurement for the row; of a binomial response, the successes.
    fn draw(&self, at: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64;

    fn is_gaussian(&self) -> bool {
        false
    }

    /// Whether the response is η plus an error with the scale σ. Such a family must be Gaussian or
    /// have latent rows, and its constant must not depend on `y`.
    fn has_variance(&self) -> bool {
        false
    }

    fn has_shape(&self) -> bool {
        false
    }

    /// Whether the constant is linear in `log y`, so that a geometric mean can stand for many rows.
    fn has_log_linear_constant(&self) -> bool {
        false
    }

    /// Where a chain starts under a vague prior.
    fn first_shape(&self, _: &[Observed]) -> f64 {
        4.0
    }

    fn has_extra_zeros(&self) -> bool {
        false
    }

    /// A mean near `y` that the link can reach.
    fn first_guess(&self, row: Observed) -> f64 {
        row.y
    }

    /// Whether a latent value for each row makes it Gaussian, at a cost that pays.
    fn has_latent_rows(&self, _: &Likelihood, _: &[Observed]) -> bool {
        false
    }

    /// Draws that latent value, and returns the row given it.
    fn latent_row(&self, _: &Likelihood, row: Observed, _: f64, _: &mut Generator) -> GaussianRow {
        GaussianRow { target: row.y, precision: row.weight }
    }

    fn expand_all(
        &self,
        at: &Likelihood,
        [y, weights, etas]: [&[Lanes]; 3],
        into: &mut [Expansion],
    ) {
        vectorised!(Level::new(), {
            for (block, expansion) in into.iter_mut().enumerate() {
                *expansion = self.expansion(at, y[block], weights[block], etas[block]);
            }
        });
    }

    fn log_densities(&self, at: &Likelihood, y: f64, weight: f64, values: &mut [Lanes]) {
        vectorised!(Level::new(), {
            for value in values {
                *value = self.expansion(at, Lanes::splat(y), Lanes::splat(weight), *value).log;
            }
        });
    }
}

/// A family with a link under which every predictor is allowed.
#[derive(Clone, Copy)]
pub struct SampledFamily {
    pub density: &'static dyn Density,
    pub link: Link,
}

impl SampledFamily {
    pub fn named(family: &str, link: &str) -> Result<Self> {
        let link = link.parse()?;
        let mut table = densities::TABLE.iter();
        let entry = table.find(|(name, links, _)| *name == family && links.contains(&link));
        let &(_, _, density) =
            entry.ok_or(Error::Input("the family cannot be sampled with this link"))?;
        Ok(Self { density, link })
    }

    pub fn mean(self, eta: f64) -> f64 {
        self.link.mean(if self.link == Link::Log { eta.min(LARGEST_EXPONENT) } else { eta }).0
    }

    /// A family ignores the parameters that it does not have.
    pub fn at(self, variance: f64, shape: f64) -> Likelihood {
        Likelihood {
            family: self,
            variance,
            shape,
            log_shape: shape.ln(),
            zero_log_odds: -LARGEST_EXPONENT,
            zero_slope: 0.0,
        }
    }
}

/// A family at given parameters.
#[derive(Clone, Copy)]
pub struct Likelihood {
    pub family: SampledFamily,
    /// σ²
    pub variance: f64,
    pub(super) shape: f64,
    pub(super) log_shape: f64,
    /// The log odds of an extra zero at a predictor of 0, and their slope in it.
    pub(super) zero_log_odds: f64,
    pub(super) zero_slope: f64,
}

impl Likelihood {
    /// The `probability` is that at a predictor of 0.
    pub fn with_zeros(self, probability: f64, zero_slope: f64) -> Self {
        let zero_log_odds = Link::Logit.predictor(probability).max(-LARGEST_EXPONENT);
        Self { zero_log_odds, zero_slope, ..self }
    }

    pub(super) fn zero_probability(&self, eta: f64) -> f64 {
        Link::Logit.mean(self.zero_log_odds + self.zero_slope * eta).0
    }

    /// The expected response.
    pub fn mean(&self, eta: f64) -> f64 {
        let has_extra_zeros = self.family.density.has_extra_zeros();
        let counted = if has_extra_zeros { 1.0 - self.zero_probability(eta) } else { 1.0 };
        counted * self.family.mean(eta)
    }

    pub fn constant(&self, row: Observed) -> f64 {
        self.family.density.constant(self, row)
    }

    pub fn expand(&self, y: &[Lanes], weights: &[Lanes], etas: &[Lanes], into: &mut [Expansion]) {
        self.family.density.expand_all(self, [y, weights, etas], into);
    }

    /// Turns many predictors of one row into its log densities, less the constant.
    pub fn log_densities(&self, y: f64, weight: f64, values: &mut [Lanes]) {
        self.family.density.log_densities(self, y, weight, values);
    }

    pub fn draw(&self, eta: f64, weight: f64, trials: f64, rng: &mut Generator) -> f64 {
        let mean = self.family.mean(eta);
        self.family.density.draw(self, mean, Observed { y: mean, weight, trials }, rng)
    }
}

#[inline(always)]
pub(super) fn capped_exp(x: Lanes) -> Lanes {
    x.map(|x| if x > LARGEST_EXPONENT { LARGEST_EXPONENT } else { x }).exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::Family;
    use crate::simd::LANES;

    #[test]
    fn expansions_agree_with_the_deviances_of_maximum_likelihood_and_with_differences() {
        let binomial = |link| (("binomial", link), Family::Binomial, 0.25, 1.0);
        for (names, family, y, precision) in [
            (("gaussian", "identity"), Family::Gaussian, -0.4, 0.5),
            binomial("logit"),
            binomial("probit"),
            binomial("cloglog"),
            (("poisson", "log"), Family::Poisson, 3.0, 1.0),
            (("negative_binomial", "log"), Family::NegativeBinomial { shape: 1.7 }, 3.0, 1.0),
            (("gamma", "log"), Family::Gamma, 0.6, 1.7),
        ] {
            let likelihood = SampledFamily::named(names.0, names.1).unwrap().at(2.0, 1.7);
            let etas = Lanes::new([-9.0, -2.0, -0.3, 0.0, 0.1, 0.8, 1.5, 3.0]);
            let mut expansions = [Expansion::ZERO; 2];
            let ys = [Lanes::splat(y); 2];
            let weights = [Lanes::splat(4.0); 2];
            likelihood.expand(&ys, &weights, &[etas, etas + 1e-6], &mut expansions);
            let terms = |lane| family.terms(likelihood.family.link, y, etas[lane]);
            for lane in 0..LANES {
                let drop = 2.0 * precision * (terms(lane).deviance - terms(3).deviance);
                assert!(
                    (expansions[0].log[3] - expansions[0].log[lane] - drop).abs() < 1e-9,
                    "{names:?}"
                );
                assert!(
                    (expansions[0].score[lane] - 4.0 * precision * terms(lane).score).abs() < 1e-9
                );
                let curvature = (expansions[0].score[lane] - expansions[1].score[lane]) / 1e-6;
                assert!(
                    (curvature / expansions[0].information[lane] - 1.0).abs() < 1e-4,
                    "{names:?}"
                );
            }
        }
    }
}
