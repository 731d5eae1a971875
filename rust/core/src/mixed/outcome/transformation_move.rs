//! The Hamiltonian move of the transformation's parameters θ.
//!
//! Latent values that stood still would pin each threshold between two neighbours. So each keeps its
//! place within its cell and moves with `g`, which makes every row a point with a Jacobian. The first
//! term's unpenalised effects are integrated out, since they too would hold `g` to its shape.

use super::Latent;
use crate::family::{Curve, Place};
use crate::linalg::{Dim, Ldl, MAX_DIM, with_dim};
use crate::mcmc::Hamiltonian;
use crate::mixed::{Chain, Model, Term};
use crate::simd::unrolled;

const LEAPS: usize = 3;

/// A row's latent value, as a function of the curve.
#[derive(Clone, Copy, Default)]
struct Anchor {
    place: Place,
    /// In an outer cell that its interval covers, it keeps its latent distance from the knot instead.
    is_loose: bool,
    /// The row's predictor without the effects that are integrated out, and its error's precision.
    predictor: f64,
    precision: f64,
}

impl Anchor {
    #[inline(always)]
    fn value(&self, curve: &Curve) -> f64 {
        if self.is_loose {
            curve.values[self.place.knot()] + self.place.distance
        } else {
            curve.at(self.place)
        }
    }
}

/// A chain's tuning and scratch space. The rows stand subject by subject.
pub struct TransformationMove {
    pub hamiltonian: Hamiltonian,
    anchors: Vec<Anchor>,
    /// By row, `h`: a subject's rows have the inverse covariance `diag(precision) − H H'`.
    loadings: Vec<f64>,
    /// By cell, the rows that have its slope as their Jacobian.
    counts: Vec<f64>,
    residuals: Vec<f64>,
    gradient: Curve,
}

impl TransformationMove {
    pub fn new(model: &Model) -> Self {
        let map = model.outcome.latent.as_ref().map(|latent| &latent.transformation);
        let (size, gradient) = map.map(|map| (map.size(), map.curve(&[]))).unwrap_or_default();
        let rows = model.outcome.n_rows() * size.min(1);
        Self {
            hamiltonian: Hamiltonian::new(size, (rows.max(1) as f64).sqrt().recip()),
            anchors: vec![Anchor::default(); rows],
            loadings: vec![0.0; rows * model.terms[0].widths.subject],
            counts: gradient.slopes.clone(),
            residuals: vec![0.0; rows],
            gradient,
        }
    }
}

/// The parts of [`TransformationMove`] that a trajectory reads and writes.
struct Target<'a> {
    latent: &'a Latent,
    term: &'a Term,
    anchors: &'a [Anchor],
    loadings: &'a [f64],
    counts: &'a [f64],
    residuals: &'a mut [f64],
    curve: &'a mut Curve,
    by: &'a mut Curve,
}

impl Target<'_> {
    fn log_density(&mut self, parameters: &[f64], gradient: &mut [f64]) -> f64 {
        let Self { latent, term, anchors, loadings, counts, residuals, curve, by } = self;
        latent.transformation.write(parameters, curve);
        by.values.fill(0.0);
        by.slopes.fill(0.0);
        let (b, mut misfit, mut end) = (term.widths.subject, 0.0, 0);
        unrolled!(
            [0, 1, 2],
            b,
            for subject in 0..term.columns.members.count() {
                let (rows, shown) =
                    (end..end + term.columns.members.of(subject).len(), &mut [0.0; MAX_DIM][..b]);
                end = rows.end;
                for row in rows.clone() {
                    residuals[row] = anchors[row].value(curve) - anchors[row].predictor;
                    (0..b).for_each(|i| shown[i] += loadings[row * b + i] * residuals[row]);
                }
                for row in rows {
                    let Anchor { place, is_loose, precision, .. } = anchors[row];
                    let mut pull = precision * residuals[row];
                    (0..b).for_each(|i| pull -= loadings[row * b + i] * shown[i]);
                    misfit += pull * residuals[row];
                    by.values[place.knot()] -= pull;
                    by.slopes[place.cell] -= if is_loose { 0.0 } else { pull * place.distance };
                }
            }
        );
        let mut log = -0.5 * (misfit + parameters.iter().map(|x| x * x).sum::<f64>());
        for ((by, slope), count) in by.slopes.iter_mut().zip(&curve.slopes).zip(*counts) {
            (*by, log) = (*by * slope + count, log + count * slope.ln());
        }
        gradient.iter_mut().zip(parameters).for_each(|(entry, x)| *entry = -x);
        latent.transformation.add_gradient(curve, by, gradient);
        log
    }
}

