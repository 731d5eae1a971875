//! The moves of ω and the atoms, and of the smooths' variances with them.

use super::{Move, Proposals};
use crate::Result;
use crate::linalg::{MAX_DIM, with_dim};
use crate::mcmc::acceptance_chance;
use crate::mixed::Turn;
use crate::mixed::bends::straighten;
use crate::simd::{LANES, Lanes, Real};

const TARGET_ACCEPTANCE: f64 = 0.65;
const LEAST_LOG_STEP: f64 = -12.0;
/// Some steps are shorter, so that a chain leaves a tail that the approximation misjudges.
const SHORT_STEPS: (f64, f64) = (0.2, 0.2);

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
        self.space.joint.gaussian.assign(&self.space.proposals.without_ridges);
        let accepted = self.move_departure_variance(&mut |turn, log_ratio| {
            turn.go_to_point(0);
            turn.accepts_state(log_ratio)
        })?;
        self.rows.acceptance.note(Move::Smoothing, accepted);
        self.space.proposals.without_ridges.assign(&self.space.joint.gaussian);
        self.refactorise(0..0)
    }

    fn refactorise(&mut self, moving: std::ops::Range<usize>) -> Result<()> {
        self.space.joint.gaussian.assign(&self.space.proposals.without_ridges);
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
        let short = self.rng.uniform() < SHORT_STEPS.0;
        let step = self.space.proposals.log_step.exp() * if short { SHORT_STEPS.1 } else { 1.0 };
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
                (acceptance_chance(log_ratio) - TARGET_ACCEPTANCE) * tuning_steps.powf(-0.5);
            *log_step = log_step.clamp(LEAST_LOG_STEP, 0.0);
        }
        if self.rows.acceptance.note(Move::Coefficients, self.rng.accepts(log_ratio)) {
            self.rows.keep_trial();
        } else {
            self.go_to_point(0);
        }
    }

    /// At the current rows for point 0, and at the trial for point 1.
    ///
    /// The effects follow as `Σ B_i'V_i⁻¹t_i`. With the rows' slopes d and `v_i = V_i⁻¹B_i Σ B_i'd_i`,
    /// the gradient is `W'd − Σ_i W_i'v_i` by ω, and `Σ_{i∈h} (A_i'd_i − A_i'v_i)` by atom h. Beside
    /// `v_i` stand the rotated rows.
    fn find_gradient(&mut self, point: usize) {
        let (term, state, statistics) = (self.term, &*self.state, &self.space.subjects.statistics);
        let Proposals { points, gradients, lane_sums, .. } = &mut self.space.proposals;
        let (slopes, gradient) =
            ([&self.rows.current.slopes, &self.rows.trial.slopes][point], &mut gradients[point]);
        let (p, q, a) = (lane_sums.len(), term.widths.all, term.widths.cluster);
        gradient.clear();
        gradient.resize(points[point].len(), 0.0);
        lane_sums.fill(Lanes::ZERO);
        self.model.shared.add_transposed(slopes, lane_sums);
        with_dim!(term.widths.subject, |dim| {
            let mut spreads = term.centre(self.common, &state.within_root).by_subject(dim, state);
            let [pulls, bends, moved, lost] = &mut [[Lanes::ZERO; MAX_DIM]; 4];
            let (b, height) = (dim.get(), term.widths.effects());
            for block in 0..statistics.n_blocks() {
                term.columns.write_transposed(block, slopes, pulls);
                let (spread, loadings) = (spreads.of(block), statistics.loadings(dim, block));
                dim.store(
                    &dim.apply(&loadings.triangle, &spread.times_cov(&dim.load(pulls))),
                    moved,
                );
                moved[b..height].fill(Lanes::ZERO);
                statistics.write_bends(block, &pulls[b..], bends);
                bends[..height - b]
                    .iter_mut()
                    .for_each(|bend| *bend *= spread.bend_variance * -1.0);
                straighten(b, loadings.bends, bends, moved);
                let factor = spread.likelihood(&loadings, &moved[..height]).factor;
                spread.solve((&loadings, &factor), (&moved[..height], 1), lost);
                let by_atom = &mut pulls[term.widths.first_cluster_column()..q];
                for i in 0..height {
                    subtract_multiple(lane_sums, &statistics.shared[block][i * (p + 1)..], lost[i]);
                    subtract_multiple(by_atom, &statistics.cluster[block][i * a..], lost[i]);
                }
                for (lane, &slot) in
                    state.partition.labels().iter().skip(block * LANES).take(LANES).enumerate()
                {
                    (0..a).for_each(|k| gradient[p + slot as usize * a + k] += by_atom[k][lane]);
                }
            }
        });
        gradient.iter_mut().zip(&*lane_sums).for_each(|(entry, sum)| *entry = sum.sum());
        self.space.joint.whiten_gradient(gradient);
    }
}

fn subtract_multiple(sums: &mut [Lanes], row: &[Lanes], factor: Lanes) {
    sums.iter_mut().zip(row).for_each(|(sum, &entry)| *sum -= entry * factor);
}
