//! What a chain keeps for each subject, one subject to a lane, and the passes that refresh it.

use super::chain::Chain;
use super::model::Model;
use super::statistics::Statistics;
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::simd::{LANES, Lanes, Real, vectorised};

/// Each vector has an entry for a block of eight subjects.
pub struct Subjects<const Q: usize> {
    pub outside_squares: f64,
    /// `r_i = ỹ_i − W̃_i ω`
    pub residuals: Vec<Vector<Lanes, Q>>,
    /// `t_i = r_i − R_i φ[c_i]`
    pub deviations: Vec<Vector<Lanes, Q>>,
    /// `K_i = R_i' V_i⁻¹`
    pub gains: Vec<Matrix<Lanes, Q>>,
    /// `M_i = K_i R_i`, the precision that the subject lends to its atom.
    pub precisions: Vec<Matrix<Lanes, Q>>,
    /// `g_i = K_i r_i`
    pub scores: Vec<Vector<Lanes, Q>>,
    /// `η_i`, where `e_i` is Σ's root times `η_i`; and `e_i`.
    pub standardised: Vec<Vector<Lanes, Q>>,
    pub effects: Vec<Vector<Lanes, Q>>,
}

impl<const Q: usize> Subjects<Q> {
    pub fn new(statistics: &Statistics<Q>) -> Self {
        let vectors = vec![[Lanes::ZERO; Q]; statistics.roots.len()];
        let matrices = vec![[[Lanes::ZERO; Q]; Q]; statistics.roots.len()];
        Self {
            outside_squares: 0.0,
            residuals: vectors.clone(),
            deviations: vectors.clone(),
            gains: matrices.clone(),
            precisions: matrices,
            scores: vectors.clone(),
            standardised: vectors.clone(),
            effects: vectors,
        }
    }

    /// As a function of its atom, a subject's log-likelihood is `g_i'φ − ½ φ'M_i φ` plus a constant.
    #[inline(always)]
    pub fn log_likelihood(&self, dim: Dim<Q>, block: usize, atom: &Vector<f64, Q>) -> Lanes {
        let (precision, score) = (&self.precisions[block], &self.scores[block]);
        let mut total = Lanes::ZERO;
        for i in 0..dim.get() {
            let mut slope = score[i] - precision[i][i] * (0.5 * atom[i]);
            for j in 0..i {
                slope -= precision[i][j] * atom[j];
            }
            total += slope * atom[i];
        }
        total
    }
}

/// Builds `V_i = σ² I + R_i Σ R_i'` for a block.
pub struct Marginal<const Q: usize> {
    dim: Dim<Q>,
    error_variance: Lanes,
    within_root: Matrix<Lanes, Q>,
}

impl<const Q: usize> Marginal<Q> {
    #[inline(always)]
    pub fn new(model: &Model<Q>, error_variance: f64, within_root: &Matrix<f64, Q>) -> Self {
        let dim = model.statistics.dim;
        let root = model.within.as_ref().map_or([[0.0; Q]; Q], |w| w.sampler_root(within_root));
        Self { dim, error_variance: Lanes::splat(error_variance), within_root: dim.splat(&root) }
    }

    #[inline(always)]
    pub fn factor(&self, root: &Matrix<Lanes, Q>) -> Ldl<Lanes, Q> {
        let mut cov = self.dim.outer_square(&self.dim.upper_product(root, &self.within_root));
        for i in 0..self.dim.get() {
            cov[i][i] += self.error_variance;
        }
        Ldl::new(self.dim, &cov)
    }
}

/// The atom of each subject in a block. All are zero if the partition has no subjects.
#[inline(always)]
pub fn gather_atoms<const Q: usize>(
    dim: Dim<Q>,
    labels: &[u32],
    atoms: &[Vector<f64, Q>],
    block: usize,
) -> Vector<Lanes, Q> {
    let mut gathered = [Lanes::ZERO; Q];
    for (lane, &label) in labels.iter().skip(block * LANES).take(LANES).enumerate() {
        for j in 0..dim.get() {
            gathered[j][lane] = atoms[label as usize][j];
        }
    }
    gathered
}

impl<const Q: usize> Chain<Q> {
    /// Due when ω has moved.
    pub(super) fn refresh_residuals(&mut self, model: &Model<Q>) {
        let (statistics, subjects) = (&model.statistics, &mut self.subjects);
        let (dim, coefficients) = (statistics.dim, &self.state.coefficients);
        subjects.outside_squares = statistics.outside_squares(coefficients);
        let Subjects { residuals, scores, gains, .. } = subjects;
        let parts = model.split(residuals).zip(scores.chunks_mut(model.segment()));
        model.team.for_each(parts, &|((blocks, residuals), scores)| {
            vectorised!(model.moves.level, {
                for (place, block) in blocks.enumerate() {
                    let mut own = [Lanes::ZERO; Q];
                    for (j, column) in statistics.projected_block(block).enumerate() {
                        let weight = coefficients.get(j).map_or(1.0, |coefficient| -coefficient);
                        for i in 0..dim.get() {
                            own[i] += column[i] * weight;
                        }
                    }
                    residuals[place] = own;
                    scores[place] = dim.apply(&gains[block], &own);
                }
            })
        });
    }

    /// Due when the residuals, the atoms or the labels have moved.
    pub(super) fn refresh_deviations(&mut self, model: &Model<Q>) {
        let (dim, state) = (model.statistics.dim, &self.state);
        let Subjects { residuals, deviations, .. } = &mut self.subjects;
        model.team.for_each(model.split(deviations), &|(blocks, deviations)| {
            vectorised!(model.moves.level, {
                for (block, deviation) in blocks.zip(deviations) {
                    let atoms = gather_atoms(dim, state.partition.labels(), &state.atoms, block);
                    let fitted = dim.apply(&model.statistics.roots[block], &atoms);
                    for i in 0..dim.get() {
                        deviation[i] = residuals[block][i] - fitted[i];
                    }
                }
            })
        });
    }
}
