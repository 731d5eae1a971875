//! What a chain derives from each subject's statistics, and the passes that refresh it.

use super::columns::Statistics;
use super::{Atom, Segments, Term, TermState};
use crate::linalg::MAX_DIM;
use crate::simd::{Blocks, LANES, Lanes, Real, lane_dot, unrolled, vectorised};
use std::sync::Arc;

/// `V_i` stands for the covariance of all of a subject's rotated rows, which is σ² I below the
/// triangle.
pub struct Subjects {
    pub statistics: Arc<Statistics>,
    pub segments: Segments,
    /// The residual sum of squares of the pooled rows.
    pub pooled_squares: f64,
    /// `r_i = y_i − W_i ω`
    pub residuals: Blocks,
    /// `r_i − A_i φ[c_i]`
    pub deviations: Blocks,
    /// `K_i = A_i'V_i⁻¹`, row by row.
    pub gains: Blocks,
    /// `M_i = K_i A_i`, the precision that the subject lends to its atom.
    pub precisions: Blocks,
    /// `g_i = K_i r_i`
    pub scores: Blocks,
    /// `η_i`, where `e_i` is Σ's root times `η_i`.
    pub standardised: Blocks,
}

impl Subjects {
    pub fn new(term: &Term) -> Self {
        let (segments, height, a) = (&term.segments, term.statistics.height, term.widths.cluster);
        Self {
            statistics: term.statistics.clone(),
            segments: segments.clone(),
            pooled_squares: 0.0,
            residuals: segments.zeros(height),
            deviations: segments.zeros(height),
            gains: segments.zeros(a * height),
            precisions: segments.zeros(a * a),
            scores: segments.zeros(a),
            standardised: segments.zeros(term.widths.subject),
        }
    }

    /// A block's log-likelihoods as functions of an atom of `size` entries, less a constant each.
    /// They are quadratic, `g_i'φ − ½ φ'M_i φ`, so trying another atom needs no factorisation.
    #[inline(always)]
    pub fn log_likelihood(&self, size: usize, block: usize, atom: &Atom) -> Lanes {
        let (precision, score) =
            (&self.precisions[block][..size * size], &self.scores[block][..size]);
        let mut total = Lanes::ZERO;
        for i in 0..size {
            let mut slope = score[i] - precision[i * size + i] * (0.5 * atom[i]);
            for j in 0..i {
                slope -= precision[i * size + j] * atom[j];
            }
            total += slope * atom[i];
        }
        total
    }

    /// `RSS_i`, but for any rows that were pooled.
    #[inline(always)]
    pub fn residual_squares(&self, block: usize) -> Lanes {
        let below = &self.deviations[block][self.statistics.widths.subject..];
        lane_dot(below, below)
    }

    /// Due when ω or the rows have moved.
    pub fn refresh_residuals(&mut self, coefficients: &[f64]) {
        let Self { statistics, segments, residuals, scores, gains, .. } = self;
        let (height, p) = (statistics.height, coefficients.len());
        self.pooled_squares = statistics.pooled_squares(coefficients);
        segments.update_both([residuals, scores], &|mut residuals, mut scores| {
            vectorised!(segments.level, {
                for block in residuals.numbers() {
                    let (rows, residuals) = (&statistics.shared[block], &mut residuals[block]);
                    for (i, residual) in residuals.iter_mut().enumerate() {
                        let (row, mut fitted) = (&rows[i * (p + 1)..][..p + 1], Lanes::ZERO);
                        for j in 0..p {
                            fitted += row[j] * coefficients[j];
                        }
                        *residual = row[p] - fitted;
                    }
                    for (k, score) in scores[block].iter_mut().enumerate() {
                        *score = lane_dot(residuals, &gains[block][k * height..]);
                    }
                }
            })
        });
    }

    /// Due when the residuals, the atoms or the labels have moved.
    pub fn refresh_deviations(&mut self, state: &TermState) {
        let Self { statistics, segments, residuals, deviations, .. } = self;
        let size = statistics.widths.cluster;
        if size == 0 {
            return deviations.assign(residuals);
        }
        segments.update(deviations, &|mut deviations| {
            let mut atoms = [Lanes::ZERO; MAX_DIM];
            vectorised!(
                segments.level,
                unrolled!(size, {
                    for block in deviations.numbers() {
                        let (rows, atoms) = (&statistics.cluster[block], &mut atoms[..size]);
                        gather_atoms(state, block, atoms);
                        for (i, deviation) in deviations[block].iter_mut().enumerate() {
                            *deviation =
                                residuals[block][i] - lane_dot(atoms, &rows[i * size..][..size]);
                        }
                    }
                })
            )
        });
    }
}

/// The atom of each subject in a block. Lanes past the last subject keep what they had.
#[inline(always)]
pub fn gather_atoms(state: &TermState, block: usize, into: &mut [Lanes]) {
    for (lane, &label) in
        state.partition.labels().iter().skip(block * LANES).take(LANES).enumerate()
    {
        for (gathered, &entry) in into.iter_mut().zip(&state.atoms[label as usize]) {
            gathered[lane] = entry;
        }
    }
}
