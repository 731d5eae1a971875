//! Geweke's test of single Metropolis moves under a poor approximation. In a whole sweep the other
//! moves, and an approximation that is nearly right, would hide a missing correction.

use super::geweke_outcomes::{assert_kept, curved_counts, dpm, normal};
use super::setup::{DIRICHLET, apart, finite};
use super::simulation::{Law, Simulation};
use crate::mixed::Specification;
use crate::mixed::chain::turn::Turn;

pub fn assert_alone(priors: Specification, update: fn(&mut Turn)) {
    assert_kept(Simulation::new(Law::Poisson, priors), 0.0, &|chain| {
        (0..chain.model.outcome.n_rows())
            .for_each(|row| chain.rows.approximation.centre[row] += 1.0);
        assert!(chain.show_approximate_rows());
        let mut turn = chain.turn(0);
        turn.read_rows();
        for _ in 0..3 {
            turn.enter_coordinates().unwrap();
            update(&mut turn);
        }
    });
}

#[test]
#[ignore = "slow"]
fn moving_labels_with_their_effects_alone_keeps_the_joint_law() {
    for priors in [dpm(1), apart(2, 1, DIRICHLET), curved_counts(DIRICHLET)] {
        assert_alone(priors, |turn| turn.labels().move_with_effects().unwrap());
    }
}

#[test]
#[ignore = "slow"]
fn moving_labels_blindly_alone_keeps_the_joint_law() {
    for priors in [dpm(1), curved_counts(DIRICHLET)] {
        assert_alone(priors, |turn| turn.labels().move_blindly().unwrap());
    }
}

#[test]
#[ignore = "slow"]
fn splitting_and_merging_alone_keeps_the_joint_law() {
    for priors in [dpm(1), curved_counts(finite(3))] {
        assert_alone(priors, |turn| turn.labels().split_or_merge_with_effects(1.0));
    }
}

#[test]
#[ignore = "slow"]
fn the_covariances_moves_alone_keep_the_joint_law() {
    assert_alone(normal(1), |turn| turn.move_covariance(false));
    assert_alone(normal(2), |turn| turn.move_covariance(false));
    assert_alone(normal(1), |turn| (0..8).for_each(|_| turn.leap_covariance()));
}

#[test]
fn the_effects_moves_alone_keep_the_joint_law() {
    assert_alone(normal(2), |turn| turn.move_effects());
}

#[test]
#[ignore = "slow"]
fn the_ratios_walk_alone_keeps_the_joint_law() {
    assert_alone(curved_counts(DIRICHLET), |turn| turn.walk_ratios_with_effects());
}

#[test]
fn the_departures_variance_move_alone_keeps_the_joint_law() {
    assert_alone(curved_counts(finite(2)), |turn| turn.move_departure_smoothing().unwrap());
}
