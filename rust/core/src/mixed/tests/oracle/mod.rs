//! The model as its definition states it, with no regard for speed.

pub mod coefficients;
mod parameters;
mod study;

pub use parameters::Parameters;
pub use study::Study;
