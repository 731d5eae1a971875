//! ω and all atoms in one Gaussian draw, with every `e_i` integrated out.
//!
//! With `X_i = [W̃_i ỹ_i]`, the likelihood's information about ω, bordered by its right-hand side,
//! is `Σ_i X_i' V_i⁻¹ X_i` plus the outside cross-products over σ². Atom h has the precision
//! `P_h = Σ0⁻¹ + Σ_{i∈h} M_i` and meets ω in `C_h = Σ_{i∈h} K_i X_i`. Eliminating the atoms takes
//! away `Σ_h C_h' P_h⁻¹ C_h`, so the cost is linear in their number.

use super::chain::{Chain, State};
use super::model::Model;
use super::smoothing;
use super::subjects::{Marginal, Subjects};
use crate::Result;
use crate::linalg::dense::{Information, Solver};
use crate::linalg::gram::Gram;
use crate::linalg::{Dim, Ldl, Matrix};
use crate::simd::{LANES, Lanes, Real, vectorised};

/// Whitened rows wait in a buffer of about this many bytes, which the fastest cache holds.
const BATCH_BYTES: usize = 16 << 10;

pub struct JointDraw<const Q: usize> {
    gram: Gram,
    batch: Vec<Lanes>,
    /// `P_h`, and once the atoms are eliminated the inverse of its root.
    atom_precisions: Vec<Matrix<f64, Q>>,
    /// `C_h`, and once the atoms are eliminated whitened likewise.
    atom_crosses: Vec<Lanes>,
    pub(super) gaussian: Information,
    pub(super) margins: Vec<Information>,
    pub(super) solver: Solver,
}

impl<const Q: usize> JointDraw<Q> {
    pub fn new(model: &Model<Q>) -> Self {
        let (p, smooths) = (model.statistics.n_coefficients, &model.coefficients.smooths);
        let subject_length = model.statistics.dim.get().max(1) * model.statistics.width();
        let batch_blocks = (BATCH_BYTES / (size_of::<Lanes>() * LANES * subject_length)).max(1);
        Self {
            gram: Gram::new(p + 1),
            batch: vec![Lanes::ZERO; batch_blocks * LANES * subject_length],
            atom_precisions: Vec::with_capacity(model.room()),
            atom_crosses: Vec::with_capacity(model.room() * subject_length),
            gaussian: Information::zeros(p),
            margins: smooths.iter().map(|s| Information::zeros(s.columns.len())).collect(),
            solver: Solver::new(p),
        }
    }

    fn reset(&mut self, model: &Model<Q>, state: &State<Q>) {
        let (dim, slots) = (model.statistics.dim, state.partition.sizes().len());
        self.gram.clear();
        self.gram.add_gram(&model.statistics.outside_gram, state.error_variance.recip());
        self.atom_precisions.clear();
        self.atom_crosses.clear();
        if let Some(mixture) = &model.mixture {
            let base_precision = dim.inner_square(&mixture.base.whitener(&state.base_root));
            self.atom_precisions.resize(slots, base_precision);
            self.atom_crosses.resize(slots * dim.get() * model.statistics.width(), Lanes::ZERO);
        }
    }

