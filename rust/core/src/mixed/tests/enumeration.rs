//! On six subjects, the chain visits each partition as often as the exact posterior says.
//!
//! The variances and the concentration are fixed. The coefficients and atoms are free.

use super::oracle::dense::{log_normal, sandwich};
use super::oracle::labels::{self, count_clusters, partition_of};
use super::oracle::priors::coefficient_moments;
use super::oracle::{Parameters, Study};
use super::setup::*;
use super::tally::Tally;
use crate::mixed::model::Model;
use crate::mixed::{Moves, Specification};
use crate::prior::{PositivePrior, VariancePrior};
use crate::process::Process;
use crate::random::Generator;
use std::collections::BTreeMap;

const SUBJECTS: usize = 6;
const CONCENTRATION: f64 = 1.3;
/// A batch is far longer than the chain's memory, so batches count as independent.
const BATCHES: usize = 100;
const BATCH_SWEEPS: usize = 1000;
/// Rarer events are seen too seldom for a normal approximation. They count in the coarser events.
const RAREST: f64 = 0.005;

/// Probabilities, by labelling or by event.
type Law<Key> = BTreeMap<Key, f64>;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Partition(Vec<usize>),
    Clusters(usize),
    Together(usize, usize),
    OnStick { subject: usize, stick: usize },
}

fn events(labellings: &Law<Vec<usize>>, process: &Process) -> Law<Event> {
    let mut law = Law::new();
    for (labels, probability) in labellings {
        let mut add = |event| *law.entry(event).or_default() += probability;
        add(Event::Partition(partition_of(labels)));
        add(Event::Clusters(count_clusters(labels)));
        for (subject, &stick) in labels.iter().enumerate() {
            let partners = (0..subject).filter(|&other| labels[other] == stick);
            partners.for_each(|other| add(Event::Together(other, subject)));
            if process.truncation().is_some() {
                add(Event::OnStick { subject, stick });
            }
        }
    }
    law
}

fn exact_posterior(study: &Study, spec: &Specification, fixed: &Parameters) -> Law<Vec<usize>> {
    let (mean, cov) = coefficient_moments(&spec.coefficients, &[], &[]);
    let centred = &study.response - study.shared.dot(&mean);
    let shared_cov = sandwich(&study.shared, &cov);
    let mut law = Law::new();
    let process = &spec.mixture.as_ref().unwrap().process;
    for (labels, prior) in labels::enumerate(process, CONCENTRATION, SUBJECTS) {
        let parameters = Parameters { labels, ..fixed.clone() };
        let cov = study.cov_given_labels(&parameters) + &shared_cov;
        law.insert(parameters.labels, prior * log_normal(&centred, &cov).exp());
    }
    let total: f64 = law.values().sum();
    law.values_mut().for_each(|probability| *probability /= total);
    law
}

/// Checks both a `dp` and a `dpm` term.
fn assert_exact(process: Process, allocate: bool, split_merge_rate: f64) {
    let concentration = PositivePrior::fixed(CONCENTRATION);
    let dp = regression(normal_coefficients(3), VariancePrior::Fixed(0.6));
    let dp = dp.with_atoms(fixed(2, 0.7), process.clone(), concentration);
    for spec in [dp.clone(), dp.with_effects(fixed(2, 0.15))] {
        let mut rng = Generator::new(1, 0);
        let mut study = Study::new(SUBJECTS, 3, 2, &mut rng);
        // Two groups, far enough apart that merges are often refused and their odds matter.
        study.response += &study.subjects.mapv(|subject| 2.3 * f64::from(subject % 2));
        let start = Parameters::draw(&study, &spec, &mut rng);
        let mut exact = events(&exact_posterior(&study, &spec, &start), &process);
        exact.retain(|_, probability| *probability > RAREST);
        assert!(exact.len() > 40, "the posterior is too narrow to test much");

        let moves = Moves { allocate, split_merge_rate, ..Moves::default() };
        let model = Model::<2>::new(study.rows(), &spec, moves).unwrap();
        let mut chain = start.start_chain(&model, rng);
        let mut run_batch = || {
            let mut visits = Law::new();
            for _ in 0..BATCH_SWEEPS {
                chain.sweep(&model, false).unwrap();
                let labels = (0..SUBJECTS).map(|i| chain.state.partition.slot_of(i)).collect();
                *visits.entry(labels).or_default() += 1.0 / BATCH_SWEEPS as f64;
            }
            events(&visits, &process)
        };
        run_batch();
        let mut tally = Tally::default();
        for _ in 0..BATCHES {
            let seen = run_batch();
            tally.add(exact.iter().map(|(event, probability)| {
                (format!("{event:?}"), seen.get(event).unwrap_or(&0.0) - probability)
            }));
        }
        tally.assert_centred();
    }
}

#[test]
fn the_dirichlet_urn_alone_is_exact() {
    assert_exact(DIRICHLET, true, 0.0);
}

#[test]
fn dirichlet_split_merge_alone_is_exact() {
    assert_exact(DIRICHLET, false, 3.0);
}

#[test]
fn the_dirichlet_urn_with_split_merge_is_exact() {
    assert_exact(DIRICHLET, true, 0.7);
}

#[test]
fn the_pitman_yor_urn_alone_is_exact() {
    assert_exact(PITMAN_YOR, true, 0.0);
}

#[test]
fn pitman_yor_split_merge_alone_is_exact() {
    assert_exact(PITMAN_YOR, false, 3.0);
}

#[test]
fn the_pitman_yor_urn_with_split_merge_is_exact() {
    assert_exact(PITMAN_YOR, true, 0.7);
}

#[test]
fn blocked_gibbs_is_exact_on_dirichlet_sticks() {
    assert_exact(truncated(0.0, 4), true, 0.0);
}

#[test]
fn blocked_gibbs_is_exact_on_pitman_yor_sticks() {
    assert_exact(truncated(0.35, 4), true, 0.0);
}

#[test]
fn blocked_gibbs_is_exact_on_two_parameter_beta_sticks() {
    assert_exact(given_sticks(&[0.6; 3], &[1.8; 3]), true, 0.0);
}

#[test]
fn blocked_gibbs_is_exact_on_uneven_sticks() {
    assert_exact(uneven_sticks(), true, 0.0);
}
