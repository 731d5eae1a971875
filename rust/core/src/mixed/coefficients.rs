//! ω and all atoms in one Gaussian draw, with every `e_i` integrated out.
//!
//! With `X_i = [W̃_i ỹ_i]`, the likelihood's information about ω, bordered by its right-hand side,
//! is `Σ_i X_i' V_i⁻¹ X_i` plus the outside cross-products over σ². Atom h has the precision
//! `P_h = Σ0⁻¹ + Σ_{i∈h} M_i` and meets ω in `C_h = Σ_{i∈h} K_i X_i`. Eliminating the atoms takes
//! away `Σ_h C_h' P_h⁻¹ C_h`, so the cost is linear in their number.

use super::chain::{Chain, State};
use super::cross_products::CrossProducts;
use super::model::Model;
use super::smoothing;
use super::subjects::Subjects;
use crate::Result;
use crate::linalg::dense::{Information, Solver, dot};
use crate::linalg::gram::Gram;
use crate::linalg::{Dim, Ldl, Matrix};
use crate::random::Generator;
use crate::simd::{Lanes, vectorised};
use std::ops::Range;

/// The sums by cluster reserve no more than this many bytes. More clusters work, but allocate.
const MOST_RESERVED: usize = 64 << 20;

pub struct JointDraw<const Q: usize> {
    gram: Gram,
    /// One for each segment. The first ends up with the total.
    sums: Vec<CrossProducts>,
    /// By slot, the inverse of the root of `P_h`, and the rows of its product with `C_h`.
    atom_whiteners: Vec<Matrix<f64, Q>>,
    atom_crosses: Vec<f64>,
    pub(super) gaussian: Information,
    pub(super) margins: Vec<Information>,
    pub(super) solver: Solver,
}

impl<const Q: usize> JointDraw<Q> {
    pub fn new(model: &Model<Q>) -> Self {
        let (p, q) = (model.statistics.n_coefficients, model.statistics.dim.get());
        let (segments, wanted) = (model.segments().len().max(1), model.room() * (p + 1 + q) * q);
        let reserved = wanted.min(MOST_RESERVED / size_of::<Lanes>() / segments);
        let smooths = model.coefficients.smooths.iter();
        Self {
            gram: Gram::new(p + 1),
            sums: (0..segments).map(|_| CrossProducts::new(p, q, reserved)).collect(),
            atom_whiteners: Vec::with_capacity(model.room()),
            atom_crosses: Vec::with_capacity(reserved),
            gaussian: Information::zeros(p),
            margins: smooths.map(|smooth| Information::zeros(smooth.columns.len())).collect(),
            solver: Solver::new(p),
        }
    }

    #[inline(always)]
    fn eliminate_atoms(&mut self, dim: Dim<Q>, base_precision: &Matrix<f64, Q>) {
        let (q, width, totals) = (dim.get(), self.gaussian.size() + 1, &self.sums[0].cluster_sums);
        let n_terms = (width + q) * q;
        self.atom_crosses.resize(totals.len() / n_terms * q * width, 0.0);
        let crosses = self.atom_crosses.chunks_exact_mut(q * width);
        for (sums, rows) in totals.chunks_exact(n_terms).zip(crosses) {
            let precision =
                dim.matrix(|i, j| base_precision[i][j] + sums[(width + i) * q + j].sum());
            let whitener = Ldl::new(dim, &precision).whitener();
            for j in 0..width {
                let whitened = dim.apply(&whitener, &dim.vector(|i| sums[j * q + i].sum()));
                (0..q).for_each(|i| rows[i * width + j] = whitened[i]);
            }
            for row in rows.chunks_exact(width) {
                self.gram.add_row(row, -1.0);
            }
            self.atom_whiteners.push(whitener);
        }
    }

    /// Leaves in `gaussian` the conditional of ω, with atoms and subject effects integrated out.
    pub(super) fn prepare(&mut self, model: &Model<Q>, state: &State<Q>, own: &mut Subjects<Q>) {
        let (dim, p) = (model.statistics.dim, model.statistics.n_coefficients);
        self.gram.assign(&model.statistics.outside_gram, state.error_variance.recip());
        self.atom_whiteners.clear();
        self.sums.iter_mut().for_each(|sums| sums.clear(state.partition.sizes().len()));
        let parts = model.split(&mut own.gains).zip(own.precisions.chunks_mut(model.segment()));
        model.team.for_each(parts.zip(&mut self.sums), &|(((blocks, gains), precisions), sums)| {
            vectorised!(
                model.moves.level,
                sums.accumulate(model, state, blocks, [gains, precisions])
            )
        });
        if let [total, others @ ..] = &mut self.sums[..] {
            others.iter().for_each(|sums| total.add(sums));
            self.gram.add(&total.gram);
        }
        if let Some(mixture) = &model.mixture {
            let base_precision = dim.inner_square(&mixture.base.whitener(&state.base_root));
            vectorised!(model.moves.level, self.eliminate_atoms(dim, &base_precision));
        }
        for j in 0..p {
            (0..p).for_each(|i| self.gaussian.precision[(i, j)] = self.gram[(i, j)]);
            self.gaussian.shift[j] = self.gram[(p, j)];
        }
        model.coefficients.add_to(&mut self.gaussian, &state.hierarchy_variances);
    }
}

