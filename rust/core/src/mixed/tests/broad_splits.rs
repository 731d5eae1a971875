//! What a broad split computes for itself equals what the sweep's other passes find. An error here
//! touches so few subjects that Geweke's test would miss it.

use super::oracle::Design;
use super::setup::*;
use crate::linalg::Dim;
use crate::mixed::labels::{BroadSplits, HeavyAtom};
use crate::mixed::{Chain, Moves, State, Turn};
use crate::random::Generator;

const SUBJECTS: usize = 45;

/// Runs a check after each of some sweeps, with the subjects' quadratics up to date.
fn after_sweeps(mut check: impl FnMut(&mut Turn)) {
    let spec = whole_model(2, DIRICHLET);
    let mut rng = Generator::new(4, 0);
    let mut design = Design::new(SUBJECTS, spec.columns().0, 2, &mut rng);
    design.response += &design.subjects.mapv(|subject| 3.0 * f64::from(subject % 3));
    let model = design.model(&spec, Moves { least_segment: 2, ..Moves::default() });
    let mut chain = Chain::new(&model, State::dispersed(&model, &mut rng), rng);
    chain.find_start(&crate::workers::Stop::never()).unwrap();
    for _ in 0..100 {
        chain.sweep(true).unwrap();
        let mut turn = chain.turn(0);
        turn.prepare_joint_draw().unwrap();
        turn.refresh_subjects();
        check(&mut turn);
    }
}

#[test]
fn subjects_on_light_atoms_count_under_their_own_atom() {
    after_sweeps(|turn| {
        let dim = Dim::<2>::of(2);
        let slot = turn.state.partition.slot_of(0);
        let is_free = &Vec::from_iter((0..turn.state.partition.sizes().len()).map(|h| h == slot));
        let heavy = [HeavyAtom { weight: 1.0, cluster: turn.state.clusters[slot], column: 0 }];
        let [before, after] = [1.0, 1.3].map(|factor| {
            turn.state.within_root.iter_mut().for_each(|entry| *entry *= factor);
            let marginal = turn.marginal_log_likelihood();
            let root = dim.load_matrix(&turn.state.within_root);
            let Turn { term, common, state, space, .. } = turn;
            let broad = BroadSplits { term, common, state, subjects: &mut space.subjects, is_free };
            broad.log_likelihood(dim, &heavy, &root) - marginal
        });
        assert!((before - after).abs() < 1e-8, "{before} and {after}");
    });
}

#[test]
fn the_labels_are_drawn_under_the_new_covariance() {
    let mut moves = 0;
    after_sweeps(|turn| {
        let before = turn.state.within_root.clone();
        turn.move_heavy_atoms().unwrap();
        moves += usize::from(before != turn.state.within_root);
        let entries = |turn: &Turn| {
            let quadratics = &turn.space.subjects.quadratics;
            let own = |i| [0, 2, 3].map(|at| quadratics.precisions.get(i, at));
            [Vec::from_iter((0..SUBJECTS).flat_map(own)), quadratics.scores.by_subject(SUBJECTS)]
                .concat()
        };
        let left = entries(turn);
        turn.prepare_joint_draw().unwrap();
        turn.refresh_subjects();
        assert!(left.iter().zip(entries(turn)).all(|(a, b)| (a - b).abs() < 1e-9));
    });
    assert!(moves > 3);
}
