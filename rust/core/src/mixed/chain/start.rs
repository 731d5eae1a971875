//! Where a chain begins: several clusters of rough subject estimates, since merging clusters is
//! easier than splitting them.

use crate::error::require;
use crate::mixed::outcome::Outcome;
use crate::mixed::{
    Chain, Cluster, Common, CurveLoadings, JointChain, Model, State, SubjectScales, Term,
    TermState, Turn,
};
use crate::partitions::kmeans::{Effort, kmeans};
use crate::process::Partition;
use crate::random::Generator;
use crate::workers::Stop;
use crate::{Error, Result};
use ndarray::{Axis, concatenate};

const FIRST_CLUSTERS: usize = 8;
/// For each further outcome, whose classes may cross those of the others.
const MORE_CLUSTERS: usize = 4;
const SETTLING_SWEEPS: usize = 20;
/// Sweeps in which sites take their effects over from their subjects.
const NESTED_SWEEPS: usize = 40;
/// Sweeps without the covariates of membership, in which clusters can still split and merge.
const SWEEPS_WITHOUT_COVARIATES: usize = 80;
/// As a logarithm.
const FIRST_ZERO_ODDS: f64 = -1.5;
/// Sweeps in which latent values and their transformation settle around one cluster.
const LATENT_SWEEPS: usize = 60;
/// Rounds in which rows that are reread follow the state, as in Fisher scoring.
const SCORING_ROUNDS: usize = 25;
/// They go on, up to this many, while the log likelihood is far below that of the last few.
const MAX_SCORING_ROUNDS: usize = 100;
const WATCHED_ROUNDS: usize = 8;
/// For each square root of the rows, whose number bounds twice the log likelihood's variance.
const MAX_FALL: f64 = 3.0;
/// Surplus clusters die quickly only among few subjects.
const STAGES: [Stage; 2] =
    [Stage { subjects: 2000, sweeps: 500 }, Stage { subjects: 16_000, sweeps: 100 }];
/// A stage pays if the data has so many times its subjects.
const MIN_SAVING: usize = 4;

/// A short run on a sample of the subjects.
struct Stage {
    subjects: usize,
    sweeps: usize,
}

impl Stage {
    fn pays(&self, rereads_rows: bool, n_subjects: usize) -> bool {
        !rereads_rows && n_subjects >= MIN_SAVING * self.subjects
    }
}

/// Whether a chain with its own labels has run through all stages before its warm-up.
pub fn starts_from_samples(rereads_rows: bool, n_subjects: usize) -> bool {
    STAGES.iter().all(|stage| stage.pays(rereads_rows, n_subjects))
}

impl State {
    /// One cluster, and variances scattered around 1, the scale of standardised data.
    pub(in crate::mixed) fn dispersed(model: &Model, rng: &mut Generator) -> Self {
        let mut guess = || 0.5 * rng.normal().exp();
        let prior = &model.coefficients;
        let terms = model.terms.iter().map(|term| TermState::dispersed(term, &mut guess)).collect();
        let Outcome { errors, latent, .. } = &model.outcome;
        let (rho, level_variances) =
            errors.as_ref().map(|errors| errors.start()).unwrap_or_default();
        let n_pairs = errors.as_ref().map_or(0, |errors| errors.structure.n_pairs());
        let n_transformation = latent.as_ref().map_or(0, |latent| latent.transformation.size());
        let n_associations = model.association.as_ref().map(|a| a.n_outcomes * a.n_causes());
        let common = Common {
            coefficients: vec![0.0; model.n_coefficients()],
            error_variance: model.error.start(guess()),
            smooth_variances: prior.smooths.iter().map(|s| s.variance.start(guess())).collect(),
            // Starting wide lets the data place the coefficients, whatever their units.
            hierarchy_variances: prior.hierarchies.iter().map(|h| h.variance.start(1e6)).collect(),
            shape: model.outcome.first_shape(),
            rho,
            level_variances,
            correlations: vec![0.0; n_pairs],
            zero_probability: model.outcome.zero_probability.at(FIRST_ZERO_ODDS).0,
            zero_slope: model.outcome.zero_slope.at(0.0).0,
            transformation: vec![0.0; n_transformation],
            associations: vec![0.0; n_associations.unwrap_or(0)],
        };
        Self { common, terms }
    }
}

impl TermState {
    fn dispersed(term: &Term, guess: &mut dyn FnMut() -> f64) -> Self {
        let mut state = Self {
            within_root: term.within.start(guess),
            base_root: Vec::new(),
            concentration: 0.0,
            partition: Partition::default(),
            clusters: Vec::new(),
            effects: term.segments.zeros(term.widths.effects()),
            curve_loadings: match term.curve_df {
                Some(_) => CurveLoadings::identity(term.widths),
                None => CurveLoadings::default(),
            },
            scales: match &term.scale_df {
                Some(prior) => SubjectScales::new(prior.start(), term.segments.blocks),
                None => SubjectScales::default(),
            },
        };
        if let Some(mixture) = &term.mixture {
            state.base_root = mixture.base.start(&mut || 1.0);
            state.concentration = mixture.concentration.start();
            state.regroup(term, vec![0; term.n_subjects()]);
        }
        state
    }

