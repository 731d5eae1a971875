//! Each fitted subject's probability of each cluster in each draw, given only the other subjects.
//!
//! A small cluster's atom fits its own members too well. For them it is integrated out, given the
//! other members. With `φ = μ + S u` for standard normal `u`, each member's log density is taken as
//! a quadratic in `u`, which for Gaussian rows it is.

use super::outcomes::{Outcomes, SubjectOutcomes};
use super::population::Population;
use super::{JointVisits, Memberships};
use crate::Result;
use crate::error::require;
use crate::linalg::{Ldl, Matrix, Vector};
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::workers::Workers;
use ndarray::{Array2, aview1};
use std::ops::Range;

/// In a larger cluster, one member hardly moves the atom.
const LARGEST_REFITTED: u32 = 150;
/// The members are summed in so many runs, on any number of threads.
const RUNS: usize = 4;

/// Drawn cluster by entry: the sums over its members of each outcome's score and information, by
/// its atom.
struct MemberSums(Array2<f64>);

/// For each outcome, the places of its derivatives.
fn layout<'a>(outcomes: &'a Outcomes) -> impl Iterator<Item = Range<usize>> + 'a {
    outcomes.each.iter().scan(0, |end, outcome| {
        let start = *end;
        *end += outcome.width() * (outcome.width() + 1);
        Some(start..*end)
    })
}

impl MemberSums {
    fn zeros(outcomes: &Outcomes) -> Self {
        let width = layout(outcomes).last().unwrap_or_default().end;
        Self(Array2::zeros((outcomes.prior.n_listed(), width)))
    }

    /// As [`log_evidence`] over all outcomes, without one member's derivatives.
    fn log_evidence(&self, outcomes: &Outcomes, at: (usize, usize), member: &[f64]) -> f64 {
        let mut others = self.0.row(at.1).to_vec();
        others.iter_mut().zip(member).for_each(|(sum, part)| *sum -= part);
        let each = outcomes.each.iter().zip(layout(outcomes));
        each.map(|(outcome, places)| outcome.log_evidence(at, &others[places])).sum()
    }
}

fn write_derivatives(rows: &mut SubjectOutcomes, at: (usize, usize), into: &mut Vec<f64>) {
    into.clear();
    rows.0.iter_mut().for_each(|rows| rows.push_derivatives(at, into));
}

/// The log of some members' density with the atom integrated out, over that at the drawn atom.
pub(super) fn log_evidence<const Q: usize>(
    population: &Population<Q>,
    (draw, cluster): (usize, usize),
    mut score: Vector<f64, Q>,
    information: Matrix<f64, Q>,
) -> f64 {
    let dim = population.dim;
    let base = &population.draws[draw];
    let gap = dim.vector(|i| base.base_mean[i] - population.atoms[cluster][i]);
    let pulled = dim.apply(&information, &gap);
    let mut twice = 2.0 * dim.dot(&score, &gap) - dim.dot(&gap, &pulled);
    dim.add_scaled(&mut score, -1.0, &pulled);
    let half = dim.product(&information, &base.base_root);
    let mut precision = dim.product(&dim.transpose(&base.base_root), &half);
    (0..dim.get()).for_each(|i| precision[i][i] += 1.0);
    let factor = Ldl::new(dim, &precision);
    twice += factor.inverse_form(&dim.apply_transposed(&base.base_root, &score));
    factor.inverse_determinant(|part| twice += part.ln());
    0.5 * twice
}

/// Subject by drawn cluster. A subject's probability of a new cluster counts for the one that it is
/// in. The subjects may be a sample of those that `memberships.sizes` counts.
pub fn left_out_memberships<'a>(
    visits: &'a JointVisits<'a>,
    memberships: &Memberships,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    require(!memberships.sizes.is_empty(), "the model has no clusters")?;
    let outcomes = &visits.outcomes(0)?;
    let prior = &outcomes.prior;
    let subjects = outcomes.n_subjects();
    memberships.check(prior, subjects)?;
    let draws = 0..prior.clusters.len();
    let label_of = |subject: usize, draw: usize| memberships.labels[[draw, subject]] as usize;
    let is_refitted = |cluster: usize| (2..=LARGEST_REFITTED).contains(&memberships.sizes[cluster]);

    let runs = workers.map(RUNS, &|run, stop| {
        let mut sums = MemberSums::zeros(outcomes);
        let mut member = Vec::new();
        for subject in (run..subjects).step_by(RUNS) {
            stop.check()?;
            let mut rows = outcomes.of(subject);
            for draw in draws.clone() {
                let cluster = prior.clusters[draw].start + label_of(subject, draw);
                if is_refitted(cluster) {
                    write_derivatives(&mut rows, (draw, cluster), &mut member);
                    sums.0.row_mut(cluster).scaled_add(1.0, &aview1(&member));
                }
            }
        }
        Ok(sums)
    })?;
    let sums =
        runs.into_iter().fold(MemberSums::zeros(outcomes), |sums, run| MemberSums(sums.0 + run.0));
    let listed =
        draws.clone().flat_map(|draw| prior.clusters[draw].clone().map(move |h| (draw, h)));
    let wholes: Vec<_> = listed.map(|at| sums.log_evidence(outcomes, at, &[])).collect();

    let table = Digests::new(Digest::Whole, subjects, wholes.len());
    workers.for_each(subjects, &|subject| {
        let mut rows = outcomes.of(subject);
        let [mut probabilities, mut member, mut all] = [const { Vec::new() }; 3];
        for draw in draws.clone() {
            let at = memberships.probabilities_without(subject, prior, draw, &mut probabilities);
            rows.update(at, true, &mut probabilities);
            let label = label_of(subject, draw);
            let cluster = prior.clusters[draw].start + label;
            if is_refitted(cluster) {
                write_derivatives(&mut rows, (draw, cluster), &mut member);
                let change =
                    wholes[cluster] - sums.log_evidence(outcomes, (draw, cluster), &member);
                probabilities.iter_mut().for_each(|probability| *probability = probability.ln());
                probabilities[label] += if change.is_finite() { change } else { 0.0 };
                normalise_logs(&mut probabilities);
            }
            let of_new = probabilities.pop().unwrap_or(0.0);
            probabilities[label] += of_new;
            all.extend(&probabilities);
        }
        table.add(subject, &mut all);
    })?;
    Ok(table.finish())
}
