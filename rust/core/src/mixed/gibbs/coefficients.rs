//! ω and all atoms in one Gaussian draw, with every `e_i` integrated out.
//!
//! With `X_i = [W_i y_i]`, the likelihood's information about ω, bordered by its right-hand side,
//! is `Σ_i X_i' V_i⁻¹ X_i` plus the pooled cross-products over σ². Atom h has the precision
//! `P_h = Σ0⁻¹ + Σ_{i∈h} M_i` and meets ω in `C_h = Σ_{i∈h} K_i X_i`. Eliminating the atoms takes
//! away `Σ_h C_h' P_h⁻¹ C_h`, so the cost is linear in their number.

use super::cross_products::CrossProducts;
use super::smoothing;
use crate::Result;

use crate::linalg::dense::{Information, Solver, Upper, dot, eliminate};
use crate::linalg::gram::Gram;
use crate::mixed::{BaseMeasure, Cluster, Common, Model, Subjects, Term, TermState, Turn};
use crate::random::Generator;
use crate::simd::{Lanes, Level, vectorised};
use std::ops::Range;

/// The sums by cluster reserve no more than this many bytes. More clusters work, but allocate.
const MAX_RESERVED: usize = 64 << 20;

pub struct JointDraw {
    gram: Gram,
    /// One for each segment. The first ends up with the total.
    sums: Vec<CrossProducts>,
    atom_size: usize,
    /// By slot, the rows of `[U_h  U_h⁻ᵀC_h]`, where `P_h = U_h'U_h`.
    atom_rows: Vec<f64>,
    pub gaussian: Information,
    without_ridges: Information,
    point: Vec<f64>,
    pub margins: Vec<Information>,
    pub solver: Solver,
}

impl JointDraw {
    pub fn new(model: &Model, term: &Term) -> Self {
        let p = model.n_coefficients();
        let a = term.widths.cluster;
        let segments = term.segments.ranges().len().max(1);
        let reserved =
            (term.room() * a * (a + p + 1)).min(MAX_RESERVED / size_of::<Lanes>() / segments);
        let smooths = model.coefficients.smooths.iter();
        Self {
            gram: Gram::new(p + 1),
            sums: (0..segments).map(|_| CrossProducts::new(&term.statistics, reserved)).collect(),
            atom_size: a,
            atom_rows: Vec::with_capacity(reserved),
            gaussian: Information::zeros(p),
            without_ridges: Information::zeros(p),
            point: Vec::with_capacity(p + term.room() * a),
            margins: smooths.map(|smooth| Information::zeros(smooth.columns.len())).collect(),
            solver: Solver::new(p),
        }
    }

    /// Due before the smooths' priors are added, if they are to be taken off again.
    pub fn keep_without_ridges(&mut self) {
        self.without_ridges.assign(&self.gaussian);
    }

    pub fn remove_ridges(&mut self) {
        self.gaussian.assign(&self.without_ridges);
    }

    fn eliminate_atoms(&mut self, base: &BaseMeasure) -> Result<()> {
        let a = self.atom_size;
        let width = self.atom_size + self.gaussian.size() + 1;
        self.atom_rows.clear();
        self.atom_rows.extend(self.sums[0].cluster_sums.iter().map(|sum| sum.sum()));
        for rows in self.atom_rows.chunks_exact_mut(a * width) {
            (0..a * a).for_each(|at| rows[at / a * width + at % a] += base.precision[at]);
            eliminate(rows, width, a)?;
            vectorised!(
                Level::new(),
                for row in rows.chunks_exact(width) {
                    self.gram.add_row(&row[a..], -1.0);
                }
            );
        }
        Ok(())
    }

    /// Of the rows, with ω, the atoms and the effects integrated out, up to terms without the base
    /// measure. The solver must hold the factor of `gaussian`.
    pub fn log_evidence(&self, base: &BaseMeasure) -> f64 {
        let p = self.gaussian.size();
        let of_atoms = self.slots().map(|slot| slot.log_determinant() + base.log_volume);
        self.solver.log_factored_integral() - 0.5 * self.gram[(p, p)] - of_atoms.sum::<f64>()
    }

    /// Each slot's `U_h`, whose rows go on with those of `U_h⁻ᵀC_h`.
    fn slots(&self) -> impl Iterator<Item = Upper<'_>> {
        let width = self.atom_size + self.gaussian.size() + 1;
        self.atom_rows
            .chunks_exact(self.atom_size.max(1) * width)
            .map(move |rows| Upper { rows, width })
    }

    /// The rows of a slot's `U_h⁻ᵀC_h`.
    fn crosses<'a>(&self, slot: Upper<'a>) -> impl Iterator<Item = &'a [f64]> {
        slot.rows.chunks_exact(slot.width).map(|row| &row[self.atom_size..])
    }

    /// `U_h⁻ᵀC_h (−ω, 1)`
    fn whitened_mean(&self, slot: Upper, coefficients: &[f64]) -> impl Iterator<Item = f64> {
        self.crosses(slot).map(|cross| cross[cross.len() - 1] - dot(cross, coefficients))
    }
}

