//! Linear algebra at three sizes: a subject's, the coefficients' and the data's.

pub mod columns;
pub mod dense;
pub mod gram;
mod ldl;
pub mod rotation;
mod small;

pub use ldl::Ldl;
pub(crate) use small::with_capacity;
pub use small::{Dim, MAX_DIM, Matrix, Vector};
