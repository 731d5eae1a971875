//! Chains for a model that the caller describes by functions.

use super::{RandomWalk, Sampler, Schedule};
use crate::Result;
use crate::error::require;
use crate::random::Generator;
use crate::workers::{Stop, Workers};

pub trait Target: Sync {
    fn log_density(&self, point: &[f64]) -> Result<f64>;
    /// Replaces the point by the chain's next proposal, and returns the log of the reverse
    /// proposal's density over this one's.
    fn propose(&self, chain: usize, point: &mut [f64]) -> Result<f64>;
}

#[derive(Debug, Clone, Copy)]
pub enum Transition {
    /// Random walks that start with this step: on all coordinates at once, or on each in turn.
    Joint(f64),
    Coordinates(f64),
    /// Metropolis-Hastings with the target's own proposals.
    Proposed,
    /// The target's proposals are draws from its conditionals, and all are taken.
    Gibbs,
}

/// One chain's draws, one after another, and after warm-up each walk's share of proposals taken.
pub struct CustomDraws {
    pub draws: Vec<f64>,
    pub acceptance: Vec<f64>,
}

struct CustomChain<'a> {
    target: &'a dyn Target,
    kernel: Transition,
    number: usize,
    rng: Generator,
    point: Vec<f64>,
    proposal: Vec<f64>,
    log_density: f64,
    walks: Vec<RandomWalk>,
    /// The sweeps left in which a joint walk still learns each coordinate's scale apart.
    apart: usize,
    outcome: CustomDraws,
}

pub fn sample(
    target: &dyn Target,
    kernel: Transition,
    starts: Vec<Vec<f64>>,
    schedule: Schedule,
    seed: u64,
    workers: &mut Workers,
) -> Result<Vec<CustomDraws>> {
    require(starts.iter().all(|start| !start.is_empty()), "a chain needs a start")?;
    let chains = starts.into_iter().enumerate().map(|(number, point)| {
        let walks = match kernel {
            Transition::Joint(step) | Transition::Coordinates(step) => {
                vec![RandomWalk::new(1, step); point.len()]
            }
            _ => Vec::new(),
        };
        let outcome = CustomDraws { draws: Vec::new(), acceptance: vec![0.0; walks.len().max(1)] };
        let rng = Generator::new(seed, number);
        let proposal = point.clone();
        CustomChain {
            target,
            kernel,
            number,
            rng,
            point,
            proposal,
            log_density: 0.0,
            walks,
            apart: schedule.warmup / 3,
            outcome,
        }
    });
    let mut chains: Vec<_> = chains.collect();
    let counted =
        super::run(&mut chains, schedule, 0, workers)?.saturating_sub(schedule.warmup).max(1);
    let finish = |CustomChain { mut outcome, .. }| {
        outcome.acceptance.iter_mut().for_each(|taken| *taken /= counted as f64);
        outcome
    };
    Ok(chains.into_iter().map(finish).collect())
}

impl CustomChain<'_> {
    fn join_walks(&mut self) -> Result<()> {
        let size = self.walks.len();
        let step = |at: usize| {
            self.walks[at / size].root.entries()[0] * f64::from(at / size == at % size)
                / size as f64
        };
        let mut joint = RandomWalk::new(size, 1.0);
        joint.root.set(&(0..size * size).map(step).collect::<Vec<_>>())?;
        self.walks = vec![joint];
        self.outcome.acceptance = vec![0.0];
        Ok(())
    }

    fn walk(&mut self, which: usize, warming_up: bool) -> Result<bool> {
        let width = self.point.len() / self.walks.len();
        let chain_places = which * width..(which + 1) * width;
        let mut latest = None;
        self.proposal.copy_from_slice(&self.point);
        // The walk asks first for the density where it stands, which is known.
        let log_density = |part: &[f64]| {
            self.proposal[chain_places.clone()].copy_from_slice(part);
            let log = if latest.is_none() {
                Ok(self.log_density)
            } else {
                self.target.log_density(&self.proposal)
            };
            *latest.insert(log).as_ref().unwrap_or(&f64::NAN)
        };
        let moved = self.walks[which].walk(
            &mut self.point[chain_places.clone()],
            1,
            warming_up,
            &mut self.rng,
            log_density,
        ) > 0;
        if let Some(log) = latest.transpose()?.filter(|_| moved) {
            self.log_density = log;
        }
        Ok(moved)
    }

    fn consider_proposal(&mut self) -> Result<bool> {
        self.proposal.copy_from_slice(&self.point);
        let log_hastings = self.target.propose(self.number, &mut self.proposal)?;
        if !matches!(self.kernel, Transition::Gibbs) {
            let log = self.target.log_density(&self.proposal)?;
            if !self.rng.accepts(log - self.log_density + log_hastings) {
                return Ok(false);
            }
            self.log_density = log;
        }
        std::mem::swap(&mut self.point, &mut self.proposal);
        Ok(true)
    }
}

impl Sampler for CustomChain<'_> {
    fn start(&mut self, _: &Stop) -> Result<()> {
        if !matches!(self.kernel, Transition::Gibbs) {
            self.log_density = self.target.log_density(&self.point)?;
        }
        require(self.log_density.is_finite(), "the log density must be finite at the start")
    }

    fn sweep(&mut self, warming_up: bool) -> Result<()> {
        if matches!(self.kernel, Transition::Joint(_)) && self.apart == 0 && self.walks.len() > 1 {
            self.join_walks()?;
        }
        self.apart = self.apart.saturating_sub(1);
        for which in 0..self.outcome.acceptance.len() {
            let taken = if self.walks.is_empty() {
                self.consider_proposal()?
            } else {
                self.walk(which, warming_up)?
            };
            self.outcome.acceptance[which] += f64::from(taken && !warming_up);
        }
        Ok(())
    }

    fn record(&mut self) {
        self.outcome.draws.extend(&self.point);
    }
}