    fn regroup(&mut self, term: &Term, labels: Vec<u32>) {
        let sticks = term.mixture.as_ref().and_then(|mixture| mixture.process.truncation());
        self.partition = Partition::new(labels, sticks.unwrap_or(0), term.room());
        let first = self.clusters.first().copied().unwrap_or(Cluster::CENTRAL);
        self.clusters.resize(self.partition.sizes().len(), first);
    }
}

impl JointChain<'_> {
    pub(in crate::mixed) fn find_start(&mut self, stop: &Stop) -> Result<()> {
        if !self.outcomes[0].model.shares_labels {
            return self.outcomes[0].find_start(stop);
        }
        start_afresh(&mut self.outcomes)?;
        if let Some(logit) = self.membership.take() {
            (0..SWEEPS_WITHOUT_COVARIATES).try_for_each(|_| self.sweep(true))?;
            self.membership = Some(logit);
        }
        self.settle_membership()
    }

    /// With all parameters settled around a given partition.
    pub(in crate::mixed) fn start_at(&mut self, labels: &[u32]) -> Result<()> {
        let term = &self.outcomes[0].model.terms[0];
        let fits = term.has_weights()
            && labels.len() == term.n_subjects()
            && labels.iter().all(|&label| (label as usize) < term.room());
        require(fits, "the first labels do not fit the clusters")?;
        for chain in &mut self.outcomes {
            chain.settle()?;
            let mut turn = chain.turn(0);
            turn.state.regroup(turn.term, labels.to_vec());
            (0..SETTLING_SWEEPS).try_for_each(|_| turn.draw_without_allocating())?;
            turn.settle_curves()?;
            chain.follow_with_rows()?;
        }
        self.settle_membership()
    }

    fn settle_membership(&mut self) -> Result<()> {
        let Some(logit) = &mut self.membership else { return Ok(()) };
        let first = &mut self.outcomes[0];
        let labels = first.state.terms[0].partition.labels();
        (0..SETTLING_SWEEPS).try_for_each(|_| logit.update(labels, &mut first.rng))
    }
}

/// Lets each outcome settle around one cluster, cuts that up by all of them, and lets each follow.
fn start_afresh(outcomes: &mut [Chain]) -> Result<()> {
    outcomes.iter_mut().try_for_each(Chain::settle)?;
    let model = outcomes[0].model;
    let term = &outcomes[0].model.terms[0];
    if term.mixture.is_some() {
        let each: Vec<_> = outcomes.iter_mut().map(|chain| chain.turn(0).points_to_cut()).collect();
        let points = concatenate(Axis(1), &Vec::from_iter(each.iter().map(|atoms| atoms.view())))
            .map_err(|_| Error::Input("the outcomes need the same subjects"))?;
        let k = FIRST_CLUSTERS + MORE_CLUSTERS * (outcomes.len() - 1);
        // Shared labels have fewer moves with which to leave a poor start, and so has a fixed number
        // of clusters that a learnt covariance has adapted to.
        let may_lose_classes = term.can_absorb_classes() && term.has_weights();
        let effort = if model.shares_labels {
            Effort { starts: 5, iterations: 10 }
        } else if may_lose_classes {
            Effort { starts: 20, iterations: 20 }
        } else {
            Effort { starts: 1, iterations: 3 }
        };
        let k = k.min(term.n_subjects()).min(term.room());
        let labels =
            kmeans(points.as_standard_layout().view(), k, effort, &mut outcomes[0].rng)?.labels;
        for mut turn in outcomes.iter_mut().map(|chain| chain.turn(0)) {
            turn.state.regroup(turn.term, labels.clone());
            turn.draw_without_allocating()?;
            if may_lose_classes {
                // A covariance that still spans the cut would let the subjects drift back across it.
                turn.settle_curves()?;
            }
        }
    }
    outcomes.iter_mut().try_for_each(Chain::follow_with_rows)
}

