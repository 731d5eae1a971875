//! How many subjects a class needs, and the joining under those limits.

use super::joining::{DrawnClasses, DrawnClusters, Stopping, join_clusters};
use super::rule::RULE;
use super::share;
use crate::Result;
use crate::workers::Workers;

/// In a very small study, this share of the subjects will do for a class,
const SHARE_OF_SMALL_STUDY: f64 = 0.2;
/// if that is at least so many subjects.
const MIN_SIZE_IN_SMALL_STUDY: f64 = 3.0;
/// Classes that the user asks for should each have this share.
const USEFUL_SHARE: f64 = 0.05;

/// `max(min(8, max(0.2 n, 3)), 0.005 n)`
pub fn min_class_size(n_subjects: usize) -> f64 {
    let n = n_subjects as f64;
    let size = (SHARE_OF_SMALL_STUDY * n).clamp(MIN_SIZE_IN_SMALL_STUDY, RULE.min_size);
    size.max(RULE.min_share * n)
}

/// The joining stopped at `k` classes, of a useful size if it can. `None` unless at least half of
/// the draws have so many.
pub fn classes_stopped_at(
    drawn: &DrawnClusters,
    k: usize,
    n_subjects: usize,
    workers: &mut Workers,
) -> Result<Option<DrawnClasses>> {
    let min_size = min_class_size(n_subjects);
    for size in [min_size.max(USEFUL_SHARE * n_subjects as f64), min_size] {
        let classes =
            join_clusters(drawn, Stopping { min_size, wanted: Some((k, size)) }, workers)?;
        if share(classes.n_classes.iter().map(|&count| count as usize == k)) >= 0.5 {
            return Ok(Some(classes));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_needs_eight_subjects_but_for_very_small_and_very_large_studies() {
        assert_eq!([10, 25, 40, 1600, 4000].map(min_class_size), [3.0, 5.0, 8.0, 8.0, 20.0]);
    }
}
