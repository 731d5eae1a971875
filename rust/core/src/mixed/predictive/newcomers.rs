//! Subjects that were not in the fit, each taken alone.
//!
//! A newcomer's visits also say something about the parameters. So each draw is weighted by the
//! density that it gives them, which yields the posterior of a refit with that subject added.

use super::Visits;
use super::gaussian_subject::GaussianSubject;
use super::population::{Evidence, Place, Population, PopulationDraws};
use super::quadrature::{Integrand, Rules};
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, check_dimension, with_dim};
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::mixed::columns::Members;
use crate::random::Generator;
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1};

/// A subject's effects in each of its own draws.
pub struct DrawnEffects {
    /// Effect by effect.
    pub values: Vec<f64>,
    /// The fit's draw that each goes with.
    pub sources: Vec<usize>,
    /// Of σ² in the cluster that each has drawn.
    pub error_ratios: Vec<f64>,
    pub effective_draws: f64,
}

fn effective_draws(weights: &[f64]) -> f64 {
    weights.iter().map(|weight| weight * weight).sum::<f64>().recip()
}

pub struct Newcomer<'a, const Q: usize> {
    population: &'a Population<Q>,
    evidence: Box<dyn Evidence<Q> + 'a>,
}

/// In closed form where there is one: for Gaussian rows, or for none.
pub fn evidence_of<'a, const Q: usize>(
    (population, rules): (&'a Population<Q>, &'a Rules<Q>),
    visits: &Visits,
    rows: &[usize],
) -> Box<dyn Evidence<Q> + 'a> {
    if visits.response.is_gaussian() || rows.is_empty() {
        Box::new(GaussianSubject::new(population, visits, rows))
    } else {
        Box::new(Integrand::new(population, rules, visits, rows))
    }
}

impl<'a, const Q: usize> Newcomer<'a, Q> {
    pub fn new(
        tools: (&'a Population<Q>, &'a Rules<Q>),
        visits: &Visits,
        rows: impl Iterator<Item = usize>,
    ) -> Self {
        Self {
            population: tools.0,
            evidence: evidence_of(tools, visits, &rows.collect::<Vec<_>>()),
        }
    }

    /// Each draw's weight, and its chances of membership, one draw after another.
    fn weigh_draws(&mut self) -> (Vec<f64>, Vec<f64>) {
        let mut chances = Vec::new();
        let mut weights: Vec<f64> = (0..self.population.draws.len())
            .map(|draw| {
                let start = chances.len();
                chances.extend(self.population.chances(draw));
                self.evidence.log_joint(Place::of(draw), &mut chances[start..]);
                normalise_logs(&mut chances[start..])
            })
            .collect();
        normalise_logs(&mut weights);
        (weights, chances)
    }

    pub fn draw(&mut self, centre_only: bool, rng: &mut Generator) -> DrawnEffects {
        let (weights, chances) = self.weigh_draws();
        let (sources, count) = (resample(&weights), weights.len());
        let (mut values, mut error_ratios) =
            (vec![0.0; self.population.dim.get() * count], Vec::new());
        for (place, &source) in sources.iter().enumerate() {
            let clusters = &self.population.draws[source].clusters;
            let source_chances = &chances[clusters.start + source..=clusters.end + source];
            let cluster = clusters.clone().nth(rng.categorical(source_chances.iter().copied()));
            error_ratios.push(self.population.component(Place::of(source), cluster).error_ratio);
            let [centre, effect] = self.evidence.draw_effects(source, cluster, rng);
            for i in 0..self.population.dim.get() {
                values[i * count + place] = centre[i] + f64::from(!centre_only) * effect[i];
            }
        }
        DrawnEffects { values, sources, error_ratios, effective_draws: effective_draws(&weights) }
    }
}

/// Systematic resampling that leaves each surviving draw in its place, so that different subjects
/// share the parameters in most places.
fn resample(weights: &[f64]) -> Vec<usize> {
    let (mut reach, mut taken, mut spare, mut lost) = (0.0, 0, Vec::new(), Vec::new());
    for (draw, weight) in weights.iter().enumerate() {
        reach += weight * weights.len() as f64;
        match (reach.round() as usize).saturating_sub(taken) {
            0 => lost.push(draw),
            copies => {
                spare.extend(std::iter::repeat_n(draw, copies - 1));
                taken += copies;
            }
        }
    }
    let mut sources: Vec<usize> = (0..weights.len()).collect();
    lost.into_iter().zip(spare).for_each(|(place, draw)| sources[place] = draw);
    sources
}

/// A row for each subject of `visits`: its chance of each of `k` point clusters, its chance of
/// starting a new cluster, and the effective number of draws. `owners` has the point cluster of
/// each drawn one.
pub fn classify(
    posterior: &PopulationDraws,
    visits: &Visits,
    owners: ArrayView1<u32>,
    k: usize,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let owned = owners.len() == posterior.weights.len() && owners.iter().all(|&h| (h as usize) < k);
    require(owned, "each drawn cluster needs an owner")?;
    with_dim!(check_dimension(visits.rows.varying.ncols())?, |dim| classify_with(
        dim, posterior, visits, owners, k, workers
    ))
}

fn classify_with<const Q: usize>(
    dim: Dim<Q>,
    posterior: &PopulationDraws,
    visits: &Visits,
    owners: ArrayView1<u32>,
    k: usize,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let population = Population::new(dim, posterior, visits)?;
    let (subjects, rules) = (Members::new(visits.rows.subjects)?, Rules::new(&population));
    let table = Digests::new(Digest::Whole, subjects.count(), k + 2);
    workers.for_each(subjects.count(), &|subject| {
        let (weights, chances) =
            Newcomer::new((&population, &rules), visits, subjects.of(subject)).weigh_draws();
        let (mut row, mut chances) = (vec![0.0; k + 2], chances.into_iter());
        for (draw, weight) in population.draws.iter().zip(&weights) {
            let columns = draw.clusters.clone().map(|cluster| owners[cluster] as usize).chain([k]);
            columns.zip(&mut chances).for_each(|(column, chance)| row[column] += weight * chance);
        }
        row[k + 1] = effective_draws(&weights);
        table.add(subject, &mut row);
    })?;
    Ok(table.finish())
}
