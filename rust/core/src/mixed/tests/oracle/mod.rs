//! The model as its definition states it, with no regard for speed.

pub mod dense;
pub mod labels;
mod parameters;
pub mod priors;
mod study;

pub use parameters::Parameters;
pub use study::Study;
