//! The prior of the labels, all from one rule: where the next subject goes.

use crate::process::{Process, Sticks};
use crate::random::Generator;

/// The probability of each label after `earlier`. Under an urn, the last one opens a cluster.
pub fn next_probabilities(process: &Process, concentration: f64, earlier: &[usize]) -> Vec<f64> {
    let on = |label| earlier.iter().filter(|&&other| other == label).count() as f64;
    let past = |label| earlier.iter().filter(|&&other| other > label).count() as f64;
    let shapes: Vec<(f64, f64)> = match process {
        Process::Urn { discount } => {
            let end = earlier.iter().max().map_or(0, |last| last + 1);
            let total = concentration + earlier.len() as f64;
            let mut probabilities: Vec<_> =
                (0..end).map(|label| (on(label) - discount).max(0.0) / total).collect();
            probabilities.push(1.0 - probabilities.iter().sum::<f64>());
            return probabilities;
        }
        Process::Truncated(Sticks::PitmanYor { discount, count }) => {
            (1..*count).map(|h| (1.0 - discount, concentration + h as f64 * discount)).collect()
        }
        Process::Truncated(Sticks::Given { a, b }) => {
            a.iter().copied().zip(b.iter().copied()).collect()
        }
    };
    // Each stick is a coin with a beta prior, tossed by every subject that gets that far.
    let mut probabilities = Vec::new();
    let mut reaches = 1.0;
    for (stick, (a, b)) in shapes.into_iter().enumerate() {
        let stops = (a + on(stick)) / (a + b + on(stick) + past(stick));
        probabilities.push(reaches * stops);
        reaches *= 1.0 - stops;
    }
    probabilities.push(reaches);
    probabilities
}

pub fn draw(
    process: &Process,
    concentration: f64,
    count: usize,
    rng: &mut Generator,
) -> Vec<usize> {
    let mut labels = Vec::new();
    for _ in 0..count {
        labels
            .push(rng.categorical(next_probabilities(process, concentration, &labels).into_iter()));
    }
    labels
}

/// Every labelling of `count` subjects, with its prior probability.
pub fn enumerate(process: &Process, concentration: f64, count: usize) -> Vec<(Vec<usize>, f64)> {
    if count == 0 {
        return vec![(Vec::new(), 1.0)];
    }
    let mut all = Vec::new();
    for (earlier, of_earlier) in enumerate(process, concentration, count - 1) {
        for (label, probability) in
            next_probabilities(process, concentration, &earlier).iter().enumerate()
        {
            all.push(([&earlier[..], &[label]].concat(), of_earlier * probability));
        }
    }
    all
}

/// Names each cluster by its first subject, so that equal partitions get equal labels.
pub fn partition_of(labels: &[usize]) -> Vec<usize> {
    labels.iter().map(|wanted| labels.iter().position(|label| label == wanted).unwrap()).collect()
}

pub fn count_clusters(labels: &[usize]) -> usize {
    (0..labels.len()).filter(|&i| !labels[..i].contains(&labels[i])).count()
}
