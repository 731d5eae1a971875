//! Each fitted subject's probability of each cluster in each draw, given only the other subjects.
//!
//! A small cluster's atom fits its own members too well. For them it is integrated out, given the
//! other members. With `φ = μ + S u` for standard normal `u`, each member's log density is taken as
//! a quadratic in `u`, which for Gaussian rows it is.

use super::newcomers::evidence_of;
use super::population::{Evidence, Place, Population, PopulationDraws};
use super::quadrature::Rules;
use super::{Memberships, Visits};
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, Ldl, Matrix, Vector, check_dimension, with_dim};
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::mixed::columns::Members;
use crate::workers::Workers;
use ndarray::Array2;
use std::collections::BTreeMap;

/// In a larger cluster, one member hardly moves the atom.
const LARGEST_REFITTED: u32 = 150;
/// The members are summed in so many runs, on any number of threads.
const RUNS: usize = 8;

/// `shift'u − ½ u' precision u`
#[derive(Clone, Copy)]
struct Quadratic<const Q: usize> {
    shift: Vector<f64, Q>,
    precision: Matrix<f64, Q>,
}

impl<const Q: usize> Quadratic<Q> {
    const ZERO: Self = Self { shift: [0.0; Q], precision: [[0.0; Q]; Q] };

    fn add(&mut self, dim: Dim<Q>, sign: f64, other: &Self) {
        dim.add_scaled(&mut self.shift, sign, &other.shift);
        (0..dim.get())
            .for_each(|i| dim.add_scaled(&mut self.precision[i], sign, &other.precision[i]));
    }

    /// The log of its exponential's mean over `u`.
    fn log_mean(&self, dim: Dim<Q>) -> f64 {
        let factor = Ldl::new(dim, &dim.matrix(|i, j| self.precision[i][j] + f64::from(i == j)));
        let mut twice = factor.inverse_form(&self.shift);
        factor.inverse_determinant(|part| twice += part.ln());
        0.5 * twice
    }
}

/// A member's log density less that at the drawn atom: its value at `u = 0`, and the rest.
fn member_quadratic<const Q: usize>(
    population: &Population<Q>,
    evidence: &mut dyn Evidence<Q>,
    (draw, cluster): (usize, usize),
) -> (f64, Quadratic<Q>) {
    let (dim, base) = (population.dim, &population.draws[draw]);
    let component = population.component(Place::of(draw), Some(cluster));
    let (mut score, information) = evidence.centre_derivatives(draw, component);
    let gap = dim.vector(|i| base.base_mean[i] - component.centre[i]);
    let pulled = dim.apply(&information, &gap);
    let constant = dim.dot(&score, &gap) - 0.5 * dim.dot(&gap, &pulled);
    dim.add_scaled(&mut score, -1.0, &pulled);
    let shift = dim.apply_transposed(&base.base_root, &score);
    let half = dim.product(&information, &base.base_root);
    (constant, Quadratic { shift, precision: dim.product(&dim.transpose(&base.base_root), &half) })
}

/// Subject by drawn cluster. A subject's probability of a new cluster counts for the one that it is
/// in. The subjects may be a sample of those that `memberships.sizes` counts.
pub fn left_out_memberships(
    posterior: &PopulationDraws,
    memberships: &Memberships,
    visits: &Visits,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    require(!memberships.sizes.is_empty(), "the model has no clusters")?;
    with_dim!([1, 2, 3, 4], check_dimension(visits.rows.varying.ncols())?, |dim| tabulate(
        &Population::new(dim, posterior, visits)?,
        memberships,
        visits,
        workers
    ))
}

fn tabulate<const Q: usize>(
    population: &Population<Q>,
    memberships: &Memberships,
    visits: &Visits,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let (subjects, rules) = (Members::new(visits.rows.subjects)?, Rules::new(population));
    memberships.check(population, subjects.count())?;
    let (dim, draws) = (population.dim, 0..population.draws.len());
    let evidence = |subject: usize| {
        evidence_of((population, &rules), visits, &subjects.of(subject).collect::<Vec<_>>())
    };
    let refitted = |subject: usize, draw: usize| {
        let label = memberships.labels[[draw, subject]] as usize;
        Some(population.draws[draw].clusters.start + label)
            .filter(|&cluster| (2..=LARGEST_REFITTED).contains(&memberships.sizes[cluster]))
    };

    let runs = workers.map(RUNS, &|run, stop| {
        let mut sums = BTreeMap::new();
        for subject in (run..subjects.count()).step_by(RUNS) {
            stop.check()?;
            let mut rows = evidence(subject);
            for at in draws.clone().filter_map(|draw| Some((draw, refitted(subject, draw)?))) {
                let (_, member) = member_quadratic(population, &mut *rows, at);
                sums.entry(at.1).or_insert(Quadratic::ZERO).add(dim, 1.0, &member);
            }
        }
        Ok(sums)
    })?;
    let mut totals = vec![Quadratic::ZERO; population.atoms.len()];
    runs.iter().flatten().for_each(|(&cluster, sum)| totals[cluster].add(dim, 1.0, sum));
    let wholes: Vec<_> = totals.iter().map(|total| total.log_mean(dim)).collect();

    let table = Digests::new(Digest::Whole, subjects.count(), totals.len());
    workers.for_each(subjects.count(), &|subject| {
        let (mut rows, mut chances, mut all) = (evidence(subject), Vec::new(), Vec::new());
        for draw in draws.clone() {
            let at = memberships.chances_without(subject, (population, draw), &mut chances);
            rows.rough_log_joint(at, &mut chances);
            if let Some(cluster) = refitted(subject, draw) {
                let (constant, member) = member_quadratic(population, &mut *rows, (draw, cluster));
                let mut others = totals[cluster];
                others.add(dim, -1.0, &member);
                let change = constant + wholes[cluster] - others.log_mean(dim);
                if change.is_finite() {
                    chances[cluster - population.draws[draw].clusters.start] += change;
                }
            }
            normalise_logs(&mut chances);
            let of_new = chances.pop().unwrap_or(0.0);
            chances[memberships.labels[[draw, subject]] as usize] += of_new;
            all.extend(&chances);
        }
        table.add(subject, &mut all);
    })?;
    Ok(table.finish())
}
