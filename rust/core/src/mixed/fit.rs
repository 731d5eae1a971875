//! The entry point: rows and priors in, each chain's draws out.

use super::chain::{Chain, State};
use super::model::Model;
use super::record::Recorder;
use super::{Checkpoint, Draws, Moves, Rows, Specification};
use crate::Result;
use crate::error::require;
use crate::linalg::with_capacity;
use crate::mcmc::{self, Sampler, Schedule};
use crate::random::Generator;
use crate::team::Team;
use crate::workers::Workers;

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

impl Settings {
    pub(super) fn check(&self, earlier: &[Checkpoint]) -> Result<()> {
        let Schedule { warmup, thin, .. } = self.schedule;
        require(self.subject_stride > 0 && thin > 0, "the strides must be positive")?;
        let level =
            earlier.iter().all(|end| end.sweeps > warmup && end.sweeps == earlier[0].sweeps);
        let complete = earlier.is_empty() || earlier.len() == self.chains;
        require(level && complete, "each chain needs a checkpoint, from one sweep after warm-up")
    }

    /// A chain and its recorder, fresh or from where they stopped.
    pub(super) fn open<const Q: usize>(
        &self,
        model: &Model<Q>,
        mut rng: Generator,
        earlier: Option<&Checkpoint>,
    ) -> Result<(Chain<Q>, Recorder<Q>)> {
        let mut recorder = Recorder::new(model, self.subject_stride, rng.side_stream());
        let Some(end) = earlier else {
            return Ok((Chain::new(model, State::dispersed(model, &mut rng), rng), recorder));
        };
        recorder.earlier = (end.sweeps - self.schedule.warmup) / self.schedule.thin;
        Ok((end.resume(model, &mut recorder)?, recorder))
    }
}

/// Starts the chains or, given a checkpoint for each, takes them further along the schedule.
/// If the watcher stops the run, the chains hold the draws made so far, equally many each.
pub fn fit(
    rows: Rows,
    specification: &Specification,
    settings: Settings,
    earlier: &[Checkpoint],
    workers: &mut Workers,
) -> Result<Vec<(Draws, Checkpoint)>> {
    settings.check(earlier)?;
    with_capacity!(unrolled rows.varying.ncols(), fit_with(rows, specification, settings, earlier, workers))
}

fn fit_with<const Q: usize>(
    rows: Rows,
    specification: &Specification,
    settings: Settings,
    earlier: &[Checkpoint],
    workers: &mut Workers,
) -> Result<Vec<(Draws, Checkpoint)>> {
    let mut model = Model::<Q>::new(rows, specification, settings.moves)?;
    // Threads that no chain needs help the chains, if each would get a few segments.
    let each = (workers.threads / settings.chains.max(1)).min(model.segments().len() / 2);
    model.team = Team::new(settings.chains, each.saturating_sub(1))?;
    let model = &model;
    let (schedule, begun) = (settings.schedule, earlier.first().map_or(0, |end| end.sweeps));
    let runs = (0..settings.chains).map(|number| {
        let rng = Generator::new(settings.seed, settings.first_chain + number);
        let (chain, recorder) = settings.open(model, rng, earlier.get(number))?;
        Ok(Run { model, chain, recorder })
    });
    let mut runs = runs.collect::<Result<Vec<_>>>()?;
    let sweeps = mcmc::run(&mut runs, schedule, begun, workers)?;
    let finish = |Run { chain, recorder, .. }| {
        let end = Checkpoint::take(model, &chain, &recorder, sweeps);
        (recorder.draws, end)
    };
    Ok(runs.into_iter().map(finish).collect())
}

struct Run<'a, const Q: usize> {
    model: &'a Model<Q>,
    chain: Chain<Q>,
    recorder: Recorder<Q>,
}

impl<const Q: usize> Sampler for Run<'_, Q> {
    fn start(&mut self) -> Result<()> {
        self.chain.find_start_in_stages(self.model)
    }

    fn sweep(&mut self, warming_up: bool) -> Result<()> {
        self.chain.sweep(self.model, warming_up)
    }

    fn record(&mut self) {
        self.recorder.record(self.model, &self.chain);
    }
}
