//! Geweke's test for curves and for clusters that differ in spread: whole sweeps, and each move
//! alone.

use super::geweke::{HEAVY_ATOMS, Update, VARIANCES, assert_invariant, assert_invariant_under};
use super::setup::*;
use crate::mixed::{CovarianceKind, Moves, Specification};
use crate::prior::{PositivePrior, VariancePrior};

fn with_splines(b: usize, spline_effects: usize) -> Specification {
    regression(normal_coefficients(2), INVERSE_GAMMA)
        .with_effects(huang_wand(b))
        .with_spline_effects(spline_effects, HALF_T)
}

#[test]
#[ignore = "slow"]
fn each_kind_of_spread_keeps_the_joint_law() {
    for spec in spreads(DIRICHLET) {
        assert_invariant(Update::Sweep, spec);
    }
}

#[test]
#[ignore = "slow"]
fn curves_in_a_finite_mixture_keep_the_joint_law() {
    assert_invariant(Update::Sweep, curves(finite(3)));
}

#[test]
#[ignore = "slow"]
fn subjects_curves_keep_the_joint_law() {
    assert_invariant(Update::Sweep, with_splines(2, 2));
    let both = with_splines(2, 2)
        .with_atoms(inverse_wishart(2), PITMAN_YOR, GAMMA)
        .with_departures(2, INVERSE_GAMMA);
    assert_invariant(Update::Sweep, both.with_covariances(CovarianceKind::Separate));
}

#[test]
#[ignore = "slow"]
fn the_variance_move_alone_keeps_the_joint_law_under_spline_effects_and_ratios() {
    let [curved, scaled, ..] = spreads(DIRICHLET);
    for spec in [with_splines(1, 3), curved, scaled] {
        assert_invariant(VARIANCES, spec);
    }
}

#[test]
#[ignore = "slow"]
fn the_ratios_walk_alone_keeps_the_joint_law() {
    for spec in spreads(DIRICHLET).into_iter().take(3) {
        assert_invariant(Update::Marginal(|turn| turn.walk_ratios()), spec);
    }
}

#[test]
#[ignore = "slow"]
fn the_spreads_draws_given_the_effects_alone_keep_the_joint_law() {
    let update = Update::GivenEffects(|chain| {
        chain.turn(0).draw_hyperparameters();
        chain.recentre_errors();
    });
    for spec in spreads(finite(4)).into_iter().take(4) {
        assert_invariant(update, spec);
    }
}

#[test]
#[ignore = "slow"]
fn the_departures_variance_move_alone_keeps_the_joint_law() {
    let update = Update::Marginal(|turn| turn.draw_coefficients_and_atoms(0.0).unwrap());
    assert_invariant(update, curves(DIRICHLET));
    let dp = regression(normal_coefficients(3), VariancePrior::Fixed(0.1)).with_atoms(
        diagonal(1),
        finite(3),
        GAMMA,
    );
    assert_invariant(update, dp.with_departures(3, INVERSE_GAMMA));
}

#[test]
#[ignore = "slow"]
fn the_urn_alone_keeps_the_joint_law_of_the_spreads() {
    let moves = Moves { split_merge_rate: 0.0, heavy_atom_steps: 0, ..Moves::default() };
    assert_invariant_under(
        moves,
        Update::Marginal(|turn| turn.move_clusters().unwrap()),
        curves(PITMAN_YOR),
    );
}

#[test]
#[ignore = "slow"]
fn split_merge_alone_keeps_the_joint_law_of_the_spreads() {
    for process in [DIRICHLET, uneven_sticks()] {
        assert_invariant(
            Update::Marginal(|turn| turn.labels().split_or_merge(3.0)),
            curves(process),
        );
    }
}

#[test]
#[ignore = "slow"]
fn moving_the_heavy_atoms_alone_keeps_the_joint_law_of_the_spreads() {
    for mut spec in spreads(DIRICHLET).into_iter().take(2) {
        spec.terms[0].mixture.as_mut().unwrap().concentration = PositivePrior::fixed(1.4);
        assert_invariant(HEAVY_ATOMS, spec);
    }
}
