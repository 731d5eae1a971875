//! Geweke's joint-distribution test for outcomes that share the clusters, an event, and covariates
//! of membership.

use super::geweke_latent::censored;
use super::geweke_outcomes::{curved_counts, dpm, probes};
use super::oracle::Design;
use super::probes::Probes;
use super::setup::*;
use super::simulation::{Law, SUBJECTS, Simulation, Truth, settings};
use crate::mixed::{JointChain, Model, Moves, Specification};
use crate::oracle::tally::Tally;
use crate::process::{Covariates, MembershipLogit, Process};
use crate::random::Generator;
use ndarray::{Array1, Array2, Axis};

const REPLICATES: usize = 2500;
const STEPS: usize = 4;
const PRIOR_SD: f64 = 1.3;

#[derive(Clone)]
pub struct JointSimulation {
    pub outcomes: Vec<Simulation>,
    /// Whether the last outcome is an event. Its rows are then pieces of time, of which a subject
    /// passes through as many as it survives.
    has_event: bool,
    covariates: Option<Array2<f64>>,
}

pub struct JointTruth {
    pub outcomes: Vec<Truth>,
    /// Cluster by covariate.
    coefficients: Array2<f64>,
}

impl JointSimulation {
    pub fn new(outcomes: Vec<Simulation>) -> Self {
        Self { outcomes, has_event: false, covariates: None }
    }

    pub fn with_covariates(self) -> Self {
        let entry = |(i, j): (usize, usize)| if j == 0 { 1.0 } else { 1.5 * (i as f64).cos() };
        Self { covariates: Some(Array2::from_shape_fn((SUBJECTS, 2), entry)), ..self }
    }

    fn with_event(mut self, process: Process) -> Self {
        let hazard = regression(normal_coefficients(2), INVERSE_GAMMA).with_atoms(
            inverse_wishart(2),
            process,
            GAMMA,
        );
        self.outcomes.push(Simulation::new(Law::Poisson, hazard));
        Self { has_event: true, ..self }
    }

    pub fn covariates(&self) -> Option<Covariates<'_>> {
        self.covariates
            .as_ref()
            .map(|columns| Covariates { columns: columns.view(), prior_sd: PRIOR_SD })
    }

    pub fn draw_truth(&self, rng: &mut Generator) -> JointTruth {
        let mut outcomes: Vec<_> = self.outcomes.iter().map(|each| each.draw_truth(rng)).collect();
        let first = outcomes[0].terms[0].clone();
        let mut coefficients = Array2::zeros((0, 0));
        let mut labels = first.labels;
        if let Some(columns) = &self.covariates {
            coefficients =
                Array2::from_shape_simple_fn((first.atoms.nrows(), 2), || PRIOR_SD * rng.normal());
            let odds = columns.dot(&coefficients.t()).exp();
            labels = odds.outer_iter().map(|row| rng.categorical(row.iter().copied())).collect();
        }
        for truth in &mut outcomes {
            truth.terms[0].relabel(&labels, rng);
            truth.terms[0].concentration = first.concentration;
        }
        JointTruth { outcomes, coefficients }
    }

    /// The outcomes as they would be seen.
    pub fn observe(&self, truth: &JointTruth, rng: &mut Generator) -> Vec<Simulation> {
        let mut seen = self.outcomes.clone();
        seen.iter_mut()
            .zip(&truth.outcomes)
            .for_each(|(each, truth)| each.redraw_response(truth, rng));
        if let Some((event, truth)) =
            seen.last_mut().zip(truth.outcomes.last()).filter(|_| self.has_event)
        {
            follow_until_the_event(event, truth, rng);
        }
        seen
    }

    pub fn probes(&self, seen: &[Simulation], truth: &JointTruth) -> Vec<(&'static str, f64)> {
        let mut all_probes = Probes::default();
        let means = seen.iter().zip(&truth.outcomes).map(|(each, truth)| {
            all_probes.0.extend(probes(each, truth));
            // Each subject's sum of the responses, which its cluster ties to the other outcomes'.
            let mut sums = Array1::<f64>::zeros(SUBJECTS);
            let rows = &each.terms[0];
            rows.subjects.iter().zip(each.seen(truth)).for_each(|(&i, y)| sums[i as usize] += y);
            sums.mapv(f64::asinh)
        });
        let means = means.collect::<Vec<_>>();
        let labels = &truth.outcomes[0].terms[0].labels;
        let pairs = || {
            (0..SUBJECTS)
                .flat_map(|i| (0..i).map(move |j| (i, j)))
                .filter(|&(i, j)| labels[i] == labels[j])
        };
        for sums in &means {
            all_probes.add(
                "alike in a cluster",
                pairs().map(|(i, j)| (-(sums[i] - sums[j]).powi(2)).exp()).sum(),
            );
        }
        if let Some(columns) = &self.covariates {
            let logs = columns.dot(&truth.coefficients.t());
            let totals = logs.exp().sum_axis(Axis(1)).ln();
            all_probes.add(
                "labels by covariates",
                (0..SUBJECTS).map(|i| logs[[i, labels[i]]] - totals[i]).sum(),
            );
            all_probes.add("first subject's γ", truth.coefficients[[labels[0], 1]]);
            truth.coefficients.iter().for_each(|&value| all_probes.add("γ", value));
            all_probes.add("mean γ", truth.coefficients.sum());
        }
        all_probes.0
    }
}

