//! What a fit's draws say about rows and subjects: forecasts, membership and left-out densities.
//!
//! The first group term's effects are integrated out or drawn: in closed form for a Gaussian
//! response (`subject`), and else by quadrature (`quadrature`). The other terms' effects are taken
//! as drawn.

mod forecast;
mod newcomers;
mod own_effects;
mod pointwise;
mod population;
mod predict;
mod quadrature;
mod rule;
mod subject;
mod visits;

pub use newcomers::classify;
pub use pointwise::{Memberships, Unit, log_likelihoods};
pub use population::Posterior;
pub use predict::{Effects, Measurement, Predictor};
pub use visits::{Known, Response, Visits};
