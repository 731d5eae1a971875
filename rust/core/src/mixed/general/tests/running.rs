//! How a general fit runs: the same bits on any threads or after a break, and no allocation.

use super::world::{Errors, World, settings};
use crate::family::{Law, Link};
use crate::mixed::general::chain::Chain;
use crate::mixed::general::fit;
use crate::mixed::tests::setup::*;
use crate::random::Generator;
use crate::workers::Workers;

fn worlds() -> [World; 4] {
    let mut worlds = [
        World::new(Law::Binomial(Link::Logit), whole_model(2, DIRICHLET)),
        World::new(Law::NegativeBinomial, whole_model(1, truncated(0.0, 5)))
            .with_term(diagonal(2), true),
        World::new(Law::Student, regression(normal_coefficients(2), HALF_T)),
        World::new(Law::Gaussian, whole_model(1, DIRICHLET)).with_errors(Errors::Serial, 2),
    ];
    let rng = &mut Generator::new(1, 0);
    for world in &mut worlds {
        world.redraw_response(&world.draw_truth(rng), rng);
    }
    worlds
}

#[test]
fn a_chain_resumed_on_other_threads_ends_where_an_unbroken_one_does() {
    for world in worlds() {
        let ends = |draws, threads, earlier: &[_]| -> crate::Result<Vec<Vec<_>>> {
            let workers = &mut Workers { threads, watcher: &mut |_| true };
            let terms = fit(&world.study(), &world.priors, settings(draws), earlier, workers)?;
            Ok(terms
                .into_iter()
                .map(|chains| chains.into_iter().map(|own| own.1).collect())
                .collect())
        };
        let mut earlier = ends(17, 1, &[]).unwrap();
        assert!(ends(60, 2, &earlier) == ends(60, 1, &[]), "{:?}", world.law);
        earlier[0][1].response.push(0.0);
        assert!(ends(60, 1, &earlier).is_err());
    }
}

#[test]
fn a_sweep_does_not_allocate() {
    for world in worlds() {
        let (study, priors) = (world.study(), &world.priors);
        let mut chain = Chain::open(&study, priors, &settings(1), 0, &[]).unwrap();
        chain.find_start(&study, priors).unwrap();
        let allocations = allocation_counter::measure(|| {
            (0..200).for_each(|sweep| chain.sweep(&study, priors, sweep < 100).unwrap());
        });
        assert_eq!(allocations.count_total, 0, "{:?}", world.law);
    }
}
