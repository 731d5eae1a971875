//! The per-subject algebra equals dense algebra with a row and a column for each observation.
//!
//! Neither the subjects nor the coefficients fill whole blocks of lanes.

use super::oracle::{Parameters, Study};
use super::setup::*;
use crate::linalg::with_capacity;
use crate::mixed::allocation::Atoms;
use crate::mixed::chain::Chain;
use crate::mixed::model::Model;
use crate::mixed::tests::oracle::coefficients::coefficient_moments;
use crate::mixed::variances::{self, log_likelihood};
use crate::mixed::{Moves, Rows, Specification, condense};
use crate::oracle::dense::{inverse, log_normal, sandwich};
use crate::process::allocation::Kernel;
use crate::process::split_merge::Conjugate;
use crate::random::Generator;
use crate::simd::LANES;
use ndarray::{Array1, Array2, Axis, aview1, s};
use std::f64::consts::TAU;

const SUBJECTS: usize = 27;

struct Case {
    study: Study,
    spec: Specification,
    parameters: Parameters,
}

/// Runs a check without a group term, and on normal, `dp` and `dpm` terms of every capacity.
macro_rules! for_every_case {
    ($check:ident) => {
        for case in cases() {
            with_capacity!(case.spec.columns().1, $check(case));
        }
    };
}

fn cases() -> impl Iterator<Item = Case> {
    let mut specs = vec![regression(additive_coefficients(), HALF_T)];
    for q in [1, 2, 3, 4, 6, 12] {
        let dpm = whole_model(q, PITMAN_YOR);
        specs.push(Specification { mixture: None, ..dpm.clone() });
        specs.push(Specification { within: None, ..dpm.clone() });
        specs.extend([dpm, whole_model(q, truncated(0.0, 12))]);
    }
    let mut rng = Generator::new(3, 0);
    specs.into_iter().map(move |mut spec| {
        // A σ² near zero would cost the dense oracle its digits.
        spec.error = INVERSE_GAMMA;
        let (p, q) = spec.columns();
        let mut study = Study::new(SUBJECTS, p, q, &mut rng);
        // One subject's rows are all alike, so that its design lacks rank but not rows.
        for row in (0..study.subjects.len()).filter(|&row| study.subjects[row] == 3) {
            study.varying.row_mut(row).fill(1.0);
        }
        let parameters = Parameters::draw(&study, &spec, &mut rng);
        study.redraw_response(&parameters, &mut rng);
        Case { study, spec, parameters }
    })
}

impl Case {
    fn start<const Q: usize>(&self) -> (Model<Q>, Chain<Q>) {
        let moves = Moves { least_segment: 3, ..Moves::default() };
        let model = Model::new(self.study.rows(), &self.spec, moves).unwrap();
        let chain = self.parameters.start_chain(&model, Generator::new(3, 1));
        (model, chain)
    }

    fn residuals(&self) -> Array1<f64> {
        &self.study.response - self.study.shared.dot(&self.parameters.coefficients)
    }

    fn coefficient_moments(&self, smooth_variances: &[f64]) -> (Array1<f64>, Array2<f64>) {
        let hierarchy_variances = &self.parameters.hierarchy_variances;
        coefficient_moments(&self.spec.coefficients, smooth_variances, hierarchy_variances)
    }

    /// For some subjects that share an atom `N(mean, cov)`: their log-likelihood, less that at a
    /// zero atom.
    fn log_ratio(&self, members: &[usize], mean: &Array1<f64>, cov: &Array2<f64>) -> f64 {
        let Self { study, parameters, .. } = self;
        let is_member = |&row: &usize| members.contains(&(study.subjects[row] as usize));
        let rows: Vec<_> = (0..study.subjects.len()).filter(is_member).collect();
        let (design, residuals) =
            (study.varying.select(Axis(0), &rows), self.residuals().select(Axis(0), &rows));
        let noise = study.cov_given_atoms(parameters).select(Axis(0), &rows).select(Axis(1), &rows);
        log_normal(&(&residuals - design.dot(mean)), &(&noise + sandwich(&design, cov)))
            - log_normal(&residuals, &noise)
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-7 * (1.0 + expected.abs()), "{found} is not {expected}");
}

#[test]
fn the_marginal_likelihood_is_the_dense_normal_density() {
    fn check<const Q: usize>(case: Case) {
        let (model, Chain { state, subjects, .. }) = case.start::<Q>();
        let found = log_likelihood(&model, &subjects, state.error_variance, &state.within_root);
        let deviations = case.residuals() - case.study.atom_part(&case.parameters);
        let expected = log_normal(&deviations, &case.study.cov_given_atoms(&case.parameters));
        assert_close(found - 0.5 * deviations.len() as f64 * TAU.ln(), expected);
    }
    for_every_case!(check);
}

#[test]
fn the_coefficients_conditional_is_that_of_generalised_least_squares() {
    fn check<const Q: usize>(mut case: Case) {
        let (model, mut chain) = case.start::<Q>();
        chain.draw_coefficients_and_atoms(&model).unwrap();
        case.parameters.read(&model, &chain);
        let Case { study, parameters, .. } = &case;
        let (mean, cov) = case.coefficient_moments(&parameters.smooth_variances);
        let weighted = study.shared.t().dot(&inverse(&study.cov_given_labels(parameters)));
        let precision = weighted.dot(&study.shared) + inverse(&cov);
        let shift = weighted.dot(&study.response) + inverse(&cov).dot(&mean);
        for ((i, j), &expected) in precision.indexed_iter() {
            assert_close(chain.joint.gaussian.precision[(i, j)], expected);
            assert_close(chain.joint.gaussian.shift[i], shift[i]);
        }
    }
    for_every_case!(check);
}

