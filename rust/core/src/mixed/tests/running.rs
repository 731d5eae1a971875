//! How a fit runs: the same bits everywhere, no allocation in a sweep, and no overflow.

use super::oracle::Study;
use super::setup::*;
use crate::linalg::with_capacity;
use crate::mcmc::Schedule;
use crate::mixed::chain::{Chain, State};
use crate::mixed::model::Model;
use crate::mixed::{Checkpoint, Draws, Moves, Settings, Specification, fit};
use crate::prior::PositivePrior;

use crate::random::Generator;
use crate::simd::{Level, levels};
use crate::workers::Workers;

/// Subjects in three groups.
fn study(spec: &Specification) -> Study {
    let (p, q) = spec.columns();
    let mut study = Study::new(45, p, q, &mut Generator::new(4, 0));
    study.response += &study.subjects.mapv(|subject| 3.0 * f64::from(subject % 3));
    study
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
    fit(
        study(spec).rows(),
        spec,
        settings,
        earlier,
        &mut Workers { threads, watcher: &mut |_| true },
    )
}

fn specifications() -> [Specification; 6] {
    [
        regression(additive_coefficients(), HALF_T),
        Specification { mixture: None, ..whole_model(4, DIRICHLET) },
        Specification { within: None, ..whole_model(1, PITMAN_YOR) },
        whole_model(2, DIRICHLET),
        whole_model(3, truncated(0.0, 10)),
        whole_model(6, DIRICHLET),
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
        earlier[1].labels.push(0);
        assert!(resume(&spec, Level::new(), 1, 100, &earlier).is_err());
    }
}

#[test]
fn a_sweep_does_not_allocate() {
    fn check<const Q: usize>(spec: &Specification) {
        let moves = Moves::default();
        let model = Model::<Q>::new(study(spec).rows(), spec, moves).unwrap();
        let mut rng = Generator::new(4, 1);
        let mut chain = Chain::new(&model, State::dispersed(&model, &mut rng), rng);
        chain.find_start(&model).unwrap();
        let allocations = allocation_counter::measure(|| {
            (0..300).for_each(|sweep| chain.sweep(&model, sweep < 100).unwrap());
        });
        assert_eq!(allocations.count_total, 0, "with {:?} columns", spec.columns());
    }
    for spec in specifications() {
        with_capacity!(spec.columns().1, check(&spec));
    }
}

#[test]
fn a_tiny_concentration_keeps_the_draws_finite() {
    let piled_at_zero = PositivePrior::Gamma { shape: 1e-3, rate: 1e3 };
    for concentration in [PositivePrior::fixed(1e-300), piled_at_zero] {
        for process in [truncated(0.0, 10), DIRICHLET] {
            let mut spec = whole_model(2, process);
            spec.mixture.as_mut().unwrap().concentration = concentration.clone();
            for (draws, _) in run(&spec, Level::new(), 1) {
                let Draws { weights, atoms, measure_mean, measure_cov, log_likelihood, .. } = draws;
                let values = [weights, atoms, measure_mean, measure_cov, log_likelihood].concat();
                assert!(values.iter().all(|value| value.is_finite()));
                assert!(draws.concentration.iter().all(|value| value.is_normal()));
            }
        }
    }
}
