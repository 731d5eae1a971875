//! The numerics of stickbreak. Nothing here knows Python.
//!
//! `mixed` is a method. The other modules are tools that methods share, and know no method.

mod error;
pub mod linalg;
pub mod mcmc;
pub mod mixed;
pub mod prior;
pub mod process;
pub mod random;
pub mod simd;
pub mod workers;

pub use error::{Error, Result};
