//! Whether there are distinct classes: the verdict that the draws give together.

use super::chain_agreement::monte_carlo_error;
use super::joining::DrawnClasses;
use super::rule::RULE;
use super::share;
use super::sizes::min_class_size;
use crate::Result;
use crate::error::require;
use crate::partitions::relabelling::sizes_of;
use ndarray::{ArrayView1, s};

/// The verdict is settled if the probability of classes has a Monte Carlo error of at most this, or
/// lies two such errors from where the verdict would change.
const SMALL_ERROR: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Classes,
    /// One class, whose effects are not normal.
    Continuum,
    OnePopulation,
    CannotTell,
}

impl Verdict {
    /// As users see it, and as files hold it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Classes => "classes",
            Self::Continuum => "continuum",
            Self::OnePopulation => "one population",
            Self::CannotTell => "cannot tell",
        }
    }
}

pub struct Evidence<'a> {
    pub classes: &'a DrawnClasses,
    /// By draw, and by drawn cluster.
    pub n_clusters: ArrayView1<'a, u32>,
    pub sizes: ArrayView1<'a, u32>,
    pub n_subjects: usize,
    pub n_chains: usize,
    /// As `separability` finds them: whether all outcomes lack information, and whether any effect
    /// has several peaks.
    pub lacks_information: bool,
    pub has_peaks: bool,
}

pub struct Decision {
    pub verdict: Verdict,
    /// The posterior of one class, two classes and so on.
    pub count_probabilities: Vec<f64>,
    /// The Monte Carlo error of the first of those, and whether it leaves the verdict in no doubt.
    pub error: f64,
    pub is_settled: bool,
    /// Also if there are too few subjects for two classes.
    pub lacks_information: bool,
}

impl Evidence<'_> {
    pub fn decide(&self) -> Result<Decision> {
        let ranges = self.classes.ranges(self.n_clusters)?;
        require(self.sizes.len() == self.classes.classes.len(), "each cluster needs a size")?;
        let n = self.n_subjects as f64;
        let counts = &self.classes.n_classes;
        let largest_count = counts.iter().copied().max().unwrap_or(1) as usize;
        let draws_by_count = &sizes_of(counts, largest_count + 1)[1..];
        let count_probabilities =
            Vec::from_iter(draws_by_count.iter().map(|&draws| draws as f64 / counts.len() as f64));
        let lacks_information = self.lacks_information || n < 2.0 * min_class_size(self.n_subjects);
        let probability_of_one_cluster = share(ranges.into_iter().map(|clusters| {
            self.sizes
                .slice(s![clusters])
                .iter()
                .any(|&size| f64::from(size) >= RULE.nearly_all * n)
        }));

        let probability_of_one_class = count_probabilities[0];
        let most_draws_have_several = probability_of_one_class <= 1.0 - RULE.majority;
        let most_draws_have_one = probability_of_one_class >= RULE.majority;
        let verdict = if most_draws_have_several {
            Verdict::Classes
        } else if !most_draws_have_one || lacks_information {
            Verdict::CannotTell
        } else if probability_of_one_cluster >= RULE.probability_of_one_cluster && !self.has_peaks {
            Verdict::OnePopulation
        } else {
            Verdict::Continuum
        };
        let error = monte_carlo_error(self.n_chains, counts.into());
        let is_clear = |limit: f64| (probability_of_one_class - limit).abs() >= 2.0 * error;
        let is_settled =
            error <= SMALL_ERROR || (is_clear(RULE.majority) && is_clear(1.0 - RULE.majority));
        Ok(Decision { verdict, count_probabilities, error, is_settled, lacks_information })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::Array1;

    /// Of 30 draws with two clusters of these sizes, which are two classes in the first so many.
    fn decide(
        divided: usize,
        sizes: [u32; 2],
        lacks_information: bool,
        has_peaks: bool,
    ) -> Decision {
        let seconds = || (0..30).map(|draw| u32::from(draw < divided));
        let classes = &DrawnClasses {
            classes: seconds().flat_map(|second| [0, second]).collect(),
            is_unusual: vec![false; 60],
            n_classes: seconds().map(|second| 1 + second).collect(),
        };
        let n_subjects = (sizes[0] + sizes[1]) as usize;
        let n_clusters = Array1::from_elem(30, 2);
        let sizes = Array1::from(sizes.repeat(30));
        let evidence = Evidence {
            classes,
            n_clusters: n_clusters.view(),
            sizes: sizes.view(),
            n_subjects,
            n_chains: 1,
            lacks_information,
            has_peaks,
        };
        evidence.decide().unwrap()
    }

    #[test]
    fn two_thirds_of_the_draws_must_agree() {
        let verdicts =
            [10, 11, 19, 20].map(|divided| decide(divided, [50, 50], false, false).verdict);
        assert_eq!(
            verdicts,
            [Verdict::Continuum, Verdict::CannotTell, Verdict::CannotTell, Verdict::Classes]
        );
        assert_eq!(decide(6, [50, 50], false, false).count_probabilities, [0.8, 0.2]);
    }

    #[test]
    fn a_verdict_is_not_settled_while_the_halves_of_a_chain_differ() {
        let settled = [0, 15, 30].map(|divided| decide(divided, [50, 50], false, false).is_settled);
        assert_eq!(settled, [true, false, true]);
    }

    #[test]
    fn one_population_needs_one_large_cluster_one_peak_and_information() {
        assert_eq!(decide(0, [90, 10], false, false).verdict, Verdict::OnePopulation);
        assert_eq!(decide(0, [89, 11], false, false).verdict, Verdict::Continuum);
        assert_eq!(decide(0, [90, 10], false, true).verdict, Verdict::Continuum);
        assert_eq!(decide(0, [90, 10], true, false).verdict, Verdict::CannotTell);
        assert!(decide(0, [4, 1], false, false).lacks_information);
    }
}
