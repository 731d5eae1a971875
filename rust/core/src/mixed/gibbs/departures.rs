//! The smoothing variance of the clusters' departures, with ω, the atoms and the subject effects
//! integrated out. Given the atoms it would hardly move where the curves are near parallel.

use crate::Result;
use crate::mixed::Turn;
use crate::random::LogUniform;

/// The standard deviation of a step in `log τ`.
const STEP_SD: LogUniform = LogUniform { min: 0.25, max: 2.0 };

impl Turn<'_> {
    /// One Metropolis step, which `decide` makes given the log ratio on the Gaussian rows and, in
    /// the solver, their factor. The joint draw must be prepared, and is so again afterwards.
    pub fn move_departure_variance(
        &mut self,
        decide: &mut dyn FnMut(&mut Self, f64) -> bool,
    ) -> Result<bool> {
        let base = self.term.mixture.as_ref().map(|mixture| &mixture.base);
        let Some((base, place)) = base.and_then(|base| Some((base, base.free_ridge()?))) else {
            return Ok(false);
        };
        let log_density = |turn: &mut Self| -> Result<f64> {
            turn.factorise_with_ridges(0..0)?;
            let root = &turn.state.base_root;
            Ok(turn.space.joint.log_evidence(&base.base_measure(root))
                + base.ridge.variance.log_density(2.0 * root[place].ln()))
        };
        let before = self.state.base_root[place];
        let log_before = log_density(self)?;
        let step = STEP_SD.draw(self.rng);
        self.state.base_root[place] *= (step * self.rng.normal()).exp();
        let log_after = self.integrate_atoms().and_then(|()| log_density(self));
        let accepted = log_after.is_ok_and(|log_after| decide(self, log_after - log_before));
        if !accepted {
            self.state.base_root[place] = before;
        }
        self.integrate_atoms().map(|()| accepted)
    }
}
