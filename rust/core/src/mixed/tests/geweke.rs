//! Geweke's (2004) joint-distribution test.
//!
//! Draw parameters and data from the model. Updating the parameters given the data, and redrawing
//! the data given the parameters, must both keep that joint distribution. So any function of the
//! two has the same expectation after some such steps as before. Replicates are independent, which
//! makes the standard errors exact however slowly the chain mixes.

use super::oracle::{Design, Parameters};
use super::probes::Probes;
use super::setup::*;
use crate::mixed::{Chain, Moves, Specification, Turn};
use crate::oracle::tally::Tally;
use crate::prior::{PositivePrior, VariancePrior};
use crate::random::Generator;

/// More than a block of lanes, yet so few that the priors matter.
const SUBJECTS: usize = 10;
const REPLICATES: usize = 4000;
const STEPS: usize = 8;

/// The conjugate draws that end a sweep would wash out much of an error in the other updates of
/// the variances, so each move is also tested alone.
#[derive(Clone, Copy)]
pub enum Update {
    Sweep,
    /// A move that has the effects integrated out, which are then drawn afresh.
    Marginal(fn(&mut Turn)),
    /// A move that follows a draw of the effects.
    GivenEffects(fn(&mut Chain)),
}

pub const VARIANCES: Update = Update::Marginal(|turn| turn.update_variances_marginally(false));
pub const HEAVY_ATOMS: Update = Update::Marginal(|turn| assert!(turn.move_heavy_atoms().unwrap()));

impl Update {
    fn apply(self, chain: &mut Chain) {
        let mut turn = chain.turn(0);
        match self {
            Self::Sweep => chain.sweep(false).unwrap(),
            Self::Marginal(update) => {
                turn.prepare_joint_draw().unwrap();
                turn.refresh_subjects();
                update(&mut turn);
                turn.draw_subject_effects();
            }
            Self::GivenEffects(update) => {
                turn.draw_subject_effects();
                update(chain);
            }
        }
    }
}

pub fn assert_invariant(update: Update, spec: Specification) {
    assert_invariant_under(Moves { split_merge_rate: 1.0, ..Moves::default() }, update, spec);
}

pub fn assert_invariant_under(moves: Moves, update: Update, spec: Specification) {
    let (p, q) = spec.columns();
    let rng = &mut Generator::new(2, 0);
    let mut design = Design::new(SUBJECTS, p, q, rng);
    let mut tally = Tally::default();
    for _ in 0..REPLICATES {
        let mut parameters = Parameters::draw(&design, &spec, rng);
        design.redraw_response(&parameters, rng);
        let Probes(before) = Probes::new(&design, &spec, &parameters);
        for _ in 0..STEPS {
            design.redraw_response(&parameters, rng);
            // Each block is a segment, as if the data were large.
            let model = design.model(&spec, Moves { least_segment: 1, ..moves });
            let mut chain = parameters.start_chain(&model, rng.clone());
            // The second round meets whatever the first has left in the chain's scratch space.
            (0..2).for_each(|_| update.apply(&mut chain));
            parameters.read(&chain, 0);
            *rng = chain.rng;
        }
        let Probes(after) = Probes::new(&design, &spec, &parameters);
        tally.add(before.iter().zip(after).map(|((_, old), (name, new))| (name, new - old)));
    }
    tally.assert_centred();
}

fn plain(error: VariancePrior) -> Specification {
    regression(normal_coefficients(2), error)
}

#[test]
fn smooths_and_hierarchies_without_a_group_term_keep_the_joint_law() {
    assert_invariant(Update::Sweep, regression(additive_coefficients(), INVERSE_GAMMA));
}

#[test]
#[ignore = "slow"]
fn fixed_variances_beside_free_ones_keep_the_joint_law() {
    let mut spec = regression(additive_coefficients(), VariancePrior::Fixed(0.7));
    spec.coefficients.smooths[0].variance = VariancePrior::Fixed(0.4);
    spec.coefficients.hierarchies[1].variance = VariancePrior::Fixed(1.3);
    assert_invariant(Update::Sweep, spec.with_effects(inverse_wishart(2)));
}

#[test]
fn a_normal_intercept_without_coefficients_keeps_the_joint_law() {
    let spec = regression(normal_coefficients(0), HALF_T);
    assert_invariant(Update::Sweep, spec.with_effects(huang_wand(1)));
}

#[test]
fn three_uncorrelated_normal_effects_keep_the_joint_law() {
    assert_invariant(Update::Sweep, plain(INVERSE_GAMMA).with_effects(diagonal(3)));
}

#[test]
#[ignore = "slow"]
fn a_dp_intercept_keeps_the_joint_law() {
    assert_invariant(Update::Sweep, plain(HALF_T).with_atoms(diagonal(1), DIRICHLET, GAMMA));
}

