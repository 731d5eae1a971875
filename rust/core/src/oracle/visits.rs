//! How often a chain visits each partition, against the exact posterior.

use super::labels::{count_clusters, partition_of};
use super::tally::Tally;
use crate::process::Process;
use std::collections::BTreeMap;

/// A batch is far longer than the chain's memory, so batches count as independent.
const BATCHES: usize = 100;
const BATCH_SWEEPS: usize = 1000;
/// Rarer events are seen too seldom for a normal approximation. They count in the coarser events.
const RAREST: f64 = 0.005;

/// Probabilities, by labelling or by event.
pub type Law<Key> = BTreeMap<Key, f64>;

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

/// `posterior` may lack its constant. `sweep` moves the chain and returns its labels.
pub fn assert_visits(
    mut posterior: Law<Vec<usize>>,
    process: &Process,
    mut sweep: impl FnMut() -> Vec<usize>,
) {
    let total: f64 = posterior.values().sum();
    posterior.values_mut().for_each(|probability| *probability /= total);
    let mut exact = events(&posterior, process);
    exact.retain(|_, probability| *probability > RAREST);
    assert!(exact.len() > 40, "the posterior is too narrow to test much");
    let mut run_batch = || {
        let mut visits = Law::new();
        (0..BATCH_SWEEPS)
            .for_each(|_| *visits.entry(sweep()).or_default() += 1.0 / BATCH_SWEEPS as f64);
        events(&visits, process)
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
