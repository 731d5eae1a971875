//! New responses for a model's rows, with new classes, effects and errors.

use super::likelihood::classes_of;
use super::part::Drawn;
use super::spread::total;
use super::{LatentClasses, Measured, Outcome, Problem};
use crate::Result;
use crate::family::Curve;
use crate::mcmc::summary::normalise_logs;
use crate::random::Generator;
use ndarray::{Array1, Array2, aview1};

/// A subject in one part: its class, its effects and its scale.
struct Subject {
    class: usize,
    effects: Array1<f64>,
    scale: f64,
    has_had_event: bool,
}

impl LatentClasses {
    pub fn simulate(&self, table: &Array2<f64>, rng: &mut Generator) -> Result<Problem> {
        self.check_table(table)?;
        let classes = classes_of(table);
        let mut problem = self.problem.clone();
        let labels = Vec::from_iter(problem.covariates.outer_iter().map(|x| {
            let log_odds = classes.iter().map(|class| x.dot(&aview1(&class[..x.len()])));
            let mut probabilities = Vec::from_iter(log_odds);
            normalise_logs(&mut probabilities);
            rng.categorical(probabilities.into_iter())
        }));
        for (place, into) in problem.outcomes.iter_mut().enumerate() {
            let drawn = self.parts[place].at(
                &self.problem.outcomes[place],
                &classes,
                &problem.columns.sharing,
            );
            drawn.simulate(&labels, into, rng);
        }
        Ok(problem)
    }
}

impl Drawn<'_> {
    fn subject(&self, class: usize, rng: &mut Generator) -> Subject {
        let half_df = self.scales.as_ref().map(|scales| 0.5 * scales.df);
        let scale = half_df.map_or(1.0, |half| rng.inverse_gamma(half, half));
        let root = &self.spreads[class].root;
        let normals = Array1::from_shape_simple_fn(root.ncols(), || scale.sqrt() * rng.normal());
        Subject { class, effects: root.dot(&normals), scale, has_had_event: false }
    }

    fn simulate(&self, labels: &[usize], into: &mut Outcome, rng: &mut Generator) {
        let Outcome { layout, weights, trials, offset, .. } = self.outcome;
        let mut subjects = Vec::from_iter(labels.iter().map(|&class| self.subject(class, rng)));
        let parameters = &self.classes[0][layout.transformation.clone()];
        let curve = into.measured.as_ref().map(|rows| rows.transformation.curve(parameters));
        for (row, &number) in self.outcome.subjects.indexed_iter() {
            let subject = &mut subjects[number as usize];
            let class = self.classes[subject.class];
            let predictor = offset[row]
                + self.outcome.means.row(row).dot(&aview1(&class[layout.means.clone()]))
                + self.outcome.effects.row(row).dot(&subject.effects);
            let variance = subject.scale * (2.0 * self.spreads[subject.class].log_sigma).exp();
            if let Some((measured, curve)) = into.measured.as_mut().zip(curve.as_ref()) {
                let noise = measured.noise.draw_between(f64::NEG_INFINITY, f64::INFINITY, rng);
                measured.measure(row, curve, predictor + noise * (variance / weights[row]).sqrt());
            } else if into.is_event {
                // As a share of the piece, which then ends there.
                let wait = rng.gamma(1.0) * (-predictor).exp();
                into.weights[row] = f64::from(!subject.has_had_event);
                into.response[row] = f64::from(wait < 1.0);
                into.offset[row] += wait.clamp(f64::MIN_POSITIVE, 1.0).ln();
                subject.has_had_event |= wait < 1.0;
            } else {
                let zero_odds =
                    self.outcome.zeros.row(row).dot(&aview1(&class[layout.zeros.clone()]))
                        + total(class, &layout.zero_slope) * predictor;
                let is_zero =
                    !layout.zeros.is_empty() && rng.uniform() * (1.0 + (-zero_odds).exp()) < 1.0;
                let shape = total(class, &layout.log_shape).exp();
                let value =
                    into.family.at(variance, shape).draw(predictor, weights[row], trials[row], rng);
                into.response[row] = if is_zero { 0.0 } else { value / trials[row] };
            }
        }
    }
}

impl Measured {
    /// Gives a row the bounds that this latent value is seen as.
    fn measure(&mut self, row: usize, curve: &Curve, latent: f64) {
        let [floor, ceiling] = [0, 1].map(|end| self.limits[(row, end)]);
        let exact = self.transformation.response_of(curve, latent);
        let rounding = if self.is_whole { 0.5 } else { 0.0 };
        let seen =
            if self.is_whole { (exact + 0.5).floor() } else { exact }.max(floor).min(ceiling);
        self.bounds[(row, 0)] = if seen == floor { f64::NEG_INFINITY } else { seen - rounding };
        self.bounds[(row, 1)] = if seen == ceiling { f64::INFINITY } else { seen + rounding };
    }
}