    /// The one pass over the subjects' rows. It also refreshes `K_i` and `M_i`.
    #[inline(always)]
    fn accumulate(&mut self, model: &Model<Q>, state: &State<Q>, subjects: &mut Subjects<Q>) {
        let statistics = &model.statistics;
        let (dim, width) = (statistics.dim, statistics.width());
        let (length, labels) = (dim.get() * width, state.partition.labels());
        let marginal = Marginal::new(model, state.error_variance, &state.within_root);
        let mut filled = 0;
        for (block, root) in statistics.roots.iter().enumerate() {
            let whitener = marginal.factor(root).whitener();
            let loading = dim.product(&whitener, root);
            subjects.gains[block] = dim.product(&dim.transpose(&loading), &whitener);
            subjects.precisions[block] = dim.inner_square(&loading);
            let (gain, precision) = (&subjects.gains[block], &subjects.precisions[block]);
            for (lane, rows) in statistics.projected_block(block).enumerate() {
                let whitened = &mut self.batch[filled..][..length];
                whitened.copy_from_slice(rows);
                multiply_by_lower(dim, |i, j| whitener[i][j][lane], whitened);
                filled += length;
                let Some(&label) = labels.get(block * LANES + lane) else { continue };
                let cross = &mut self.atom_crosses[label as usize * length..][..length];
                let atom_precision = &mut self.atom_precisions[label as usize];
                for i in 0..dim.get() {
                    for column in 0..width {
                        let mut sum = cross[i * width + column];
                        for j in 0..dim.get() {
                            sum += rows[j * width + column] * gain[i][j][lane];
                        }
                        cross[i * width + column] = sum;
                    }
                    (0..i + 1).for_each(|j| atom_precision[i][j] += precision[i][j][lane]);
                }
            }
            if filled == self.batch.len() || block + 1 == statistics.roots.len() {
                self.gram.add(&self.batch[..filled], 1.0);
                filled = 0;
            }
        }
    }

    #[inline(always)]
    fn eliminate_atoms(&mut self, dim: Dim<Q>, width: usize) {
        let length = dim.get() * width;
        for (slot, precision) in self.atom_precisions.iter_mut().enumerate() {
            *precision = Ldl::new(dim, precision).whitener();
            let cross = &mut self.atom_crosses[slot * length..][..length];
            multiply_by_lower(dim, |i, j| precision[i][j], cross);
        }
        self.gram.add(&self.atom_crosses, -1.0);
    }

    /// Leaves in `gaussian` the conditional of ω, with atoms and subject effects integrated out.
    pub(super) fn prepare(&mut self, model: &Model<Q>, state: &State<Q>, own: &mut Subjects<Q>) {
        self.reset(model, state);
        vectorised!(model.moves.level, {
            self.accumulate(model, state, own);
            self.eliminate_atoms(model.statistics.dim, model.statistics.width());
        });
        let p = model.statistics.n_coefficients;
        for j in 0..p {
            (0..p).for_each(|i| self.gaussian.precision[(i, j)] = self.gram.get(i, j));
            self.gaussian.shift[j] = self.gram.get(p, j);
        }
        model.coefficients.add_to(&mut self.gaussian, &state.hierarchy_variances);
    }
}

/// Multiplies q rows, in place, by a lower triangular matrix.
#[inline(always)]
fn multiply_by_lower<const Q: usize>(
    dim: Dim<Q>,
    entry: impl Fn(usize, usize) -> f64,
    rows: &mut [Lanes],
) {
    let width = rows.len() / dim.get();
    for i in (0..dim.get()).rev() {
        for column in 0..width {
            let mut sum = rows[i * width + column] * entry(i, i);
            for j in 0..i {
                sum += rows[j * width + column] * entry(i, j);
            }
            rows[i * width + column] = sum;
        }
    }
}

impl<const Q: usize> Chain<Q> {
    pub(super) fn draw_coefficients_and_atoms(&mut self, model: &Model<Q>) -> Result<()> {
        let Self { state, joint, rng, .. } = self;
        joint.prepare(model, state, &mut self.subjects);
        smoothing::update(&model.coefficients.smooths, &mut state.smooth_variances, joint, rng)?;
        joint.solver.draw(&joint.gaussian, rng, &mut state.coefficients)?;
        self.refresh_residuals(model);

        // φ_h ~ N(P_h⁻¹ C_h (−ω, 1), P_h⁻¹). A vacant slot thereby draws from the base measure.
        let (dim, width) = (model.statistics.dim, model.statistics.width());
        self.state.atoms.clear();
        for (slot, whitener) in self.joint.atom_precisions.iter().enumerate() {
            let whitened = dim.vector(|i| {
                let cross = &self.joint.atom_crosses[(slot * dim.get() + i) * width..];
                Lanes::dot(cross, &self.subjects.contrast) + self.rng.normal()
            });
            self.state.atoms.push(dim.apply_transposed(whitener, &whitened));
        }
        Ok(())
    }
}
