//! The Hamiltonian move of the transformation's parameters θ.
//!
//! Latent values that stood still would pin each threshold between two neighbours. So each keeps
//! its place within its cell and moves with `g`, which makes every row a point with a Jacobian. The
//! first term's unpenalised effects are integrated out, since they too would hold `g` to its shape.
//! Any `levels` go along with their conditional means, and the hazard then has a second say.

use super::{Latent, WorkingRows};
use crate::family::{Curve, Place};
use crate::linalg::dense::dot;
use crate::linalg::{Dim, Ldl, MAX_DIM, with_dim};
use crate::mcmc::Hamiltonian;
use crate::mixed::columns::Members;
use crate::mixed::{Chain, Model, Term};
use crate::simd::{LANES, unrolled};
use std::ops::Range;

const LEAPS: usize = 3;
const MAX_PARTS: usize = 32;

/// A row's latent value, as a function of the curve.
#[derive(Clone, Copy, Default)]
struct Anchor {
    place: Place,
    /// In an outer cell that its interval covers, it keeps its latent distance from the knot
    /// instead.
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
    earlier: Vec<f64>,
    anchors: Vec<Anchor>,
    /// By row, `h`: a subject's rows have the inverse covariance `diag(precision) − H H'`.
    loadings: Vec<f64>,
    /// By cell, the rows that have its slope as their Jacobian.
    counts: Vec<f64>,
    residuals: Vec<f64>,
    /// Each thread takes so many subjects at a time. Each such part has sums by the curve's
    /// entries.
    part_length: usize,
    sums: Vec<Curve>,
}

/// Cuts a table with `width` entries for each row into those of each part's subjects.
fn by_part<'a, T: Send>(
    members: &'a Members,
    length: usize,
    (mut table, width): (&'a mut [T], usize),
) -> impl Iterator<Item = (Range<usize>, &'a mut [T])> + Send {
    (0..members.count()).step_by(length).map(move |first| {
        let subjects = first..members.count().min(first + length);
        let rows = members.before(subjects.end) - members.before(first);
        (subjects, table.split_off_mut(..rows * width).unwrap_or_default())
    })
}

fn cleared(sums: &mut [Curve]) -> &mut [Curve] {
    for Curve { values, slopes } in &mut *sums {
        values.fill(0.0);
        slopes.fill(0.0);
    }
    sums
}

/// Leaves the total in the first.
fn add_up(sums: &mut [Curve]) {
    if let [total, others @ ..] = sums {
        for Curve { values, slopes } in others {
            let entries = total.values.iter_mut().chain(&mut total.slopes);
            entries.zip(values.iter().chain(&*slopes)).for_each(|(sum, term)| *sum += term);
        }
    }
}

