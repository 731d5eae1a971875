//! The numerics of stickbreak. Nothing here knows Python.
//!
//! `mixed`, `mixture`, `meta`, `conjugate`, `glm`, `loglinear`, `discriminant`, `hierarchy` and
//! `classes` are methods. The other modules are tools that know no method.

pub mod classes;
pub mod conjugate;
pub mod discriminant;
mod error;
pub mod family;
pub mod glm;
pub mod hierarchy;
pub mod linalg;
pub mod loglinear;
pub mod mcmc;
pub mod meta;
pub mod mixed;
pub mod mixture;
mod newton;
#[cfg(test)]
mod oracle;
pub mod partitions;
pub mod pass_threads;
pub mod prior;
pub mod process;
pub mod random;
pub mod simd;
pub mod workers;

pub use error::{Error, Result};
