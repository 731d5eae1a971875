//! Links between a mean μ and the linear predictor η.

use crate::mcmc::diagnostics::normal_quantile;
use crate::{Error, Result};
use std::f64::consts::{SQRT_2, TAU};
use std::str::FromStr;

/// Keeps `exp` a positive, finite float.
const LARGEST_EXPONENT: f64 = 700.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Identity,
    Log,
    Logit,
    Probit,
    Cloglog,
    Sqrt,
    Inverse,
    InverseSquared,
    Exp,
}

/// A probability and its complement, each to full precision however small.
pub(super) struct Probabilities {
    /// `log μ` and `log(1 − μ)`
    pub logs: [f64; 2],
    /// `μ' / μ` and `μ' / (1 − μ)`
    pub hazards: [f64; 2],
}

impl FromStr for Link {
    type Err = Error;
    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "identity" => Self::Identity,
            "log" => Self::Log,
            "logit" => Self::Logit,
            "probit" => Self::Probit,
            "cloglog" => Self::Cloglog,
            "sqrt" => Self::Sqrt,
            "inverse" => Self::Inverse,
            "inverse_squared" => Self::InverseSquared,
            "exp" => Self::Exp,
            _ => return Err(Error::Input("the link is unknown")),
        })
    }
}

impl Link {
    /// η. It is not finite for a mean that the link cannot reach.
    pub fn predictor(self, mean: f64) -> f64 {
        match self {
            Self::Identity => mean,
            Self::Log => mean.ln(),
            Self::Logit => mean.ln() - (-mean).ln_1p(),
            Self::Probit => normal_quantile(mean),
            Self::Cloglog => (-(-mean).ln_1p()).ln(),
            Self::Sqrt => mean.sqrt(),
            Self::Inverse => mean.recip(),
            Self::InverseSquared => mean.powi(-2),
            Self::Exp => mean.exp(),
        }
    }

    /// μ and its derivative μ'. They are NaN for a predictor that no mean has.
    pub fn mean(self, eta: f64) -> (f64, f64) {
        match self {
            Self::Sqrt | Self::InverseSquared | Self::Exp if eta < 0.0 => (f64::NAN, f64::NAN),
            Self::Identity => (eta, 1.0),
            Self::Log => [eta.max(-LARGEST_EXPONENT).exp(); 2].into(),
            Self::Logit | Self::Probit | Self::Cloglog => {
                let Probabilities { logs, hazards } = self.probabilities(eta);
                (logs[0].exp(), logs[0].exp() * hazards[0])
            }
            Self::Sqrt => (eta * eta, 2.0 * eta),
            Self::Inverse => (eta.recip(), -eta.powi(-2)),
            Self::InverseSquared => (eta.sqrt().recip(), -0.5 * eta.powf(-1.5)),
            Self::Exp => (eta.ln(), eta.recip()),
        }
    }

    pub(super) fn probabilities(self, eta: f64) -> Probabilities {
        match self {
            Self::Logit => {
                let odds = (-eta.abs()).exp();
                let excess = odds.ln_1p();
                let likelier = (1.0 + odds).recip();
                let hazards = [odds * likelier, likelier];
                Probabilities {
                    logs: [eta.min(0.0) - excess, (-eta).min(0.0) - excess],
                    hazards: if eta > 0.0 { hazards } else { [hazards[1], hazards[0]] },
                }
            }
            Self::Probit => {
                let logs = [log_normal_cdf(eta), log_normal_cdf(-eta)];
                Probabilities {
                    logs,
                    hazards: logs.map(|log| (log_normal_density(eta) - log).exp()),
                }
            }
            Self::Cloglog => {
                let rate = eta.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).exp();
                let log =
                    if rate < 1.0 { (-(-rate).exp_m1()).ln() } else { (-(-rate).exp()).ln_1p() };
                Probabilities { logs: [log, -rate], hazards: [rate / rate.exp_m1(), rate] }
            }
            _ => {
                let (mean, slope) = self.mean(eta);
                let mean = if 0.0 < mean && mean < 1.0 { mean } else { f64::NAN };
                let logs = [mean.ln(), (-mean).ln_1p()];
                Probabilities { logs, hazards: [slope / mean, slope / (1.0 - mean)] }
            }
        }
    }
}

fn log_normal_density(x: f64) -> f64 {
    -0.5 * (x * x + TAU.ln())
}

/// Far down the tail, by the continued fraction for Mills' ratio.
fn log_normal_cdf(x: f64) -> f64 {
    match x {
        ..-30.0 => {
            log_normal_density(x) - (1..9).rev().fold(-x, |rest, k| f64::from(k) / rest - x).ln()
        }
        ..0.0 => (0.5 * libm::erfc(-x / SQRT_2)).ln(),
        _ => (-0.5 * libm::erfc(x / SQRT_2)).ln_1p(),
    }
}
