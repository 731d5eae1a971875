//! Geweke's test of single moves under a poor surrogate. In a whole sweep the other moves, and a
//! surrogate that is nearly right, would hide a missing correction.

use crate::family::Law;
use crate::mixed::Specification;
use crate::mixed::general::Study;
use crate::mixed::general::term::{AnyTerm, Term};
use crate::mixed::general::tests::geweke::{assert_kept, dpm, normal};
use crate::mixed::general::tests::world::World;
use crate::mixed::general::workspace::Workspace;
use std::any::Any;

fn assert_alone(priors: Specification, update: fn(&mut Term<1>, &Study, &mut Workspace)) {
    assert_kept(World::new(Law::Poisson, priors), &|chain, study, _| {
        let work = &mut chain.work;
        (0..study.n_rows()).for_each(|row| work.surrogate.centre[row] += 1.0);
        work.surrogate.write(&mut work.precisions, &mut work.targets);
        work.rest.assign(&study.offset);
        let term: &mut Term<1> = (&mut *chain.terms[0] as &mut dyn Any).downcast_mut().unwrap();
        term.exchange(&mut chain.common);
        term.read(study, work);
        for _ in 0..3 {
            term.enter_coordinates(study, work).unwrap();
            update(term, study, work);
        }
        term.exchange(&mut chain.common);
    });
}

#[test]
fn moving_labels_with_their_effects_alone_keeps_the_joint_law() {
    assert_alone(dpm(1), |term, study, work| term.move_labels_with_effects(study, work).unwrap());
}

#[test]
fn moving_labels_blindly_alone_keeps_the_joint_law() {
    assert_alone(dpm(1), |term, study, work| term.move_labels_blindly(study, work).unwrap());
}

#[test]
fn splitting_and_merging_alone_keeps_the_joint_law() {
    assert_alone(dpm(1), Term::split_or_merge);
}

#[test]
fn the_covariances_moves_alone_keep_the_joint_law() {
    assert_alone(normal(1), |term, study, work| term.move_covariance(study, work, false));
    assert_alone(normal(1), |term, study, work| {
        (0..4).for_each(|_| term.leap_covariance(study, work))
    });
}