#[test]
#[ignore = "slow"]
fn a_pitman_yor_dp_term_keeps_the_joint_law() {
    let spec = plain(INVERSE_GAMMA).with_atoms(huang_wand(2), PITMAN_YOR, GAMMA);
    assert_invariant(Update::Sweep, spec);
}

#[test]
#[ignore = "slow"]
fn a_truncated_dp_term_keeps_the_joint_law() {
    let spec = plain(INVERSE_GAMMA).with_atoms(inverse_wishart(2), truncated(0.0, 5), GAMMA);
    assert_invariant(Update::Sweep, spec);
}

#[test]
#[ignore = "slow"]
fn a_dpm_term_with_smooths_and_hierarchies_keeps_the_joint_law() {
    assert_invariant(Update::Sweep, whole_model(2, DIRICHLET));
}

#[test]
#[ignore = "slow"]
fn three_dpm_effects_with_a_grid_concentration_keep_the_joint_law() {
    let spec = plain(INVERSE_GAMMA).with_effects(huang_wand(3));
    assert_invariant(Update::Sweep, spec.with_atoms(diagonal(3), PITMAN_YOR, grid()));
}

#[test]
#[ignore = "slow"]
fn a_dpm_term_on_pitman_yor_sticks_keeps_the_joint_law() {
    let spec = plain(HALF_T).with_effects(fixed(2, 0.3));
    assert_invariant(Update::Sweep, spec.with_atoms(huang_wand(2), truncated(0.35, 4), grid()));
}

#[test]
#[ignore = "slow"]
fn a_dpm_term_on_given_sticks_keeps_the_joint_law() {
    let spec = plain(INVERSE_GAMMA).with_effects(diagonal(1));
    assert_invariant(Update::Sweep, spec.with_atoms(fixed(1, 1.2), uneven_sticks(), GAMMA));
}

#[test]
#[ignore = "slow"]
fn five_dpm_effects_keep_the_joint_law() {
    let spec = plain(INVERSE_GAMMA).with_effects(inverse_wishart(5));
    assert_invariant(Update::Sweep, spec.with_atoms(inverse_wishart(5), DIRICHLET, GAMMA));
}

#[test]
#[ignore = "slow"]
fn clusters_and_subjects_that_differ_on_other_columns_keep_the_joint_law() {
    assert_invariant(Update::Sweep, apart(3, 2, DIRICHLET));
    assert_invariant(Update::Sweep, apart(1, 2, truncated(0.0, 4)));
    assert_invariant(VARIANCES, apart(2, 1, DIRICHLET));
}

#[test]
#[ignore = "slow"]
fn the_variance_move_alone_keeps_the_joint_law() {
    for (error, within) in
        [(HALF_T, huang_wand(2)), (INVERSE_GAMMA, inverse_wishart(3)), (HALF_T, diagonal(2))]
    {
        assert_invariant(VARIANCES, plain(error).with_effects(within));
    }
}

#[test]
#[ignore = "slow"]
fn interweaving_alone_keeps_the_joint_law() {
    for within in [huang_wand(2), inverse_wishart(3), diagonal(2)] {
        let update = Update::GivenEffects(|chain| chain.turn(0).interweave_covariance());
        assert_invariant(update, plain(INVERSE_GAMMA).with_effects(within));
    }
}

#[test]
#[ignore = "slow"]
fn moving_the_heavy_atoms_alone_keeps_the_joint_law() {
    for (q, concentration) in [(1, 0.6), (3, 2.5)] {
        let spec = plain(INVERSE_GAMMA).with_effects(fixed(q, 0.2));
        let concentration = PositivePrior::fixed(concentration);
        assert_invariant(
            HEAVY_ATOMS,
            spec.with_atoms(inverse_wishart(q), DIRICHLET, concentration),
        );
    }
}

#[test]
#[ignore = "slow"]
fn broad_splits_keep_the_joint_law() {
    let moves = Moves { broad_steps: 20, heavy_atom_steps: 1, ..Moves::default() };
    for (q, within, concentration) in
        [(1, huang_wand(1), 2.5), (2, inverse_wishart(2), 0.8), (3, huang_wand(3), 1.5)]
    {
        let spec = plain(INVERSE_GAMMA).with_effects(within);
        let spec = spec.with_atoms(fixed(q, 0.4), DIRICHLET, PositivePrior::fixed(concentration));
        assert_invariant_under(moves, HEAVY_ATOMS, spec);
    }
}

#[test]
#[ignore = "slow"]
fn an_overrelaxed_draw_alone_keeps_the_joint_law() {
    let update = Update::Marginal(|turn| turn.draw_coefficients_and_atoms(-0.9).unwrap());
    assert_invariant(update, whole_model(2, DIRICHLET));
    assert_invariant(update, curves(finite(3)));
}
