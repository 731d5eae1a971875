//! The families as a sampler needs them: densities in the linear predictor η, and draws.

use super::Link;
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Level, Real, vectorised};
use crate::{Error, Result};
use libm::lgamma;
use std::f64::consts::{PI, TAU};

/// A mean of `exp(300)` is as impossible as any larger one, and products with it stay finite.
const LARGEST_EXPONENT: f64 = 300.0;

/// Families with a link under which every predictor is allowed. The last three have the log link.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Law {
    Gaussian,
    Student,
    Binomial(Link),
    Poisson,
    NegativeBinomial,
    Gamma,
}

/// A weight divides the variance of a continuous response, and counts the rows of a discrete one.
/// A binomial response is a proportion, and its trials are part of its weight.
#[derive(Debug, Clone, Copy)]
pub struct Likelihood {
    pub law: Law,
    /// σ², of the Gaussian and Student families.
    pub variance: f64,
    /// Of the gamma and negative binomial families, or Student's degrees of freedom.
    pub shape: f64,
}

/// Eight rows' log densities less [`Likelihood::constant`], their slopes, and positive curvatures.
#[derive(Debug, Clone, Copy)]
pub struct Expansion {
    pub log: Lanes,
    pub score: Lanes,
    pub information: Lanes,
}

impl Expansion {
    pub const ZERO: Self = Self { log: Lanes::ZERO, score: Lanes::ZERO, information: Lanes::ZERO };
}

impl Law {
    pub fn named(family: &str, link: &str) -> Result<Self> {
        Ok(match (family, link.parse()?) {
            ("gaussian", Link::Identity) => Self::Gaussian,
            ("student", Link::Identity) => Self::Student,
            ("binomial", link @ (Link::Logit | Link::Probit | Link::Cloglog)) => {
                Self::Binomial(link)
            }
            ("poisson", Link::Log) => Self::Poisson,
            ("negative_binomial", Link::Log) => Self::NegativeBinomial,
            ("gamma", Link::Log) => Self::Gamma,
            _ => return Err(Error::Input("the family cannot be sampled with this link")),
        })
    }

    pub fn link(self) -> Link {
        match self {
            Self::Gaussian | Self::Student => Link::Identity,
            Self::Binomial(link) => link,
            _ => Link::Log,
        }
    }

    pub fn has_shape(self) -> bool {
        matches!(self, Self::Student | Self::NegativeBinomial | Self::Gamma)
    }

    pub fn mean(self, eta: f64) -> f64 {
        let link = self.link();
        link.mean(if link == Link::Log { eta.min(LARGEST_EXPONENT) } else { eta }).0
    }
}

impl Likelihood {
    /// The part of a row's log density that does not depend on η.
    pub fn constant(&self, y: f64, weight: f64, trials: f64) -> f64 {
        let Self { variance, shape, .. } = *self;
        match self.law {
            Law::Gaussian => -0.5 * (TAU * variance / weight).ln(),
            Law::Student => {
                lgamma(0.5 * (shape + 1.0))
                    - lgamma(0.5 * shape)
                    - 0.5 * (PI * shape * variance / weight).ln()
            }
            Law::Binomial(_) => {
                let others = lgamma(trials * y + 1.0) + lgamma(trials * (1.0 - y) + 1.0);
                weight / trials * (lgamma(trials + 1.0) - others)
            }
            Law::Poisson => -weight * lgamma(y + 1.0),
            Law::NegativeBinomial => weight * (lgamma(y + shape) - lgamma(shape) - lgamma(y + 1.0)),
            Law::Gamma => {
                let own = weight * shape;
                own * (own * y).ln() - y.ln() - lgamma(own)
            }
        }
    }

    pub fn expand(&self, y: &[Lanes], weights: &[Lanes], etas: &[Lanes], into: &mut [Expansion]) {
        let log_shape = self.shape.ln();
        vectorised!(Level::new(), {
            for (block, expansion) in into.iter_mut().enumerate() {
                *expansion = self.at(y[block], weights[block], etas[block], log_shape);
            }
        });
    }

    /// Turns many predictors of one row into its log densities, less the constant.
    pub fn log_densities(&self, y: f64, weight: f64, values: &mut [Lanes]) {
        let log_shape = self.shape.ln();
        vectorised!(Level::new(), {
            for value in values {
                *value = self.at(Lanes::splat(y), Lanes::splat(weight), *value, log_shape).log;
            }
        });
    }

    #[inline(always)]
    fn at(&self, y: Lanes, weight: Lanes, eta: Lanes, log_shape: f64) -> Expansion {
        match self.law {
            Law::Gaussian => {
                let information = weight / self.variance;
                let score = information * (y - eta);
                Expansion { log: score * (y - eta) * -0.5, score, information }
            }
            Law::Student => {
                let (precision, gap) = (weight / (self.shape * self.variance), y - eta);
                let base = precision * gap * gap + 1.0;
                let pull = precision * (self.shape + 1.0) / base;
                let information = pull * ((self.shape + 1.0) / (self.shape + 2.0));
                Expansion {
                    log: base.ln() * (-0.5 * (self.shape + 1.0)),
                    score: pull * gap,
                    information,
                }
            }
            Law::Binomial(Link::Logit) => logistic(weight * y, weight, eta),
            Law::Binomial(link) => one_by_one(link, y, weight, eta),
            Law::NegativeBinomial => {
                logistic(weight * y, weight * (y + self.shape), eta - log_shape)
            }
            Law::Poisson => {
                let (count, mean) = (weight * y, weight * capped_exp(eta));
                Expansion { log: count * eta - mean, score: count - mean, information: mean }
            }
            Law::Gamma => {
                let shape = weight * self.shape;
                let information = shape * y * capped_exp(eta * -1.0);
                let log = (shape * eta + information) * -1.0;
                Expansion { log, score: information - shape, information }
            }
        }
    }

