//! Geweke's test for censored, transformed and ordinal outcomes: whole sweeps, and each move alone.

use super::geweke_outcomes::{assert_invariant, assert_kept, dpm, normal};
use super::oracle::Scale;
use super::setup::*;
use super::simulation::{Law, Simulation};
use crate::family::Noise;
use crate::mixed::Specification;
use crate::prior::VariancePrior;

pub fn censored(priors: Specification) -> Simulation {
    Simulation::new(Law::Gaussian, priors)
        .on_scale(Scale { limits: [-0.1, 1.1], ..Scale::new(&[0.2], 0, false) })
}

/// Of a logarithm, with a floor at the first knot.
pub fn transformed(priors: Specification) -> Simulation {
    let mut scale = Scale::new(&[-0.9, -0.4, 0.5, 0.8], 2, true);
    scale.transformation.is_log = true;
    scale.limits[0] = -0.9;
    Simulation::new(Law::Gaussian, priors).on_scale(scale)
}

/// Its intervals span knots, and its ceiling lies beyond the last.
pub fn score(priors: Specification) -> Simulation {
    let scale = Scale::new(&[0.1, 0.9, 1.3, 3.2], 3, true);
    Simulation::new(Law::Gaussian, priors).on_scale(Scale {
        limits: [0.0, 4.0],
        is_whole: true,
        ..scale
    })
}

pub fn ordinal(noise: Noise, priors: Specification) -> Simulation {
    let scale = Scale {
        noise,
        limits: [0.0, 3.0],
        is_whole: true,
        ..Scale::new(&[0.5, 1.5, 2.5], 2, false)
    };
    Simulation::new(Law::Gaussian, Specification { error: VariancePrior::Fixed(1.0), ..priors })
        .on_scale(scale)
}

#[test]
#[ignore = "slow"]
fn censoring_keeps_the_joint_law() {
    assert_invariant(censored(regression(normal_coefficients(2), HALF_T)), 0.0);
    assert_invariant(censored(curves(DIRICHLET)).with_term(diagonal(1), true), 0.0);
}

#[test]
#[ignore = "slow"]
fn transformations_keep_the_joint_law() {
    assert_invariant(transformed(dpm(2)), 0.0);
    assert_invariant(score(curves(finite(3)).with_spline_effects(1, HALF_T)), 0.0);
    assert_invariant(score(regression(normal_coefficients(2), INVERSE_GAMMA)), 0.0);
}

#[test]
#[ignore = "slow"]
fn ordered_levels_keep_the_joint_law() {
    assert_invariant(ordinal(Noise::Normal, normal(2)).with_term(diagonal(1), false), 0.0);
    assert_invariant(ordinal(Noise::Logistic, dpm(1).with_sigmas()), 0.0);
}

#[test]
#[ignore = "slow"]
fn moving_the_open_subjects_alone_keeps_the_joint_law() {
    for process in [PITMAN_YOR, uneven_sticks()] {
        assert_kept(censored(curves(process).with_spline_effects(1, HALF_T)), 0.0, &|chain| {
            let latent = chain.model.outcome.latent.as_ref().unwrap();
            chain.prepare_latent_rows(latent);
            (0..4).for_each(|_| chain.move_open_subjects(latent));
        });
    }
}

#[test]
#[ignore = "slow"]
fn moving_the_open_clusters_alone_keeps_the_joint_law() {
    for priors in [curves(DIRICHLET), apart(1, 2, finite(3))] {
        assert_kept(censored(priors), 0.0, &|chain| {
            let latent = chain.model.outcome.latent.as_ref().unwrap();
            chain.prepare_latent_rows(latent);
            (0..2).for_each(|_| chain.move_open_clusters(latent));
        });
    }
}

pub fn assert_transformation_move_is_exact(simulation: Simulation) {
    assert_kept(simulation, 0.0, &|chain| {
        for _ in 0..3 {
            let latent = chain.model.outcome.latent.as_ref().unwrap();
            chain.prepare_latent_rows(latent);
            chain.draw_latent_values(latent);
            chain.move_transformation(latent, false);
            let mut turn = chain.turn(0);
            turn.read_rows();
            turn.draw_subject_effects();
        }
    });
}

#[test]
#[ignore = "slow"]
fn moving_the_transformation_alone_keeps_the_joint_law() {
    for simulation in
        [transformed(curves(DIRICHLET)), score(normal(1)), ordinal(Noise::Logistic, normal(2))]
    {
        assert_transformation_move_is_exact(simulation);
    }
}
