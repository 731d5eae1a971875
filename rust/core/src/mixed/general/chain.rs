//! One chain of a general model: its terms, and its sweep.

use super::errors::Errors;
use super::term::{self, AnyTerm, Common};
use super::workspace::{Acceptance, Workspace};
use super::{Priors, Study, latent};
use crate::Result;
use crate::error::require;
use crate::family::Law;
use crate::linalg::with_capacity;
use crate::mcmc::slice_step;
use crate::mixed::{Checkpoint, Draws, Settings};
use crate::prior::PositivePrior;
use crate::random::Generator;

const SETTLING_SWEEPS: usize = 25;
/// How far a row's point of expansion may move in one of those.
const LONGEST_SETTLING_STEP: f64 = 2.0;
/// The surrogate is an average over about the last quarter of the warm-up so far.
const FORGETTING: f64 = 4.0;
const FIRST_SHAPE: f64 = 4.0;

pub struct Chain {
    pub terms: Vec<Box<dyn AnyTerm>>,
    pub common: Common,
    pub work: Workspace,
    pub errors: Option<Errors>,
    /// The share of sweeps with a latent step, where Metropolis moves would do alone.
    pub latent_rate: f64,
    lessons: f64,
    /// Whether the only term has read the surrogate as it now is.
    holds_surrogate: bool,
    trades: Vec<[f64; 2]>,
}

impl Chain {
    /// `earlier` has a checkpoint for each term, or none.
    pub fn open(
        study: &Study,
        priors: &Priors,
        settings: &Settings,
        number: usize,
        earlier: &[&Checkpoint],
    ) -> Result<Self> {
        let terms = study.terms.iter().enumerate().map(|(index, grouping)| {
            let rng = Generator::keyed(
                settings.seed,
                [settings.first_chain + number, index].map(|part| part as u64),
            );
            let (own, end) =
                ((index, &study.specification(priors, index)), earlier.get(index).copied());
            use term::open;
            with_capacity!(grouping.varying.ncols(), open(study, own, settings, rng, end))
        });
        let (mut terms, mut common) = (terms.collect::<Result<Vec<_>>>()?, Common::default());
        terms[0].exchange(&mut common);
        let shape = match priors.shape {
            PositivePrior::Gamma { .. } => FIRST_SHAPE,
            _ => priors.shape.start(),
        };
        let mut work = Workspace::new(study, shape);
        let errors = study.response.structure.as_ref().map(|structure| {
            let (errors, rho) = Errors::new(structure, priors, &*terms[0]);
            work.rho = rho;
            errors
        });
        let trades = Vec::with_capacity(
            study.terms.iter().map(|own| own.members.count()).max().unwrap_or(0),
        );
        let mut chain = Self {
            terms,
            common,
            work,
            errors,
            latent_rate: 0.125,
            lessons: 0.0,
            holds_surrogate: false,
            trades,
        };
        if let Some(end) = earlier.first() {
            chain.resume(study, end)?;
        }
        Ok(chain)
    }

    /// Whatever a step integrates out is redrawn before a later step conditions on it.
    pub fn sweep(&mut self, study: &Study, priors: &Priors, warming_up: bool) -> Result<()> {
        if study.is_linear() || self.rng().uniform() < self.latent_rate {
            self.gibbs(study, warming_up)?;
        }
        if !study.is_linear() {
            self.metropolis(study, warming_up)?;
        }
        self.trade_nested_effects(study);
        self.update_response(study, priors);
        if warming_up {
            self.learn(study);
        }
        Ok(())
    }

