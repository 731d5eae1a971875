//! The moves of ω and the atoms, and of the smooths' variances with them.

use crate::Result;
use crate::mcmc::acceptance_chance;
use crate::mixed::general::Study;
use crate::mixed::general::term::Term;
use crate::mixed::general::workspace::{Move, Workspace};
use crate::simd::{Column, LANES, Lanes, Real};

const TARGET_ACCEPTANCE: f64 = 0.65;
const LEAST_LOG_STEP: f64 = -12.0;
/// Some steps are shorter, so that a chain leaves a tail that the surrogate misjudges.
const SHORT_STEPS: (f64, f64) = (0.2, 0.2);

impl<const Q: usize> Term<Q> {
    /// The engine's slice step on one τ is reversible, and ω keeps its standard normal coordinates.
    pub(super) fn move_smoothing(&mut self, study: &Study, work: &mut Workspace) -> Result<()> {
        for smooth in 0..self.model.coefficients.smooths.len() {
            if !self.model.coefficients.smooths[smooth].variance.is_free() {
                continue;
            }
            let before = self.chain.state.smooth_variances[smooth];
            self.refactorise(smooth..smooth + 1)?;
            let gain = self.evaluate(study, work);
            if work.acceptance.note(Move::Smoothing, self.chain.rng.accepts(gain)) {
                work.keep_trial();
            } else {
                self.chain.state.smooth_variances[smooth] = before;
                self.refactorise(0..0)?;
            }
        }
        Ok(())
    }

    fn refactorise(&mut self, moving: std::ops::Range<usize>) -> Result<()> {
        self.chain.joint.gaussian.assign(&self.corrector.without_ridges);
        self.chain.factorise_with_ridges(&self.model, moving)?;
        self.place(0);
        Ok(())
    }

    /// In standard normal coordinates the target is `N(ξ) R(ξ)`, and the proposal is
    /// `N((1 − s) ξ + s ∇log R, s (2 − s))`. At `s = 1` that is one step of weighted least squares
    /// from the present working response, with the prior included.
    pub(super) fn move_coefficients_and_atoms(
        &mut self,
        study: &Study,
        work: &mut Workspace,
        warming_up: bool,
    ) {
        if self.corrector.points[0].is_empty() {
            return;
        }
        let short = self.chain.rng.uniform() < SHORT_STEPS.0;
        let step = self.corrector.log_step.exp() * if short { SHORT_STEPS.1 } else { 1.0 };
        let variance = step * (2.0 - step);
        let mean = |value: f64, slope: f64| (1.0 - step) * value + step * slope;

        self.find_gradient(study, &work.current.slopes, 0);
        let ([here, there], rng) = (&mut self.corrector.points, &mut self.chain.rng);
        let means = here.iter().zip(&self.corrector.gradients[0]).map(|(&x, &g)| mean(x, g));
        there.clear();
        there.extend(means.map(|mean| mean + variance.sqrt() * rng.normal()));
        self.place(1);
        let gain = self.evaluate(study, work);
        self.find_gradient(study, &work.trial.slopes, 1);

        let (points, gradients) = (&self.corrector.points, &self.corrector.gradients);
        let log_flow = |from: usize| -> f64 {
            let entries = points[from].iter().zip(&gradients[from]).zip(&points[1 - from]);
            entries.map(|((&x, &g), y)| -0.5 * (x * x + (y - mean(x, g)).powi(2) / variance)).sum()
        };
        let log_ratio = gain + log_flow(1) - log_flow(0);
        if warming_up && !short {
            let corrector = &mut self.corrector;
            let chance = acceptance_chance(log_ratio);
            corrector.lessons += 1.0;
            corrector.log_step += (chance - TARGET_ACCEPTANCE) * corrector.lessons.powf(-0.5);
            corrector.log_step = corrector.log_step.clamp(LEAST_LOG_STEP, 0.0);
        }
        if work.acceptance.note(Move::Coefficients, self.chain.rng.accepts(log_ratio)) {
            work.keep_trial();
        } else {
            self.place(0);
        }
    }

    /// With the rows' slopes d and `a_i = Z_i'd_i`: the effects follow as `Σ K_i t_i`, so the
    /// gradient is `W'd − Σ_i W̃_i' K_i' Σ a_i` by ω and `Σ_{i∈h} (a_i − M_i Σ a_i)` by atom h.
    fn find_gradient(&mut self, study: &Study, slopes: &Column, point: usize) {
        let Self { model, chain, corrector, index, .. } = self;
        let (statistics, grouping) = (&model.statistics, &study.terms[*index]);
        let (dim, q, p) = (statistics.dim, statistics.dim.get(), statistics.n_coefficients);
        let root =
            model.within.as_ref().map(|within| within.sampler_root(&chain.state.within_root));
        let cov = dim.splat(&dim.outer_square(&root.unwrap_or([[0.0; Q]; Q])));
        let (gradient, varying) =
            (&mut corrector.gradients[point], grouping.varying.as_slice().unwrap_or_default());
        gradient.clear();
        gradient.resize(corrector.points[point].len(), 0.0);
        corrector.lane_sums.fill(Lanes::ZERO);
        study.add_transposed(slopes, &mut corrector.lane_sums);
        for block in 0..statistics.roots.len() {
            let mut pulls = [Lanes::ZERO; Q];
            for lane in 0..LANES {
                for row in grouping.members.of(block * LANES + lane) {
                    (0..q).for_each(|i| pulls[i][lane] += varying[row * q + i] * slopes[row]);
                }
            }
            let spread = dim.apply(&cov, &pulls);
            let rotated = dim.apply_transposed(&chain.subjects.gains[block], &spread);
            for (sum, column) in
                corrector.lane_sums.iter_mut().zip(statistics.projected_block(block))
            {
                (0..q).for_each(|i| *sum -= column[i] * rotated[i]);
            }
            let lost = dim.apply(&chain.subjects.precisions[block], &spread);
            let labels = chain.state.partition.labels().iter().skip(block * LANES).take(LANES);
            for (lane, &slot) in labels.enumerate() {
                (0..q).for_each(|i| {
                    gradient[p + slot as usize * q + i] += pulls[i][lane] - lost[i][lane]
                });
            }
        }
        gradient.iter_mut().zip(&corrector.lane_sums).for_each(|(entry, sum)| *entry = sum.sum());
        chain.joint.whiten_gradient(dim, gradient);
    }
}
