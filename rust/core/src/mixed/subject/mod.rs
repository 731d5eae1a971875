//! What a chain derives from each subject's statistics, and the passes that refresh it.

pub mod curve_loadings;
pub mod likelihood;
pub mod scales;
pub mod spline_effects;
pub mod spreads;

use crate::linalg::MAX_DIM;
use crate::mixed::columns::Statistics;
use crate::mixed::{Atom, Quadratics, Segments, SubjectScales, Term, TermState};
use crate::simd::memory::prefetch;
use crate::simd::{Blocks, LANES, Lanes, Real, lane_dot, unrolled, vectorised};
use std::sync::Arc;

/// `V_i` stands for the covariance of all of a subject's rotated rows.
pub struct Subjects {
    pub statistics: Arc<Statistics>,
    /// Their `A_i` and `[W_i y_i]` before the division by any scales.
    undivided: [Blocks; 2],
    pub segments: Segments,
    /// The residual sum of squares of the pooled rows.
    pub pooled_squares: f64,
    /// `r_i = y_i − W_i ω`
    pub residuals: Blocks,
    /// `r_i − A_i φ[c_i]`
    pub deviations: Blocks,
    /// The deviations less the subject's spline effects, if it has any.
    pub straightened: Blocks,
    /// `K_i = A_i'V_i⁻¹`, row by row. Like the next, it is kept only if all clusters share `V_i`.
    pub gains: Blocks,
    pub quadratics: Quadratics,
    /// `η_i`, where `e_i` is Σ's root times `η_i`; and then the rotated spline effects.
    pub standardised: Blocks,
    /// The coefficients `φ[c_i] + e_i` of all the term's columns, if the chain keeps rows.
    pub totals: Blocks,
}

impl Subjects {
    pub fn new(term: &Term) -> Self {
        let segments = &term.segments;
        let height = term.statistics.height;
        let a = if term.ratios.varies() { 0 } else { term.widths.cluster };
        Self {
            statistics: term.statistics.clone(),
            undivided: match term.scale_df {
                Some(_) => [term.statistics.cluster.clone(), term.statistics.shared.clone()],
                None => Default::default(),
            },
            segments: segments.clone(),
            pooled_squares: 0.0,
            residuals: segments.zeros(height),
            deviations: segments.zeros(height),
            straightened: segments.zeros(if term.widths.spline_effects > 0 { height } else { 0 }),
            gains: segments.zeros(a * height),
            quadratics: Quadratics::new(segments, a),
            standardised: segments.zeros(term.widths.effects()),
            totals: Blocks::zeros(
                if term.columns.subjects.is_empty() { 0 } else { segments.blocks },
                term.widths.all,
            ),
        }
    }

    /// The deviations that `e_i` and the errors are left to explain, once the effects are drawn.
    #[inline(always)]
    pub fn without_splines(&self) -> &Blocks {
        if self.statistics.widths.spline_effects > 0 {
            &self.straightened
        } else {
            &self.deviations
        }
    }

    /// A block's first deviations, if all its subjects had this atom.
    #[inline(always)]
    pub fn write_deviations(&self, block: usize, atom: &Atom, into: &mut [Lanes]) {
        let widths = self.statistics.widths;
        let size = widths.cluster;
        let rows = &self.statistics.cluster[block];
        for (i, (deviation, &residual)) in into.iter_mut().zip(&self.residuals[block]).enumerate() {
            let mut left = residual;
            let row = &rows[i * size..][..size];
            for k in widths.zeros_in_row(i)..size {
                left -= row[k] * atom[k];
            }
            *deviation = left;
        }
    }

    /// Due when the statistics have been made anew.
    pub fn take_new_statistics(&mut self, scales: &SubjectScales) {
        if scales.df.is_some() {
            self.undivided[0].assign(&self.statistics.cluster);
            self.undivided[1].assign(&self.statistics.shared);
            self.divide_by_scales(scales);
        }
    }

    /// Due when the scales have moved.
    pub fn divide_by_scales(&mut self, scales: &SubjectScales) {
        let Self { statistics, undivided, segments, .. } = self;
        let Statistics { cluster, shared, .. } = Arc::make_mut(statistics);
        for (table, undivided) in [cluster, shared].into_iter().zip(&*undivided) {
            segments.update(table, &|mut table| {
                vectorised!(segments.level, {
                    for block in table.numbers() {
                        let factor = Lanes::ONE / scales.of_block(block).sqrt();
                        for (entry, &whole) in table[block].iter_mut().zip(&undivided[block]) {
                            *entry = whole * factor;
                        }
                    }
                })
            });
        }
    }

    /// Due when ω or the rows have moved.
    pub fn refresh_residuals(&mut self, coefficients: &[f64]) {
        let Self { statistics, segments, residuals, quadratics, gains, .. } = self;
        let height = statistics.height;
        let p = coefficients.len();
        self.pooled_squares = statistics.pooled_squares(coefficients);
        segments.update_both([residuals, &mut quadratics.scores], &|mut residuals, mut scores| {
            vectorised!(segments.level, {
                for block in residuals.numbers() {
                    let rows = &statistics.shared[block];
                    let residuals = &mut residuals[block];
                    let ahead = statistics.shared.span(block + 2..block + 3);
                    for (i, residual) in residuals.iter_mut().enumerate() {
                        let row = &rows[i * (p + 1)..][..p + 1];
                        let mut fitted = Lanes::ZERO;
                        for j in 0..p {
                            fitted = row[j].mul_add(coefficients[j], fitted);
                            if let Some(entry) = ahead.get(i * (p + 1) + j) {
                                prefetch(entry);
                            }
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

    /// Due before the rows' predictors are found.
    pub fn refresh_totals(&mut self, state: &TermState) {
        let widths = self.statistics.widths;
        let level = self.segments.level;
        self.segments.update(&mut self.totals, &|mut totals| {
            let own = &mut [Lanes::ZERO; MAX_DIM][..widths.effects()];
            vectorised!(level, {
                for block in totals.numbers() {
                    let totals = &mut totals[block];
                    totals.fill(Lanes::ZERO);
                    gather_atoms(state, block, &mut totals[widths.first_cluster_column()..]);
                    state.write_coefficients(block, own);
                    totals.iter_mut().zip(&*own).for_each(|(total, &effect)| *total += effect);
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
                        let rows = &statistics.cluster[block];
                        let atoms = &mut atoms[..size];
                        gather_atoms(state, block, atoms);
                        for (i, deviation) in deviations[block].iter_mut().enumerate() {
                            let first =
                                if size > 2 { statistics.widths.zeros_in_row(i) } else { 0 };
                            *deviation = residuals[block][i]
                                - lane_dot(&atoms[first..], &rows[i * size..][first..size]);
                        }
                    }
                })
            )
        });
    }
}

/// The atom of each subject in a block. Lanes past the last subject are zero.
#[inline(always)]
pub fn gather_atoms(state: &TermState, block: usize, into: &mut [Lanes]) {
    const NONE: &Atom = &[0.0; MAX_DIM];
    let labels = state.partition.labels().get(block * LANES..).unwrap_or(&[]);
    let mut atoms = [NONE; LANES];
    for (atom, &label) in atoms.iter_mut().zip(labels) {
        *atom = &state.clusters[label as usize].atom;
    }
    let [a, b, c, d, e, f, g, h] = atoms;
    for (k, gathered) in into.iter_mut().enumerate().take(MAX_DIM) {
        *gathered = Lanes::new([a[k], b[k], c[k], d[k], e[k], f[k], g[k], h[k]]);
    }
}
