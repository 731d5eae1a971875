//! The second step's log likelihood with its derivatives. The observed information is that of known
//! classes, less the variance of the score over the classes (Louis, 1982).

use super::anchor::Anchor;
use super::direct_effects::DirectEffects;
use super::distal_outcome::{Expanded, OutcomeRows};
use super::evidence::Evidence;
use super::{TwoStep, is_maximum, subtract_variance};
use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::dense::dot;
use crate::mcmc::summary::normalise_logs;
use crate::newton::{Derivatives, Optimum, maximise};
use crate::workers::GoOn;
use ndarray::{Array1, Array2, Array3, ArrayView1, aview1, s};

/// The precision of a prior on the direct effects, which only matters where the data have none.
const DIRECT_RIDGE: f64 = 0.01;
/// Cautious first steps keep the maximum near the classes that were fitted.
const EM_STEPS: usize = 3;
/// The anchor's, in subjects' worth of information. Each is tried if the one before lets the
/// classes drift too far.
const STIFFNESSES: [f64; 4] = [3.0, 30.0, 300.0, 30_000.0];
/// In standard deviations of a subject's estimated effects, and in their variance.
const MAX_DRIFT: f64 = 0.5;
/// The anchor depends on the log odds, and is renewed so many times.
const ANCHORINGS: usize = 3;

/// Its parameters are the log odds, then any direct effects', and then any outcome's.
pub struct Likelihood<'a> {
    problem: TwoStep<'a>,
    evidence: Evidence<'a>,
    direct_effects: Option<DirectEffects>,
    outcome: Option<OutcomeRows<'a>>,
    /// The direct effects' score at the first step. It is subtracted, so that the means and
    /// variances move only for the covariates, and not for the priors or approximations of that
    /// step.
    baseline: Vec<f64>,
    anchor: Option<Anchor>,
}

/// The subjects at one value of the parameters.
pub struct Memberships {
    /// Subject by class.
    pub probabilities: Array2<f64>,
    /// Subject by class by effect: the score of the class's centre, net of any direct effects.
    pub own_effects: Array3<f64>,
    /// Subject by parameter, times the subject's weight.
    pub scores: Array2<f64>,
}

/// One subject, class by class.
struct Subject {
    prior: Vec<f64>,
    posterior: Vec<f64>,
    evidence: Vec<Vec<f64>>,
    /// The score if the class were known.
    scores: Array2<f64>,
    work: Vec<f64>,
}

impl<'a> Likelihood<'a> {
    pub fn new(problem: TwoStep<'a>, outcome: Option<OutcomeRows<'a>>) -> Result<Self> {
        let TwoStep { covariates, probabilities, variance_directions, .. } = problem;
        let evidence = Evidence::new(problem.evidence, variance_directions.ncols())?;
        let (subjects, _, k, _) = problem.evidence.dim();
        let fits = covariates.nrows() == subjects
            && covariates.ncols() > 0
            && problem.weights.len() == subjects
            && problem.weights.iter().copied().all(is_positive)
            && probabilities.dim() == (subjects, k)
            && covariates.iter().chain(probabilities).all(|x| x.is_finite());
        require(fits, "the densities do not fit the covariates")?;
        let direct_effects = (problem.has_direct_effects && variance_directions.ncols() > 0)
            .then(|| DirectEffects::new(k, covariates.ncols(), variance_directions));
        let mut likelihood =
            Self { problem, evidence, direct_effects, outcome, baseline: vec![], anchor: None };
        likelihood.baseline = likelihood.baseline_score();
        Ok(likelihood)
    }

    fn k(&self) -> usize {
        self.problem.probabilities.ncols()
    }

    fn n_log_odds(&self) -> usize {
        (self.k() - 1) * self.problem.covariates.ncols()
    }

    fn first_of_outcome(&self) -> usize {
        self.n_log_odds() + self.direct_effects.as_ref().map_or(0, DirectEffects::size)
    }

    fn size(&self) -> usize {
        self.first_of_outcome() + self.outcome.as_ref().map_or(0, OutcomeRows::size)
    }

    fn blank_subject(&self) -> Subject {
        let width = self.problem.evidence.dim().3;
        Subject {
            prior: vec![0.0; self.k()],
            posterior: vec![0.0; self.k()],
            evidence: vec![vec![0.0; width]; self.k()],
            scores: Array2::zeros((self.k(), self.size())),
            work: vec![0.0; width],
        }
    }

