//! The entry point: rows and priors in, each chain's draws out.

use super::chain::{Chain, State};
use super::model::Model;
use super::record::Recorder;
use super::{Draws, Moves, Rows, Specification};
use crate::Result;
use crate::error::require;
use crate::linalg::with_capacity;
use crate::mcmc::{self, Sampler, Schedule, Watcher};
use crate::random::Generator;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub schedule: Schedule,
    pub chains: usize,
    pub threads: usize,
    pub seed: u64,
    /// Labels and subject effects are stored for every so many kept draws.
    pub subject_stride: usize,
    pub moves: Moves,
}

/// If the watcher stops the run, the chains hold the draws made so far, equally many each.
pub fn fit(
    rows: Rows,
    specification: &Specification,
    settings: Settings,
    watcher: Watcher,
) -> Result<Vec<Draws>> {
    require(settings.subject_stride > 0, "the subject stride must be positive")?;
    with_capacity!(rows.varying.ncols(), fit_with(rows, specification, settings, watcher))
}

fn fit_with<const Q: usize>(
    rows: Rows,
    specification: &Specification,
    settings: Settings,
    watcher: Watcher,
) -> Result<Vec<Draws>> {
    let model = &Model::<Q>::new(rows, specification, settings.moves)?;
    let mut runs: Vec<_> = (0..settings.chains)
        .map(|chain| {
            let mut rng = Generator::new(settings.seed, chain);
            let recorder = Recorder::new(model, settings.subject_stride, rng.side_stream());
            let state = State::dispersed(model, &mut rng);
            Run { model, chain: Chain::new(model, state, rng), recorder }
        })
        .collect();
    mcmc::run(&mut runs, settings.schedule, settings.threads, watcher)?;
    Ok(runs.into_iter().map(|run| run.recorder.finish(model)).collect())
}

struct Run<'a, const Q: usize> {
    model: &'a Model<Q>,
    chain: Chain<Q>,
    recorder: Recorder<Q>,
}

impl<const Q: usize> Sampler for Run<'_, Q> {
    fn start(&mut self) -> Result<()> {
        self.chain.find_start(self.model)
    }

    fn sweep(&mut self, warming_up: bool) -> Result<()> {
        self.chain.sweep(self.model, warming_up)
    }

    fn record(&mut self) {
        self.recorder.record(self.model, &self.chain);
    }
}
