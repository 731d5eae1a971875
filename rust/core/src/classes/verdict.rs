//! Whether there are distinct classes: the verdict that the draws give together.

use super::joining::DrawnClasses;
use super::share;
use super::sizes::min_class_size;
use crate::Result;
use crate::error::require;
use crate::partitions::relabelling::sizes_of;
use ndarray::{ArrayView1, s};

/// The share of the draws that must agree on whether there are several classes.
pub(super) const MAJORITY: f64 = 2.0 / 3.0;
/// One cluster describes the subjects in a draw if it holds this share of them.
const NEARLY_ALL: f64 = 0.9;
/// One population needs such a cluster in at least this share of the draws.
const MIN_PROBABILITY_OF_ONE_CLUSTER: f64 = 0.1;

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
    /// As `separability` finds them: whether all outcomes lack information, and whether any effect
    /// has several peaks.
    pub lacks_information: bool,
    pub has_peaks: bool,
}

pub struct Decision {
    pub verdict: Verdict,
    /// The posterior of one class, two classes and so on.
    pub count_probabilities: Vec<f64>,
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
            self.sizes.slice(s![clusters]).iter().any(|&size| f64::from(size) >= NEARLY_ALL * n)
        }));

        let probability_of_one_class = count_probabilities[0];
        let most_draws_have_several = probability_of_one_class <= 1.0 - MAJORITY;
        let most_draws_have_one = probability_of_one_class >= MAJORITY;
        let verdict = if most_draws_have_several {
            Verdict::Classes
        } else if !most_draws_have_one || lacks_information {
            Verdict::CannotTell
        } else if probability_of_one_cluster >= MIN_PROBABILITY_OF_ONE_CLUSTER && !self.has_peaks {
            Verdict::OnePopulation
        } else {
            Verdict::Continuum
        };
        Ok(Decision { verdict, count_probabilities, lacks_information })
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
    fn one_population_needs_one_large_cluster_one_peak_and_information() {
        assert_eq!(decide(0, [90, 10], false, false).verdict, Verdict::OnePopulation);
        assert_eq!(decide(0, [89, 11], false, false).verdict, Verdict::Continuum);
        assert_eq!(decide(0, [90, 10], false, true).verdict, Verdict::Continuum);
        assert_eq!(decide(0, [90, 10], true, false).verdict, Verdict::CannotTell);
        assert!(decide(0, [4, 1], false, false).lacks_information);
    }
}