impl TransformationMove {
    pub fn new(model: &Model) -> Self {
        let map = model.outcome.latent.as_ref().map(|latent| &latent.transformation);
        let (size, gradient) = map.map(|map| (map.size(), map.curve(&[]))).unwrap_or_default();
        let rows = if size > 0 { model.outcome.n_rows() } else { 0 };
        let subjects = model.terms[0].columns.members.count();
        let part_length = subjects.div_ceil(MAX_PARTS).max(model.terms[0].segments.length * LANES);
        Self {
            hamiltonian: Hamiltonian::new(size, (rows.max(1) as f64).sqrt().recip()),
            earlier: vec![0.0; size],
            anchors: vec![Anchor::default(); rows],
            loadings: vec![0.0; rows * model.terms[0].widths.subject],
            counts: gradient.slopes.clone(),
            residuals: vec![0.0; rows],
            part_length,
            sums: vec![gradient; subjects.div_ceil(part_length).max(1)],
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
    part_length: usize,
    sums: &'a mut [Curve],
}

impl Target<'_> {
    fn log_density(&mut self, parameters: &[f64], gradient: &mut [f64]) -> f64 {
        let Self { latent, term, anchors, loadings, counts, residuals, curve, part_length, sums } =
            self;
        latent.transformation.write(parameters, curve);
        let b = term.widths.subject;
        let members = &term.columns.members;
        let mut misfit = 0.0;
        let part = |((subjects, residuals), by): ((Range<usize>, &mut [f64]), &mut Curve)| {
            let first = members.before(subjects.start);
            let mut misfit = 0.0;
            let mut end = 0;
            let anchors = &anchors[first..];
            let loadings = &loadings[first * b..];
            unrolled!(
                [0, 1, 2],
                b,
                for subject in subjects {
                    let rows = end..end + members.of(subject).len();
                    let shown = &mut [0.0; MAX_DIM][..b];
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
            misfit
        };
        let parts = by_part(members, *part_length, (residuals, 1)).zip(cleared(sums));
        term.segments.threads.fold(parts, &part, |part| misfit += part);
        add_up(sums);
        let by = &mut sums[0];
        let mut log = -0.5 * (misfit + parameters.iter().map(|x| x * x).sum::<f64>());
        for ((by, slope), count) in by.slopes.iter_mut().zip(&curve.slopes).zip(*counts) {
            *by = *by * slope + count;
            log += count * slope.ln();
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
        let parameters = &mut self.state.common.transformation;
        let space = &mut self.rows.latent;
        let TransformationMove {
            hamiltonian,
            earlier,
            anchors,
            loadings,
            counts,
            residuals,
            part_length,
            sums,
        } = &mut space.transformation;
        let mut target = Target {
            latent,
            term,
            anchors,
            loadings,
            counts,
            residuals,
            curve: &mut space.curve,
            part_length: *part_length,
            sums,
        };
        earlier.copy_from_slice(parameters);
        let leaps = LEAPS.min(parameters.len());
        hamiltonian.travel(parameters, leaps, warming_up, &mut self.rng, &mut |at, gradient| {
            target.log_density(at, gradient)
        });
        latent.transformation.write(parameters, &mut space.curve);
        if self.model.outcome.n_levels > 0 {
            self.find_shifts_of_levels();
            if !self.shifts_levels() {
                let earlier = &self.rows.latent.transformation.earlier;
                return self.state.common.transformation.copy_from_slice(earlier);
            }
        }
        let space = &self.rows.latent;
        for (row, anchor) in term.columns.members.all().zip(&space.transformation.anchors) {
            self.rows.targets[row] = anchor.value(&space.curve);
        }
    }

    /// A level is its subject's last row. That row's `h`, over its precision, takes the sum of the
    /// others' `h` times their changes to the change in its conditional mean.
    fn find_shifts_of_levels(&mut self) {
        let term = &self.model.terms[0];
        let b = term.widths.subject;
        let WorkingRows { targets, latent: space, levels, .. } = &mut self.rows;
        let TransformationMove { anchors, loadings, .. } = &space.transformation;
        let members = &term.columns.members;
        for (subject, shift) in levels.shifts.iter_mut().enumerate() {
            let last = members.before(subject + 1) - 1;
            let of_level = &loadings[last * b..][..b];
            let measured = (members.before(subject)..last).zip(members.of(subject));
            let part = |(at, row): (usize, usize)| {
                dot(of_level, &loadings[at * b..])
                    * (anchors[at].value(&space.curve) - targets[row])
            };
            *shift = measured.map(part).sum::<f64>() / anchors[last].precision;
        }
    }

    fn anchor_rows(&mut self, latent: &Latent) {
        let model = self.model;
        let last = latent.transformation.knots.len();
        let variance = self.state.common.error_variance;
        let WorkingRows { targets, precisions, weights, current, latent: space, .. } =
            &mut self.rows;
        let curve = &space.curve;
        let TransformationMove { anchors, counts, part_length, sums, .. } =
            &mut space.transformation;
        let members = &model.terms[0].columns.members;
        let parts = by_part(members, *part_length, (anchors, 1)).zip(cleared(sums));
        model.terms[0].segments.threads.for_each(parts, &|((subjects, anchors), counts)| {
            for (row, anchor) in subjects.flat_map(|subject| members.of(subject)).zip(anchors) {
                let [lower, upper] = latent.places[row];
                let value = targets[row];
                let mut place =
                    if lower == upper { lower } else { curve.place_of(value, lower.cell) };
                let is_loose = (place.cell == 0 && lower.distance.is_infinite() && upper.cell > 0)
                    || (place.cell == last
                        && upper.distance.is_infinite()
                        && (lower.cell < last || lower.distance == 0.0));
                if is_loose {
                    place.distance = value - curve.values[place.knot()];
                }
                let precision =
                    precisions[row] * weights[row] / (model.outcome.weights[row] * variance);
                counts.slopes[place.cell] += f64::from(!is_loose);
                *anchor = Anchor { place, is_loose, predictor: current.etas[row], precision };
            }
        });
        add_up(sums);
        counts.copy_from_slice(&sums[0].slopes);
    }

    /// With `F = B S` and the precisions `P`, `H` is `P F` times an inverse root of `I + F'P F`.
    fn integrate_effects<const Q: usize>(&mut self, dim: Dim<Q>) {
        let term = &self.model.terms[0];
        let state = &self.state.terms[0];
        let b = dim.get();
        let centre = term.centre(&self.state.common, &state.within_root);
        let TransformationMove { anchors, loadings, part_length, .. } =
            &mut self.rows.latent.transformation;
        let members = &term.columns.members;
        let parts = by_part(members, *part_length, (anchors, 1))
            .zip(by_part(members, *part_length, (loadings, b)))
            .filter(|_| b > 0);
        term.segments.threads.for_each(parts, &|((subjects, anchors), (_, loadings))| {
            let mut first = 0;
            for subject in subjects {
                let root_scale = state.scales.of(subject).sqrt();
                let root = centre.times::<f64, Q>(dim, state.ratios_of(subject)).root;
                let rows = term.columns.members.of(subject);
                let effects = dim.vector(|i| state.effects.get(subject, i));
                let places = first..first + rows.len();
                let mut information = dim.matrix(|i, j| f64::from(i == j));
                for (at, row) in places.clone().zip(rows) {
                    let z = dim.vector(|i| root_scale * term.columns.row(row)[i]);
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
        });
    }
}
