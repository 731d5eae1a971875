//! How a fit runs: the same bits everywhere, no allocation in a sweep, and no overflow.

use super::geweke_joint::{JointSimulation, models, with_gaps};
use super::geweke_latent::{censored, ordinal, transformed};
use super::geweke_outcomes::curved_counts;
use super::oracle::Design;
use super::setup::*;
use super::simulation::{Errors, Law, Simulation, settings};
use crate::family::Noise;
use crate::mcmc::Schedule;
use crate::mixed::chain::Chain;
use crate::mixed::chain::state::State;
use crate::mixed::{
    Checkpoint, Data, Draws, JointChain, Moves, Settings, Specification, TermDraws, fit,
};
use crate::pass_threads::PassThreads;
use crate::prior::PositivePrior;
use crate::process::Process;
use crate::random::Generator;
use crate::simd::{Level, levels};
use crate::workers::Workers;

/// Subjects in three groups.
fn design(spec: &Specification) -> Design {
    let (p, q) = spec.columns();
    let mut design = Design::new(45, p, q, &mut Generator::new(4, 0));
    design.response += &design.subjects.mapv(|subject| 3.0 * f64::from(subject % 3));
    design
}

fn run(spec: &Specification, level: Level, threads: usize) -> Vec<(Draws, Checkpoint)> {
    resume(spec, level, threads, 100, &[]).unwrap()
}

fn resume(
    spec: &Specification,
    level: Level,
    threads: usize,
    draws: usize,
    earlier: &[Checkpoint],
) -> crate::Result<Vec<(Draws, Checkpoint)>> {
    let settings = Settings {
        schedule: Schedule { warmup: 50, draws, thin: 1 },
        chains: 3,
        first_chain: 0,
        seed: 4,
        subject_stride: 3,
        moves: Moves { level, least_segment: 1, ..Moves::default() },
    };
    let workers = &mut Workers { threads, watcher: &mut |_| true };
    Design::with_data(design(spec).rows(), None, |data| {
        fit_one(data, spec, settings, earlier, workers)
    })
}

fn fit_one(
    data: &Data,
    spec: &Specification,
    settings: Settings,
    earlier: &[Checkpoint],
    workers: &mut Workers,
) -> crate::Result<Vec<(Draws, Checkpoint)>> {
    let earlier: Vec<_> = earlier.iter().map(|end| vec![end.clone()]).collect();
    fit(&[(data.clone(), spec.clone())], None, None, settings, &earlier, workers)
        .map(|chains| chains.concat())
}

fn joint_simulations() -> [(JointSimulation, Vec<Simulation>); 2] {
    let outcomes = |process: Process| {
        vec![
            with_gaps(Law::Gaussian, curves(process.clone())),
            Simulation::new(Law::Poisson, curved_counts(process.clone())),
            transformed(whole_model(1, process)),
        ]
    };
    let open = JointSimulation::new(outcomes(DIRICHLET));
    let with_covariates = JointSimulation::new(outcomes(finite(3))).with_covariates();
    [open, with_covariates].map(|simulation| {
        let rng = &mut Generator::new(1, 0);
        let seen = simulation.observe(&simulation.draw_truth(rng), rng);
        (simulation, seen)
    })
}

#[test]
fn outcomes_that_share_clusters_resume_as_if_unbroken_and_record_the_same_weights() {
    for (simulation, seen) in joint_simulations() {
        let outcomes: Vec<_> = seen.iter().map(|each| (each.data(), each.priors.clone())).collect();
        let run = |draws, threads, earlier: &[_]| {
            let workers = &mut Workers { threads, watcher: &mut |_| true };
            fit(&outcomes, simulation.covariates(), None, settings(draws), earlier, workers)
        };
        let ends = |chains: Vec<Vec<(Draws, Checkpoint)>>| -> Vec<Vec<_>> {
            chains
                .into_iter()
                .map(|chain| chain.into_iter().map(|(_, end)| end).collect())
                .collect()
        };
        let mut earlier = ends(run(17, 1, &[]).unwrap());
        let whole = run(60, 1, &[]).unwrap();
        let [first, last] = [0, 2].map(|outcome| &whole[0][outcome].0.terms[0]);
        assert!(first.weights == last.weights && first.labels == last.labels);
        assert!(first.membership == last.membership && first.concentration == last.concentration);
        assert!(ends(run(60, 2, &earlier).unwrap()) == ends(whole));
        let labels = &mut earlier[1][2].terms[0].labels;
        labels[0] = u32::from(labels[0] == 0);
        assert!(run(60, 1, &earlier).is_err());
    }
}

