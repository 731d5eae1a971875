//! What the exactness tests of all samplers share: textbook definitions, and their judge.

pub mod dense;
pub mod labels;
pub mod priors;
pub mod tally;
pub mod visits;
