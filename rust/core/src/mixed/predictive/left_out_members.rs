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
use ndarray::{Array1, Array2, Array3, aview1, s};

/// In a larger cluster, one member hardly moves the atom.
const LARGEST_REFITTED: u32 = 150;
/// The members are summed in so many runs, on any number of threads.
const RUNS: usize = 4;

/// By drawn cluster, sums over its members of the derivatives of their log densities by its atom,
/// which has all outcomes' columns side by side.
pub struct MemberSums {
    pub counts: Array1<f64>,
    pub informations: Array3<f64>,
    /// Of `g g'` for the scores `g`. Where the model is right, it is near the information.
    pub score_products: Array3<f64>,
}

/// The same while they are added up. `derivatives` has each outcome's score and information in
/// turn.
struct RunningSums {
    counts: Array1<f64>,
    derivatives: Array2<f64>,
    score_products: Array3<f64>,
}

/// For each outcome: its width, its first column in the atom, and the first of its derivatives.
fn layout<'a>(outcomes: &'a Outcomes) -> impl Iterator<Item = [usize; 3]> + 'a {
    outcomes.each.iter().scan([0; 2], |next, outcome| {
        let q = outcome.width();
        let [column, place] = *next;
        *next = [column + q, place + q * (q + 1)];
        Some([q, column, place])
    })
}

impl RunningSums {
    fn zeros(outcomes: &Outcomes) -> Self {
        let clusters = outcomes.prior.n_listed();
        let [q, column, place] = layout(outcomes).last().unwrap_or_default();
        Self {
            counts: Array1::zeros(clusters),
            derivatives: Array2::zeros((clusters, place + q * (q + 1))),
            score_products: Array3::zeros((clusters, column + q, column + q)),
        }
    }

    fn add(&mut self, cluster: usize, derivatives: &[f64], score: &[f64]) {
        self.counts[cluster] += 1.0;
        self.derivatives.row_mut(cluster).scaled_add(1.0, &aview1(derivatives));
        let mut products = self.score_products.slice_mut(s![cluster, .., ..]);
        for (mut row, &entry) in products.outer_iter_mut().zip(score) {
            row.scaled_add(entry, &aview1(score));
        }
    }

    fn plus(mut self, other: Self) -> Self {
        self.counts += &other.counts;
        self.derivatives += &other.derivatives;
        self.score_products += &other.score_products;
        self
    }

    /// As [`log_evidence`] over all outcomes, without one member's derivatives.
    fn log_evidence(&self, outcomes: &Outcomes, at: (usize, usize), member: &[f64]) -> f64 {
        let mut others = self.derivatives.row(at.1).to_vec();
        others.iter_mut().zip(member).for_each(|(sum, part)| *sum -= part);
        let each = outcomes.each.iter().zip(layout(outcomes));
        each.map(|(outcome, [.., place])| outcome.log_evidence(at, &others[place..])).sum()
    }

    fn finish(self, outcomes: &Outcomes) -> MemberSums {
        let mut informations = Array3::zeros(self.score_products.dim());
        for [q, column, place] in layout(outcomes) {
            let mut block = informations.slice_mut(s![.., column..column + q, column..column + q]);
            block.indexed_iter_mut().for_each(|((cluster, i, j), entry)| {
                *entry = self.derivatives[[cluster, place + q + i * q + j]]
            });
        }
        MemberSums { counts: self.counts, informations, score_products: self.score_products }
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
) -> Result<(Array2<f64>, MemberSums)> {
    require(!memberships.sizes.is_empty(), "the model has no clusters")?;
    let outcomes = &visits.outcomes(0)?;
    let prior = &outcomes.prior;
    let subjects = outcomes.n_subjects();
    memberships.check(prior, subjects)?;
    let draws = 0..prior.clusters.len();
    let label_of = |subject: usize, draw: usize| memberships.labels[[draw, subject]] as usize;

    let runs = workers.map(RUNS, &|run, stop| {
        let mut sums = RunningSums::zeros(outcomes);
        let mut member = Vec::new();
        let mut score = Vec::new();
        for subject in (run..subjects).step_by(RUNS) {
            stop.check()?;
            let mut rows = outcomes.of(subject);
            for draw in draws.clone() {
                let cluster = prior.clusters[draw].start + label_of(subject, draw);
                write_derivatives(&mut rows, (draw, cluster), &mut member);
                score.clear();
                score.extend(layout(outcomes).flat_map(|[q, _, place]| &member[place..][..q]));
                sums.add(cluster, &member, &score);
            }
        }
        Ok(sums)
    })?;
    let sums = runs.into_iter().fold(RunningSums::zeros(outcomes), RunningSums::plus);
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
            if (2..=LARGEST_REFITTED).contains(&memberships.sizes[cluster]) {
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
    Ok((table.finish(), sums.finish(outcomes)))
}
