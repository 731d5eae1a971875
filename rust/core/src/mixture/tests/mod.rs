//! Evidence that each algorithm leaves the stated posterior invariant.

mod enumeration;
mod geweke;
mod running;
mod setup;