/// The Gaussian of ω and the atoms as a map from standard normal coordinates: first ω's, then each
/// slot's. All three methods need the solver to hold the factor of `gaussian`.
impl JointDraw {
    /// `φ_h ~ N(P_h⁻¹ C_h (−ω, 1), P_h⁻¹)`. A vacant slot thereby draws from the base measure.
    pub fn unwhiten(
        &self,
        common: &mut Common,
        state: &mut TermState,
        next: &mut dyn FnMut() -> f64,
    ) {
        common.coefficients.fill_with(&mut *next);
        self.solver.solve(&mut common.coefficients);
        state.clusters.resize(self.slots().count(), Cluster::CENTRAL);
        for (slot, Cluster { atom, .. }) in self.slots().zip(&mut state.clusters) {
            let means = self.whitened_mean(slot, &common.coefficients);
            atom.iter_mut().zip(means).for_each(|(entry, mean)| *entry = mean + next());
            slot.solve(&mut atom[..self.atom_size]);
        }
    }

    /// The inverse of [`Self::unwhiten`]. The atoms of vacant slots are drawn afresh.
    pub fn whiten(
        &self,
        common: &Common,
        state: &TermState,
        rng: &mut Generator,
        into: &mut Vec<f64>,
    ) {
        into.clone_from(&common.coefficients);
        self.solver.whiten(into);
        for (index, slot) in self.slots().enumerate() {
            if state.partition.sizes()[index] == 0 {
                into.extend((0..self.atom_size).map(|_| rng.normal()));
                continue;
            }
            let mut atom = state.clusters[index].atom;
            slot.apply(&mut atom[..self.atom_size]);
            let means = self.whitened_mean(slot, &common.coefficients);
            into.extend(atom.iter().zip(means).map(|(entry, mean)| entry - mean));
        }
    }

    /// Turns a gradient by ω and the atoms into one by their standard normal coordinates.
    pub fn whiten_gradient(&self, gradient: &mut [f64]) {
        let (shared, atoms) = gradient.split_at_mut(self.gaussian.size());
        for (slot, by_atom) in self.slots().zip(atoms.chunks_exact_mut(self.atom_size.max(1))) {
            slot.solve_transposed(by_atom);
            for (cross, slope) in self.crosses(slot).zip(by_atom) {
                shared.iter_mut().zip(cross).for_each(|(sum, entry)| *sum -= entry * *slope);
            }
        }
        self.solver.whiten_gradient(shared);
    }
}

impl Turn<'_> {
    /// Their standard normal coordinates get this `correlation` with the present ones. Those are
    /// independent of the smoothing variances, which move in between.
    pub fn draw_coefficients_and_atoms(&mut self, correlation: f64) -> Result<()> {
        self.prepare_joint_draw()?;
        let mut point = std::mem::take(&mut self.space.joint.point);
        point.clear();
        if correlation != 0.0 {
            self.space.joint.keep_without_ridges();
            self.factorise_with_ridges(0..0)?;
            self.space.joint.whiten(self.common, self.state, self.rng, &mut point);
            self.space.joint.remove_ridges();
        }
        self.move_departure_variance(&mut |turn, log_ratio| turn.rng.accepts(log_ratio))?;
        self.factorise_with_ridges(0..usize::MAX)?;
        let mut present = point.iter();
        let fresh = (1.0 - correlation * correlation).sqrt();
        let next = &mut || correlation * present.next().unwrap_or(&0.0) + fresh * self.rng.normal();
        self.space.joint.unwhiten(self.common, self.state, next);
        self.space.joint.point = point;
        self.space.subjects.refresh_residuals(&self.common.coefficients);
        Ok(())
    }

    /// Finds the conditional of ω, with atoms and subject effects integrated out.
    pub fn prepare_joint_draw(&mut self) -> Result<()> {
        let term = self.term;
        let state = &*self.state;
        let common = &*self.common;
        let joint = &mut self.space.joint;
        let Subjects { statistics, segments, residuals, gains, quadratics, .. } =
            &mut self.space.subjects;
        joint.sums.iter_mut().for_each(|sums| sums.clear(state.partition.sizes().len()));
        let parts = gains.parts(segments.length).zip(quadratics.precisions.parts(segments.length));
        let centre = term.centre(common, &state.within_root);
        segments.threads.for_each(parts.zip(&mut joint.sums), &|(tables, sums)| {
            sums.accumulate(statistics, residuals, centre, state, tables.into())
        });
        if let [total, others @ ..] = &mut joint.sums[..] {
            others.iter().for_each(|sums| total.add(sums));
        }
        self.integrate_atoms()
    }

    /// Finds it anew from the same sums, which do not depend on the base measure.
    pub(super) fn integrate_atoms(&mut self) -> Result<()> {
        let base = self.base_measure();
        let common = &*self.common;
        let joint = &mut self.space.joint;
        joint
            .gram
            .assign(&self.space.subjects.statistics.pooled_gram, common.error_variance.recip());
        joint.gram.add(&joint.sums[0].gram);
        if let Some(base) = &base {
            joint.eliminate_atoms(base)?;
        }
        let p = joint.gaussian.size();
        for i in 0..p {
            (0..p).for_each(|j| joint.gaussian.precision[(i, j)] = joint.gram[(i, j)]);
            joint.gaussian.shift[i] = joint.gram[(p, i)];
        }
        self.model.coefficients.add_to(&mut joint.gaussian, &common.hierarchy_variances);
        Ok(())
    }

    /// Moves the variances of some smooths on the way.
    pub fn factorise_with_ridges(&mut self, moving: Range<usize>) -> Result<()> {
        let joint = &mut self.space.joint;
        let smooths = &self.model.coefficients.smooths;
        smoothing::update(smooths, &mut self.common.smooth_variances, moving, joint, self.rng)?;
        joint.solver.factorise(&joint.gaussian)
    }
}
