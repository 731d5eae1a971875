//! Any family, any number of group terms, and structured errors, all on the Gaussian engine.
//!
//! The terms take turns. In its turn a term reads Gaussian rows with the other terms as an offset,
//! and the engine updates it together with ω. The rows are the data themselves, or exact given a
//! latent value each (`latent`), or a stand-in for the likelihood (`surrogate`) whose proposals are
//! corrected by Metropolis decisions (`corrected`). `Chain::sweep` lists the updates.

mod chain;
mod corrected;
mod errors;
mod fit;
mod latent;
mod nesting;
mod study;
mod surrogate;
mod term;
#[cfg(test)]
mod tests;
mod workspace;

pub use fit::fit;
pub use nesting::Nesting;
pub use study::{Grouping, Priors, Response, Study};
pub use workspace::MOVES;