#[test]
fn a_sweep_of_outcomes_that_share_clusters_does_not_allocate() {
    for (simulation, seen) in joint_simulations() {
        let models = models(&seen, settings(1).moves);
        let streams = (0..).map(|k| Generator::new(4, k));
        let mut chain = JointChain::new(&models, simulation.covariates(), streams).unwrap();
        chain.find_start(&crate::workers::Stop::never()).unwrap();
        let allocations = allocation_counter::measure(|| {
            (0..300).for_each(|sweep| chain.sweep(sweep < 100).unwrap());
        });
        assert_eq!(allocations.count_total, 0);
    }
}

fn simulations() -> [Simulation; 11] {
    let mut simulations = [
        Simulation::new(Law::Binomial("logit"), whole_model(2, DIRICHLET)),
        Simulation::new(Law::NegativeBinomial, whole_model(1, truncated(0.0, 5)))
            .with_term(diagonal(2), true),
        Simulation::new(Law::Student, regression(normal_coefficients(2), HALF_T)),
        Simulation::new(Law::Gaussian, whole_model(1, DIRICHLET)).with_errors(Errors::Serial, 2),
        Simulation::new(Law::Poisson, curved_counts(DIRICHLET)),
        Simulation::new(Law::Student, curves(finite(3))),
        Simulation::new(Law::ZeroInflatedNegativeBinomial, whole_model(1, DIRICHLET)),
        censored(curves(DIRICHLET)),
        transformed(whole_model(2, DIRICHLET)),
        ordinal(Noise::Logistic, curves(finite(3))),
        transformed(varied_subjects(DIRICHLET)),
    ];
    let rng = &mut Generator::new(1, 0);
    for simulation in &mut simulations {
        simulation.redraw_response(&simulation.draw_truth(rng), rng);
    }
    simulations
}

fn specifications() -> [Specification; 12] {
    [
        regression(additive_coefficients(), HALF_T),
        whole_model(4, DIRICHLET).without_atoms(),
        whole_model(1, PITMAN_YOR).without_effects(),
        whole_model(2, DIRICHLET),
        whole_model(3, truncated(0.0, 10)),
        whole_model(6, DIRICHLET),
        apart(3, 2, DIRICHLET),
        curves(DIRICHLET),
        curves(finite(3)).with_spline_effects(2, HALF_T),
        whole_model(2, DIRICHLET).with_spline_effects(3, HALF_T).without_atoms(),
        varied_subjects(DIRICHLET),
        whole_model(2, DIRICHLET).with_scales(),
    ]
}

#[test]
fn every_instruction_set_gives_the_scalar_draws() {
    for spec in specifications() {
        let scalar = run(&spec, Level::Scalar, 1);
        for level in levels() {
            assert!(run(&spec, level, 1) == scalar, "{level:?} differs on {:?}", spec.columns());
        }
    }
}

#[test]
fn any_number_of_threads_gives_the_same_draws() {
    for spec in specifications() {
        let draws = run(&spec, Level::new(), 1);
        assert!(run(&spec, Level::new(), 2) == draws);
        assert!(run(&spec, Level::new(), 6) == draws, "threads inside a chain change nothing");
        assert!(draws[0] != draws[1], "each chain needs a stream of its own");
    }
}

