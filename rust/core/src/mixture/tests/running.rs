use super::setup::*;
use crate::mcmc::Schedule;
use crate::mixture::{Algorithm, MixtureSettings, fit};
use crate::random::Generator;
use crate::simd::levels;
use crate::workers::Workers;
use ndarray::Array2;

#[test]
fn draws_depend_on_neither_the_vector_level_nor_the_threads() {
    let mut rng = Generator::new(0, 0);
    let rows = Array2::from_shape_fn((37, 2), |(point, _)| rng.normal() + (point % 3) as f64);
    for spec in cases(Algorithm::Auto, true).into_iter().chain(cases(Algorithm::Blocked, true)) {
        let run = |(level, threads)| {
            let schedule = Schedule { warmup: 5, draws: 10, thin: 1 };
            let settings = MixtureSettings { schedule, chains: 0..2, seed: 1, stride: 2, level };
            fit(rows.view(), &spec, &settings, &mut Workers { threads, watcher: &mut |_| true })
                .unwrap()
        };
        let runs: Vec<_> = levels().into_iter().zip(1..).map(run).collect();
        assert!(runs.iter().all(|draws| *draws == runs[0]) && runs[0][0] != runs[0][1]);
    }
}
