//! The entry point: points and priors in, each chain's draws out.

use super::chain::MixtureChain;
use super::hyperparameters::Hyperparameters;
use super::model::{MixtureModel, MixturePriors};
use super::points::Points;
use super::record::MixtureRecorder;
use super::{MixtureDraws, MixtureSpecification};
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, check_dimension, with_dim};
use crate::mcmc::{self, Sampler, Schedule};
use crate::random::Generator;
use crate::simd::Level;
use crate::workers::{Stop, Workers};
use ndarray::ArrayView2;
use std::ops::Range;

#[derive(Debug, Clone)]
pub struct MixtureSettings {
    pub schedule: Schedule,
    /// The numbers of the chains to run. A chain's draws depend on its number and the seed alone.
    pub chains: Range<usize>,
    pub seed: u64,
    /// Labels and densities are stored for every so many kept draws.
    pub stride: usize,
    pub level: Level,
}

/// If the watcher stops the run, the chains hold the draws made so far, equally many each.
pub fn fit(
    rows: ArrayView2<f64>,
    spec: &MixtureSpecification,
    settings: &MixtureSettings,
    workers: &mut Workers,
) -> Result<Vec<MixtureDraws>> {
    require(settings.stride > 0, "the stride must be positive")?;
    with_dim!([1, 2, 3, 4, 5, 6, 7, 8], check_dimension(rows.ncols())?, |dim| fit_with(
        dim, rows, spec, settings, workers
    ))
}

fn fit_with<const Q: usize>(
    dim: Dim<Q>,
    rows: ArrayView2<f64>,
    spec: &MixtureSpecification,
    settings: &MixtureSettings,
    workers: &mut Workers,
) -> Result<Vec<MixtureDraws>> {
    let points = &Points::new(dim, rows)?;
    let priors = &MixturePriors::new(points, spec)?;
    let model = MixtureModel {
        points,
        priors,
        process: &spec.process,
        algorithm: spec.algorithm,
        level: settings.level,
    };
    let runs = settings.chains.clone().map(|number| {
        let chain = MixtureChain::new(
            priors,
            Hyperparameters::start(priors),
            Generator::new(settings.seed, number),
        );
        MixtureRun { model, chain, recorder: MixtureRecorder::default(), stride: settings.stride }
    });
    let mut runs: Vec<_> = runs.collect();
    mcmc::run(&mut runs, settings.schedule, 0, workers)?;
    Ok(runs.into_iter().map(|run| run.recorder.draws).collect())
}

struct MixtureRun<'a, const Q: usize> {
    model: MixtureModel<'a, Q>,
    chain: MixtureChain<'a, Q>,
    recorder: MixtureRecorder<Q>,
    stride: usize,
}

impl<const Q: usize> Sampler for MixtureRun<'_, Q> {
    fn start(&mut self, _: &Stop) -> Result<()> {
        self.chain.find_start(self.model)
    }

    fn sweep(&mut self, _: bool) -> Result<()> {
        self.chain.sweep(self.model)
    }

    fn record(&mut self) {
        self.recorder.record(self.model, &mut self.chain, self.stride);
    }
}
