//! The entry point: points and priors in, each chain's draws out.

use super::chain::Chain;
use super::hyperparameters::Hyperparameters;
use super::model::{Model, Priors};
use super::points::Points;
use super::record::Recorder;
use super::{Draws, Specification};
use crate::Result;
use crate::error::require;
use crate::linalg::with_capacity;
use crate::mcmc::{self, Sampler, Schedule};
use crate::random::Generator;
use crate::simd::Level;
use crate::workers::Workers;
use ndarray::ArrayView2;
use std::ops::Range;

#[derive(Debug, Clone)]
pub struct Settings {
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
    spec: &Specification,
    settings: &Settings,
    workers: &mut Workers,
) -> Result<Vec<Draws>> {
    require(settings.stride > 0, "the stride must be positive")?;
    with_capacity!(unrolled rows.ncols(), fit_with(rows, spec, settings, workers))
}

fn fit_with<const Q: usize>(
    rows: ArrayView2<f64>,
    spec: &Specification,
    settings: &Settings,
    workers: &mut Workers,
) -> Result<Vec<Draws>> {
    let points = &Points::<Q>::new(rows)?;
    let priors = &Priors::new(points, spec)?;
    let model = Model {
        points,
        priors,
        process: &spec.process,
        algorithm: spec.algorithm,
        level: settings.level,
    };
    let runs = settings.chains.clone().map(|number| {
        let chain = Chain::new(
            priors,
            Hyperparameters::start(priors),
            Generator::new(settings.seed, number),
        );
        Run { model, chain, recorder: Recorder::default(), stride: settings.stride }
    });
    let mut runs: Vec<_> = runs.collect();
    mcmc::run(&mut runs, settings.schedule, 0, workers)?;
    Ok(runs.into_iter().map(|run| run.recorder.draws).collect())
}

struct Run<'a, const Q: usize> {
    model: Model<'a, Q>,
    chain: Chain<'a, Q>,
    recorder: Recorder<Q>,
    stride: usize,
}

impl<const Q: usize> Sampler for Run<'_, Q> {
    fn start(&mut self) -> Result<()> {
        self.chain.find_start(self.model)
    }

    fn sweep(&mut self, _: bool) -> Result<()> {
        self.chain.sweep(self.model)
    }

    fn record(&mut self) {
        self.recorder.record(self.model, &mut self.chain, self.stride);
    }
}
