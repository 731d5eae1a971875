//! Whether the chains have reached the same classes, and the same parameters.

use super::gap::pairs;
use super::share;
use crate::Result;
use crate::error::require;
use ndarray::{ArrayView1, ArrayView2};
use std::ops::Range;

/// Two chains disagree if the shares of their draws in which something holds differ by this much.
/// Chains that differ by less pass between both answers, and their pooled draws weigh these.
const OPPOSED: f64 = 0.8;
/// They may disagree on this share of the pairs of subjects, as on those near a border.
const MAX_DISPUTED_PAIRS: f64 = 0.05;
/// A chain with fewer draws is pooled with its neighbours.
const MIN_DRAWS: usize = 10;
/// Chains with an R-hat above this sit in different places.
const MAX_R_HAT: f64 = 1.1;
/// In a short run, slow mixing alone takes R-hat up to `1 + SLOWNESS / draws`.
const SLOWNESS: f64 = 25.0;
/// The same for the parameters of the mixture's make-up.
const AUXILIARY_SLOWNESS: f64 = 100.0;
/// Beyond so many subjects, the slowness grows with their square. In a large study, chains that
/// agree on every class still differ for long on how to cut it into clusters.
const MANY_SUBJECTS: f64 = 500.0;

/// `is_auxiliary` tells the parameters of the mixture's make-up, and `n_draws` is of one chain.
pub fn parameters_disagree(
    r_hats: &[f64],
    is_auxiliary: &[bool],
    n_draws: usize,
    n_subjects: usize,
) -> bool {
    let growth = (n_subjects as f64 / MANY_SUBJECTS).max(1.0).powi(2);
    r_hats.iter().zip(is_auxiliary).any(|(&r_hat, &is_auxiliary)| {
        let slowness = if is_auxiliary { AUXILIARY_SLOWNESS } else { SLOWNESS };
        r_hat > MAX_R_HAT.max(1.0 + growth * slowness / n_draws as f64)
    })
}

/// The draws that count as each chain's. A single chain is cut in halves.
fn runs(n_chains: usize, n_draws: usize) -> Vec<Range<usize>> {
    let count = n_chains.min(n_draws / MIN_DRAWS).max(n_draws.min(2));
    let start = |run: usize| run * (n_draws / count) + run.min(n_draws % count);
    (0..count).map(|run| start(run)..start(run + 1)).collect()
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
    fn a_short_run_or_a_large_study_allows_a_larger_r_hat() {
        assert!(parameters_disagree(&[1.2], &[false], 1000, 100));
        assert!(!parameters_disagree(&[1.2], &[false], 100, 100));
        assert!(!parameters_disagree(&[1.2], &[true], 1000, 1000));
    }
}
