//! The entry point: data and priors in, each chain's draws out.

use super::chain::record::{Recorder, Weights};
use super::{Checkpoint, Data, Draws, JointChain, Model, Moves, Specification};
use crate::Result;
use crate::error::require;
use crate::mcmc::{self, Sampler, Schedule};
use crate::pass_threads::PassThreads;
use crate::process::Covariates;
use crate::random::Generator;
use crate::workers::{Stop, Workers};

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

/// Starts the chains or, given checkpoints for each, takes them further along the schedule. Those
/// and the results are by chain, and then by outcome. If the watcher stops the run, the chains hold
/// the draws made so far, equally many each. With `first_labels`, all start from that partition.
pub fn fit(
    outcomes: &[(Data, Specification)],
    covariates: Option<Covariates>,
    first_labels: Option<&[u32]>,
    settings: Settings,
    earlier: &[Vec<Checkpoint>],
    workers: &mut Workers,
) -> Result<Vec<Vec<(Draws, Checkpoint)>>> {
    let Settings { schedule, chains, subject_stride, .. } = settings;
    let mut ends = earlier.iter().flatten();
    let begun = ends.clone().next().map_or(0, |end| end.sweeps);
    require(subject_stride > 0 && schedule.thin > 0, "the strides must be positive")?;
    let level = ends.all(|end| end.sweeps > schedule.warmup && end.sweeps == begun);
    let complete = (earlier.is_empty() || earlier.len() == chains)
        && earlier.iter().all(|ends| ends.len() == outcomes.len());
    require(level && complete, "each chain needs a checkpoint, from one sweep after warm-up")?;

    let mut models = Vec::new();
    let shares_labels = outcomes.len() > 1 || covariates.is_some();
    for (data, specification) in outcomes {
        let mut model = Model { shares_labels, ..Model::new(data, specification, settings.moves)? };
        // Threads that no chain needs help the chains.
        let each = (workers.threads / chains.max(1)).min(model.useful_threads());
        model.share_passes(PassThreads::new(chains, each.saturating_sub(1))?);
        models.push(model);
    }

    let kept = begun.saturating_sub(schedule.warmup) / schedule.thin;
    let runs = (0..chains).map(|number| {
        let stream = settings.first_chain + number;
        let further =
            (1..).map(|outcome| Generator::keyed(settings.seed, [stream as u64, outcome]));
        let streams = [Generator::new(settings.seed, stream)].into_iter().chain(further);
        let recorders = (models.iter().zip(streams.clone()))
            .map(|(model, rng)| Recorder::new(model, kept, subject_stride, rng.side_stream()));
        let chain = JointChain::new(&models, covariates, streams)?;
        let recorders = recorders.collect();
        let mut run = Run { chain, first_labels, recorders, weights: Weights::default() };
        earlier.get(number).map_or(Ok(()), |ends| run.restore(ends)).map(|()| run)
    });
    let mut runs = runs.collect::<Result<Vec<_>>>()?;
    let sweeps = mcmc::run(&mut runs, schedule, begun, workers)?;
    Ok(runs.into_iter().map(|run| run.finish(sweeps)).collect())
}

struct Run<'a> {
    chain: JointChain<'a>,
    first_labels: Option<&'a [u32]>,
    recorders: Vec<Recorder>,
    /// Those that covariates of membership give.
    weights: Weights,
}

impl Run<'_> {
    fn restore(&mut self, ends: &[Checkpoint]) -> Result<()> {
        let JointChain { outcomes, membership } = &mut self.chain;
        for ((chain, recorder), end) in outcomes.iter_mut().zip(&mut self.recorders).zip(ends) {
            end.restore(chain, membership.as_mut(), recorder)?;
        }
        let partition = |outcome: usize| &outcomes[outcome].state.terms[0].partition;
        let agree = (1..outcomes.len()).all(|outcome| partition(outcome) == partition(0));
        require(agree, "the outcomes' checkpoints must have the same labels")
    }

    fn finish(self, sweeps: usize) -> Vec<(Draws, Checkpoint)> {
        let JointChain { outcomes, membership } = &self.chain;
        let finish = |(chain, recorder): (_, Recorder)| {
            let end = Checkpoint::take(chain, membership.as_ref(), &recorder, sweeps);
            (recorder.draws, end)
        };
        outcomes.iter().zip(self.recorders).map(finish).collect()
    }
}

impl Sampler for Run<'_> {
    fn start(&mut self, stop: &Stop) -> Result<()> {
        match self.first_labels {
            Some(labels) => self.chain.start_at(labels),
            None => self.chain.find_start(stop),
        }
    }

    fn sweep(&mut self, warming_up: bool) -> Result<()> {
        self.chain.sweep(warming_up)
    }

    fn record(&mut self) {
        let mut given = self.chain.membership.as_mut().map(|logit| {
            logit.write_shares(&mut self.weights.of_atoms);
            self.weights.coefficients.clone_from(&logit.coefficients);
            &self.weights
        });
        for (recorder, chain) in self.recorders.iter_mut().zip(&mut self.chain.outcomes) {
            recorder.record(chain, given);
            given.get_or_insert(&recorder.weights);
        }
    }
}
