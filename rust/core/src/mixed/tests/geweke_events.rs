//! Geweke's joint-distribution test for two causes that compete, and for hazards that follow the
//! subjects' own levels.

use super::geweke_joint::{JointSimulation, JointTruth};
use super::geweke_latent::{score, transformed};
use super::geweke_outcomes::dpm;
use super::oracle::Design;
use super::setup::*;
use super::simulation::{Law, SUBJECTS, Simulation, settings};
use crate::mixed::{Association, Data, Model};
use crate::oracle::tally::Tally;
use crate::process::Process;
use crate::random::Generator;
use ndarray::{Array1, Array2, Axis, s};

const REPLICATES: usize = 2500;
const STEPS: usize = 4;
const CAUSES: usize = 2;
const PIECES: usize = 2;
const PRIOR_SD: f64 = 1.5;
/// The entry of a cause's column in its own rows.
const UNIT: f64 = 0.5;

/// A subject has a row for each piece of time and, within that, for each cause.
fn causes(process: Process) -> Simulation {
    let priors = regression(normal_coefficients(2), INVERSE_GAMMA).with_atoms(
        inverse_wishart(CAUSES),
        process,
        GAMMA,
    );
    Simulation::on_rows(Law::Poisson, priors, |rows: &mut Design| {
        let count = SUBJECTS * PIECES * CAUSES;
        rows.response = Array1::zeros(count);
        rows.subjects = (0..count).map(|row| (row / (PIECES * CAUSES)) as u32).collect();
        rows.shared = Array2::from_shape_fn((count, 2), |(row, j)| ((row * j) as f64).cos());
        rows.varying =
            Array2::from_shape_fn((count, CAUSES), |(row, j)| f64::from(row % CAUSES == j));
    })
}

struct Study {
    joint: JointSimulation,
    /// The hazards follow so many first outcomes.
    n_followed: usize,
}

struct State {
    truth: JointTruth,
    /// By outcome and cause.
    associations: Vec<f64>,
}

/// The outcomes as they are seen, and each event row's part that the levels add.
struct Seen {
    outcomes: Vec<Simulation>,
    added: Array1<f64>,
}

impl Study {
    fn levels(&self, state: &State) -> Vec<Array1<f64>> {
        let each = self.joint.outcomes.iter().zip(&state.truth.outcomes).take(self.n_followed);
        let levels = each.map(|(outcome, truth)| {
            let predictors = outcome.with_level_rows().predictors(truth);
            predictors.slice(s![-(SUBJECTS as isize)..]).to_owned()
        });
        levels.collect()
    }

    fn added(&self, state: &State, subjects: &Array1<u32>) -> Array1<f64> {
        let levels = self.levels(state);
        Array1::from_shape_fn(subjects.len(), |row| {
            let slopes = state.associations.chunks(CAUSES).map(|slopes| slopes[row % CAUSES]);
            slopes.zip(&levels).map(|(slope, of)| slope * of[subjects[row] as usize]).sum()
        })
    }

    /// In each piece the causes race, and the first cuts the follow-up short for both.
    fn observe(&self, state: &State, rng: &mut Generator) -> Seen {
        let mut outcomes = self.joint.observe(&state.truth, rng);
        let last = outcomes.len() - 1;
        let event = &mut outcomes[last];
        let added = self.added(state, &event.terms[0].subjects);
        let hazards = (event.predictors(&state.truth.outcomes[last]) + &added).exp();
        let mut kept = Vec::new();
        for subject in 0..SUBJECTS {
            for piece in 0..PIECES {
                let first = (subject * PIECES + piece) * CAUSES;
                let waits = [0, 1].map(|cause| -rng.uniform().ln() / hazards[first + cause]);
                let share = waits[0].min(waits[1]).min(1.0);
                for cause in 0..CAUSES {
                    event.terms[0].response[first + cause] = f64::from(waits[cause] == share);
                    event.offset[first + cause] += share.ln();
                    kept.push(first + cause);
                }
                if share < 1.0 {
                    break;
                }
            }
        }
        event.keep_rows(&kept);
        Seen { outcomes, added: added.select(Axis(0), &kept) }
    }

    fn models(&self, seen: &Seen) -> Vec<Model> {
        let model = |(place, outcome): (usize, &Simulation)| {
            let has_levels = place < self.n_followed;
            let outcome = if has_levels { &outcome.with_level_rows() } else { outcome };
            let is_led = place == seen.outcomes.len() - 1 && self.n_followed > 0;
            let association = is_led.then(|| Association {
                n_outcomes: self.n_followed,
                causes: (0..seen.added.len()).map(|row| (row % CAUSES) as u32).collect(),
                unit_atoms: Array2::eye(CAUSES) / UNIT,
                prior_sd: PRIOR_SD,
            });
            let data = Data { has_levels, association, ..outcome.data() };
            let model = Model::new(&data, &outcome.priors, settings(1).moves).unwrap();
            Model { shares_labels: true, ..model }
        };
        seen.outcomes.iter().enumerate().map(model).collect()
    }

