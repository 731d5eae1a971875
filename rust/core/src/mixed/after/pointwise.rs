//! The density of each fitted row or subject given the rest, in each draw.
//!
//! The subject's effects and label are integrated out, and so is its atom if it is alone. The
//! inverse density is then an importance ratio for leaving the unit out, with a much lighter tail
//! than one that conditions on them.

use super::own_effects::OwnEffects;
use super::population::{Population, Posterior};
use super::subject::Subject;
use crate::Result;
use crate::error::require;
use crate::linalg::with_capacity;
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::mixed::Rows;
use crate::process::Urn;
use crate::simd::{Level, vectorised};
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
    posterior: &Posterior,
    memberships: &Memberships,
    rows: &Rows,
    (unit, digest): (Unit, Digest),
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    with_capacity!(rows.varying.ncols(), run(posterior, memberships, rows, (unit, digest), workers))
}

fn run<const Q: usize>(
    posterior: &Posterior,
    memberships: &Memberships,
    rows: &Rows,
    (unit, digest): (Unit, Digest),
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let (population, subjects) = (Population::<Q>::new(posterior, rows)?, rows.by_subject()?);
    memberships.check(&population, subjects.len())?;
    let units = if unit == Unit::Row { rows.response.len() } else { subjects.len() };
    let table = Digests::new(digest, units, population.draws.len());
    workers.for_each(subjects.len(), &|index| {
        let subject = Subject::new(&population, rows, &subjects[index]);
        let (mut chances, mut logs, mut effects) = (Vec::new(), Vec::new(), OwnEffects::default());
        let mut values = vec![0.0; population.draws.len()];
        for (draw, value) in values.iter_mut().enumerate() {
            memberships.chances_without(index, (&population, draw), &mut chances);
            subject.log_joint(draw, &mut chances);
            logs.clone_from(&chances);
            *value = normalise_logs(&mut chances);
            if unit == Unit::Row {
                logs.iter_mut().for_each(|log| *log -= *value);
                effects.add_draw(&subject, draw, &logs);
            }
        }
        if unit == Unit::Subject {
            return table.add(index, &mut values);
        }
        for &row in &subjects[index] {
            population.residuals(rows, row, &mut values);
            let z = population.dim.vector(|i| rows.varying[[row, i]]);
            vectorised!(Level::new(), effects.leave_row_out(population.dim, &z, &mut values));
            table.add(row, &mut values);
        }
    })?;
    Ok(table.finish())
}

impl Memberships<'_> {
    fn check<const Q: usize>(&self, population: &Population<Q>, subjects: usize) -> Result<()> {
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
    /// subjects. A cluster that it has to itself counts as part of the base measure.
    fn chances_without<const Q: usize>(
        &self,
        subject: usize,
        (population, draw): (&Population<Q>, usize),
        chances: &mut Vec<f64>,
    ) {
        chances.clear();
        chances.extend(population.chances(draw));
        let Some(own) = self.labels.get([draw, subject]).map(|&own| own as usize) else { return };
        let clusters = &population.draws[draw].clusters;
        let (k, size) = (clusters.len(), |h| self.sizes[clusters.start + h]);
        let alone = size(own) == 1;
        if let Some((concentrations, discount)) = self.urn {
            let urn = Urn { concentration: concentrations[draw], discount };
            (0..k).for_each(|h| chances[h] = urn.joining(size(h) - u32::from(h == own)));
            chances[k] = urn.opening(k - usize::from(alone));
            let total = urn.concentration + (self.labels.ncols() - 1) as f64;
            chances.iter_mut().for_each(|chance| *chance /= total);
        } else if alone {
            chances[k] += std::mem::take(&mut chances[own]);
        }
    }
}
