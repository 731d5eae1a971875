//! The subjects' scales and their degrees of freedom ν, with every `e_i` integrated out.
//!
//! ν is drawn with the scales integrated out too, or a large one would creep.

use crate::linalg::with_dim;
use crate::mixed::subject::scales::ScaleLaw;
use crate::mixed::{Term, Turn};
use crate::prior::PositivePrior;
use crate::simd::{Blocks, Lanes, Real, vectorised};
use libm::lgamma;

/// A gamma prior of ν is cut off here. Subjects whose values never change would draw ν, and their
/// own scales with it, to zero.
const MIN_DF: f64 = 2.0;

/// Scratch space, which is empty unless the subjects have scales.
#[derive(Default)]
pub struct ScaleSpace {
    /// At a scale of 1.
    misfits: Blocks,
    /// Each number of rows, and how many subjects have it.
    tallies: Vec<(f64, f64)>,
}

impl ScaleSpace {
    pub fn new(term: &Term) -> Self {
        if term.scale_df.is_none() {
            return Self::default();
        }
        let mut visits = term.statistics.visits.by_subject(term.n_subjects());
        visits.sort_by(f64::total_cmp);
        let tallies = visits.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64));
        Self { misfits: term.segments.zeros(1), tallies: tallies.collect() }
    }

    /// The multivariate t's, as far as it depends on ν.
    fn log_likelihood(&self, term: &Term, df: f64) -> f64 {
        let constant = |&(rows, subjects): &(f64, f64)| {
            subjects * (lgamma(0.5 * (df + rows)) - lgamma(0.5 * df) - 0.5 * rows * df.ln())
        };
        let kernels = vectorised!(term.segments.level, {
            let mut sum = Lanes::ZERO;
            for block in self.misfits.numbers() {
                let rows = term.statistics.visits[block][0];
                sum += (rows + df) * (self.misfits[block][0] / df + 1.0).ln();
            }
            sum.sum()
        });
        self.tallies.iter().map(constant).sum::<f64>() - 0.5 * kernels
    }
}

impl Turn<'_> {
    pub fn draw_subject_scales(&mut self) {
        let (Some(prior), Some(df)) = (&self.term.scale_df, self.state.scales.df) else { return };
        self.find_misfits();
        let Self { term, state, space, rng, .. } = self;
        let least = if matches!(prior, PositivePrior::Gamma { .. }) { MIN_DF } else { 0.0 };
        let log_likelihood = |df: f64| match df {
            _ if df < least => f64::NEG_INFINITY,
            _ => space.scales.log_likelihood(term, df),
        };
        let df = prior.update(if df < least { 2.0 * least } else { df }, rng, log_likelihood);
        state.scales.df = Some(df);
        for subject in 0..term.n_subjects() {
            let rows = term.statistics.visits.get(subject, 0);
            let law = ScaleLaw::prior(df).given(rows, space.scales.misfits.get(subject, 0));
            *state.scales.values.get_mut(subject, 0) = law.draw(rng);
        }
        space.subjects.divide_by_scales(&state.scales);
        space.subjects.refresh_residuals(&self.common.coefficients);
    }

    fn find_misfits(&mut self) {
        let state = &*self.state;
        self.space.subjects.refresh_deviations(state);
        let subjects = &self.space.subjects;
        let centre = self.term.centre(self.common, &state.within_root);
        subjects.segments.update(&mut self.space.scales.misfits, &|mut misfits| {
            with_dim!([0, 1, 2, 3], centre.term.widths.subject, |dim| vectorised!(
                subjects.segments.level,
                {
                    let mut spreads = centre.by_subject(dim, state);
                    for block in misfits.numbers() {
                        let loadings = subjects.statistics.loadings(dim, block);
                        let likelihood =
                            spreads.of(block).likelihood(&loadings, &subjects.deviations[block]);
                        misfits[block][0] = likelihood.misfit() * state.scales.of_block(block);
                    }
                }
            ))
        });
    }
}
