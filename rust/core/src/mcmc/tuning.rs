//! What the moves that learn their proposal in warm-up share.

use crate::Result;
use crate::error::require;

/// A square matrix that turns standard normal noise into a step. It is all that a move remembers
/// once it has stopped learning.
#[derive(Debug, Clone, Default)]
pub struct ProposalRoot(pub(super) Vec<f64>);

impl ProposalRoot {
    pub fn new(size: usize, scale: f64) -> Self {
        Self((0..size * size).map(|at| scale * f64::from(at / size == at % size)).collect())
    }

    /// Row by row.
    pub fn entries(&self) -> &[f64] {
        &self.0
    }

    pub fn set(&mut self, entries: &[f64]) -> Result<()> {
        require(entries.len() == self.0.len(), "the proposal has the wrong size")?;
        self.0.copy_from_slice(entries);
        Ok(())
    }
}

/// The probability of a Metropolis decision to accept. A NaN ratio has none.
pub fn acceptance_probability(log_ratio: f64) -> f64 {
    if log_ratio.is_nan() { 0.0 } else { log_ratio.min(0.0).exp() }
}
