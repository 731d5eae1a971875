//! A subject's probabilities of each draw's clusters, before any of its rows is seen.

use super::PopulationDraws;
use super::population::Place;
use crate::Result;
use crate::error::require;
use crate::mcmc::summary::normalise_logs;
use crate::process::Urn;
use ndarray::{ArrayView1, ArrayView2};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct MembershipDraws<'a> {
    /// Subject by covariate. A subject whose row is NaN, or who has none, gets the mean weights.
    pub columns: ArrayView2<'a, f64>,
    /// Drawn cluster by covariate.
    pub coefficients: ArrayView2<'a, f64>,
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

pub struct PriorProbabilities<'a> {
    /// By draw, the places of its clusters among those of all draws.
    pub clusters: Vec<Range<usize>>,
    weights: Vec<f64>,
    covariates: Option<MembershipDraws<'a>>,
}

impl<'a> PriorProbabilities<'a> {
    pub fn new(
        posterior: &PopulationDraws,
        covariates: Option<MembershipDraws<'a>>,
    ) -> Result<Self> {
        let mut end = 0;
        let clusters = Vec::from_iter(posterior.n_clusters.iter().map(|&count| {
            end += count as usize;
            end - count as usize..end
        }));
        let fits = posterior.weights.len() == end
            && covariates
                .is_none_or(|given| given.coefficients.dim() == (end, given.columns.ncols()));
        require(fits, "the weights do not fit the draws")?;
        Ok(Self { clusters, weights: posterior.weights.to_vec(), covariates })
    }

    pub fn n_listed(&self) -> usize {
        self.weights.len()
    }

    /// Of each cluster and, last, of the base measure.
    pub fn write(&self, subject: usize, draw: usize, probabilities: &mut Vec<f64>) {
        let clusters = self.clusters[draw].clone();
        self.weights[clusters.clone()].clone_into(probabilities);
        let total: f64 = probabilities.iter().sum();
        let is_known = |given: &MembershipDraws| {
            subject < given.columns.nrows() && !given.columns.row(subject).sum().is_nan()
        };
        if let Some(MembershipDraws { columns, coefficients }) = self.covariates.filter(is_known) {
            probabilities.clear();
            probabilities.extend(clusters.map(|h| coefficients.row(h).dot(&columns.row(subject))));
            normalise_logs(probabilities);
            probabilities.iter_mut().for_each(|probability| *probability *= total);
        }
        probabilities.push((1.0 - total).max(0.0));
    }
}

impl Memberships<'_> {
    pub(super) fn check(&self, prior: &PriorProbabilities, subjects: usize) -> Result<()> {
        let draws = &prior.clusters;
        let width = if self.sizes.is_empty() { 0 } else { subjects };
        let mut labelled = self.labels.outer_iter().zip(draws);
        let fits = self.labels.dim() == (draws.len(), width)
            && self.sizes.len() == prior.n_listed()
            && self.sizes.iter().all(|&size| size > 0)
            && self.urn.is_none_or(|(concentrations, _)| concentrations.len() == draws.len())
            && labelled.all(|(row, clusters)| row.iter().all(|&h| (h as usize) < clusters.len()));
        require(fits, "the partitions do not fit the draws")
    }

    /// The subject's probabilities of each cluster and of the base measure, given only the other
    /// subjects. A cluster that it has to itself counts as part of the base measure, and lends
    /// that its spread: given the subject, that is the auxiliary draw from the prior.
    pub(super) fn probabilities_without(
        &self,
        subject: usize,
        prior: &PriorProbabilities,
        draw: usize,
        probabilities: &mut Vec<f64>,
    ) -> Place {
        prior.write(subject, draw, probabilities);
        let Some(label) = self.labels.get([draw, subject]).map(|&label| label as usize) else {
            return Place::of(draw);
        };
        let clusters = &prior.clusters[draw];
        let k = clusters.len();
        let size = |h| self.sizes[clusters.start + h];
        let alone = size(label) == 1;
        if let Some((concentrations, discount)) = self.urn {
            let urn = Urn { concentration: concentrations[draw], discount };
            (0..k).for_each(|h| probabilities[h] = urn.joining(size(h) - u32::from(h == label)));
            probabilities[k] = urn.opening(k - usize::from(alone));
            let total = urn.concentration + (self.labels.ncols() - 1) as f64;
            probabilities.iter_mut().for_each(|probability| *probability /= total);
        } else if alone {
            probabilities[k] += std::mem::take(&mut probabilities[label]);
        }
        Place { draw, lone_cluster: alone.then_some(clusters.start + label) }
    }
}
