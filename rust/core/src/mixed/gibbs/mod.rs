//! The updates of one term and of ω, given rows that are exactly Gaussian. Each has a file.

mod cluster_spreads;
mod coefficients;
mod cross_products;
mod curve_covariance;
mod departures;
mod effects;
mod hyperparameters;
mod interweaving;
mod ratio_walk;
mod smoothing;
mod subject_scales;
mod variances;

pub use coefficients::JointDraw;
pub use curve_covariance::CurveSpace;
pub use ratio_walk::RatioSpace;
pub use subject_scales::ScaleSpace;
pub use variances::{VarianceMove, VarianceTarget};

use super::Turn;
use crate::Result;

/// Labels and latent values pull each draw of ω towards the last. This correlation about cancels
/// that.
const OVERRELAXATION: f64 = -0.3;

impl Turn<'_> {
    pub fn gibbs(&mut self, warming_up: bool) -> Result<()> {
        self.gibbs_before_labels(warming_up)?;
        self.gibbs_from_labels()
    }

    /// The `e_i` are integrated out from here on, until the second half draws them.
    pub fn gibbs_before_labels(&mut self, warming_up: bool) -> Result<()> {
        if !self.move_errors_with_covariance(warming_up) {
            self.read_rows();
        }
        self.update_marginally(warming_up)
    }

    pub fn update_marginally(&mut self, warming_up: bool) -> Result<()> {
        self.update_variances_marginally(warming_up);
        self.walk_ratios();
        let lags = self.term.mixture.is_some() || self.model.rereads_rows;
        self.draw_coefficients_and_atoms(if lags { OVERRELAXATION } else { 0.0 })
    }

    pub fn gibbs_from_labels(&mut self) -> Result<()> {
        if !self.model.shares_labels {
            self.move_clusters()?;
        }
        if !self.moves_scales_with_labels() {
            self.draw_subject_scales();
        }
        self.draw_subject_effects();
        self.interweave_covariance();
        self.draw_hyperparameters();
        Ok(())
    }
}
