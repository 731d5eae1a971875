//! The model as its definition states it, with no regard for speed.

pub mod coefficients;
mod design;
mod parameters;
mod spread;

pub use design::Design;
pub use parameters::Parameters;
pub use spread::OwnSpread;
