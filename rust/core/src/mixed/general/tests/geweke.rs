//! Geweke's joint-distribution test, as for the Gaussian engine.

use super::world::{Errors, Truth, World};
use crate::family::{Law, Link};
use crate::mixed::Specification;
use crate::mixed::general::chain::Chain;
use crate::mixed::general::{Priors, Study};
use crate::mixed::tests::probes::Probes;
use crate::mixed::tests::setup::*;
use crate::oracle::tally::Tally;
use crate::random::Generator;

const REPLICATES: usize = 3000;
const STEPS: usize = 4;
const LOGIT: Law = Law::Binomial(Link::Logit);

fn probes(world: &World, truth: &Truth) -> Vec<(&'static str, f64)> {
    let mut probes = Probes::new(&world.terms[0], &world.specification(0), &truth.terms[0]);
    for own in &truth.terms[1..] {
        probes.add_covariance("another Σ", &own.within_cov);
        probes.add_vectors("other effects", &own.effects, &own.within_cov);
    }
    probes.add("shape", truth.shape.ln());
    probes.add("ρ", truth.rho);
    truth.variances.iter().for_each(|variance| probes.add("a level's variance", variance.ln()));
    let (etas, y) = (world.predictors(truth), &world.terms[0].response);
    let misses = ((y - etas.mapv(|eta| world.law.mean(eta))) / world.sds(truth)).mapv(f64::asinh);
    let size = misses.pow2().mean().unwrap();
    probes.add("misses", size);
    probes.add("misses by shape", size * (truth.shape / 3.0).ln());
    probes.add("misses by η", misses.dot(&etas.mapv(f64::tanh)).asinh());
    probes.add(
        "misses by ρ",
        (misses.dot(&world.correlation(truth.rho).dot(&misses)) - misses.dot(&misses)).asinh(),
    );
    probes.0
}

/// With `latent_rate` 0, only the Metropolis moves of a family with a link are tested.
fn assert_invariant(world: World, latent_rate: f64) {
    assert_kept(world, &|chain, study, priors| {
        chain.latent_rate = latent_rate;
        (0..2).for_each(|_| chain.sweep(study, priors, false).unwrap());
    });
}

pub fn assert_kept(mut world: World, update: &dyn Fn(&mut Chain, &Study, &Priors)) {
    let (rng, mut tally) = (&mut Generator::new(5, 0), Tally::default());
    for _ in 0..REPLICATES {
        let mut truth = world.draw_truth(rng);
        world.redraw_response(&truth, rng);
        let before = probes(&world, &truth);
        for _ in 0..STEPS {
            world.redraw_response(&truth, rng);
            let study = world.study();
            let mut chain = world.start_chain(&study, &truth, rng);
            update(&mut chain, &study, &world.priors);
            world.read_chain(chain, &mut truth);
        }
        let after = probes(&world, &truth);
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
fn the_logit_keeps_the_joint_law() {
    assert_invariant(World::new(LOGIT, dpm(2)), 0.0);
    assert_invariant(World::new(LOGIT, normal(1)), 1.0);
}

#[test]
fn the_probit_keeps_the_joint_law() {
    let probit = Law::Binomial(Link::Probit);
    assert_invariant(
        World::new(probit, plain().with_atoms(inverse_wishart(2), PITMAN_YOR, GAMMA)),
        0.0,
    );
    assert_invariant(World::new(probit, dpm(1)), 1.0);
}

#[test]
fn the_cloglog_with_smooths_and_hierarchies_keeps_the_joint_law() {
    assert_invariant(World::new(Law::Binomial(Link::Cloglog), whole_model(1, DIRICHLET)), 0.0);
}

#[test]
fn the_poisson_keeps_the_joint_law() {
    assert_invariant(World::new(Law::Poisson, plain()), 0.0);
    assert_invariant(
        World::new(
            Law::Poisson,
            normal(2).with_atoms(inverse_wishart(2), truncated(0.0, 4), GAMMA),
        ),
        0.0,
    );
}

#[test]
fn the_negative_binomial_keeps_the_joint_law() {
    assert_invariant(World::new(Law::NegativeBinomial, normal(2)), 0.5);
}

#[test]
fn the_gamma_keeps_the_joint_law() {
    assert_invariant(
        World::new(Law::Gamma, plain().with_atoms(inverse_wishart(1), DIRICHLET, GAMMA)),
        0.0,
    );
    assert_invariant(World::new(Law::Gamma, normal(5)), 0.0);
}

#[test]
fn students_t_keeps_the_joint_law() {
    assert_invariant(World::new(Law::Student, dpm(2)), 0.0);
}

#[test]
fn nested_and_crossed_terms_keep_the_joint_law() {
    assert_invariant(
        World::new(Law::Gaussian, dpm(2))
            .with_term(inverse_wishart(2), true)
            .with_term(diagonal(1), false),
        0.0,
    );
    assert_invariant(World::new(LOGIT, normal(1)).with_term(huang_wand(1), true), 0.3);
    assert_invariant(World::new(Law::Poisson, normal(1)).with_term(inverse_wishart(2), false), 0.0);
}

#[test]
fn serial_errors_keep_the_joint_law() {
    assert_invariant(World::new(Law::Gaussian, plain()).with_errors(Errors::Serial, 1), 0.0);
    let nested = World::new(Law::Gaussian, dpm(1)).with_term(diagonal(1), true);
    assert_invariant(nested.with_errors(Errors::Serial, 2), 0.0);
}

#[test]
fn exchangeable_errors_keep_the_joint_law() {
    assert_invariant(
        World::new(Law::Gaussian, normal(2)).with_errors(Errors::Exchangeable, 2),
        0.0,
    );
}

#[test]
fn unequal_variances_keep_the_joint_law() {
    assert_invariant(World::new(Law::Gaussian, normal(1)).with_errors(Errors::Unequal, 3), 0.0);
}

#[test]
fn a_known_correlation_keeps_the_joint_law() {
    assert_invariant(World::new(Law::Gaussian, normal(1)).with_errors(Errors::Known, 2), 0.0);
}

#[test]
fn the_errors_walk_alone_keeps_the_joint_law() {
    assert_kept(
        World::new(Law::Gaussian, plain()).with_errors(Errors::Serial, 2),
        &|chain, study, _| {
            let Chain { terms, common, work, errors, .. } = chain;
            let (errors, structure) =
                (errors.as_mut().unwrap(), study.response.structure.as_ref().unwrap());
            work.rest.assign(&study.offset);
            terms[0].exchange(common);
            (0..5).for_each(|_| errors.walk_with(&mut *terms[0], (study, structure), work, false));
            terms[0].exchange(common);
        },
    );
}
