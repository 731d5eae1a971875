//! What a fit's draws say about rows and subjects: forecasts, membership and left-out densities.
//!
//! The first group term's effects are integrated out or drawn: in closed form for a Gaussian
//! response (`gaussian_subject`), and else by quadrature (`quadrature`). The other terms' effects are taken
//! as drawn.

mod forecast;
mod gaussian_subject;
mod left_out_members;
mod left_out_rows;
mod newcomers;
mod observed_rows;
mod pointwise;
mod population;
mod predict;
mod quadrature;
mod rule;
mod scale;
mod visits;

pub use left_out_members::left_out_memberships;
pub use newcomers::classify;
pub use pointwise::{Memberships, Unit, log_likelihoods};
pub use population::PopulationDraws;
pub use predict::{Effects, Measurement, Predictor, Wanted};
pub use scale::ScaleDraws;
pub use visits::{GivenTerm, ResponseDraws, Visits};
