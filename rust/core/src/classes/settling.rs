//! The classes over all stored draws, numbered from the largest and with any unusual subjects last.

use super::members::Members;
use crate::Result;
use crate::error::require;
use crate::partitions::LabelDraws;
use crate::partitions::matching::membership_probabilities;
use crate::partitions::relabelling::{likeliest, ranks_by, sizes_of};
use std::cmp::Reverse;

/// Each round can change the classes' sizes, and so their order.
const MAX_ROUNDS: usize = 10;

pub struct SettledClasses {
    /// The partition to which the drawn clusters are matched.
    pub reference: Vec<u32>,
    /// Each subject's likeliest class under that matching.
    pub labels: Vec<u32>,
    /// The classes that keep members. A label of `k` stands for the unusual subjects.
    pub k: usize,
}

/// Numbers the classes that have usual members without gaps, and also returns how many they are. If
/// all subjects are unusual, none counts as such.
fn with_unusual_last(Members { labels, mut is_unusual }: Members) -> (Vec<u32>, usize) {
    if !is_unusual.contains(&false) {
        is_unusual.fill(false);
    }
    let subjects = || labels.iter().copied().zip(is_unusual.iter().copied());
    let mut present =
        Vec::from_iter(subjects().filter_map(|(label, is_unusual)| (!is_unusual).then_some(label)));
    present.sort_unstable();
    present.dedup();
    let number = |(label, is_unusual)| {
        if is_unusual { present.len() } else { present.partition_point(|&other| other < label) }
    };
    (subjects().map(|subject| number(subject) as u32).collect(), present.len())
}

/// A class that is nobody's likeliest is dropped.
pub fn settle_classes(draws: &LabelDraws, members: Members) -> Result<SettledClasses> {
    require(members.labels.len() == members.is_unusual.len(), "each subject needs a label")?;
    let (mut reference, mut k) = with_unusual_last(members);
    for _ in 0..MAX_ROUNDS {
        let probabilities = membership_probabilities(draws, &reference, false)?;
        let labels = likeliest(&probabilities);
        let sizes = sizes_of(&labels, probabilities.ncols());
        let ranks = ranks_by(sizes.len(), |h| (sizes[h] == 0, h >= k, Reverse(sizes[h])));
        if sizes.contains(&0) {
            reference = labels;
        } else if ranks.is_sorted() {
            return Ok(SettledClasses { reference, labels, k });
        }
        reference.iter_mut().for_each(|label| *label = ranks[*label as usize]);
        k = sizes.iter().take(k).filter(|&&size| size > 0).count().max(1);
    }
    Ok(SettledClasses { labels: reference.clone(), reference, k })
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn classes_go_by_size_before_the_unusual_subjects_and_one_that_no_draw_has_is_dropped() {
        let labels = array![[0, 0, 1, 1, 1, 2, 2, 2, 2], [2, 2, 0, 0, 0, 1, 1, 1, 1]];
        let draws = LabelDraws::new(labels.view()).unwrap();
        let members = Members {
            labels: vec![0, 0, 4, 4, 2, 0, 0, 0, 0],
            is_unusual: (0..9).map(|subject| subject >= 5).collect(),
        };
        let settled = settle_classes(&draws, members).unwrap();
        assert_eq!(settled.labels, [1, 1, 0, 0, 0, 2, 2, 2, 2]);
        assert_eq!(settled.k, 2);
    }
}
