//! The moves of ω and the atoms, and of the smooths' variances with them.

use super::{Move, Proposals};
use crate::Result;
use crate::linalg::{MAX_DIM, with_dim};
use crate::mcmc::acceptance_probability;
use crate::mixed::Turn;
use crate::mixed::subject::spline_effects::straighten;
use crate::simd::{Lanes, Real, vectorised};

const TARGET_ACCEPTANCE: f64 = 0.65;
const MIN_LOG_STEP: f64 = -12.0;
/// So many steps are short, so that a chain leaves a tail that the approximation misjudges.
const SHORT_STEP_RATE: f64 = 0.2;
/// As a share of the tuned step.
const SHORT_STEP_LENGTH: f64 = 0.2;

impl Turn<'_> {
    /// The Gaussian slice step on one τ is reversible, and ω keeps its standard normal coordinates.
    pub(super) fn move_smoothing(&mut self) -> Result<()> {
        let smooths = &self.model.coefficients.smooths;
        for smooth in (0..smooths.len()).filter(|&smooth| smooths[smooth].variance.is_free()) {
            let before = self.common.smooth_variances[smooth];
            self.refactorise(smooth..smooth + 1)?;
            let accepted = self.accepts_state(0.0);
            if !self.rows.acceptance.note(Move::Smoothing, accepted) {
                self.common.smooth_variances[smooth] = before;
                self.refactorise(0..0)?;
            }
        }
        Ok(())
    }

    /// Likewise for the variance of the clusters' departures. The atoms keep their coordinates too.
    pub fn move_departure_smoothing(&mut self) -> Result<()> {
        if self.term.mixture.as_ref().and_then(|mixture| mixture.base.free_ridge()).is_none() {
            return Ok(());
        }
        self.space.joint.remove_ridges();
        let accepted = self.move_departure_variance(&mut |turn, log_ratio| {
            turn.go_to_point(0);
            turn.accepts_state(log_ratio)
        })?;
        self.rows.acceptance.note(Move::Smoothing, accepted);
        self.space.joint.keep_without_ridges();
        self.refactorise(0..0)
    }

    fn refactorise(&mut self, moving: std::ops::Range<usize>) -> Result<()> {
        self.space.joint.remove_ridges();
        self.factorise_with_ridges(moving)?;
        self.go_to_point(0);
        Ok(())
    }

    /// In standard normal coordinates the target is `N(ξ) R(ξ)`, and the proposal is
    /// `N((1 − s) ξ + s ∇log R, s (2 − s))`. At `s = 1` that is one step of weighted least squares
    /// from the present working response, with the prior included.
    pub(super) fn move_coefficients_and_atoms(&mut self, warming_up: bool) {
        if self.space.proposals.points[0].is_empty() {
            return;
        }
        let short = self.rng.uniform() < SHORT_STEP_RATE;
        let step =
            self.space.proposals.log_step.exp() * if short { SHORT_STEP_LENGTH } else { 1.0 };
        let variance = step * (2.0 - step);
        let mean = |value: f64, slope: f64| (1.0 - step) * value + step * slope;

        self.find_gradient(0);
        let Proposals { points: [here, there], gradients, .. } = &mut self.space.proposals;
        let means = here.iter().zip(&gradients[0]).map(|(&x, &g)| mean(x, g));
        there.clear();
        there.extend(means.map(|mean| mean + variance.sqrt() * self.rng.normal()));
        self.go_to_point(1);
        let gain = self.evaluate();
        self.find_gradient(1);

        let Proposals { points, gradients, log_step, tuning_steps, .. } = &mut self.space.proposals;
        let log_flow = |from: usize| -> f64 {
            let entries = points[from].iter().zip(&gradients[from]).zip(&points[1 - from]);
            entries.map(|((&x, &g), y)| -0.5 * (x * x + (y - mean(x, g)).powi(2) / variance)).sum()
        };
        let log_ratio = gain + log_flow(1) - log_flow(0);
        if warming_up && !short {
            *tuning_steps += 1.0;
            *log_step +=
                (acceptance_probability(log_ratio) - TARGET_ACCEPTANCE) * tuning_steps.powf(-0.5);
            *log_step = log_step.clamp(MIN_LOG_STEP, 0.0);
        }
        if self.rows.acceptance.note(Move::Coefficients, self.rng.accepts(log_ratio)) {
            self.rows.keep_trial();
        } else {
            self.go_to_point(0);
        }
    }

    /// At the current rows for point 0, and at the trial for point 1.
    ///
    /// The effects follow as `Σ B_i'V_i⁻¹t_i`. With the rows' slopes d and
    /// `v_i = V_i⁻¹B_i Σ B_i'd_i`, the gradient is `W'd − Σ_i W_i'v_i` by ω, and
    /// `Σ_{i∈h} (A_i'd_i − A_i'v_i)` by atom h. Beside `v_i` stand the rotated rows.
    fn find_gradient(&mut self, point: usize) {
        self.find_pulls(point == 1);
        let term = self.term;
        let state = &*self.state;
        let statistics = &self.space.subjects.statistics;
        let Proposals { points, gradients, row_sums, subject_sums, pulls, .. } =
            &mut self.space.proposals;
        let slopes = [&self.rows.current.slopes, &self.rows.trial.slopes][point];
        let gradient = &mut gradients[point];
        let p = statistics.n_coefficients;
        let a = term.widths.cluster;
        let first = term.widths.first_cluster_column();
        let model = self.model;
        let centre = term.centre(self.common, &state.within_root);
        model.outcome.segments.accumulate(row_sums, &|blocks, sums| {
            model.shared.add_transposed(slopes, blocks, sums)
        });
        subject_sums.clear();
        let parts = pulls.parts(term.segments.length).zip(subject_sums.parts(1));
        term.segments.threads.for_each(parts, &|(mut pulls, mut sums)| {
            let own = sums.numbers().start;
            with_dim!([0, 1, 2, 3], term.widths.subject, |dim| vectorised!(term.segments.level, {
                let mut spreads = centre.by_subject(dim, state);
                let [of_effects, spline_effects, moved, lost] = &mut [[Lanes::ZERO; MAX_DIM]; 4];
                let b = dim.get();
                let height = term.widths.effects();
                for block in pulls.numbers() {
                    let pulls = &mut pulls[block];
                    let spread = spreads.of(block);
                    let loadings = statistics.loadings(dim, block);
                    dim.store(
                        &dim.apply(&loadings.triangle, &spread.times_cov(&dim.load(pulls))),
                        moved,
                    );
                    moved[b..height].fill(Lanes::ZERO);
                    of_effects[..height].copy_from_slice(&pulls[..height]);
                    state.curve_loadings.apply_transposed(of_effects);
                    statistics.write_spline_effects(block, &of_effects[b..], spline_effects);
                    for spline_effect in &mut spline_effects[..height - b] {
                        *spline_effect *= spread.spline_variance * -1.0;
                    }
                    straighten(b, loadings.spline_effects, spline_effects, moved);
                    let factor = spread.likelihood(&loadings, &moved[..height]).factor;
                    spread.solve(&loadings, &factor, (&moved[..height], 1), lost);
                    for i in 0..height {
                        subtract_multiple(
                            &mut sums[own],
                            &statistics.shared[block][i * (p + 1)..],
                            lost[i],
                        );
                        subtract_multiple(
                            &mut pulls[first..],
                            &statistics.cluster[block][i * a..],
                            lost[i],
                        );
                    }
                }
            }))
        });
        gradient.clear();
        gradient.resize(points[point].len(), 0.0);
        for sums in [&*row_sums, subject_sums] {
            for part in sums.numbers() {
                gradient.iter_mut().zip(&sums[part]).for_each(|(entry, sum)| *entry += sum.sum());
            }
        }
        for (subject, &slot) in state.partition.labels().iter().enumerate() {
            (0..a)
                .for_each(|k| gradient[p + slot as usize * a + k] += pulls.get(subject, first + k));
        }
        self.space.joint.whiten_gradient(gradient);
    }
}

#[inline(always)]
fn subtract_multiple(sums: &mut [Lanes], row: &[Lanes], factor: Lanes) {
    for (sum, &entry) in sums.iter_mut().zip(row) {
        *sum -= entry * factor;
    }
}
