//! The parameters of structured errors: a variance for each level, and ρ or all correlations.

use super::unstructured::Patterns;
use super::{Correlation, Dependence, Outcome, Structure, WorkingRows};
use crate::Result;
use crate::error::require;
use crate::mcmc::{RandomWalk, slice_step};
use crate::mixed::metropolis::Move;
use crate::mixed::{Common, Data, Specification, Term, Turn};
use crate::prior::{UniformPrior, VariancePrior};
use crate::random::Generator;
use std::f64::consts::TAU;

const WALK_STEPS: usize = 2;

#[derive(Clone)]
pub struct Errors {
    pub structure: Structure,
    pub prior: VariancePrior,
    range: UniformPrior,
    /// For each level, the blocks that hold rows of it.
    blocks: Vec<Vec<usize>>,
    patterns: Patterns,
}

/// A chain's tuning and scratch space.
#[derive(Default)]
pub struct ErrorSpace {
    pub walk: RandomWalk,
    position: Vec<f64>,
    earlier_variances: Vec<f64>,
    buffer: Vec<f64>,
    triangles: Vec<f64>,
}

impl Errors {
    pub fn new(data: &Data, structure: &Structure, priors: &Specification) -> Result<Self> {
        let [lower, upper] = priors.rho;
        let valid = data.family.density.is_gaussian()
            && data.terms.iter().all(|term| structure.stays_within(term.subjects))
            && (-1.0 <= lower && lower <= upper && upper <= 1.0 && lower < 1.0 && -1.0 < upper);
        require(valid, "the errors cannot have this structure")?;
        let mut blocks = vec![Vec::new(); structure.n_levels()];
        for (block, rows) in structure.blocks.iter().enumerate() {
            structure.levels[rows.clone()].iter().for_each(|&level| blocks[level].push(block));
        }
        blocks.iter_mut().for_each(Vec::dedup);
        Ok(Self {
            structure: structure.clone(),
            prior: priors.error,
            range: UniformPrior(priors.rho),
            blocks,
            patterns: Patterns::new(structure),
        })
    }

    fn free_range(&self) -> Option<UniformPrior> {
        (self.structure.has_rho() && self.range.is_free()).then_some(self.range)
    }

    /// ρ and the variances. In a series, ρ halves the correlation in a mean gap.
    pub fn start(&self) -> (f64, Vec<f64>) {
        let Structure { correlation, blocks, levels } = &self.structure;
        let mut rho = 0.5f64;
        if let Correlation::Serial(times) = correlation {
            let span: f64 = blocks.iter().map(|rows| times[rows.end - 1] - times[rows.start]).sum();
            rho = rho.powf((levels.len() - blocks.len()) as f64 / span).max(1e-100);
        }
        let [lower, upper] = self.range.0;
        let variances = vec![self.prior.start(0.5); self.blocks.len()];
        (if lower < rho && rho < upper { rho } else { 0.5 * (lower + upper) }, variances)
    }

    pub fn space(&self, first: &Term) -> ErrorSpace {
        let rows = self.structure.levels.len();
        let free = first.within.free.len();
        let size =
            free + usize::from(self.prior.is_free()) + usize::from(self.free_range().is_some());
        ErrorSpace {
            walk: RandomWalk::new(size, (rows as f64).sqrt().recip()),
            position: Vec::with_capacity(size),
            earlier_variances: vec![0.0; self.blocks.len()],
            buffer: vec![0.0; 2 * rows],
            triangles: vec![0.0; self.patterns.room()],
        }
    }

    /// Sets the rows' precisions, and returns half the sum of their logarithms.
    fn write(&self, outcome: &Outcome, common: &Common, rows: &mut WorkingRows) -> f64 {
        let mut log_volume = 0.0;
        for (row, &level) in self.structure.levels.iter().enumerate() {
            rows.precisions[row] = outcome.weights[row] / common.level_variances[level];
            log_volume += 0.5 * rows.precisions[row].ln();
        }
        log_volume
    }

    /// Given the current predictors.
    pub fn log_likelihood(
        &self,
        outcome: &Outcome,
        common: &Common,
        rows: &mut WorkingRows,
    ) -> f64 {
        self.write(outcome, common, rows) + self.log_kernel(outcome, rows, common.dependence())
            - 0.5 * outcome.n_rows() as f64 * TAU.ln()
    }

    fn log_kernel(&self, outcome: &Outcome, rows: &mut WorkingRows, dependence: Dependence) -> f64 {
        let mut total = 0.0;
        for (block, span) in self.structure.blocks.iter().enumerate() {
            for (place, row) in span.clone().enumerate() {
                let precision = rows.precisions[row] * rows.share(outcome, row);
                rows.errors.buffer[place] =
                    (outcome.values[row] - rows.current.etas[row]) * precision.sqrt();
            }
            let errors = &mut rows.errors.buffer[..span.len()];
            total += self.structure.whiten(block, dependence, errors)
                - 0.5 * errors.iter().map(|x| x * x).sum::<f64>();
        }
        total
    }