/// The Gaussian of ω and the atoms as a map from standard normal coordinates: first ω's, then each
/// slot's. All three methods need the solver to hold the factor of `gaussian`.
impl<const Q: usize> JointDraw<Q> {
    /// Row i of a slot's whitened `C_h`.
    fn cross(&self, dim: Dim<Q>, slot: usize, i: usize) -> &[f64] {
        let width = self.gaussian.size() + 1;
        &self.atom_crosses[(slot * dim.get() + i) * width..][..width]
    }

    /// `φ_h ~ N(P_h⁻¹ C_h (−ω, 1), P_h⁻¹)`. A vacant slot thereby draws from the base measure.
    pub(super) fn colour(&self, dim: Dim<Q>, state: &mut State<Q>, mut next: impl FnMut() -> f64) {
        state.coefficients.fill_with(&mut next);
        self.solver.colour(&mut state.coefficients);
        state.atoms.clear();
        for (slot, whitener) in self.atom_whiteners.iter().enumerate() {
            let whitened = dim.vector(|i| {
                let cross = self.cross(dim, slot, i);
                cross[cross.len() - 1] - dot(cross, &state.coefficients) + next()
            });
            state.atoms.push(dim.apply_transposed(whitener, &whitened));
        }
    }

    /// The inverse of [`Self::colour`]. The atoms of vacant slots are drawn afresh.
    pub(super) fn whiten(
        &self,
        dim: Dim<Q>,
        state: &State<Q>,
        rng: &mut Generator,
        into: &mut Vec<f64>,
    ) {
        into.clone_from(&state.coefficients);
        self.solver.whiten(into);
        for (slot, whitener) in self.atom_whiteners.iter().enumerate() {
            if state.partition.sizes()[slot] == 0 {
                into.extend((0..dim.get()).map(|_| rng.normal()));
                continue;
            }
            let whitened = dim.apply_transposed(&dim.invert_lower(whitener), &state.atoms[slot]);
            into.extend((0..dim.get()).map(|i| {
                let cross = self.cross(dim, slot, i);
                whitened[i] - cross[cross.len() - 1] + dot(cross, &state.coefficients)
            }));
        }
    }

    /// Turns a gradient by ω and the atoms into one by their standard normal coordinates.
    pub(super) fn whiten_gradient(&self, dim: Dim<Q>, gradient: &mut [f64]) {
        let (shared, atoms) = gradient.split_at_mut(self.gaussian.size());
        for (slot, whitener) in self.atom_whiteners.iter().enumerate() {
            let own = &mut atoms[slot * dim.get()..][..dim.get()];
            let whitened = dim.apply(whitener, &dim.vector(|i| own[i]));
            for i in 0..dim.get() {
                own[i] = whitened[i];
                let cross = self.cross(dim, slot, i);
                shared.iter_mut().zip(cross).for_each(|(sum, entry)| *sum -= entry * whitened[i]);
            }
        }
        self.solver.whiten_gradient(shared);
    }
}

impl<const Q: usize> Chain<Q> {
    pub(super) fn draw_coefficients_and_atoms(&mut self, model: &Model<Q>) -> Result<()> {
        self.joint.prepare(model, &self.state, &mut self.subjects);
        self.factorise_with_ridges(model, 0..usize::MAX)?;
        self.joint.colour(model.statistics.dim, &mut self.state, || self.rng.normal());
        self.refresh_residuals(model);
        Ok(())
    }

    /// Moves the variances of some smooths on the way.
    pub(super) fn factorise_with_ridges(
        &mut self,
        model: &Model<Q>,
        moving: Range<usize>,
    ) -> Result<()> {
        let (Self { state, joint, rng, .. }, smooths) = (self, &model.coefficients.smooths);
        smoothing::update(smooths, &mut state.smooth_variances, moving, joint, rng)?;
        joint.solver.factorise(&joint.gaussian)
    }
}