    fn probes(&self, seen: &Seen, state: &State) -> Vec<(&'static str, f64)> {
        let mut outcomes = seen.outcomes.clone();
        let last = outcomes.len() - 1;
        let added = self.added(state, &outcomes[last].terms[0].subjects);
        outcomes[last].offset += &added;
        let mut probes = self.joint.probes(&outcomes, &state.truth);
        let event = &outcomes[last];
        let logs = event.predictors(&state.truth.outcomes[last]);
        let martingales = (&event.terms[0].response - logs.exp()).mapv(f64::asinh);
        probes.push(("events by the levels", event.terms[0].response.dot(&added).asinh()));
        probes.push(("misses by the levels", martingales.dot(&added.mapv(f64::tanh))));
        for &slope in &state.associations {
            probes.extend([("γ", slope), ("γ²", slope * slope)]);
        }
        probes
    }

    fn assert_invariant(&self) {
        let rng = &mut Generator::new(11, 0);
        let mut tally = Tally::default();
        for _ in 0..REPLICATES {
            let associations = (0..self.n_followed * CAUSES).map(|_| PRIOR_SD * rng.normal());
            let associations = associations.collect();
            let mut state = State { associations, truth: self.joint.draw_truth(rng) };
            let mut seen = self.observe(&state, rng);
            let before = self.probes(&seen, &state);
            for _ in 0..STEPS {
                seen = self.observe(&state, rng);
                let models = self.models(&seen);
                let mut chain = state.truth.start_chain(&models, None, rng);
                let last = models.len() - 1;
                chain.outcomes[last].state.common.associations.clone_from(&state.associations);
                (0..2).for_each(|_| chain.sweep(false).unwrap());
                state.associations.clone_from(&chain.outcomes[last].state.common.associations);
                state.truth.read(chain);
            }
            let after = self.probes(&seen, &state);
            tally.add(before.iter().zip(after).map(|((_, old), (name, new))| (name, new - old)));
        }
        tally.assert_centred();
    }
}

fn assert_invariant(mut outcomes: Vec<Simulation>, n_followed: usize, process: Process) {
    outcomes.push(causes(process));
    Study { joint: JointSimulation::new(outcomes), n_followed }.assert_invariant();
}

/// Later moves would cover for a stale hazard, so Geweke's test can miss one.
#[test]
fn the_hazards_that_the_moves_keep_are_those_of_the_state() {
    let joint = JointSimulation::new(vec![transformed(dpm(2)), causes(DIRICHLET)]);
    let study = Study { joint, n_followed: 1 };
    let rng = &mut Generator::new(3, 0);
    for _ in 0..20 {
        let state = State { associations: vec![0.0; CAUSES], truth: study.joint.draw_truth(rng) };
        let models = study.models(&study.observe(&state, rng));
        let mut chain = state.truth.start_chain(&models, None, rng);
        let [outcomes @ .., event] = &mut chain.outcomes[..] else { unreachable!() };
        event.state.common.associations.clone_from(&state.associations);
        event.lead_outcomes(outcomes, false).unwrap();
        let kept = Vec::from_iter((0..SUBJECTS).map(|i| event.rows.levels.exposure.gain(i, 1.0)));
        event.sum_hazards(models[1].association.as_ref().unwrap());
        for (i, kept) in kept.into_iter().enumerate() {
            let fresh = event.rows.levels.exposure.gain(i, 1.0);
            assert!((kept - fresh).abs() <= 1e-9 * (1.0 + fresh.abs()), "{kept} is not {fresh}");
        }
    }
}

#[test]
#[ignore = "slow"]
fn two_causes_keep_the_joint_law() {
    assert_invariant(vec![Simulation::new(Law::Gaussian, dpm(1))], 0, DIRICHLET);
}

#[test]
#[ignore = "slow"]
fn hazards_that_follow_the_level_keep_the_joint_law() {
    let varied = Simulation::new(Law::Gaussian, varied_subjects(DIRICHLET));
    assert_invariant(vec![varied.with_term(diagonal(1), true)], 1, DIRICHLET);
}

#[test]
#[ignore = "slow"]
fn hazards_that_follow_a_count_and_heavy_tails_keep_the_joint_law() {
    let of = |law| Simulation::new(law, dpm(1).under(finite(2)));
    assert_invariant(vec![of(Law::Poisson), of(Law::Student)], 2, finite(2));
}

#[test]
#[ignore = "slow"]
fn hazards_that_follow_a_transformed_level_keep_the_joint_law() {
    assert_invariant(vec![transformed(dpm(2))], 1, DIRICHLET);
    assert_invariant(vec![score(dpm(1))], 1, DIRICHLET);
}