    /// Slice steps on each variance and on ρ, given the current predictors.
    pub fn update(
        &self,
        outcome: &Outcome,
        common: &mut Common,
        rows: &mut WorkingRows,
        rng: &mut Generator,
    ) {
        let structure = &self.structure;
        let variances = &mut common.level_variances;
        for level in (0..variances.len()).filter(|_| self.prior.is_free()) {
            // The whitened errors are `a / σ + b`, where `a` comes from the rows of this level.
            let mut count = 0.0;
            let mut squares = 0.0;
            let mut cross = 0.0;
            for &block in &self.blocks[level] {
                let span = structure.blocks[block].clone();
                let pairs = &mut rows.errors.buffer[..2 * span.len()];
                for (pair, row) in pairs.chunks_exact_mut(2).zip(span) {
                    let error =
                        (outcome.values[row] - rows.current.etas[row]) * rows.weights[row].sqrt();
                    count += f64::from(structure.levels[row] == level);
                    pair.copy_from_slice(&match structure.levels[row] {
                        same if same == level => [error, 0.0],
                        other => [0.0, error / variances[other].sqrt()],
                    });
                }
                structure.whiten(
                    block,
                    Dependence { rho: common.rho, pairs: &common.correlations },
                    pairs,
                );
                for pair in pairs.chunks_exact(2) {
                    squares += pair[0] * pair[0];
                    cross += pair[0] * pair[1];
                }
            }
            let log_density = |log: f64| {
                let inverse = (-0.5 * log).exp();
                self.prior.log_density(log)
                    - 0.5 * count * log
                    - inverse * (0.5 * squares * inverse + cross)
            };
            variances[level] = slice_step(variances[level].ln(), 1.0, rng, log_density).exp();
        }
        self.write(outcome, common, rows);
        if let Some(range) = self.free_range() {
            let width = 10.0 / (outcome.n_rows() as f64).sqrt();
            common.rho = range.update(common.rho, width, rng, |rho| {
                self.log_kernel(outcome, rows, Dependence { rho, pairs: &[] })
            });
        }
        let mut triangles = std::mem::take(&mut rows.errors.triangles);
        let error = |row: usize| {
            (outcome.values[row] - rows.current.etas[row])
                * (rows.precisions[row] * rows.share(outcome, row)).sqrt()
        };
        self.patterns.update(structure, &error, &mut common.correlations, &mut triangles, rng);
        rows.errors.triangles = triangles;
    }
}

impl Turn<'_> {
    /// A walk on the first term's Σ, the variances' common factor and ρ, with the term's effects
    /// integrated out. These trade against each other, and would each be pinned given the others.
    /// Returns whether the move applies; if so, the rows are read.
    pub fn move_errors_with_covariance(&mut self, warming_up: bool) -> bool {
        let outcome = &self.model.outcome;
        let is_first = self.is_first();
        let Some(errors) = outcome.errors.as_ref().filter(|_| is_first) else { return false };
        let mut space = std::mem::take(&mut self.rows.errors);
        let mut rng = self.rng.clone();
        let ErrorSpace { walk, position, earlier_variances, .. } = &mut space;
        let range = errors.free_range();
        self.term.within.pack(&self.state.within_root, position);
        let factor_place = errors.prior.is_free().then_some(position.len());
        earlier_variances.copy_from_slice(&self.common.level_variances);
        position.extend(factor_place.map(|_| 0.0));
        position.extend(range.map(|range| range.log_odds(self.common.rho)));
        let mut settle = |position: &[f64]| {
            let factor = factor_place.map_or(1.0, |place| position[place].exp());
            let mut log_prior = 0.0;
            if let Some(range) = range {
                (self.common.rho, log_prior) = range.at(position[position.len() - 1]);
            }
            for (variance, earlier) in
                self.common.level_variances.iter_mut().zip(&*earlier_variances)
            {
                *variance = factor * earlier;
                log_prior += errors.prior.log_density(variance.ln());
            }
            log_prior
                + errors.write(outcome, self.common, self.rows)
                + self.read_rows()
                + self.try_covariance(position)
        };
        let taken = walk.walk(position, WALK_STEPS, warming_up, &mut rng, &mut settle);
        settle(position);
        let proposed = if position.is_empty() { 0 } else { WALK_STEPS };
        self.rows.acceptance.count(Move::Errors, taken, proposed);
        self.rows.errors = space;
        *self.rng = rng;
        true
    }
}