    /// One measurement; of a binomial response, the successes.
    pub fn draw(&self, eta: f64, weight: f64, trials: f64, rng: &mut Generator) -> f64 {
        let (Self { variance, shape, .. }, mean) = (*self, self.law.mean(eta));
        match self.law {
            Law::Gaussian => mean + (variance / weight).sqrt() * rng.normal(),
            Law::Student => {
                let mixing = rng.gamma(0.5 * shape).max(f64::MIN_POSITIVE) / (0.5 * shape);
                mean + (variance / weight).sqrt() / mixing.sqrt() * rng.normal()
            }
            Law::Binomial(_) => rng.binomial(trials.round() as u64, mean) as f64,
            Law::Poisson => rng.poisson(mean),
            Law::NegativeBinomial => {
                let rate = mean * rng.gamma(shape) / shape;
                rng.poisson(rate)
            }
            Law::Gamma => mean * rng.gamma(weight * shape) / (weight * shape),
        }
    }
}

#[inline(always)]
fn capped_exp(x: Lanes) -> Lanes {
    x.map(|x| if x > LARGEST_EXPONENT { LARGEST_EXPONENT } else { x }).exp()
}

/// `events · x − total · log(1 + eˣ)`
#[inline(always)]
fn logistic(events: Lanes, total: Lanes, x: Lanes) -> Expansion {
    let odds = x.map(|x| -x.abs()).exp();
    let likelier = Lanes::ONE / (odds + 1.0);
    let chance = likelier * odds.zip(x, |odds, x| if x > 0.0 { 1.0 } else { odds });
    Expansion {
        log: events * x - total * (x.max(Lanes::ZERO) + (odds + 1.0).ln()),
        score: events - total * chance,
        information: total * odds * likelier * likelier,
    }
}

#[inline(never)]
fn one_by_one(link: Link, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
    let mut expansion = Expansion::ZERO;
    for lane in 0..LANES {
        let super::link::Chances { logs, hazards } = link.chances(eta[lane].min(LARGEST_EXPONENT));
        let (events, others) = (weight[lane] * y[lane], weight[lane] * (1.0 - y[lane]));
        expansion.log[lane] = events * logs[0] + others * logs[1];
        expansion.score[lane] = events * hazards[0] - others * hazards[1];
        // The observed information: the expected one vanishes at an outcome that is unlikely.
        let bends = match link {
            Link::Probit => [hazards[0] + eta[lane], hazards[1] - eta[lane]],
            _ => [hazards[0] + hazards[1] - 1.0, 1.0],
        };
        let curvature = events * hazards[0] * bends[0] + others * hazards[1] * bends[1];
        expansion.information[lane] = curvature.max(0.0);
    }
    expansion
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::Family;

    #[test]
    fn expansions_agree_with_the_deviances_of_maximum_likelihood_and_with_differences() {
        let binomial = |link| (Law::Binomial(link), Family::Binomial, 0.25, 1.0);
        for (law, family, y, precision) in [
            (Law::Gaussian, Family::Gaussian, -0.4, 0.5),
            binomial(Link::Logit),
            binomial(Link::Probit),
            binomial(Link::Cloglog),
            (Law::Poisson, Family::Poisson, 3.0, 1.0),
            (Law::NegativeBinomial, Family::NegativeBinomial { shape: 1.7 }, 3.0, 1.0),
            (Law::Gamma, Family::Gamma, 0.6, 1.7),
        ] {
            let likelihood = Likelihood { law, variance: 2.0, shape: 1.7 };
            let etas = Lanes::new([-9.0, -2.0, -0.3, 0.0, 0.1, 0.8, 1.5, 3.0]);
            let mut found = [Expansion::ZERO; 2];
            let (ys, weights) = ([Lanes::splat(y); 2], [Lanes::splat(4.0); 2]);
            likelihood.expand(&ys, &weights, &[etas, etas + 1e-6], &mut found);
            let terms = |lane| family.terms(law.link(), y, etas[lane]);
            for lane in 0..LANES {
                let drop = 2.0 * precision * (terms(lane).deviance - terms(3).deviance);
                assert!((found[0].log[3] - found[0].log[lane] - drop).abs() < 1e-9, "{law:?}");
                assert!((found[0].score[lane] - 4.0 * precision * terms(lane).score).abs() < 1e-9);
                let bend = (found[0].score[lane] - found[1].score[lane]) / 1e-6;
                assert!((bend / found[0].information[lane] - 1.0).abs() < 1e-4, "{law:?}");
            }
        }
    }
}
