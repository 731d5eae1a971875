//! The families that can be sampled: a file each, and a line in the table.

mod binomial;
mod gamma;
mod gaussian;
mod negative_binomial;
mod poisson;
mod relinked;
mod student;
mod zero_inflated;

use super::Link::{self, Cloglog, Identity, Log, Logit, Probit};
use super::density::Density;
use relinked::{Bounded, LinkedGaussian};
use zero_inflated::ZeroInflated;
pub use zero_inflated::with_extra_zeros;

/// Each name, the links under which every predictor is allowed, and the density.
pub const TABLE: &[(&str, &[Link], &dyn Density)] = &[
    ("gaussian", &[Identity], &gaussian::Gaussian),
    ("student", &[Identity], &student::Student),
    ("binomial", &[Logit, Probit, Cloglog], &binomial::Binomial),
    ("poisson", &[Log], &poisson::Poisson),
    ("negative_binomial", &[Log], &negative_binomial::NegativeBinomial),
    ("zero_inflated_poisson", &[Log], &ZeroInflated(poisson::Poisson)),
    ("zero_inflated_negative_binomial", &[Log], &ZeroInflated(negative_binomial::NegativeBinomial)),
    ("gamma", &[Log], &gamma::Gamma),
    ("gaussian", &[Log, Logit, Probit, Cloglog], &LinkedGaussian),
    ("poisson", &[Logit, Probit, Cloglog], &Bounded(poisson::Poisson)),
    ("negative_binomial", &[Logit, Probit, Cloglog], &Bounded(negative_binomial::NegativeBinomial)),
    ("gamma", &[Logit, Probit, Cloglog], &Bounded(gamma::Gamma)),
];
