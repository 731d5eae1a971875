//! Evidence that the sampler leaves the stated posterior invariant.
//!
//! The oracles are naive on purpose, and share no algebra with the sampler: they work on dense
//! matrices with a row for each observation, and on the priors' generative definitions.

mod algebra;
mod broad_splits;
mod enumeration;
mod enumeration_spreads;
mod geweke;
mod geweke_corrections;
mod geweke_events;
mod geweke_joint;
mod geweke_latent;
mod geweke_outcomes;
mod geweke_spreads;
mod geweke_variation;
mod oracle;
mod probes;
mod recorder;
mod running;
mod setup;
mod simulation;
