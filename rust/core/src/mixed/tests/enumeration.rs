//! On six subjects, the chain visits each partition as often as the exact posterior says.
//!
//! The variances and the concentration are fixed. The coefficients and atoms are free.

use super::oracle::{Design, Parameters};
use super::setup::*;
use crate::mixed::tests::oracle::coefficients::coefficient_moments;
use crate::mixed::{Moves, Specification};
use crate::oracle::dense::{log_normal, sandwich};
use crate::oracle::labels;
use crate::oracle::visits::{Law, assert_visits};
use crate::prior::{PositivePrior, VariancePrior};
use crate::process::Process;
use crate::random::Generator;

pub const SUBJECTS: usize = 6;
pub const CONCENTRATION: f64 = 1.3;

fn exact_posterior(design: &Design, spec: &Specification, fixed: &Parameters) -> Law<Vec<usize>> {
    let (mean, cov) = coefficient_moments(&spec.coefficients, &[], &[]);
    let centred = &design.response - design.shared.dot(&mean);
    let shared_cov = sandwich(&design.shared, &cov);
    let mut law = Law::new();
    let process = &spec.terms[0].mixture.as_ref().unwrap().process;
    for (labels, prior) in labels::enumerate(process, CONCENTRATION, SUBJECTS) {
        let spreads = vec![fixed.spreads[0].clone(); SUBJECTS + 1];
        let parameters = Parameters { labels, spreads, ..fixed.clone() };
        let cov = design.cov_given_labels(&parameters) + &shared_cov;
        law.insert(parameters.labels, prior * log_normal(&centred, &cov).exp());
    }
    law
}

/// Checks a `dp` term, a `dpm` term, and one whose clusters and subjects differ on other columns,
/// with curves for both if subjects are allocated.
fn assert_exact(process: Process, allocate: bool, split_merge_rate: f64) {
    assert_moves_exact(
        process,
        Moves { allocate, split_merge_rate, heavy_atom_steps: 0, ..Moves::default() },
    );
}

fn assert_moves_exact(process: Process, moves: Moves) {
    let concentration = PositivePrior::fixed(CONCENTRATION);
    let dp = regression(normal_coefficients(3), VariancePrior::Fixed(0.6));
    let dp = dp.with_atoms(fixed(2, 0.7), process.clone(), concentration);
    let apart = dp.clone().with_effects(fixed(1, 0.15));
    let curved = apart
        .clone()
        .with_spline_effects(1, VariancePrior::Fixed(0.3))
        .with_departures(2, VariancePrior::Fixed(0.5));
    let specs =
        [dp.clone(), dp.with_effects(fixed(2, 0.15)), if moves.allocate { curved } else { apart }];
    // A dp term has no move of the heavy atoms.
    for spec in specs.into_iter().skip(usize::from(moves.heavy_atom_steps > 0)) {
        let (design, start, rng) = two_groups(&spec);
        assert_visited(exact_posterior(&design, &spec, &start), &design, &spec, &start, moves, rng);
    }
}

/// Far enough apart that merges are often refused and their odds matter.
pub fn two_groups(spec: &Specification) -> (Design, Parameters, Generator) {
    let (p, q) = spec.columns();
    let mut rng = Generator::new(1, 0);
    let mut design = Design::new(SUBJECTS, p, q, &mut rng);
    design.response += &design.subjects.mapv(|subject| 2.3 * f64::from(subject % 2));
    let start = Parameters::draw(&design, spec, &mut rng);
    (design, start, rng)
}

pub fn assert_visited(
    exact: Law<Vec<usize>>,
    design: &Design,
    spec: &Specification,
    start: &Parameters,
    moves: Moves,
    rng: Generator,
) {
    let model = design.model(spec, moves);
    let mut chain = start.start_chain(&model, rng);
    assert_visits(exact, &spec.terms[0].mixture.as_ref().unwrap().process, || {
        chain.sweep(false).unwrap();
        (0..SUBJECTS).map(|i| chain.state.terms[0].partition.slot_of(i)).collect()
    });
}

#[test]
#[ignore = "slow"]
fn the_dirichlet_urn_alone_is_exact() {
    assert_exact(DIRICHLET, true, 0.0);
}

#[test]
#[ignore = "slow"]
fn dirichlet_split_merge_alone_is_exact() {
    assert_exact(DIRICHLET, false, 3.0);
}

#[test]
#[ignore = "slow"]
fn the_dirichlet_urn_with_split_merge_is_exact() {
    assert_exact(DIRICHLET, true, 0.7);
}

#[test]
#[ignore = "slow"]
fn moving_the_heavy_atoms_alone_is_exact() {
    let alone = Moves { allocate: false, split_merge_rate: 0.0, ..Moves::default() };
    assert_moves_exact(DIRICHLET, Moves { heavy_atom_steps: 20, ..alone });
}

#[test]
fn the_default_moves_together_are_exact() {
    assert_moves_exact(DIRICHLET, Moves::default());
}

#[test]
#[ignore = "slow"]
fn the_pitman_yor_urn_alone_is_exact() {
    assert_exact(PITMAN_YOR, true, 0.0);
}

#[test]
#[ignore = "slow"]
fn pitman_yor_split_merge_alone_is_exact() {
    assert_exact(PITMAN_YOR, false, 3.0);
}

#[test]
#[ignore = "slow"]
fn the_pitman_yor_urn_with_split_merge_is_exact() {
    assert_exact(PITMAN_YOR, true, 0.7);
}

#[test]
#[ignore = "slow"]
fn blocked_gibbs_is_exact_on_dirichlet_sticks() {
    assert_exact(truncated(0.0, 4), true, 0.0);
}

#[test]
#[ignore = "slow"]
fn blocked_gibbs_is_exact_on_pitman_yor_sticks() {
    assert_exact(truncated(0.35, 4), true, 0.0);
}

#[test]
#[ignore = "slow"]
fn blocked_gibbs_is_exact_on_two_parameter_beta_sticks() {
    assert_exact(given_sticks(&[0.6; 3], &[1.8; 3]), true, 0.0);
}

#[test]
#[ignore = "slow"]
fn blocked_gibbs_is_exact_on_uneven_sticks() {
    assert_exact(uneven_sticks(), true, 0.0);
}

#[test]
#[ignore = "slow"]
fn split_merge_alone_is_exact_on_sticks() {
    assert_exact(uneven_sticks(), false, 3.0);
}