    /// Runs the engine on the data or, uncorrected, on a surrogate that follows it as in Fisher
    /// scoring.
    pub fn find_start(&mut self, study: &Study, priors: &Priors) -> Result<()> {
        self.work.current.etas.assign(&self.work.surrogate.centre);
        for round in 0..SETTLING_SWEEPS {
            if !study.is_linear() {
                let Workspace { current, surrogate, .. } = &mut self.work;
                for (eta, &centre) in current.etas.0.iter_mut().zip(&surrogate.centre.0) {
                    let reach = LONGEST_SETTLING_STEP;
                    *eta = centre + (*eta - centre).map(|step| step.clamp(-reach, reach));
                }
                self.teach_surrogate(study, 1.0);
                let Workspace { surrogate, precisions, targets, .. } = &mut self.work;
                surrogate.write(precisions, targets);
            }
            self.take_turns(study, |_, term, work| {
                term.read(study, work);
                if round == 0 { term.find_start() } else { term.sweep(false) }
            })?;
            self.trade_nested_effects(study);
            self.update_response(study, priors);
            self.predict(study);
        }
        Ok(())
    }

    fn rng(&mut self) -> &mut Generator {
        self.terms[0].rng()
    }

    fn take_turns(
        &mut self,
        study: &Study,
        mut turn: impl FnMut(usize, &mut dyn AnyTerm, &mut Workspace) -> Result<()>,
    ) -> Result<()> {
        for index in 0..self.terms.len() {
            self.work.rest.assign(&study.offset);
            for (_, other) in self.terms.iter().enumerate().filter(|(other, _)| *other != index) {
                other.add_effects(study, &mut self.work.rest);
            }
            self.terms[index].exchange(&mut self.common);
            turn(index, &mut *self.terms[index], &mut self.work)?;
            self.terms[index].exchange(&mut self.common);
        }
        Ok(())
    }

    /// Sets the workspace's current predictors and likelihood.
    fn predict(&mut self, study: &Study) {
        let etas = &mut self.work.current.etas;
        etas.assign(&study.offset);
        study.add_shared(&self.common.coefficients, etas);
        self.terms.iter().for_each(|term| term.add_effects(study, etas));
        self.work.likelihood.variance = self.common.error_variance;
    }

    fn gibbs(&mut self, study: &Study, warming_up: bool) -> Result<()> {
        if study.response.law != Law::Gaussian {
            if !latent::exists(study, &self.work.likelihood) {
                return Ok(());
            }
            self.predict(study);
            latent::draw(study, &mut self.work, self.terms[0].rng());
            self.holds_surrogate = false;
        }
        let mut errors = self.errors.take();
        let outcome = self.take_turns(study, |index, term, work| {
            match errors.as_mut().zip(study.response.structure.as_ref()) {
                Some((errors, structure)) if index == 0 => {
                    errors.walk_with(term, (study, structure), work, warming_up)
                }
                _ => _ = term.read(study, work),
            }
            term.sweep(warming_up)
        });
        self.errors = errors;
        outcome
    }

    fn metropolis(&mut self, study: &Study, warming_up: bool) -> Result<()> {
        let stale = !std::mem::replace(&mut self.holds_surrogate, self.terms.len() == 1);
        if stale {
            let Workspace { surrogate, precisions, targets, .. } = &mut self.work;
            surrogate.write(precisions, targets);
        }
        self.take_turns(study, |_, term, work| {
            if stale {
                term.read(study, work);
            }
            term.corrected_sweep(study, work, warming_up)
        })
    }

    fn trade_nested_effects(&mut self, study: &Study) {
        let mut rng = self.rng().clone();
        for nesting in &study.nestings {
            nesting.trade(&study.terms, &mut self.terms, &mut self.trades, &mut rng);
        }
        *self.rng() = rng;
    }

    /// The shape, Student's σ² and the errors' structure, with any latent values integrated out.
    fn update_response(&mut self, study: &Study, priors: &Priors) {
        if !study.response.law.has_shape() && self.errors.is_none() {
            return;
        }
        self.predict(study);
        let (work, rng) = (&mut self.work, self.terms[0].rng());
        if let Some((errors, structure)) =
            self.errors.as_mut().zip(study.response.structure.as_ref())
        {
            return errors.update(study, structure, work, rng);
        }
        work.likelihood.shape = priors.shape.update(work.likelihood.shape, rng, |shape| {
            work.likelihood.shape = shape;
            work.log_kernel(study) + study.log_constant(&work.likelihood)
        });
        if study.response.law == Law::Student && priors.first.error.is_free() {
            let log_density = |log: f64| {
                work.likelihood.variance = log.exp();
                work.log_kernel(study) - 0.5 * study.n_rows() as f64 * log
                    + priors.first.error.log_density(log)
            };
            self.common.error_variance =
                slice_step(self.common.error_variance.ln(), 0.5, rng, log_density).exp();
        }
    }

