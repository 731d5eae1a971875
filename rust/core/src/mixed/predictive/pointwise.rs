//! The density of each fitted row or subject given the rest, in each draw.
//!
//! The subject's effects and label are integrated out, and so is its atom if it is alone. The
//! inverse density is then an importance ratio for leaving the unit out, with a much lighter tail
//! than one that conditions on them.

use super::Visits;
use super::gaussian_subject::GaussianSubject;
use super::left_out_rows::EffectMixtures;
use super::newcomers::evidence_of;
use super::population::{Evidence, Place, Population, PopulationDraws};
use super::quadrature::{Integrand, Rules};
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, check_dimension, with_dim};
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::mixed::columns::Members;
use crate::process::Urn;
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1, ArrayView2};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Row,
    Subject,
}

/// The drawn partitions. Without a mixture `labels` has no columns.
#[derive(Clone, Copy)]
pub struct Memberships<'a> {
    /// Draw by subject.
    pub labels: ArrayView2<'a, u32>,
    /// Of each drawn cluster.
    pub sizes: ArrayView1<'a, u32>,
    /// For a process that is not truncated: each draw's α, and the discount.
    pub urn: Option<(ArrayView1<'a, f64>, f64)>,
}

pub fn log_likelihoods(
    posterior: &PopulationDraws,
    memberships: &Memberships,
    visits: &Visits,
    (unit, digest): (Unit, Digest),
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    with_dim!(check_dimension(visits.rows.varying.ncols())?, |dim| run(
        dim,
        posterior,
        memberships,
        visits,
        (unit, digest),
        workers
    ))
}

fn run<const Q: usize>(
    dim: Dim<Q>,
    posterior: &PopulationDraws,
    memberships: &Memberships,
    visits: &Visits,
    (unit, digest): (Unit, Digest),
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let (population, subjects) =
        (Population::new(dim, posterior, visits)?, Members::new(visits.rows.subjects)?);
    memberships.check(&population, subjects.count())?;
    let units = if unit == Unit::Row { visits.rows.response.len() } else { subjects.count() };
    let (draws, rules) = (population.draws.len(), Rules::new(&population));
    let table = Digests::new(digest, units, draws);
    workers.for_each(subjects.count(), &|index| {
        let (rows, mut chances) = (subjects.of(index).collect::<Vec<_>>(), Vec::new());
        let mut each_draw = |work: &mut dyn FnMut(Place, &mut [f64])| {
            for draw in 0..draws {
                let at = memberships.chances_without(index, (&population, draw), &mut chances);
                work(at, &mut chances);
            }
        };
        if unit == Unit::Subject {
            let (mut subject, mut values) =
                (evidence_of((&population, &rules), visits, &rows), Vec::new());
            each_draw(&mut |at, chances| {
                subject.log_joint(at, chances);
                values.push(normalise_logs(chances));
            });
            table.add(index, &mut values);
        } else if visits.response.is_gaussian() {
            let mut subject = GaussianSubject::new(&population, visits, &rows);
            let (mut effects, mut logs) = (EffectMixtures::default(), Vec::new());
            each_draw(&mut |at, chances| {
                subject.log_joint(at, chances);
                (*chances).clone_into(&mut logs);
                let total = normalise_logs(chances);
                logs.iter_mut().for_each(|log| *log -= total);
                effects.add_draw(&subject, at, &logs);
            });
            effects
                .leave_rows_out(&population, visits, &rows, &|row, values| table.add(row, values));
        } else {
            let mut subject = Integrand::new(&population, &rules, visits, &rows);
            let mut values = vec![0.0; rows.len() * draws];
            each_draw(&mut |at, chances| {
                subject.leave_rows_out(at, chances, |place, log| {
                    values[place * draws + at.draw] = log
                });
            });
            rows.iter()
                .zip(values.chunks_exact_mut(draws))
                .for_each(|(&row, row_logs)| table.add(row, row_logs));
        }
    })?;
    Ok(table.finish())
}

impl Memberships<'_> {
    pub(super) fn check<const Q: usize>(
        &self,
        population: &Population<Q>,
        subjects: usize,
    ) -> Result<()> {
        let (draws, width) = (&population.draws, subjects * usize::from(!self.sizes.is_empty()));
        let mut labelled = self.labels.outer_iter().zip(draws);
        let fits = self.labels.dim() == (draws.len(), width)
            && self.sizes.len() == population.atoms.len()
            && self.sizes.iter().all(|&size| size > 0)
            && self.urn.is_none_or(|(concentrations, _)| concentrations.len() == draws.len())
            && labelled.all(|(row, draw)| row.iter().all(|&h| (h as usize) < draw.clusters.len()));
        require(fits, "the partitions do not fit the draws")
    }

    /// The subject's chances of each cluster and of the base measure, given only the other
    /// subjects. A cluster that it has to itself counts as part of the base measure, and lends
    /// that its spread: given the subject, that is the auxiliary draw from the prior.
    pub(super) fn chances_without<const Q: usize>(
        &self,
        subject: usize,
        (population, draw): (&Population<Q>, usize),
        chances: &mut Vec<f64>,
    ) -> Place {
        chances.clear();
        chances.extend(population.chances(draw));
        let Some(label) = self.labels.get([draw, subject]).map(|&label| label as usize) else {
            return Place::of(draw);
        };
        let clusters = &population.draws[draw].clusters;
        let (k, size) = (clusters.len(), |h| self.sizes[clusters.start + h]);
        let alone = size(label) == 1;
        if let Some((concentrations, discount)) = self.urn {
            let urn = Urn { concentration: concentrations[draw], discount };
            (0..k).for_each(|h| chances[h] = urn.joining(size(h) - u32::from(h == label)));
            chances[k] = urn.opening(k - usize::from(alone));
            let total = urn.concentration + (self.labels.ncols() - 1) as f64;
            chances.iter_mut().for_each(|chance| *chance /= total);
        } else if alone {
            chances[k] += std::mem::take(&mut chances[label]);
        }
        Place {
            draw,
            new_spread: population.spread_of(draw, alone.then_some(clusters.start + label)),
        }
    }
}
