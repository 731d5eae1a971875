//! The random measure `G` that is drawn for each report has the right moments given the partition.
//!
//! If `a` and `b` are the atoms of the next two subjects, then `E[mean(G)] = E[a]`,
//! `E[mean(G) mean(G)'] = E[a b']` and `E[cov(G)] = E[a a'] − E[a b']`.

use super::oracle::{Design, Parameters};
use super::setup::*;
use crate::mixed::Moves;
use crate::mixed::chain::record::Recorder;
use crate::oracle::dense::outer;
use crate::oracle::labels::next_probabilities;
use crate::oracle::tally::Tally;
use crate::process::Process;
use crate::random::Generator;
use ndarray::{Array1, Array2, s};

const DRAWS: usize = 40_000;
/// Slot 1 is vacant, and its stale atom must not show.
const LABELS: [usize; 6] = [0, 2, 0, 3, 0, 2];

/// `E[a]`, `E[a a']` and `E[a b']`.
fn next_moments(process: &Process, given: &Parameters) -> (Array1<f64>, Array2<f64>, Array2<f64>) {
    let mean = |slot| match LABELS.contains(&slot) {
        true => given.atoms.row(slot).to_owned(),
        false => Array1::zeros(2),
    };
    let product = |first, second| match first == second && !LABELS.contains(&first) {
        true => given.base_cov.clone(),
        false => outer(&mean(first), &mean(second)),
    };
    let probabilities =
        |earlier: &[usize]| next_probabilities(process, given.concentration, earlier);
    let mut moments = (Array1::zeros(2), Array2::zeros((2, 2)), Array2::zeros((2, 2)));
    for (first, probability) in probabilities(&LABELS).into_iter().enumerate() {
        moments.0.scaled_add(probability, &mean(first));
        moments.1.scaled_add(probability, &product(first, first));
        for (second, next) in
            probabilities(&[&LABELS[..], &[first]].concat()).into_iter().enumerate()
        {
            moments.2.scaled_add(probability * next, &product(first, second));
        }
    }
    moments
}

fn assert_measure_moments(process: Process, concentration: f64) {
    let spec = whole_model(2, process.clone());
    let mut rng = Generator::new(5, 0);
    let design = Design::new(LABELS.len(), 11, 2, &mut rng);
    let drawn = Parameters::draw(&design, &spec, &mut rng);
    let given = Parameters { labels: LABELS.to_vec(), concentration, ..drawn };
    let model = design.model(&spec, Moves::default());
    let mut recorder = Recorder::new(&model, 0, DRAWS, rng.side_stream());
    let mut chain = given.start_chain(&model, rng);
    (0..DRAWS).for_each(|_| recorder.record(&mut chain, None));
    let draws = &recorder.draws.terms[0];

    let (first, square, cross) = next_moments(&process, &given);
    let mut tally = Tally::default();
    for (mean, cov) in draws.measure_mean.chunks(2).zip(draws.measure_cov.chunks(4)) {
        tally.add([(0, 0), (1, 0), (1, 1)].into_iter().flat_map(|(i, j)| {
            [
                ("mean", mean[i] - first[i]),
                ("squared mean", mean[i] * mean[j] - cross[[i, j]]),
                ("covariance", cov[2 * i + j] - (square[[i, j]] - cross[[i, j]])),
            ]
        }));
    }
    tally.assert_centred();
}

#[test]
fn a_dirichlet_measure_has_its_closed_form_moments() {
    assert_measure_moments(DIRICHLET, 2.5);
}

#[test]
fn a_pitman_yor_measure_has_its_closed_form_moments() {
    assert_measure_moments(PITMAN_YOR, 2.5);
}

#[test]
fn a_measure_of_many_small_atoms_has_its_closed_form_moments() {
    assert_measure_moments(DIRICHLET, 100.0);
}

#[test]
fn a_truncated_measure_has_its_closed_form_moments() {
    assert_measure_moments(truncated(0.2, 6), 2.5);
    assert_measure_moments(uneven_sticks(), 1.0);
}

#[test]
fn a_draw_is_over_all_columns_and_gives_back_each_rows_part() {
    let spec = apart(3, 2, DIRICHLET);
    let mut rng = Generator::new(5, 0);
    let design = Design::new(11, 2, 4, &mut rng);
    let given = Parameters::draw(&design, &spec, &mut rng);
    let model = design.model(&spec, Moves::default());
    let mut recorder = Recorder::new(&model, 0, 1, rng.side_stream());
    recorder.record(&mut given.start_chain(&model, rng), None);
    let draws = &recorder.draws.terms[0];
    let table =
        |entries: &[f64]| Array2::from_shape_vec((entries.len() / 4, 4), entries.to_vec()).unwrap();
    let effects = table(&draws.effects.iter().map(|&effect| effect.into()).collect::<Vec<_>>());
    let [effects, atoms] =
        [effects, table(&draws.atoms)].map(|centred| centred + table(&draws.measure_mean));
    let atom_part = design.atom_part(&given);
    let effect_part = design.effect_part(&given);
    for (row, z) in design.varying.outer_iter().enumerate() {
        let subject = design.subjects[row] as usize;
        assert!((z.dot(&atoms.row(draws.labels[subject] as usize)) - atom_part[row]).abs() < 1e-12);
        assert!((z.dot(&effects.row(subject)) - atom_part[row] - effect_part[row]).abs() < 1e-5);
    }
    let mut within = table(&draws.within_cov);
    let mut base = table(&draws.base_cov);
    within.slice_mut(s![..2, ..2]).scaled_add(-1.0, &given.within_cov);
    base.slice_mut(s![1.., 1..]).scaled_add(-1.0, &given.base_cov);
    assert!(within.iter().chain(&base).all(|gap| gap.abs() < 1e-12));
}
