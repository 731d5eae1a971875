//! What maximum likelihood needs of a family under any link: its deviance and variance function.

use super::{Link, link};
use crate::{Error, Result};
use libm::lgamma;
use std::f64::consts::TAU;

/// A binomial response is a proportion, and its trials are part of its weight.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Family {
    Gaussian,
    Binomial,
    Poisson,
    Gamma,
    InverseGaussian,
    /// With variance `μ + μ² / shape`.
    NegativeBinomial {
        shape: f64,
    },
}

/// What a row of weight 1 contributes. The deviance is not finite if the mean is out of range.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    pub deviance: f64,
    /// `(y − μ) μ' / V(μ)`
    pub score: f64,
    /// `μ'² / V(μ)`
    pub information: f64,
}

impl Family {
    /// `shape` counts only for the negative binomial.
    pub fn named(name: &str, shape: f64) -> Result<Self> {
        Ok(match name {
            "gaussian" => Self::Gaussian,
            "binomial" => Self::Binomial,
            "poisson" => Self::Poisson,
            "gamma" => Self::Gamma,
            "inverse_gaussian" => Self::InverseGaussian,
            "negative_binomial" if shape > 0.0 => Self::NegativeBinomial { shape },
            _ => return Err(Error::Input("the family is unknown")),
        })
    }

    pub fn terms(self, link: Link, y: f64, eta: f64) -> Terms {
        if self == Self::Binomial {
            let link::Probabilities { logs, hazards } = link.probabilities(eta);
            let part = |share: f64, log: f64| match share {
                0.0 => 0.0 * log,
                1.0 => -log,
                _ => share * (share.ln() - log),
            };
            return Terms {
                deviance: 2.0 * (part(y, logs[0]) + part(1.0 - y, logs[1])),
                score: y * hazards[0] - (1.0 - y) * hazards[1],
                information: hazards[0] * hazards[1],
            };
        }
        let (mean, slope) = link.mean(eta);
        let gap = y - mean;
        let relative = (y - mean) / mean;
        let log_ratio = || if relative.abs() < 0.5 { relative.ln_1p() } else { (y / mean).ln() };
        let counted = || if y > 0.0 { y * log_ratio() } else { 0.0 };
        let deviance = match self {
            Self::Gaussian | Self::Binomial => gap * gap,
            _ if mean <= 0.0 => f64::NAN,
            Self::Poisson => 2.0 * (counted() - gap),
            Self::Gamma => 2.0 * (relative - log_ratio()),
            Self::InverseGaussian => relative * relative / y,
            Self::NegativeBinomial { shape } => {
                2.0 * (counted() - (y + shape) * (gap / (mean + shape)).ln_1p())
            }
        };
        let sd = self.sd(mean);
        Terms { deviance, score: gap / sd * (slope / sd), information: (slope / sd).powi(2) }
    }

    /// `√V(μ)`
    fn sd(self, mean: f64) -> f64 {
        match self {
            Self::Gaussian => 1.0,
            Self::Binomial => (mean * (1.0 - mean)).sqrt(),
            Self::Poisson => mean.sqrt(),
            Self::Gamma => mean,
            Self::InverseGaussian => mean * mean.sqrt(),
            Self::NegativeBinomial { shape } => (mean * (1.0 + mean / shape)).sqrt(),
        }
    }

    /// `(y − μ) / √V(μ)`
    pub fn pearson_residual(self, link: Link, y: f64, eta: f64) -> f64 {
        if self == Self::Binomial {
            let [event, other] = link.probabilities(eta).logs;
            let part =
                |share: f64, log: f64| if share > 0.0 { share * (log / 2.0).exp() } else { 0.0 };
            return part(y, other - event) - part(1.0 - y, event - other);
        }
        let mean = link.mean(eta).0;
        (y - mean) / self.sd(mean)
    }

    /// A mean near `y` that lies inside the family's range.
    pub fn first_guess(self, y: f64, weight: f64) -> f64 {
        match self {
            Self::Binomial => (weight * y + 0.5) / (weight + 1.0),
            Self::Poisson | Self::NegativeBinomial { .. } => y + 0.1,
            _ => y,
        }
    }

    /// The log-likelihood of a fit with this deviance, as R defines it: a free dispersion is the
    /// deviance per row, or for the gamma and inverse Gaussian per unit of weight. Each row is a
    /// response, its weight and its trials.
    pub fn log_likelihood(
        self,
        rows: impl Iterator<Item = [f64; 3]> + Clone,
        deviance: f64,
    ) -> f64 {
        let (count, total) = rows.clone().fold((0.0, 0.0), |(n, w), row| (n + 1.0, w + row[1]));
        let dispersion = match self {
            Self::Gaussian => deviance / count,
            Self::Gamma | Self::InverseGaussian => deviance / total,
            _ => 1.0,
        };
        let times_log = |x: f64, of: f64| if x > 0.0 { x * of.ln() } else { 0.0 };
        let saturated = rows.map(|[y, weight, trials]| match self {
            Self::Gaussian => -0.5 * (TAU * dispersion / weight).ln(),
            Self::Binomial => {
                let events = trials * y;
                let others = trials * (1.0 - y);
                let ways = lgamma(trials + 1.0) - lgamma(events + 1.0) - lgamma(others + 1.0);
                weight / trials * (ways + times_log(events, y) + times_log(others, 1.0 - y))
            }
            Self::Poisson => weight * (times_log(y, y) - y - lgamma(y + 1.0)),
            Self::Gamma => {
                let shape = dispersion.recip();
                weight * (shape * (shape.ln() - 1.0) - lgamma(shape) - y.ln())
            }
            Self::InverseGaussian => -0.5 * weight * ((TAU * dispersion).ln() + 3.0 * y.ln()),
            Self::NegativeBinomial { shape } => {
                let ways = lgamma(y + shape) - lgamma(shape) - lgamma(y + 1.0);
                weight * (ways + times_log(y, y / (y + shape)) - shape * (y / shape).ln_1p())
            }
        });
        saturated.sum::<f64>() - 0.5 * deviance / dispersion
    }
}
