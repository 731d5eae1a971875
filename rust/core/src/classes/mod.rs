//! From a mixture's clusters to classes of subjects, and what those relate to.

mod dip;
mod gap;
pub mod joining;
pub mod two_step;
