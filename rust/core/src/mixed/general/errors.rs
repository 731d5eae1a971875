//! The parameters of structured errors: a variance for each level, and ρ.

use super::term::AnyTerm;
use super::workspace::{Move, Workspace};
use super::{Priors, Study};
use crate::mcmc::{RandomWalk, slice_step};
use crate::mixed::{Correlation, Structure};
use crate::prior::VariancePrior;
use crate::random::Generator;
use std::f64::consts::TAU;

const WALK_STEPS: usize = 2;

/// ρ itself is in the workspace.
pub struct Errors {
    pub variances: Vec<f64>,
    pub walk: RandomWalk,
    prior: VariancePrior,
    range: Option<Range>,
    position: Vec<f64>,
    before: Vec<f64>,
    buffer: Vec<f64>,
    /// For each level, the blocks that hold rows of it.
    blocks: Vec<Vec<usize>>,
}

/// The ends of ρ's uniform prior. Moves are on the log odds of its place between them.
#[derive(Clone, Copy)]
struct Range([f64; 2]);

impl Range {
    fn log_odds(self, rho: f64) -> f64 {
        ((rho - self.0[0]) / (self.0[1] - rho)).ln()
    }

    /// ρ, and the log prior density of its log odds.
    fn at(self, log_odds: f64) -> (f64, f64) {
        let [lower, upper] = self.0;
        let rho = lower + (upper - lower) / (1.0 + (-log_odds).exp());
        (rho, ((rho - lower) * (upper - rho)).ln())
    }
}

impl Errors {
    /// Also returns a start for ρ: in a series, one that halves the correlation in a mean gap.
    pub fn new(structure: &Structure, priors: &Priors, first: &dyn AnyTerm) -> (Self, f64) {
        let (prior, [lower, upper]) = (priors.first.error, priors.rho);
        let range = (structure.has_rho() && lower < upper).then_some(Range(priors.rho));
        let mut blocks = vec![Vec::new(); structure.n_levels()];
        for (block, rows) in structure.blocks.iter().enumerate() {
            structure.levels[rows.clone()].iter().for_each(|&level| blocks[level].push(block));
        }
        blocks.iter_mut().for_each(Vec::dedup);
        let (rows, mut rho, mut position) = (structure.levels.len(), 0.5f64, Vec::new());
        if let Correlation::Serial(times) = &structure.correlation {
            let span: f64 =
                structure.blocks.iter().map(|own| times[own.end - 1] - times[own.start]).sum();
            rho = rho.powf((rows - structure.blocks.len()) as f64 / span).max(1e-100);
        }
        first.pack_covariance(&mut position);
        let size = position.len() + usize::from(prior.is_free()) + usize::from(range.is_some());
        position.reserve(2);
        let variances = vec![prior.start(0.5); blocks.len()];
        let (walk, before) =
            (RandomWalk::new(size, (rows as f64).sqrt().recip()), variances.clone());
        let errors = Self {
            variances,
            walk,
            prior,
            range,
            position,
            before,
            buffer: vec![0.0; 2 * rows],
            blocks,
        };
        (errors, if lower < rho && rho < upper { rho } else { 0.5 * (lower + upper) })
    }

    /// Sets the rows' precisions, and returns half the sum of their logarithms.
    pub fn write(
        variances: &[f64],
        study: &Study,
        structure: &Structure,
        work: &mut Workspace,
    ) -> f64 {
        let mut log_volume = 0.0;
        for (row, &level) in structure.levels.iter().enumerate() {
            work.precisions[row] = study.weights[row] / variances[level];
            log_volume += 0.5 * work.precisions[row].ln();
        }
        log_volume
    }

