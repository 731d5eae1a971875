//! What a fit's draws say about rows and subjects: forecasts, membership and left-out densities.
//!
//! The first group term's effects are integrated out or drawn: in closed form for a Gaussian
//! response (`gaussian_subject`), and else by quadrature (`quadrature`). The other terms' effects
//! are taken as drawn.

mod class_densities;
mod class_derivatives;
mod forecast;
mod gaussian_subject;
mod left_out_members;
mod left_out_rows;
mod mean_responses;
mod newcomers;
mod observed_rows;
mod outcomes;
mod pointwise;
mod population;
mod predict;
mod prior_probabilities;
mod profiles;
mod quadrature;
mod risks;
mod rule;
mod scale;
mod visits;

pub use class_densities::class_densities;
pub use class_derivatives::class_derivatives;
pub use left_out_members::left_out_memberships;
pub use mean_responses::mean_responses;
pub use newcomers::classify;
pub use outcomes::JointVisits;
pub use pointwise::{Unit, log_likelihoods};
pub use population::PopulationDraws;
pub use predict::{Effects, Measurement, Predictor, Wanted};
pub use prior_probabilities::{MembershipDraws, Memberships};
pub use profiles::{SubjectDraws, profiles};
pub use risks::Outlook;
pub use scale::ScaleDraws;
pub use visits::{GivenTerm, ResponseDraws, Visits};
