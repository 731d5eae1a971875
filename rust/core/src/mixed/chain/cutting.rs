//! The points by which k-means cuts the subjects into a chain's first clusters.

use crate::linalg::dense::{Information, Solver, cholesky};
use crate::mixed::{Cluster, Quadratics, Scorer, Turn};
use crate::simd::{Lanes, Real};
use ndarray::Array2;

/// A line, and the columns of a smooth that are nearest a parabola and a cubic.
const SMOOTHEST_COLUMNS: usize = 4;

impl Turn<'_> {
    /// Around the one cluster that all subjects are in.
    pub(super) fn points_to_cut(&self) -> Array2<f64> {
        if self.term.can_absorb_classes() { self.whitened_scores() } else { self.rough_atoms() }
    }

    /// Each subject's score `A_i'V_i⁻¹t_i` along the smoothest columns, whitened. A class that the
    /// covariance has absorbed is as wide there as any other direction, however narrow in the data.
    fn whitened_scores(&self) -> Array2<f64> {
        let Self { term, common, state, space, .. } = self;
        let a = term.widths.cluster;
        let centre = term.centre(common, &state.within_root);
        let scorer = Scorer { subjects: &space.subjects, centre, integrated_scales: None };
        let Cluster { atom, ratios } = state.clusters[0];
        let mut table = Quadratics::new(&term.segments, a);
        let mut gains = vec![Lanes::ZERO; a * term.statistics.height];
        scorer.tabulate(&ratios, &mut (0..term.segments.blocks), &mut table, &mut gains);
        let shape = (term.n_subjects(), a.min(SMOOTHEST_COLUMNS));
        let mut scores = Array2::from_shape_fn(shape, |(subject, i)| {
            let pull = |j: usize| table.precisions.get(subject, i.max(j) * a + i.min(j)) * atom[j];
            table.scores.get(subject, i) - (0..a).map(pull).sum::<f64>()
        });
        // Gram-Schmidt.
        for i in 0..shape.1 {
            for j in 0..i {
                let earlier = scores.column(j).to_owned();
                let shared = earlier.dot(&scores.column(i));
                scores.column_mut(i).scaled_add(-shared, &earlier);
            }
            let length = scores.column(i).dot(&scores.column(i)).sqrt().max(f64::MIN_POSITIVE);
            scores.column_mut(i).mapv_inplace(|score| score / length);
        }
        // The rough atoms of another outcome are in units like these.
        scores * term.n_subjects() as f64
    }

    /// Each subject's ridge estimate `(A_i'A_i + σ² I)⁻¹ A_i't_i`, or zero where that fails. Their
    /// distances are those of the curves over all rows, in units of σ.
    fn rough_atoms(&self) -> Array2<f64> {
        let subjects = &self.space.subjects;
        let a = self.term.widths.cluster;
        let mut ridge = Information::zeros(a);
        let mut solver = Solver::new(a);
        let mut estimates = Array2::zeros((self.term.n_subjects(), a));
        let mut metric = Array2::eye(a);
        for (subject, mut estimate) in estimates.outer_iter_mut().enumerate() {
            let rows = || 0..subjects.statistics.height;
            let entry = |i: usize, j: usize| subjects.statistics.cluster.get(subject, i * a + j);
            for j in 0..a {
                ridge.shift[j] =
                    rows().map(|i| entry(i, j) * subjects.deviations.get(subject, i)).sum();
                (0..a).for_each(|k| {
                    ridge.precision[(j, k)] = rows().map(|i| entry(i, j) * entry(i, k)).sum()
                });
            }
            metric += &ridge.precision;
            ridge.add_to_diagonal(0..a, self.common.error_variance);
            if let (Ok(()), Some(estimate)) = (solver.factorise(&ridge), estimate.as_slice_mut()) {
                solver.solve(estimate);
            }
        }
        metric /= self.common.error_variance;
        cholesky(metric.view()).map_or(estimates.clone(), |root| estimates.dot(&root.t()))
    }
}
