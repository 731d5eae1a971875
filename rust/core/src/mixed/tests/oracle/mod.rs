//! The model as its definition states it, with no regard for speed.

pub mod coefficients;
mod design;
mod parameters;
mod scale;
mod spread;

pub use design::Design;
pub use parameters::Parameters;
pub use scale::Scale;
pub use spread::OwnSpread;
