//! The entry point: data and priors in, each chain's draws out.

use super::record::Recorder;
use super::{Chain, Checkpoint, Data, Draws, Model, Moves, Specification, State};
use crate::Result;
use crate::error::require;
use crate::mcmc::{self, Sampler, Schedule};
use crate::pass_threads::PassThreads;
use crate::random::Generator;
use crate::workers::Workers;
use std::sync::Arc;

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub schedule: Schedule,
    pub chains: usize,
    /// The number of the first, which with the seed names its random stream.
    pub first_chain: usize,
    pub seed: u64,
    /// Labels and subject effects are stored for every so many kept draws.
    pub subject_stride: usize,
    pub moves: Moves,
}

/// Starts the chains or, given a checkpoint for each, takes them further along the schedule.
/// If the watcher stops the run, the chains hold the draws made so far, equally many each.
pub fn fit(
    data: &Data,
    specification: &Specification,
    settings: Settings,
    earlier: &[Checkpoint],
    workers: &mut Workers,
) -> Result<Vec<(Draws, Checkpoint)>> {
    let (Settings { schedule, chains, subject_stride, .. }, begun) =
        (settings, earlier.first().map_or(0, |end| end.sweeps));
    require(subject_stride > 0 && schedule.thin > 0, "the strides must be positive")?;
    let level = earlier.iter().all(|end| end.sweeps > schedule.warmup && end.sweeps == begun);
    let complete = earlier.is_empty() || earlier.len() == chains;
    require(level && complete, "each chain needs a checkpoint, from one sweep after warm-up")?;

    let mut model = Model::new(data, specification, settings.moves)?;
    // Threads that no chain needs help the chains, if each would get a few segments.
    let first = &mut model.terms[0].segments;
    let each = (workers.threads / chains.max(1)).min(first.ranges().len() / 2);
    first.threads = Arc::new(PassThreads::new(chains, each.saturating_sub(1))?);

    let runs = (0..chains).map(|number| {
        let mut rng = Generator::new(settings.seed, settings.first_chain + number);
        let kept = begun.saturating_sub(schedule.warmup) / schedule.thin;
        let mut recorder = Recorder::new(&model, (kept, subject_stride), rng.side_stream());
        let mut chain = Chain::new(&model, State::dispersed(&model, &mut rng), rng);
        if let Some(end) = earlier.get(number) {
            end.restore(&mut chain, &mut recorder)?;
        }
        Ok(Run { chain, recorder })
    });
    let mut runs = runs.collect::<Result<Vec<_>>>()?;
    let sweeps = mcmc::run(&mut runs, schedule, begun, workers)?;
    let finish = |Run { chain, recorder }| {
        let end = Checkpoint::take(&chain, &recorder, sweeps);
        (recorder.draws, end)
    };
    Ok(runs.into_iter().map(finish).collect())
}

struct Run<'a> {
    chain: Chain<'a>,
    recorder: Recorder,
}

impl Sampler for Run<'_> {
    fn start(&mut self) -> Result<()> {
        self.chain.find_start()
    }

    fn sweep(&mut self, warming_up: bool) -> Result<()> {
        self.chain.sweep(warming_up)
    }

    fn record(&mut self) {
        self.recorder.record(&mut self.chain);
    }
}
