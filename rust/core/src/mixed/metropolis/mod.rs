//! Metropolis-Hastings for any likelihood, with the Gaussian updates as its proposals.
//!
//! The posterior is the approximation's posterior times `R`, the likelihood over its approximation.
//! Write each `e_i` as its conditional mean under the approximation plus its conditional root times
//! noise `u_i`. A move that keeps the noise carries the effects along with ω, the atoms and Σ as if
//! they were integrated out, and only the change in `R` is left to decide it.

mod acceptance;
mod clusters;
mod coefficients;
mod covariance;
mod effects;

pub use acceptance::{Acceptance, MOVES, Move};
pub use clusters::Correction;

use super::{Cluster, Model, Term, Turn};
use crate::Result;

use crate::mcmc::Hamiltonian;
use crate::process::Partition;
use crate::simd::Blocks;

/// A term's tuning and scratch space, which is empty unless the outcome is approximated.
pub struct Proposals {
    /// The share of a full weighted least squares step that ω takes, as a logarithm.
    pub log_step: f64,
    tuning_steps: f64,
    pub hamiltonian: Hamiltonian,
    position: Vec<f64>,
    trial_root: Vec<f64>,
    /// The `u_i`.
    pub noise: Blocks,
    /// The standard normal coordinates of ω and the atoms, and the gradient of `log R` by them: at
    /// the state, and at a proposal.
    points: [Vec<f64>; 2],
    gradients: [Vec<f64>; 2],
    /// `W'd` by segment of the rows, and what the effects take from it by segment of the subjects.
    row_sums: Blocks,
    subject_sums: Blocks,
    /// `Z_i'd_i`, for the rows' slopes d.
    pulls: Blocks,
    /// For each subject, the gain that its proposal needs, and then whether it was taken.
    decisions: Blocks,

    /// What a rejection goes back to.
    earlier_noise: Blocks,
    earlier_root: Vec<f64>,
    earlier_partition: Partition,
    earlier_clusters: Vec<Cluster>,
}

impl Proposals {
    pub fn new(model: &Model, term: &Term) -> Self {
        let if_needed = |size: usize| if model.outcome.is_approximated() { size } else { 0 };
        let [p, free] = [model.n_coefficients(), term.within.free.len()].map(if_needed);
        // Another outcome's correction can undo a split or a merge here too.
        let room = if model.shares_labels { term.room() } else { if_needed(term.room()) };
        let noise = Blocks::zeros(if_needed(term.segments.blocks), term.widths.effects());
        let point = || Vec::with_capacity(p + room * term.widths.cluster);
        Self {
            log_step: 0.0,
            tuning_steps: 0.0,
            hamiltonian: Hamiltonian::new(free, (term.n_subjects().max(1) as f64).sqrt().recip()),
            position: Vec::with_capacity(free),
            trial_root: vec![0.0; term.within.root_length()],
            earlier_noise: noise.clone(),
            noise,
            points: [point(), point()],
            gradients: [point(), point()],
            row_sums: Blocks::zeros(model.outcome.segments.ranges().len(), p),
            subject_sums: Blocks::zeros(term.segments.ranges().len(), p),
            pulls: Blocks::zeros(if_needed(term.segments.blocks), term.widths.all),
            decisions: Blocks::zeros(if_needed(term.segments.blocks), 1),

            earlier_root: vec![0.0; term.within.root_length()],
            earlier_partition: Partition::new(
                vec![0; if room > 0 { term.n_subjects() } else { 0 }],
                0,
                room,
            ),
            earlier_clusters: Vec::with_capacity(room),
        }
    }
}

impl Turn<'_> {
    pub fn metropolis(&mut self, warming_up: bool) -> Result<()> {
        self.metropolis_before_labels(warming_up)?;
        self.metropolis_from_labels(warming_up)
    }

    pub fn metropolis_before_labels(&mut self, warming_up: bool) -> Result<()> {
        self.read_rows();
        self.enter_coordinates()?;
        self.move_smoothing()?;
        self.move_departure_smoothing()?;
        self.move_coefficients_and_atoms(warming_up);
        Ok(())
    }

    pub fn metropolis_from_labels(&mut self, warming_up: bool) -> Result<()> {
        let has_own_labels = !self.model.shares_labels;
        let rate = self.model.moves.split_merge_rate;
        if has_own_labels {
            self.labels().move_with_effects()?;
            self.labels().split_or_merge_with_effects(rate);
        }
        self.move_effects();
        self.walk_ratios_with_effects();
        self.leap_covariance();
        self.move_covariance(warming_up);

        if has_own_labels {
            self.labels().move_blindly()?;
        }
        self.draw_hyperparameters();
        Ok(())
    }

    /// Finds the standard normal coordinates of ω, the atoms and the effects.
    pub fn enter_coordinates(&mut self) -> Result<()> {
        self.prepare_joint_draw()?;
        self.refresh_subjects();
        self.whiten_effects();
        self.space.joint.keep_without_ridges();
        self.factorise_with_ridges(0..0)?;
        let here = &mut self.space.proposals.points[0];
        self.space.joint.whiten(self.common, self.state, self.rng, here);
        self.go_to_point(0);
        self.evaluate_state();
        Ok(())
    }

    /// Sets ω and the atoms from one of the two points, and lets the effects follow.
    fn go_to_point(&mut self, point: usize) {
        let mut values = self.space.proposals.points[point].iter().copied();
        self.space.joint.unwhiten(self.common, self.state, &mut || values.next().unwrap_or(0.0));
        self.space.subjects.refresh_residuals(&self.common.coefficients);
        self.follow_noise();
    }

    /// Sets the effects from their noise.
    fn follow_noise(&mut self) {
        self.space.subjects.refresh_deviations(self.state);
        self.set_effects_from_noise();
    }

    /// The same, if the deviations have not changed.
    fn set_effects_from_noise(&mut self) {
        self.space.subjects.standardised.assign(&self.space.proposals.noise);
        self.unwhiten_effects();
    }

    /// From the slopes of the current rows, or else of the trial.
    fn find_pulls(&mut self, of_trial: bool) {
        let slopes = if of_trial { &self.rows.trial.slopes } else { &self.rows.current.slopes };
        self.term.segments.update(&mut self.space.proposals.pulls, &|mut pulls| {
            for block in pulls.numbers() {
                self.term.columns.write_transposed(block, slopes, &mut pulls[block]);
            }
        });
    }

    /// Makes the state the working rows' trial, and returns its gain in `log R`.
    pub(in crate::mixed) fn evaluate(&mut self) -> f64 {
        self.space.subjects.refresh_totals(self.state);
        self.rows.evaluate_trial(self.model, self.term, self.common, &self.space.subjects.totals)
    }

    /// Makes the state the working rows' current evaluation.
    pub(in crate::mixed) fn evaluate_state(&mut self) {
        self.evaluate();
        self.rows.keep_trial();
    }

    /// The Metropolis decision on the state, given the rest of its log ratio.
    fn accepts_state(&mut self, log_ratio: f64) -> bool {
        let gain = self.evaluate();
        let accepted = self.rng.accepts(log_ratio + gain);
        if accepted {
            self.rows.keep_trial();
        }
        accepted
    }
}