    fn baseline_score(&self) -> Vec<f64> {
        let zeros = vec![0.0; self.size()];
        let mut subject = self.blank_subject();
        let mut total = Array1::zeros(self.size());
        for (number, fitted) in self.problem.probabilities.outer_iter().enumerate() {
            self.fill(&mut subject, number, None, &zeros, None);
            total.scaled_add(self.problem.weights[number], &fitted.dot(&subject.scores));
        }
        let mut baseline = total.slice(s![self.n_log_odds()..self.first_of_outcome()]).to_vec();
        if !baseline.is_empty() {
            let q = self.problem.variance_directions.ncols();
            let covariates = self.problem.covariates.ncols() - 1;
            baseline[self.k() * q..][..covariates * q].fill(0.0);
        }
        baseline
    }

    /// Returns the subject's log likelihood.
    fn fill(
        &self,
        subject: &mut Subject,
        number: usize,
        draw: Option<usize>,
        parameters: &[f64],
        outcome: Option<&Expanded>,
    ) -> f64 {
        let Subject { prior, posterior, evidence, scores, work } = subject;
        let x = self.problem.covariates.row(number);
        let p = x.len();
        let direct = self.n_log_odds()..self.first_of_outcome();
        write_log_odds(x, parameters, prior);
        posterior.copy_from_slice(prior);
        let normaliser = normalise_logs(prior);
        scores.fill(0.0);
        for (class, mut score) in scores.outer_iter_mut().enumerate() {
            for other in 1..self.k() {
                let gap = f64::from(class == other) - prior[other];
                (0..p).for_each(|j| score[(other - 1) * p + j] = gap * x[j]);
            }
            self.evidence.write(number, class, draw, &mut evidence[class]);
            posterior[class] += evidence[class][0];
            if let Some(effects) = &self.direct_effects {
                let derivatives = &mut evidence[class][1..];
                posterior[class] +=
                    effects.adjust(&parameters[direct.clone()], class, x, derivatives, work);
                let into = score.slice_mut(s![direct.clone()]);
                effects.write_score(class, x, derivatives, into, work);
            }
            if let Some(outcome) = outcome {
                posterior[class] +=
                    outcome.log_density(number, class, score.slice_mut(s![direct.end..]));
            }
        }
        normalise_logs(posterior) - normaliser
    }