impl Chain<'_> {
    /// Needs fresh latent values, and leaves the first term's effects to be drawn again.
    pub fn move_transformation(&mut self, latent: &Latent, warming_up: bool) {
        if latent.transformation.size() == 0 {
            return;
        }
        let term = &self.model.terms[0];
        self.anchor_rows(latent);
        with_dim!([0, 1, 2, 3], term.widths.subject, |dim| self.integrate_effects(dim));
        let (parameters, space) = (&mut self.state.common.transformation, &mut self.rows.latent);
        let TransformationMove { hamiltonian, anchors, loadings, counts, residuals, gradient: by } =
            &mut space.transformation;
        let mut target = Target {
            latent,
            term,
            anchors,
            loadings,
            counts,
            residuals,
            curve: &mut space.curve,
            by,
        };
        let leaps = LEAPS.min(parameters.len());
        hamiltonian.travel(parameters, leaps, warming_up, &mut self.rng, &mut |at, gradient| {
            target.log_density(at, gradient)
        });
        latent.transformation.write(parameters, &mut space.curve);
        for (row, anchor) in term.columns.members.all().zip(&*anchors) {
            self.rows.targets[row] = anchor.value(&space.curve);
        }
    }

    fn anchor_rows(&mut self, latent: &Latent) {
        let (model, rows, last) = (self.model, &mut self.rows, latent.transformation.knots.len());
        rows.latent.transformation.counts.fill(0.0);
        for (at, row) in model.terms[0].columns.members.all().enumerate() {
            let ([lower, upper], curve, value) =
                (latent.places[row], &rows.latent.curve, rows.targets[row]);
            let mut place = if lower == upper { lower } else { curve.place_of(value, lower.cell) };
            let is_loose = (place.cell == 0 && lower.distance.is_infinite() && upper.cell > 0)
                || (place.cell == last
                    && upper.distance.is_infinite()
                    && (lower.cell < last || lower.distance == 0.0));
            if is_loose {
                place.distance = value - curve.values[place.knot()];
            }
            let precision = rows.precisions[row] * rows.share(&model.outcome, row)
                / self.state.common.error_variance;
            let space = &mut rows.latent.transformation;
            space.counts[place.cell] += f64::from(!is_loose);
            space.anchors[at] =
                Anchor { place, is_loose, predictor: rows.current.etas[row], precision };
        }
    }

    /// With `F = B S` and the precisions `P`, `H` is `P F` times an inverse root of `I + F'P F`.
    fn integrate_effects<const Q: usize>(&mut self, dim: Dim<Q>) {
        let (term, state, b) = (&self.model.terms[0], &self.state.terms[0], dim.get());
        let centre = term.centre(&self.state.common, &state.within_root);
        let (TransformationMove { anchors, loadings, .. }, mut first) =
            (&mut self.rows.latent.transformation, 0);
        for subject in 0..term.n_subjects() * b.min(1) {
            let (root, rows) = (
                centre.times::<f64, Q>(dim, state.ratios_of(subject)).root,
                term.columns.members.of(subject),
            );
            let (effects, places) =
                (dim.vector(|i| state.effects.get(subject, i)), first..first + rows.len());
            let mut information = dim.matrix(|i, j| f64::from(i == j));
            for (at, row) in places.clone().zip(rows) {
                let z = dim.load(term.columns.row(row));
                let loading = dim.apply_transposed(&root, &z);
                let weighted = dim.vector(|i| anchors[at].precision * loading[i]);
                anchors[at].predictor -= dim.dot(&z, &effects);
                dim.add_outer(&mut information, &weighted, &loading);
                dim.store(&weighted, &mut loadings[at * b..]);
            }
            let whitener = Ldl::new(dim, &information).whitener();
            first = places.end;
            for at in places {
                dim.store(
                    &dim.apply(&whitener, &dim.load(&loadings[at * b..])),
                    &mut loadings[at * b..],
                );
            }
        }
    }
}