/// In each row the hazard is constant, and its offset is the log of its length. The time of the
/// event is exponential there, and cuts the row and the subject's follow-up short.
fn follow_until_the_event(event: &mut Simulation, truth: &Truth, rng: &mut Generator) {
    let cumulative = event.predictors(truth).exp();
    let mut ended = [false; SUBJECTS];
    let mut kept = Vec::new();
    for (row, &subject) in event.terms[0].subjects.clone().indexed_iter() {
        if !ended[subject as usize] {
            let share = -rng.uniform().ln() / cumulative[row];
            ended[subject as usize] = share < 1.0;
            event.terms[0].response[row] = f64::from(share < 1.0);
            event.offset[row] += share.min(1.0).ln();
            kept.push(row);
        }
    }
    event.keep_rows(&kept);
}

impl JointTruth {
    pub fn start_chain<'a>(
        &self,
        models: &'a [Model],
        covariates: Option<Covariates>,
        rng: &mut Generator,
    ) -> JointChain<'a> {
        let outcomes =
            self.outcomes.iter().zip(models).map(|(truth, model)| truth.start_chain(model, rng));
        let membership = covariates.map(|covariates| {
            let mut logit = MembershipLogit::new(covariates, self.coefficients.nrows()).unwrap();
            logit.coefficients = self.coefficients.iter().copied().collect();
            logit.refresh();
            logit
        });
        JointChain { outcomes: outcomes.collect(), membership }
    }

    pub fn read(&mut self, chain: JointChain) {
        self.outcomes.iter_mut().zip(chain.outcomes).for_each(|(truth, chain)| truth.read(chain));
        assert!(
            self.outcomes
                .iter()
                .all(|truth| truth.terms[0].labels == self.outcomes[0].terms[0].labels)
        );
        if let Some(logit) = chain.membership {
            self.coefficients
                .iter_mut()
                .zip(logit.coefficients)
                .for_each(|(entry, value)| *entry = value);
        }
    }
}

pub fn models(seen: &[Simulation], moves: Moves) -> Vec<Model> {
    seen.iter().map(|each| Model { shares_labels: true, ..each.model(moves) }).collect()
}

fn assert_invariant(simulation: JointSimulation, moves: Moves) {
    let rng = &mut Generator::new(9, 0);
    let mut tally = Tally::default();
    for _ in 0..REPLICATES {
        let mut truth = simulation.draw_truth(rng);
        let mut seen = simulation.observe(&truth, rng);
        let before = simulation.probes(&seen, &truth);
        for _ in 0..STEPS {
            seen = simulation.observe(&truth, rng);
            let models = models(&seen, moves);
            let mut chain = truth.start_chain(&models, simulation.covariates(), rng);
            (0..2).for_each(|_| chain.sweep(false).unwrap());
            truth.read(chain);
        }
        let after = simulation.probes(&seen, &truth);
        tally.add(before.iter().zip(after).map(|((_, old), (name, new))| (name, new - old)));
    }
    tally.assert_centred();
}

fn all_moves() -> Moves {
    settings(1).moves
}

/// The third subject and the last have no rows.
pub fn with_gaps(law: Law, priors: Specification) -> Simulation {
    Simulation::on_rows(law, priors, |rows: &mut Design| {
        rows.subjects.mapv_inplace(|subject| subject - u32::from(subject == 2 || subject == 9))
    })
}

#[test]
#[ignore = "slow"]
fn covariates_of_membership_keep_the_joint_law() {
    for outcome in [
        Simulation::new(Law::Gaussian, curves(finite(3))),
        Simulation::new(Law::Poisson, dpm(1).under(finite(2))),
    ] {
        assert_invariant(JointSimulation::new(vec![outcome]).with_covariates(), all_moves());
    }
}

#[test]
#[ignore = "slow"]
fn two_outcomes_of_different_families_keep_the_joint_law() {
    let outcomes = vec![
        Simulation::new(Law::Gaussian, curves(DIRICHLET)),
        with_gaps(Law::Poisson, curved_counts(DIRICHLET)),
    ];
    assert_invariant(JointSimulation::new(outcomes), all_moves());
}

#[test]
#[ignore = "slow"]
fn two_outcomes_with_learnt_curves_and_scales_keep_the_joint_law() {
    let outcomes = vec![
        with_gaps(Law::Gaussian, varied_subjects(DIRICHLET)),
        Simulation::new(Law::Gaussian, whole_model(1, DIRICHLET).with_scales()),
    ];
    assert_invariant(JointSimulation::new(outcomes), all_moves());
}

#[test]
#[ignore = "slow"]
fn a_binomial_and_a_censored_outcome_on_sticks_keep_the_joint_law() {
    let sticks = || dpm(1).under(truncated(0.0, 4));
    let outcomes = vec![with_gaps(Law::Binomial("logit"), sticks()), censored(sticks())];
    assert_invariant(JointSimulation::new(outcomes), Moves { latent_rate: 0.5, ..all_moves() });
}

#[test]
#[ignore = "slow"]
fn splitting_and_merging_the_clusters_of_two_outcomes_alone_keeps_the_joint_law() {
    for process in [DIRICHLET, finite(3)] {
        let outcomes = vec![
            with_gaps(Law::Gaussian, dpm(1).under(process.clone()).with_sigmas()),
            Simulation::new(Law::Poisson, dpm(1).under(process)),
        ];
        assert_invariant(
            JointSimulation::new(outcomes),
            Moves { allocate: false, split_merge_rate: 2.0, ..all_moves() },
        );
    }
}

#[test]
#[ignore = "slow"]
fn an_event_keeps_the_joint_law() {
    let marker =
        |process| JointSimulation::new(vec![Simulation::new(Law::Gaussian, dpm(1).under(process))]);
    assert_invariant(marker(DIRICHLET).with_event(DIRICHLET), all_moves());
    assert_invariant(marker(finite(2)).with_event(finite(2)).with_covariates(), all_moves());
}