    fn learn(&mut self, study: &Study) {
        self.work.acceptance = Acceptance::default();
        if !study.is_linear() {
            self.predict(study);
            self.lessons += 1.0;
            self.teach_surrogate(study, FORGETTING / (self.lessons + 2.0 * FORGETTING));
        }
    }

    pub fn teach_surrogate(&mut self, study: &Study, rate: f64) {
        self.work.expand(study);
        let Workspace { surrogate, current, expansions, .. } = &mut self.work;
        surrogate.learn(&current.etas, expansions, rate);
        self.holds_surrogate = false;
    }

    pub fn record(&mut self, study: &Study) {
        self.predict(study);
        let Self { terms, common, work, errors, .. } = self;
        let log_likelihood = match errors.as_mut().zip(study.response.structure.as_ref()) {
            Some((errors, structure)) => errors.log_likelihood(study, structure, work),
            None => work.log_kernel(study) + study.log_constant(&work.likelihood),
        };
        for term in terms {
            term.exchange(common);
            let draws = term.record();
            draws.log_likelihood.pop();
            draws.log_likelihood.push(log_likelihood);
            draws.shape.extend(study.response.law.has_shape().then_some(work.likelihood.shape));
            if let Some(Errors { variances, .. }) = errors {
                draws.error_variance.pop();
                draws.error_variance.push(variances.iter().sum::<f64>() / variances.len() as f64);
                draws.level_variances.extend(&*variances);
                draws.rho.push(work.rho);
            }
            term.exchange(common);
        }
    }

    /// Each term's draws and checkpoint.
    pub fn finish(mut self, study: &Study, sweeps: usize) -> Vec<(Draws, Checkpoint)> {
        let mut response = vec![self.work.likelihood.shape, self.work.rho];
        if let Some(errors) = &self.errors {
            response.extend(errors.variances.iter().chain(errors.walk.root.entries()));
        } else if !study.is_linear() {
            response.extend(
                self.work.surrogate.columns().into_iter().flat_map(|column| column.values()),
            );
        }
        let Common { coefficients, error_variance, smooth_variances, hierarchy_variances } =
            self.common;
        let copies = self.terms.into_iter().map(|mut term| {
            term.exchange(&mut Common {
                coefficients: coefficients.clone(),
                error_variance,
                smooth_variances: smooth_variances.clone(),
                hierarchy_variances: hierarchy_variances.clone(),
            });
            term.finish(sweeps)
        });
        let mut ends: Vec<_> = copies.collect();
        (ends[0].1.response, ends[0].1.acceptance) = (response, self.work.acceptance.0.concat());
        ends
    }

    fn resume(&mut self, study: &Study, end: &Checkpoint) -> Result<()> {
        let (work, padded) = (&mut self.work, study.values.values().count());
        let expected = match &self.errors {
            Some(errors) => errors.variances.len() + errors.walk.root.entries().len(),
            None => 3 * padded * usize::from(!study.is_linear()),
        };
        let tallies = work.acceptance.0.as_flattened_mut();
        let fits = end.response.len() == 2 + expected && end.acceptance.len() == tallies.len();
        require(
            fits && end.response.iter().all(|x| x.is_finite()),
            "the checkpoint does not belong to this model",
        )?;
        tallies.copy_from_slice(&end.acceptance);
        (work.likelihood.shape, work.rho) = (end.response[0], end.response[1]);
        let rest = &end.response[2..];
        if let Some(errors) = &mut self.errors {
            let (variances, root) = rest.split_at(errors.variances.len());
            errors.variances.copy_from_slice(variances);
            return errors.walk.root.set(root);
        }
        for (column, values) in work.surrogate.columns().into_iter().zip(rest.chunks(padded)) {
            *column = values.iter().copied().collect();
        }
        Ok(())
    }
}