    /// A walk on the term's Σ, the variances' common factor and ρ, with the term's effects
    /// integrated out. These trade against each other, and would each be pinned given the others.
    pub fn walk_with(
        &mut self,
        term: &mut dyn AnyTerm,
        (study, structure): (&Study, &Structure),
        work: &mut Workspace,
        warming_up: bool,
    ) {
        let Self { variances, before, position, prior, range, .. } = self;
        term.pack_covariance(position);
        let (free, mut rng) = (position.len(), term.rng().clone());
        before.copy_from_slice(variances);
        position.extend(prior.is_free().then_some(0.0));
        position.extend(range.map(|range| range.log_odds(work.rho)));
        let mut settle = |position: &[f64]| {
            let (factor, mut log_prior) =
                (if prior.is_free() { position[free].exp() } else { 1.0 }, 0.0);
            if let Some(range) = range {
                (work.rho, log_prior) = range.at(position[position.len() - 1]);
            }
            for (variance, old) in variances.iter_mut().zip(&*before) {
                *variance = factor * old;
                log_prior += prior.log_density(variance.ln());
            }
            log_prior
                + Self::write(variances, study, structure, work)
                + term.read(study, work)
                + term.try_covariance(position)
        };
        let taken = self.walk.walk(position, WALK_STEPS, warming_up, &mut rng, &mut settle);
        settle(position);
        work.acceptance.count(Move::Errors, taken, WALK_STEPS * usize::from(!position.is_empty()));
        *term.rng() = rng;
    }

    /// Given the current predictors.
    pub fn log_likelihood(
        &mut self,
        study: &Study,
        structure: &Structure,
        work: &mut Workspace,
    ) -> f64 {
        Self::write(&self.variances, study, structure, work)
            + self.log_kernel(study, structure, work, work.rho)
            - 0.5 * study.n_rows() as f64 * TAU.ln()
    }

    fn log_kernel(
        &mut self,
        study: &Study,
        structure: &Structure,
        work: &Workspace,
        rho: f64,
    ) -> f64 {
        let mut total = 0.0;
        for (block, rows) in structure.blocks.iter().enumerate() {
            let own = &mut self.buffer[..rows.len()];
            for (error, row) in own.iter_mut().zip(rows.clone()) {
                *error = (study.values[row] - work.current.etas[row]) * work.precisions[row].sqrt();
            }
            total +=
                structure.whiten(block, rho, own) - 0.5 * own.iter().map(|x| x * x).sum::<f64>();
        }
        total
    }

    /// Slice steps on each variance and on ρ, given the current predictors.
    pub fn update(
        &mut self,
        study: &Study,
        structure: &Structure,
        work: &mut Workspace,
        rng: &mut Generator,
    ) {
        for level in (0..self.variances.len()).filter(|_| self.prior.is_free()) {
            // The whitened errors are `a / σ + b`, where `a` comes from the rows of this level.
            let (mut count, mut squares, mut cross) = (0.0, 0.0, 0.0);
            for &block in &self.blocks[level] {
                let rows = structure.blocks[block].clone();
                let pairs = &mut self.buffer[..2 * rows.len()];
                for (pair, row) in pairs.chunks_exact_mut(2).zip(rows) {
                    let error =
                        (study.values[row] - work.current.etas[row]) * study.weights[row].sqrt();
                    let own = structure.levels[row];
                    count += f64::from(own == level);
                    pair.copy_from_slice(&if own == level {
                        [error, 0.0]
                    } else {
                        [0.0, error / self.variances[own].sqrt()]
                    });
                }
                structure.whiten(block, work.rho, pairs);
                for pair in pairs.chunks_exact(2) {
                    (squares, cross) = (squares + pair[0] * pair[0], cross + pair[0] * pair[1]);
                }
            }
            let log_density = |log: f64| {
                let inverse = (-0.5 * log).exp();
                self.prior.log_density(log)
                    - 0.5 * count * log
                    - inverse * (0.5 * squares * inverse + cross)
            };
            self.variances[level] =
                slice_step(self.variances[level].ln(), 1.0, rng, log_density).exp();
        }
        Self::write(&self.variances, study, structure, work);
        if let Some(range) = self.range {
            let width = 10.0 / (study.n_rows() as f64).sqrt();
            let log_odds = slice_step(range.log_odds(work.rho), width, rng, |log_odds| {
                let (rho, log_prior) = range.at(log_odds);
                log_prior + self.log_kernel(study, structure, work, rho)
            });
            work.rho = range.at(log_odds).0;
        }
    }
}