impl Chain<'_> {
    /// Large data starts from the end of short runs on samples of its subjects.
    pub(in crate::mixed) fn find_start(&mut self, stop: &Stop) -> Result<()> {
        // A sample can miss the only subjects that determine a coefficient.
        let reached = self.run_stages(stop).ok().flatten();
        self.start_from(reached)
    }

    fn run_stages(&mut self, stop: &Stop) -> Result<Option<State>> {
        let model = self.model;
        let first = &self.model.terms[0];
        let mut reached = None;
        let pays = |stage: &Stage| stage.pays(model.rereads_rows, first.n_subjects());
        for Stage { subjects, sweeps } in STAGES.into_iter().take_while(pays) {
            let sample =
                &Model { terms: vec![first.thinned(subjects, model.moves)], ..model.clone() };
            let mut rng = Generator::new(self.rng.branch(), 0);
            let mut chain = Chain::new(sample, State::dispersed(sample, &mut rng), rng);
            chain.start_from(reached)?;
            (0..sweeps).take_while(|_| stop.check().is_ok()).try_for_each(|_| chain.sweep(true))?;
            reached = Some(chain.state);
        }
        Ok(reached)
    }

    fn start_from(&mut self, reached: Option<State>) -> Result<()> {
        if let Some(State { common, terms }) = reached {
            self.state.common = common;
            return self.turn(0).take_over(&terms[0]);
        }
        start_afresh(std::slice::from_mut(self))
    }

    /// Of ω and the variances, around one cluster.
    fn settle(&mut self) -> Result<()> {
        if let Some(latent) = &self.model.outcome.latent {
            // Clusters that were cut before the transformation has settled would explain the skew.
            for sweep in 0..LATENT_SWEEPS {
                if sweep > 0 {
                    self.show_latent_rows(latent, true);
                }
                self.take_turns(&mut |turn| {
                    turn.read_rows();
                    turn.draw_without_allocating()
                })?;
            }
            // Latent values far below a floor would draw cuts between subjects that look alike.
            self.rows.targets = latent.guesses(&self.state.common.transformation);
        }
        self.expand_approximation_near_state(true);
        self.settle_nested_effects()?;
        self.take_turns(&mut |turn| {
            turn.read_rows();
            (0..SETTLING_SWEEPS).try_for_each(|_| turn.draw_without_allocating())?;
            turn.settle_curves()
        })
    }

    /// Subjects that still carry their sites' effects would be cut by site, and stay so.
    fn settle_nested_effects(&mut self) -> Result<()> {
        if self.model.nestings.is_empty() || self.model.terms[0].mixture.is_none() {
            return Ok(());
        }
        for _ in 0..NESTED_SWEEPS {
            self.take_turns(&mut |turn| {
                turn.read_rows();
                turn.draw_without_allocating()
            })?;
            self.trade_nested_effects();
        }
        Ok(())
    }

    fn follow_with_rows(&mut self) -> Result<()> {
        self.trade_nested_effects();
        self.update_outcome();
        if !self.model.rereads_rows {
            return Ok(());
        }
        // A round draws from the approximation unchecked. Where the likelihood is flat on one side
        // it can land far up the other, which the Metropolis moves would hardly leave.
        let slack = MAX_FALL * (self.model.outcome.n_rows() as f64).sqrt();
        let mut highest = f64::NEG_INFINITY;
        for round in 2..=MAX_SCORING_ROUNDS {
            self.scoring_round()?;
            let mut has_fallen = false;
            if self.model.outcome.is_approximated() && round + WATCHED_ROUNDS > SCORING_ROUNDS {
                let log_likelihood = self.log_likelihood();
                highest = highest.max(log_likelihood);
                has_fallen = log_likelihood < highest - slack;
            }
            if round >= SCORING_ROUNDS && !has_fallen {
                break;
            }
        }
        Ok(())
    }

    fn scoring_round(&mut self) -> Result<()> {
        self.expand_approximation_near_state(false);
        if let Some(latent) = &self.model.outcome.latent {
            self.show_latent_rows(latent, true);
        }
        self.take_turns(&mut |turn| {
            turn.read_rows();
            turn.update_marginally(false)?;
            turn.gibbs_from_labels()
        })?;
        self.trade_nested_effects();
        self.update_outcome();
        Ok(())
    }
}

impl Turn<'_> {
    /// A learnt covariance follows the clusters as they stand.
    fn settle_curves(&mut self) -> Result<()> {
        for _ in 0..self.term.curve_df.map_or(0, |_| SETTLING_SWEEPS) {
            self.draw_curve_covariance()?;
            self.read_rows();
            self.draw_without_allocating()?;
        }
        Ok(())
    }

    /// Keeps the parameters of a state that belongs to other subjects.
    fn take_over(&mut self, reached: &TermState) -> Result<()> {
        let state = &mut *self.state;
        let sizes = reached.partition.sizes();
        state.within_root.clone_from(&reached.within_root);
        state.base_root.clone_from(&reached.base_root);
        state.clusters.clone_from(&reached.clusters);
        state.concentration = reached.concentration;
        state.curve_loadings.clone_from(&reached.curve_loadings);
        state.scales.df = reached.scales.df;
        state.partition.widen(sizes.len());
        self.follow_curve_loadings();
        self.prepare_joint_draw()?;
        self.space.subjects.refresh_residuals(&self.common.coefficients);
        self.labels().seat_subjects(sizes)?;
        self.draw_without_allocating()
    }

    fn draw_without_allocating(&mut self) -> Result<()> {
        self.draw_coefficients_and_atoms(0.0)?;
        self.draw_subject_effects();
        self.draw_hyperparameters();
        Ok(())
    }
}
