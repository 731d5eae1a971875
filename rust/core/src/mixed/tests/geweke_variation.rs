//! Geweke's test for the learnt covariance of the subjects' curves and for their scales: whole
//! sweeps, and each move alone.

use super::geweke::{HEAVY_ATOMS, Update, assert_invariant, assert_invariant_under};
use super::geweke_corrections::assert_alone;
use super::geweke_latent::{assert_transformation_move_is_exact, censored, score, transformed};
use super::geweke_outcomes::{self, assert_kept};
use super::setup::*;
use super::simulation::{Errors, Law, Simulation};
use crate::mixed::{Moves, Specification};
use crate::prior::PositivePrior;

/// `s(t) + (s(t) | id)`, with both.
pub fn one_population() -> Specification {
    let plain = regression(normal_coefficients(2), INVERSE_GAMMA).with_effects(huang_wand(2));
    plain.with_spline_effects(2, HALF_T).with_learnt_curves().with_scales()
}

#[test]
fn the_scales_alone_keep_the_joint_law() {
    assert_invariant(Update::Marginal(|turn| turn.draw_subject_scales()), one_population());
}

#[test]
#[ignore = "slow"]
fn the_curves_covariance_alone_keeps_the_joint_law() {
    let update = Update::GivenEffects(|chain| chain.turn(0).draw_curve_covariance().unwrap());
    assert_invariant(update, one_population());
    assert_invariant(update, varied_subjects(finite(3)));
}

#[test]
#[ignore = "slow"]
fn moving_the_heavy_atoms_with_the_scales_summed_out_keeps_the_joint_law() {
    let mut spec = varied_subjects(DIRICHLET);
    spec.terms[0].mixture.as_mut().unwrap().concentration = PositivePrior::fixed(1.4);
    assert_invariant(HEAVY_ATOMS, spec);
}

#[test]
#[ignore = "slow"]
fn sweeps_over_rows_that_are_read_once_keep_the_joint_law() {
    let moves = Moves { curve_rate: 1.0, split_merge_rate: 1.0, ..Moves::default() };
    for spec in
        [one_population(), varied_subjects(DIRICHLET), whole_model(2, DIRICHLET).with_scales()]
    {
        assert_invariant_under(moves, Update::Sweep, spec);
    }
}

#[test]
#[ignore = "slow"]
fn student_errors_and_a_nested_term_keep_the_joint_law() {
    let simulation = Simulation::new(Law::Student, varied_subjects(DIRICHLET));
    geweke_outcomes::assert_invariant(simulation.with_term(diagonal(1), true), 0.0);
}

#[test]
#[ignore = "slow"]
fn serially_correlated_errors_keep_the_joint_law() {
    let simulation = Simulation::new(Law::Gaussian, one_population());
    geweke_outcomes::assert_invariant(simulation.with_errors(Errors::Serial, 2), 0.0);
}

#[test]
#[ignore = "slow"]
fn a_transformation_keeps_the_joint_law() {
    geweke_outcomes::assert_invariant(transformed(varied_subjects(finite(3))), 0.0);
}

#[test]
#[ignore = "slow"]
fn moving_the_open_subjects_and_clusters_alone_keeps_the_joint_law() {
    assert_kept(censored(varied_subjects(DIRICHLET)), 0.0, &|chain| {
        let latent = chain.model.outcome.latent.as_ref().unwrap();
        chain.prepare_latent_rows(latent);
        for _ in 0..2 {
            chain.move_open_subjects(latent);
            chain.move_open_clusters(latent);
        }
    });
}

#[test]
#[ignore = "slow"]
fn counts_with_a_learnt_covariance_keep_the_joint_law() {
    let spec = geweke_outcomes::curved_counts(DIRICHLET).with_learnt_curves();
    geweke_outcomes::assert_invariant(Simulation::new(Law::Poisson, spec), 0.0);
}

/// With scales that differ widely, so that a move which left them out would show.
fn with_wide_scales(mut spec: Specification) -> Specification {
    spec.terms[0].scale_df = Some(PositivePrior::fixed(1.0));
    spec
}

#[test]
#[ignore = "slow"]
fn moving_the_transformation_alone_keeps_the_joint_law_of_scaled_subjects() {
    for on_scale in [transformed, score] {
        assert_transformation_move_is_exact(on_scale(with_wide_scales(geweke_outcomes::normal(2))));
    }
}

#[test]
#[ignore = "slow"]
fn trading_with_a_nested_term_alone_keeps_the_joint_law_of_scaled_subjects() {
    let simulation = Simulation::new(Law::Gaussian, with_wide_scales(geweke_outcomes::normal(1)));
    assert_kept(simulation.with_term(diagonal(1), true), 0.0, &|chain| {
        (0..3).for_each(|_| chain.trade_nested_effects())
    });
}

#[test]
#[ignore = "slow"]
fn moving_labels_with_learnt_curves_alone_keeps_the_joint_law() {
    let spec = || {
        let mut spec = geweke_outcomes::curved_counts(DIRICHLET);
        // So few degrees of freedom leave the loadings far from the identity.
        spec.terms[0].curve_df = Some(3.0);
        spec
    };
    assert_alone(spec(), |turn| turn.labels().move_with_effects().unwrap());
    assert_alone(spec(), |turn| turn.labels().move_blindly().unwrap());
}
