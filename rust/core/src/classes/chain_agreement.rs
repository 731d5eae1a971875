//! Whether the chains have reached the same classes, and how well they know their probability.

use super::pairs;
use super::share;
use crate::Result;
use crate::error::require;
use crate::mcmc::summary::moments;
use ndarray::{ArrayView1, ArrayView2};
use std::ops::Range;

/// Two chains disagree if the shares of their draws in which something holds differ by this much.
/// Chains that differ by less pass between both answers, and their pooled draws weigh these.
const OPPOSED: f64 = 0.8;
/// They may disagree on this share of the pairs of subjects, as on those near a border.
const MAX_DISPUTED_PAIRS: f64 = 0.05;
/// A chain with fewer draws is pooled with its neighbours.
const MIN_DRAWS: usize = 10;

/// The draws that count as each chain's. A single chain is cut in halves.
fn runs(n_chains: usize, n_draws: usize) -> Vec<Range<usize>> {
    let count = n_chains.min(n_draws / MIN_DRAWS).max(n_draws.min(2));
    let start = |run: usize| run * (n_draws / count) + run.min(n_draws % count);
    (0..count).map(|run| start(run)..start(run + 1)).collect()
}

/// Of the probability of several classes, from its means in the halves of the chains.
pub fn monte_carlo_error(n_chains: usize, n_classes: ArrayView1<u32>) -> f64 {
    let of_run = |run: Range<usize>| share(run.map(|draw| n_classes[draw] > 1));
    let means = Vec::from_iter(runs(2 * n_chains, n_classes.len()).into_iter().map(of_run));
    (moments(&means).1 / means.len() as f64).sqrt()
}

fn are_opposed(runs: &[Range<usize>], holds_in: impl Fn(usize) -> bool) -> bool {
    let mut lowest = 1.0f64;
    let mut highest = 0.0f64;
    for run in runs {
        let own = share(run.clone().map(&holds_in));
        lowest = lowest.min(own);
        highest = highest.max(own);
    }
    highest - lowest >= OPPOSED
}

/// On whether there are several classes, or on which subjects share one. The draws run chain after
/// chain, and `classes` is draw by subject.
pub fn classes_disagree(
    n_chains: usize,
    n_classes: ArrayView1<u32>,
    classes: ArrayView2<u32>,
) -> Result<bool> {
    let (draws, subjects) = classes.dim();
    require(!classes.is_empty() && n_classes.len() == draws, "the classes do not fit the draws")?;
    let runs = runs(n_chains, draws);
    let by_subject = Vec::from_iter(classes.t().iter().copied());
    let is_disputed = |&(i, j): &(usize, usize)| {
        are_opposed(&runs, |draw| by_subject[i * draws + draw] == by_subject[j * draws + draw])
    };
    let disputed = pairs(&Vec::from_iter(0..subjects)).filter(is_disputed).count();
    let disputed_share = (2 * disputed) as f64 / subjects.pow(2) as f64;
    Ok(are_opposed(&runs, |draw| n_classes[draw] > 1) || disputed_share > MAX_DISPUTED_PAIRS)
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::{Array1, Array2};

    /// Two chains of 15 draws, each of which stays at one partition of 40 subjects.
    fn disagree(chains: [fn(usize) -> usize; 2]) -> bool {
        let classes = Array2::from_shape_fn((30, 40), |(draw, i)| chains[draw / 15](i) as u32);
        let n_classes =
            Array1::from_iter(classes.outer_iter().map(|row| 1 + row.iter().max().unwrap()));
        classes_disagree(2, n_classes.view(), classes.view()).unwrap()
    }

    #[test]
    fn chains_disagree_on_many_members_or_on_a_rare_class_but_not_on_the_numbering() {
        assert!(!disagree([|i| i / 20, |i| 1 - i / 20]));
        assert!(!disagree([|i| i / 20, |i| i / 21]));
        assert!(disagree([|i| i / 20, |i| i % 2]));
        assert!(disagree([|_| 0, |i| i / 39]));
    }

    #[test]
    fn short_chains_are_pooled_and_a_single_one_is_halved() {
        assert_eq!(runs(4, 32), [0..11, 11..22, 22..32]);
        assert_eq!(runs(1, 51), [0..26, 26..51]);
    }

    #[test]
    fn the_monte_carlo_error_is_that_of_the_mean_of_the_half_chains() {
        // The halves have the shares 0, 0, 1 and 1, whose variance is a third.
        let n_classes = Array1::from_iter((0..40).map(|draw| 1 + draw / 20));
        assert!((monte_carlo_error(2, n_classes.view()) - (1.0f64 / 12.0).sqrt()).abs() < 1e-12);
    }
}
