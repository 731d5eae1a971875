//! How many subjects a class needs.

use super::rule::RULE;

/// In a very small study, this share of the subjects will do for a class,
const SHARE_OF_SMALL_STUDY: f64 = 0.2;
/// if that is at least so many subjects.
const MIN_SIZE_IN_SMALL_STUDY: f64 = 3.0;

/// `max(min(8, max(0.2 n, 3)), 0.005 n)`
pub fn min_class_size(n_subjects: usize) -> f64 {
    let n = n_subjects as f64;
    let size = (SHARE_OF_SMALL_STUDY * n).clamp(MIN_SIZE_IN_SMALL_STUDY, RULE.min_size);
    size.max(RULE.min_share * n)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_needs_eight_subjects_but_for_very_small_and_very_large_studies() {
        assert_eq!([10, 25, 40, 1600, 4000].map(min_class_size), [3.0, 5.0, 8.0, 8.0, 20.0]);
    }
}