#[test]
fn a_smooths_margin_gives_the_dense_evidence_for_its_variance() {
    fn check<const Q: usize>(case: Case) {
        let (Case { study, spec, parameters }, (model, mut chain)) = (&case, case.start::<Q>());
        let (smooths, joint) = (&spec.coefficients.smooths, &mut chain.joint);
        for (own, other) in [(0, 1), (1, 0)] {
            joint.prepare(&model, &chain.state, &mut chain.subjects);
            let ridge = parameters.smooth_variances[other].recip();
            joint.gaussian.add_to_diagonal(smooths[other].columns.clone(), ridge);
            let (columns, margin) = (&smooths[own].columns, &mut joint.margins[own]);
            joint.solver.marginalise(&joint.gaussian, columns.start, margin).unwrap();
            let gaps = [0.01, 0.8, 30.0].map(|variance: f64| {
                let mut variances = parameters.smooth_variances.clone();
                variances[own] = variance;
                let (mean, cov) = case.coefficient_moments(&variances);
                let cov = study.cov_given_labels(parameters) + sandwich(&study.shared, &cov);
                joint.solver.log_integral(margin, variance.recip()).unwrap()
                    - 0.5 * columns.len() as f64 * variance.ln()
                    - log_normal(&(&study.response - study.shared.dot(&mean)), &cov)
            });
            gaps.iter().for_each(|&gap| assert_close(gap, gaps[0]));
        }
    }
    for_every_case!(check);
}

#[test]
fn allocation_likelihoods_and_evidence_are_dense_density_ratios() {
    fn check<const Q: usize>(mut case: Case) {
        let (model, mut chain) = case.start::<Q>();
        let Some(mixture) = &model.mixture else { return };
        chain.draw_coefficients_and_atoms(&model).unwrap();
        case.parameters.read(&model, &chain);
        let (dim, Parameters { atoms, base_cov, .. }) = (model.statistics.dim, &case.parameters);
        let (kernel, _) = Atoms::new(dim, &mixture.base, &chain.subjects, &mut chain.state);
        let (origin, certain) = (Array1::zeros(dim.get()), Array2::zeros(base_cov.dim()));
        let (mut members, mut sums) = (Vec::new(), kernel.empty());
        for subject in 0..SUBJECTS {
            let (block, lane) = (subject / LANES, subject % LANES);
            for (slot, atom) in atoms.outer_iter().enumerate() {
                let expected = case.log_ratio(&[subject], &atom.to_owned(), &certain);
                assert_close(kernel.log_likelihood(block, slot)[lane], expected);
            }
            let expected = case.log_ratio(&[subject], &origin, base_cov);
            assert_close(kernel.log_evidence(block)[lane], expected);
            if subject % 3 == 0 {
                members.push(subject);
                kernel.add(&mut sums, subject);
                let expected = case.log_ratio(&members, &origin, base_cov);
                assert_close(kernel.log_evidence_of(&sums), expected);
            }
        }
    }
    for_every_case!(check);
}

#[test]
fn the_variances_gradient_is_that_of_their_density() {
    fn check<const Q: usize>(case: Case) {
        let (model, Chain { state, subjects, .. }) = case.start::<Q>();
        let mut position = Vec::new();
        variances::pack(&model, &state.within_root, &mut position);
        position.push(state.error_variance.ln());
        let evaluate = |place: usize, shift: f64| {
            let (mut at, mut gradient) = (position.clone(), position.clone());
            at[place] += shift;
            let now = (state.within_root, f64::NAN);
            (variances::log_density(&model, &subjects, now, &at, &mut gradient), gradient[place])
        };
        for place in (0..position.len()).filter(|_| model.within.is_some()) {
            let slope = (evaluate(place, 1e-6).0 - evaluate(place, -1e-6).0) / 2e-6;
            let found = evaluate(place, 0.0).1;
            assert!((found - slope).abs() < 1e-3 * (1.0 + slope.abs()), "{found} is not {slope}");
        }
    }
    for_every_case!(check);
}

#[test]
fn rows_condensed_in_pieces_keep_their_likelihood() {
    fn check<const Q: usize>(case: Case) {
        let (whole, (p, q)) = (case.study.rows(), case.spec.columns());
        let (mut entries, mut subjects) = (Vec::new(), Vec::new());
        // Every third row, so that the subjects are torn apart.
        for first in 0..3 {
            let piece = condense(Rows {
                response: whole.response.slice(s![first..;3]),
                shared: whole.shared.slice(s![first..;3, ..]),
                varying: whole.varying.slice(s![first..;3, ..]),
                subjects: whole.subjects.slice(s![first..;3]),
                ..whole
            });
            let piece = piece.unwrap();
            entries.extend(piece.rows);
            subjects.extend(piece.subjects);
        }
        let table = Array2::from_shape_vec((subjects.len(), q + p + 1), entries).unwrap();
        let rows = Rows {
            varying: table.slice(s![.., ..q]),
            shared: table.slice(s![.., q..q + p]),
            response: table.column(q + p),
            subjects: aview1(&subjects),
            count: whole.count,
        };
        let [found, expected] = [rows, whole].map(|rows| {
            let model = Model::<Q>::new(rows, &case.spec, Moves::default()).unwrap();
            let Chain { state, subjects, .. } =
                case.parameters.start_chain(&model, Generator::new(3, 1));
            log_likelihood(&model, &subjects, state.error_variance, &state.within_root)
        });
        assert_close(found, expected);
    }
    for_every_case!(check);
}
