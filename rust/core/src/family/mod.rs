//! Response families and links: deviances for maximum likelihood, and densities for the samplers.

mod densities;
mod density;
mod deviance;
mod interval;
mod link;
mod shape;
mod transformation;

pub use densities::with_extra_zeros;
pub use density::{Density, Expansion, GaussianRow, Likelihood, Observed, SampledFamily};
pub use deviance::{Family, Terms};
pub use interval::Noise;
pub use link::Link;
pub use shape::{LARGEST_SHAPE, ShapeTerms, estimate_shape, polygamma};
pub use transformation::{Curve, Place, Transformation};
