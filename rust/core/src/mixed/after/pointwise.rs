//! The density of each fitted row or subject given the rest, in each draw.
//!
//! Whatever belongs to the unit alone is integrated out. Its inverse is then an importance ratio
//! for leaving the unit out, with a much lighter tail than one that conditions on its effects.

use super::population::{Population, Posterior};
use super::subject::Subject;
use crate::Result;
use crate::error::require;
use crate::linalg::{Ldl, with_capacity};
use crate::mcmc::{Digest, Digests};
use crate::mixed::Rows;
use crate::process::Urn;
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1, ArrayView2};
use std::f64::consts::TAU;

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
        match unit {
            Unit::Subject => table.add(index, &mut memberships.of_subject(&subject, index)),
            Unit::Row => memberships.of_rows(&subject, index, rows, &subjects[index], &table),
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

    /// The subject's effects and label are integrated out, and so is its atom if it is alone.
    fn of_subject<const Q: usize>(&self, subject: &Subject<Q>, index: usize) -> Vec<f64> {
        let (population, mut chances) = (subject.population, Vec::new());
        let others = self.labels.ncols() as f64 - 1.0;
        let densities = population.draws.iter().enumerate().map(|(draw, values)| {
            chances.clear();
            chances.extend(population.chances(draw));
            if let Some(own) = self.labels.get([draw, index]).map(|&own| own as usize) {
                let (k, size) = (values.clusters.len(), |h| self.sizes[values.clusters.start + h]);
                let alone = size(own) == 1;
                if let Some((concentrations, discount)) = self.urn {
                    let urn = Urn { concentration: concentrations[draw], discount };
                    (0..k).for_each(|h| chances[h] = urn.joining(size(h) - u32::from(h == own)));
                    chances[k] = urn.opening(k - usize::from(alone));
                    chances.iter_mut().for_each(|chance| *chance /= urn.concentration + others);
                } else if alone {
                    chances[k] += std::mem::take(&mut chances[own]);
                }
            }
            subject.weigh(draw, &mut chances)
        });
        densities.collect()
    }

    /// Given its cluster and the subject's other rows, a row with residual ε and leverage h under
    /// the posterior of `e` has the error `ε / (1 − h)` and the variance `σ² / (1 − h)`.
    fn of_rows<const Q: usize>(
        &self,
        subject: &Subject<Q>,
        index: usize,
        rows: &Rows,
        own: &[usize],
        table: &Digests,
    ) {
        let (population, dim) = (subject.population, subject.population.dim);
        let posteriors = population.draws.iter().enumerate().map(|(draw, values)| {
            let cluster =
                self.labels.get([draw, index]).map(|&h| values.clusters.start + h as usize);
            let mut mean = cluster.map_or([0.0; Q], |cluster| population.atoms[cluster]);
            let scaled = dim.matrix(|i, j| values.within_root[i][j] / values.error_variance.sqrt());
            let mut precision = dim.inner_square(&dim.upper_product(&subject.root, &scaled));
            (0..dim.get()).for_each(|i| precision[i][i] += 1.0);
            // The posterior covariance of `e` is σ² times this matrix's inner square.
            let spread =
                dim.product(&Ldl::new(dim, &precision).whitener(), &dim.transpose(&scaled));
            let score = dim.apply_transposed(&subject.root, &subject.deviation(draw, &mean));
            dim.add_scaled(
                &mut mean,
                1.0,
                &dim.apply_transposed(&spread, &dim.apply(&spread, &score)),
            );
            (mean, spread, values.error_variance)
        });
        let posteriors: Vec<_> = posteriors.collect();
        let mut values = vec![0.0; posteriors.len()];
        for &row in own {
            population.residuals(rows, row, &mut values);
            let z = dim.vector(|i| rows.varying[[row, i]]);
            for (value, (mean, spread, variance)) in values.iter_mut().zip(&posteriors) {
                let (residual, reach) = (*value - dim.dot(&z, mean), dim.apply(spread, &z));
                let rest = (1.0 - dim.dot(&reach, &reach)).max(f64::EPSILON);
                *value =
                    -0.5 * ((TAU * variance / rest).ln() + residual * residual / (variance * rest));
            }
            table.add(row, &mut values);
        }
    }
}
