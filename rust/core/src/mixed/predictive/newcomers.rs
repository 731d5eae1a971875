//! Subjects that were not in the fit, each taken alone.
//!
//! A newcomer's visits also say something about the parameters. So each draw is weighted by the
//! density that it gives them, which yields the posterior of a refit with that subject added.

use super::JointVisits;
use super::outcomes::{FittedOutcome, Outcomes};
use super::population::{DrawnSubject, Place};
use crate::Result;
use crate::error::require;
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::random::Generator;
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1};

/// A subject's effects in each of its own draws.
pub struct DrawnEffects {
    /// Effect by effect.
    pub values: Vec<f64>,
    /// The fit's draw that each goes with.
    pub sources: Vec<usize>,
    /// Of σ², in the cluster and at the scale that each has drawn.
    pub error_ratios: Vec<f64>,
    pub effective_draws: f64,
}

pub(super) fn effective_draws(weights: &[f64]) -> f64 {
    weights.iter().map(|weight| weight * weight).sum::<f64>().recip()
}

/// Each draw's weight, and its probabilities of membership, one draw after another. `more` updates
/// a draw's probabilities after the `outcomes` have, and returns the log density of what it has
/// seen.
pub(super) fn weigh_draws(
    outcomes: &Outcomes,
    subject: usize,
    more: &mut dyn FnMut(Place, &mut [f64]) -> f64,
) -> (Vec<f64>, Vec<f64>) {
    let mut rows = outcomes.of(subject);
    let mut all = Vec::new();
    let mut probabilities = Vec::new();
    let mut weights = Vec::from_iter((0..outcomes.prior.clusters.len()).map(Place::of).map(|at| {
        outcomes.prior.write(subject, at.draw, &mut probabilities);
        let log_density = rows.update(at, false, &mut probabilities) + more(at, &mut probabilities);
        all.extend(&probabilities);
        log_density
    }));
    normalise_logs(&mut weights);
    (weights, all)
}

impl<const Q: usize> FittedOutcome<'_, Q> {
    /// Given a new subject's rows of this outcome and of the `others`.
    pub fn draw_effects(
        &self,
        subject: usize,
        others: &Outcomes,
        centre_only: bool,
        rng: &mut Generator,
    ) -> DrawnEffects {
        let population = &self.population;
        let mut evidence = self.evidence(subject);
        let (weights, probabilities) = weigh_draws(others, subject, &mut |at, probabilities| {
            evidence.log_joint(at, probabilities);
            normalise_logs(probabilities)
        });
        let sources = resample(&weights);
        let count = weights.len();
        let mut values = vec![0.0; population.dim.get() * count];
        let mut error_ratios = Vec::new();
        for (place, &source) in sources.iter().enumerate() {
            let clusters = &population.draws[source].clusters;
            let source_probabilities =
                &probabilities[clusters.start + source..=clusters.end + source];
            let cluster =
                clusters.clone().nth(rng.categorical(source_probabilities.iter().copied()));
            let DrawnSubject { centre, effect, scale } =
                evidence.draw_effects(source, cluster, rng);
            error_ratios.push(scale * population.component(Place::of(source), cluster).error_ratio);
            for i in 0..population.dim.get() {
                values[i * count + place] = centre[i] + f64::from(!centre_only) * effect[i];
            }
        }
        DrawnEffects { values, sources, error_ratios, effective_draws: effective_draws(&weights) }
    }
}

/// Systematic resampling that leaves each surviving draw in its place, so that different subjects
/// share the parameters in most places.
pub(super) fn resample(weights: &[f64]) -> Vec<usize> {
    let mut reach = 0.0;
    let mut taken = 0;
    let mut spare = Vec::new();
    let mut lost = Vec::new();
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

/// A row for each subject: its probability of each of `k` point clusters, its probability of
/// starting a new cluster, and the effective number of draws. `owners` has the point cluster of
/// each drawn one.
pub fn classify<'a>(
    visits: &'a JointVisits<'a>,
    owners: ArrayView1<u32>,
    k: usize,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let outcomes = visits.outcomes(0)?;
    let owned =
        owners.len() == outcomes.prior.n_listed() && owners.iter().all(|&h| (h as usize) < k);
    require(owned, "each drawn cluster needs an owner")?;
    let table = Digests::new(Digest::Whole, outcomes.n_subjects(), k + 2);
    workers.for_each(outcomes.n_subjects(), &|subject| {
        let (weights, probabilities) = weigh_draws(&outcomes, subject, &mut |_, _| 0.0);
        let mut row = vec![0.0; k + 2];
        let mut probabilities = probabilities.into_iter();
        for (clusters, weight) in outcomes.prior.clusters.iter().zip(&weights) {
            let columns = clusters.clone().map(|cluster| owners[cluster] as usize).chain([k]);
            columns
                .zip(&mut probabilities)
                .for_each(|(column, probability)| row[column] += weight * probability);
        }
        row[k + 1] = effective_draws(&weights);
        table.add(subject, &mut row);
    })?;
    Ok(table.finish())
}
