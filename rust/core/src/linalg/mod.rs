//! Linear algebra at three sizes: a subject's, the coefficients' and the data's.

pub mod columns;
pub mod dense;
pub mod gram;
mod ldl;
pub mod normal;
pub mod rotation;
mod small;

pub use ldl::Ldl;
pub use small::{Dim, MAX_DIM, Matrix, Vector};
pub(crate) use small::{check_dimension, with_dim};
