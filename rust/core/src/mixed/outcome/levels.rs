//! The subjects' own levels in an outcome, which a hazard follows.
//!
//! The outcome's last rows are one for each subject, and were never measured: their weights are
//! negligible. Such a row's predictor is the subject's *level*. The engine is shown it as a very
//! precise measurement, so all its moves hold the levels still and can ignore the hazard. The
//! levels move here, by proposals from the outcome's own posterior that the hazard then decides.

use crate::family::GaussianRow;
use crate::mixed::chain::association::Exposure;
use crate::mixed::{Chain, Model};
use crate::simd::{Blocks, LANES, Lanes, Real};

/// Over that of a measurement. A level then slips by a thousandth of σ in a sweep.
const PRECISION: f64 = 1e6;

/// It has no subjects unless a hazard follows the outcome.
pub struct Levels {
    pub values: Vec<f64>,
    /// The hazards at these values. The event lends them for a move.
    pub exposure: Exposure,
    pub shifts: Vec<f64>,
    first_row: usize,
    /// Until a chain has found its start, and while the levels move, the engine is not shown them.
    precision: f64,
    earlier_effects: Blocks,
}

impl Levels {
    pub fn new(model: &Model) -> Self {
        let count = model.outcome.n_levels;
        let term = &model.terms[0];
        Self {
            values: vec![0.0; count],
            exposure: Exposure::new(model),
            shifts: vec![0.0; count],
            first_row: model.outcome.n_rows() - count,
            precision: 0.0,
            earlier_effects: Blocks::zeros(count.div_ceil(LANES), term.widths.effects()),
        }
    }

    /// What the engine reads in place of this row, if it is a level's.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Option<GaussianRow> {
        let &target = self.values.get(row.checked_sub(self.first_row)?)?;
        Some(GaussianRow { target, precision: self.precision })
    }
}

impl Chain<'_> {
    /// From the state's effects.
    pub fn read_levels(&mut self) {
        self.predict();
        for subject in 0..self.rows.levels.values.len() {
            let eta = self.rows.current.etas[self.rows.levels.first_row + subject];
            self.rows.levels.values[subject] = eta + self.slip_of(subject);
        }
    }

    fn slip_of(&mut self, subject: usize) -> f64 {
        let ratio = self.state.terms[0].error_ratio_of(subject);
        (self.state.common.error_variance * ratio / PRECISION).sqrt() * self.rng.normal()
    }

    /// Proposes each subject's effects afresh, from its measured rows or their approximation.
    pub fn move_levels(&mut self) {
        let count = self.rows.levels.values.len();
        if count == 0 {
            return;
        }
        self.rows.levels.precision = 0.0;
        self.rows.are_read = false;
        let is_approximated = self.show_approximate_rows();
        let mut turn = self.turn(0);
        turn.rows.levels.earlier_effects.assign(&turn.state.effects);
        turn.read_rows();
        if is_approximated {
            turn.evaluate_state();
        }
        turn.draw_subject_effects();
        if is_approximated {
            turn.evaluate();
        }
        self.predict();

        let term = &self.model.terms[0];
        for block in 0..count.div_ceil(LANES) {
            let gains = if is_approximated { self.rows.gains(term, block) } else { Lanes::ZERO };
            for (lane, subject) in (block * LANES..count).take(LANES).enumerate() {
                let slip = self.slip_of(subject);
                let levels = &mut self.rows.levels;
                let proposed = self.rows.current.etas[levels.first_row + subject] + slip;
                let shift = proposed - levels.values[subject];
                if self.rng.accepts(gains[lane] + levels.exposure.gain(subject, shift)) {
                    levels.values[subject] = proposed;
                    levels.exposure.shift(subject, shift);
                } else {
                    let effects = self.state.terms[0].effects[block].iter_mut();
                    for (effect, earlier) in effects.zip(&levels.earlier_effects[block]) {
                        effect[lane] = earlier[lane];
                    }
                }
            }
        }
        self.rows.levels.precision = PRECISION;
    }

    /// Moves all levels by their `shifts`, if the hazard admits that.
    pub(super) fn shifts_levels(&mut self) -> bool {
        let Levels { values, exposure, shifts, .. } = &mut self.rows.levels;
        let gain = shifts.iter().enumerate().map(|(i, &shift)| exposure.gain(i, shift)).sum();
        let is_admitted = self.rng.accepts(gain);
        for (subject, &shift) in shifts.iter().enumerate().filter(|_| is_admitted) {
            values[subject] += shift;
            exposure.shift(subject, shift);
        }
        is_admitted
    }
}