    fn outcome_at<'e>(&'e self, parameters: &'e [f64]) -> Option<Expanded<'e, 'a>> {
        self.outcome.as_ref().map(|rows| rows.at(&parameters[self.first_of_outcome()..]))
    }

    /// Under the draws' mean, or a step from there towards one draw.
    pub fn memberships(&self, parameters: &[f64], draw: Option<usize>) -> Memberships {
        let (subjects, k) = self.problem.probabilities.dim();
        let q = self.problem.variance_directions.ncols();
        let outcome = self.outcome_at(parameters);
        let mut subject = self.blank_subject();
        let mut probabilities = Array2::zeros((subjects, k));
        let mut own_effects = Array3::zeros((subjects, k, q));
        let mut scores = Array2::zeros((subjects, self.size()));
        for (number, mut score) in scores.outer_iter_mut().enumerate() {
            self.fill(&mut subject, number, draw, parameters, outcome.as_ref());
            for (class, &probability) in subject.posterior.iter().enumerate() {
                probabilities[(number, class)] = probability;
                score.scaled_add(
                    self.problem.weights[number] * probability,
                    &subject.scores.row(class),
                );
                (0..q)
                    .for_each(|j| own_effects[(number, class, j)] = subject.evidence[class][1 + j]);
            }
        }
        Memberships { probabilities, own_effects, scores }
    }

    pub fn derivatives(&self, parameters: &[f64]) -> Derivatives {
        let covariates = self.problem.covariates;
        let k = self.k();
        let size = self.size();
        let (subjects, p) = covariates.dim();
        let first_direct = self.n_log_odds();
        let first_of_outcome = self.first_of_outcome();
        let outcome = self.outcome_at(parameters);
        let [mut expected, mut excess] = [(); 2].map(|()| Array2::zeros((size, size)));
        let mut log = 0.0;
        let mut score = Array1::zeros(size);
        let mut subject = self.blank_subject();
        for (number, x) in covariates.outer_iter().enumerate() {
            let weight = self.problem.weights[number];
            log += weight * self.fill(&mut subject, number, None, parameters, outcome.as_ref());
            let Subject { prior, posterior, evidence, scores, .. } = &subject;
            // The covariates are whitened, so this is the pseudo-count times the leverage.
            let pseudo = self.problem.pseudo_count * x.dot(&x) / subjects as f64;
            for class in 0..k {
                score.scaled_add(weight * posterior[class] + pseudo, &scores.row(class));
                if pseudo > 0.0 {
                    log += pseudo * prior[class].ln();
                    score
                        .slice_mut(s![first_direct..])
                        .scaled_add(-pseudo, &scores.slice(s![class, first_direct..]));
                }
            }
            subtract_variance(weight, posterior, scores.view(), &mut excess);
            for (i, j) in (0..first_direct).flat_map(|i| (0..first_direct).map(move |j| (i, j))) {
                let (c, b) = (1 + i / p, 1 + j / p);
                let covariance = prior[c] * (f64::from(c == b) - prior[b]);
                expected[(i, j)] += (weight + k as f64 * pseudo) * covariance * x[i % p] * x[j % p];
            }
            if let Some(effects) = &self.direct_effects {
                for (class, probability) in posterior.iter().enumerate() {
                    let derivatives = &evidence[class][1..];
                    let sums = [&mut expected, &mut excess];
                    effects.add_information(
                        class,
                        weight * probability,
                        x,
                        derivatives,
                        first_direct,
                        sums,
                    );
                }
            }
            if let Some(outcome) = &outcome {
                let sums = [&mut expected, &mut excess];
                outcome.add_information(number, weight, posterior, first_of_outcome, sums);
            }
        }
        let direct = &parameters[first_direct..first_of_outcome];
        log -= dot(direct, &self.baseline) + 0.5 * DIRECT_RIDGE * dot(direct, direct);
        for (place, baseline) in (first_direct..).zip(&self.baseline) {
            score[place] -= baseline + DIRECT_RIDGE * parameters[place];
            expected[(place, place)] += DIRECT_RIDGE;
        }
        if let Some(anchor) = &self.anchor {
            let places = first_direct..first_of_outcome;
            let information = expected.slice_mut(s![places.clone(), places.clone()]);
            log -= anchor.penalise(direct, score.slice_mut(s![places]), information);
        }
        for (place, factor) in self.outcome.iter().flat_map(OutcomeRows::penalties) {
            log += factor * parameters[first_of_outcome + place];
            score[first_of_outcome + place] += factor;
        }
        Derivatives { log, score: score.to_vec(), observed: excess + &expected, expected, subjects }
    }

    fn anchor_at(&self, parameters: &[f64], stiffness: f64) -> Anchor {
        let TwoStep { covariates, weights, variance_directions, .. } = self.problem;
        let mut probabilities = Array2::zeros(self.problem.probabilities.dim());
        let mut logs = vec![0.0; self.k()];
        for (x, mut row) in covariates.outer_iter().zip(probabilities.outer_iter_mut()) {
            write_log_odds(x, parameters, &mut logs);
            normalise_logs(&mut logs);
            row.assign(&aview1(&logs));
        }
        Anchor::new(covariates, weights, probabilities.view(), variance_directions, stiffness)
    }

    /// It starts from the classes as they were fitted, and keeps the anchor that it ends with.
    pub fn maximise(&mut self, go_on: GoOn) -> Result<Optimum> {
        let sizes = self.problem.weights.dot(&self.problem.probabilities) + 0.5;
        let mut start = vec![0.0; self.size()];
        for class in 1..self.k() {
            start[(class - 1) * self.problem.covariates.ncols()] = (sizes[class] / sizes[0]).ln();
        }
        if self.direct_effects.is_none() {
            return maximise(start, EM_STEPS, &|at| self.derivatives(at), go_on);
        }
        let [softer @ .., stiffest] = STIFFNESSES;
        for stiffness in softer {
            match self.anchored(start.clone(), stiffness, go_on) {
                Ok((optimum, drift)) if is_maximum(&optimum) && drift <= MAX_DRIFT => {
                    return Ok(optimum);
                }
                _ => go_on()?,
            }
        }
        Ok(self.anchored(start, stiffest, go_on)?.0)
    }

    /// The maximum, and its largest drift.
    fn anchored(&mut self, start: Vec<f64>, stiffness: f64, go_on: GoOn) -> Result<(Optimum, f64)> {
        self.anchor = Some(self.anchor_at(&start, stiffness));
        let mut optimum = maximise(start, EM_STEPS, &|at| self.derivatives(at), go_on)?;
        for _ in 0..ANCHORINGS {
            self.anchor = Some(self.anchor_at(&optimum.at, stiffness));
            optimum = maximise(optimum.at, 0, &|at| self.derivatives(at), go_on)?;
        }
        let direct = &optimum.at[self.n_log_odds()..self.first_of_outcome()];
        let drifts = self.anchor.iter().flat_map(|anchor| anchor.drift(direct));
        let largest = drifts.fold(0.0, |most, drift| drift.abs().max(most));
        Ok((optimum, largest))
    }
}

/// Of each class against the first.
fn write_log_odds(x: ArrayView1<f64>, parameters: &[f64], logs: &mut [f64]) {
    logs[0] = 0.0;
    for (log, coefficients) in logs[1..].iter_mut().zip(parameters.chunks_exact(x.len())) {
        *log = x.dot(&aview1(coefficients));
    }
}
