//! Geweke's joint-distribution test for each family and error structure, and for several terms.

use super::oracle::Design;
use super::probes::Probes;
use super::setup::*;
use super::simulation::{Errors, Law, Simulation, Truth, settings};
use crate::mixed::chain::Chain;
use crate::mixed::{CovarianceKind, Moves, Specification};
use crate::oracle::tally::Tally;
use crate::process::Process;
use crate::random::Generator;

const REPLICATES: usize = 3000;
const STEPS: usize = 4;
const LOGIT: Law = Law::Binomial("logit");

pub fn probes(simulation: &Simulation, truth: &Truth) -> Vec<(&'static str, f64)> {
    let seen = Design { response: simulation.seen(truth), ..simulation.terms[0].clone() };
    let mut probes = Probes::new(&seen, &simulation.specification(0), &truth.terms[0]);
    for term in &truth.terms[1..] {
        probes.add_covariance("another Σ", &term.within_cov);
        probes.add_vectors("other effects", &term.effects, &term.within_cov);
    }
    probes.add("shape", truth.shape.ln());
    probes.add("ρ", truth.rho);
    probes.add("extra zeros", truth.zero_probability);
    probes.add("their slope", truth.zero_slope);
    probes.add(
        "zeros by their slope",
        truth.zero_slope * seen.response.mapv(|y| f64::from(y == 0.0)).sum(),
    );
    probes.add(
        "counts by that slope",
        truth.zero_slope * seen.response.mapv(|y| y.abs().ln_1p()).sum(),
    );
    probes.add(
        "zeros by their probability",
        truth.zero_probability * seen.response.mapv(|y| f64::from(y == 0.0)).sum(),
    );
    truth.transformation.iter().for_each(|&value| probes.add("θ", value));
    truth.variances.iter().for_each(|variance| probes.add("a level's variance", variance.ln()));
    let etas = simulation.predictors(truth);
    let y = &seen.response;
    let misses = ((y - etas.mapv(|eta| simulation.law.family().mean(eta))) / simulation.sds(truth))
        .mapv(f64::asinh);
    let size = misses.pow2().mean().unwrap();
    probes.add("misses", size);
    probes.add("misses by shape", size * (truth.shape / 3.0).ln());
    probes.add("misses by η", misses.dot(&etas.mapv(f64::tanh)).asinh());
    probes.add(
        "misses by ρ",
        (misses.dot(&simulation.correlation(truth.rho).dot(&misses)) - misses.dot(&misses)).asinh(),
    );
    probes.0
}

/// With `latent_rate` 0, only the Metropolis moves of a family with a link are tested.
pub fn assert_invariant(simulation: Simulation, latent_rate: f64) {
    assert_kept(simulation, latent_rate, &|chain| (0..2).for_each(|_| chain.sweep(false).unwrap()));
}

pub fn assert_kept(mut simulation: Simulation, latent_rate: f64, update: &dyn Fn(&mut Chain)) {
    let rng = &mut Generator::new(5, 0);
    let mut tally = Tally::default();
    for _ in 0..REPLICATES {
        let mut truth = simulation.draw_truth(rng);
        simulation.redraw_response(&truth, rng);
        let before = probes(&simulation, &truth);
        for _ in 0..STEPS {
            simulation.redraw_response(&truth, rng);
            let model = simulation.model(Moves { latent_rate, ..settings(1).moves });
            let mut chain = truth.start_chain(&model, rng);
            update(&mut chain);
            truth.read(chain);
        }
        let after = probes(&simulation, &truth);
        tally.add(before.iter().zip(after).map(|((_, old), (name, new))| (name, new - old)));
    }
    tally.assert_centred();
}

fn plain() -> Specification {
    regression(normal_coefficients(2), INVERSE_GAMMA)
}

pub fn normal(q: usize) -> Specification {
    plain().with_effects(inverse_wishart(q))
}

pub fn dpm(q: usize) -> Specification {
    plain().with_effects(huang_wand(q)).with_atoms(inverse_wishart(q), DIRICHLET, GAMMA)
}

#[test]
#[ignore = "slow"]
fn the_logit_keeps_the_joint_law() {
    assert_invariant(Simulation::new(LOGIT, dpm(2)), 0.0);
    assert_invariant(Simulation::new(LOGIT, normal(1)), 1.0);
}

#[test]
#[ignore = "slow"]
fn the_probit_keeps_the_joint_law() {
    let probit = Law::Binomial("probit");
    assert_invariant(
        Simulation::new(probit, plain().with_atoms(inverse_wishart(2), PITMAN_YOR, GAMMA)),
        0.0,
    );
    assert_invariant(Simulation::new(probit, dpm(1)), 1.0);
}

#[test]
#[ignore = "slow"]
fn the_cloglog_with_smooths_and_hierarchies_keeps_the_joint_law() {
    assert_invariant(Simulation::new(Law::Binomial("cloglog"), whole_model(1, DIRICHLET)), 0.0);
}

#[test]
#[ignore = "slow"]
fn the_poisson_keeps_the_joint_law() {
    assert_invariant(Simulation::new(Law::Poisson, plain()), 0.0);
    assert_invariant(
        Simulation::new(
            Law::Poisson,
            normal(2).with_atoms(inverse_wishart(2), truncated(0.0, 4), GAMMA),
        ),
        0.0,
    );
}