#[test]
fn a_resumed_chain_ends_where_an_unbroken_one_does() {
    let ends =
        |chains: Vec<(Draws, Checkpoint)>| chains.into_iter().map(|c| c.1).collect::<Vec<_>>();
    for spec in specifications() {
        let mut earlier = ends(resume(&spec, Level::new(), 1, 37, &[]).unwrap());
        let resumed = resume(&spec, Level::new(), 2, 100, &earlier).unwrap();
        assert!(ends(resumed) == ends(run(&spec, Level::new(), 1)));
        earlier[1].terms[0].labels.push(0);
        assert!(resume(&spec, Level::new(), 1, 100, &earlier).is_err());
    }
}

#[test]
fn a_chain_that_rereads_rows_resumes_on_other_threads_as_if_unbroken() {
    for simulation in simulations() {
        let ends = |draws, threads, earlier: &[_]| -> crate::Result<Vec<_>> {
            let workers = &mut Workers { threads, watcher: &mut |_| true };
            let chains =
                fit_one(&simulation.data(), &simulation.priors, settings(draws), earlier, workers)?;
            Ok(chains.into_iter().map(|(_, end)| end).collect())
        };
        let mut earlier = ends(17, 1, &[]).unwrap();
        assert!(
            ends(60, 2, &earlier).unwrap() == ends(60, 1, &[]).unwrap(),
            "{:?}",
            simulation.law
        );
        earlier[1].approximation_score.push(0.0);
        assert!(ends(60, 1, &earlier).is_err());
    }
}

#[test]
fn threads_inside_a_chain_that_rereads_rows_change_nothing() {
    for simulation in simulations() {
        let [alone, helped] = [0, 2].map(|helpers| {
            let mut model = simulation.model(settings(1).moves);
            let mut rng = Generator::new(4, 1);
            assert!(model.outcome.segments.ranges().len() > 1);
            model.share_passes(PassThreads::new(1, helpers).unwrap());
            let mut chain = Chain::new(&model, State::dispersed(&model, &mut rng), rng);
            chain.find_start(&crate::workers::Stop::never()).unwrap();
            (0..60).for_each(|sweep| chain.sweep(sweep < 30).unwrap());
            (chain.log_likelihood(), chain.state.common.coefficients)
        });
        assert_eq!(alone, helped, "{:?}", simulation.law);
    }
}

#[test]
fn a_sweep_does_not_allocate() {
    let read_once = specifications().map(|spec| design(&spec).model(&spec, Moves::default()));
    let reread = simulations().map(|simulation| simulation.model(settings(1).moves));
    for (number, model) in read_once.iter().chain(&reread).enumerate() {
        let mut rng = Generator::new(4, 1);
        let mut chain = Chain::new(model, State::dispersed(model, &mut rng), rng);
        chain.find_start(&crate::workers::Stop::never()).unwrap();
        let allocations = allocation_counter::measure(|| {
            (0..300).for_each(|sweep| chain.sweep(sweep < 100).unwrap());
        });
        assert_eq!(allocations.count_total, 0, "in model {number}");
    }
}

#[test]
fn a_tiny_concentration_keeps_the_draws_finite() {
    let piled_at_zero = PositivePrior::Gamma { shape: 1e-3, rate: 1e3 };
    for concentration in [PositivePrior::fixed(1e-300), piled_at_zero] {
        for process in [truncated(0.0, 10), DIRICHLET] {
            let mut spec = whole_model(2, process);
            spec.terms[0].mixture.as_mut().unwrap().concentration = concentration.clone();
            for (draws, _) in run(&spec, Level::new(), 1) {
                let TermDraws { weights, atoms, measure_mean, measure_cov, concentration, .. } =
                    draws.terms[0].clone();
                let values =
                    [weights, atoms, measure_mean, measure_cov, draws.log_likelihood].concat();
                assert!(values.iter().all(|value| value.is_finite()));
                assert!(concentration.iter().all(|value| value.is_normal()));
            }
        }
    }
}
