//! Latent classes by maximum likelihood: `Σ_i w_i log Σ_h π_h(x_i) Π_o f_ho(y_io)`, less any
//! penalties.
//!
//! `π` is a multinomial logit, and each *part* `o` is an outcome or an event. A *table* has a row of
//! parameters for each class, and `parameters` says which of its columns the classes share.
//!
//! A kernel gives the log density of eight subjects in one class, with its exact score: `normal` in
//! closed form, and `integral` by quadrature over the rows of `response`. `likelihood` mixes the
//! classes, `information` differences the scores, and `ascent` climbs from one of the `starts`.

mod ascent;
mod blocks;
mod bootstrap;
mod information;
mod integral;
mod likelihood;
mod model;
mod nodes;
mod normal;
mod parameters;
mod part;
mod response;
mod search;
mod simulate;
mod smoothing;
mod spread;
mod starts;
mod subjects;
mod transformed;
mod voronoi;

pub use bootstrap::Bootstrap;
pub use model::{Columns, LatentClasses, Layout, Measured, Outcome, Problem, Sharing};
pub use search::{Earlier, Effort, Maximum, Search, best_start};