#[test]
#[ignore = "slow"]
fn counts_whose_clusters_and_subjects_differ_on_other_columns_keep_the_joint_law() {
    assert_invariant(Simulation::new(Law::Poisson, apart(1, 2, DIRICHLET)), 0.0);
}

#[test]
#[ignore = "slow"]
fn the_negative_binomial_keeps_the_joint_law() {
    assert_invariant(Simulation::new(Law::NegativeBinomial, normal(2)), 0.5);
}

#[test]
#[ignore = "slow"]
fn the_gamma_keeps_the_joint_law() {
    assert_invariant(
        Simulation::new(Law::Gamma, plain().with_atoms(inverse_wishart(1), DIRICHLET, GAMMA)),
        0.0,
    );
    assert_invariant(Simulation::new(Law::Gamma, normal(5)), 0.0);
}

#[test]
#[ignore = "slow"]
fn students_t_keeps_the_joint_law() {
    assert_invariant(Simulation::new(Law::Student, dpm(2)), 0.0);
}

#[test]
#[ignore = "slow"]
fn nested_and_crossed_terms_keep_the_joint_law() {
    assert_invariant(
        Simulation::new(Law::Gaussian, dpm(2))
            .with_term(inverse_wishart(2), true)
            .with_term(diagonal(1), false),
        0.0,
    );
    assert_invariant(Simulation::new(LOGIT, normal(1)).with_term(huang_wand(1), true), 0.3);
    assert_invariant(
        Simulation::new(Law::Poisson, normal(1)).with_term(inverse_wishart(2), false),
        0.0,
    );
}

#[test]
#[ignore = "slow"]
fn serial_errors_keep_the_joint_law() {
    assert_invariant(Simulation::new(Law::Gaussian, plain()).with_errors(Errors::Serial, 1), 0.0);
    let nested = Simulation::new(Law::Gaussian, dpm(1)).with_term(diagonal(1), true);
    assert_invariant(nested.with_errors(Errors::Serial, 2), 0.0);
}

#[test]
#[ignore = "slow"]
fn exchangeable_errors_keep_the_joint_law() {
    assert_invariant(
        Simulation::new(Law::Gaussian, normal(2)).with_errors(Errors::Exchangeable, 2),
        0.0,
    );
}

#[test]
fn unequal_variances_keep_the_joint_law() {
    assert_invariant(
        Simulation::new(Law::Gaussian, normal(1)).with_errors(Errors::Unequal, 3),
        0.0,
    );
}

#[test]
#[ignore = "slow"]
fn a_known_correlation_keeps_the_joint_law() {
    assert_invariant(Simulation::new(Law::Gaussian, normal(1)).with_errors(Errors::Known, 2), 0.0);
}

#[test]
#[ignore = "slow"]
fn the_errors_walk_alone_keeps_the_joint_law() {
    assert_kept(
        Simulation::new(Law::Gaussian, plain()).with_errors(Errors::Serial, 2),
        0.0,
        &|chain| (0..5).for_each(|_| assert!(chain.turn(0).move_errors_with_covariance(false))),
    );
}

/// Without σ².
pub fn curved_counts(process: Process) -> Specification {
    let mut priors = curves(process).with_spline_effects(1, HALF_T);
    priors.terms[0].spreads.error_shape = None;
    priors
}

#[test]
#[ignore = "slow"]
fn curves_and_separate_covariances_keep_the_joint_law_under_a_link() {
    assert_invariant(Simulation::new(Law::Poisson, curved_counts(DIRICHLET)), 0.0);
    let scaled = curved_counts(finite(3)).with_covariances(CovarianceKind::Scaled);
    assert_invariant(Simulation::new(LOGIT, scaled), 0.5);
}

#[test]
#[ignore = "slow"]
fn separate_sigmas_keep_the_joint_law_beside_tails_terms_and_correlations() {
    let gaussian = || Simulation::new(Law::Gaussian, curves(DIRICHLET));
    assert_invariant(Simulation::new(Law::Student, curves(finite(3))), 0.0);
    assert_invariant(
        gaussian().with_term(inverse_wishart(2), true).with_term(diagonal(1), false),
        0.0,
    );
    assert_invariant(gaussian().with_errors(Errors::Serial, 2), 0.0);
}

#[test]
#[ignore = "slow"]
fn extra_zeros_keep_the_joint_law() {
    assert_invariant(Simulation::new(Law::ZeroInflatedPoisson, dpm(1)), 0.0);
    assert_invariant(Simulation::new(Law::ZeroInflatedNegativeBinomial, normal(2)), 0.5);
}

#[test]
#[ignore = "slow"]
fn extra_zeros_that_follow_the_mean_keep_the_joint_law() {
    for (law, term) in
        [(Law::ZeroInflatedPoisson, dpm(1)), (Law::ZeroInflatedNegativeBinomial, normal(1))]
    {
        let mut simulation = Simulation::new(law, term);
        simulation.priors.zero_slope = [-2.0, 0.5];
        assert_invariant(simulation, 0.0);
    }
}
