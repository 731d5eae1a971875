//! The per-subject algebra equals dense algebra with a row and a column for each observation.
//!
//! Neither the subjects nor the coefficients fill whole blocks of lanes.

use super::oracle::{Design, Parameters};
use super::setup::*;
use crate::linalg::{Dim, MAX_DIM};
use crate::mixed::gibbs::VarianceTarget;
use crate::mixed::labels::ClusterKernel;
use crate::mixed::model::Model;

use crate::mixed::tests::oracle::coefficients::coefficient_moments;
use crate::mixed::{
    CovarianceKind, Moves, Rows, Scorer, Specification, TermSpace, TermState, condense,
};
use crate::oracle::dense::{inverse, log_normal, sandwich};
use crate::process::split_merge::Conjugate;
use crate::random::Generator;
use crate::simd::LANES;
use ndarray::{Array1, Array2, Axis, aview1, s};

const SUBJECTS: usize = 27;

struct Case {
    design: Design,
    spec: Specification,
    parameters: Parameters,
    moves: Moves,
}

/// No group term; normal, `dp` and `dpm` terms of every capacity; terms whose `A` is not their
/// `B`; curves; and each kind of spread.
fn cases() -> impl Iterator<Item = Case> {
    let mut specs = vec![regression(additive_coefficients(), HALF_T)];
    for q in [1, 2, 3, 4, 6, 12] {
        let dpm = whole_model(q, PITMAN_YOR);
        specs.extend([dpm.clone().without_atoms(), dpm.clone().without_effects()]);
        specs.extend([dpm, whole_model(q, truncated(0.0, 12))]);
    }
    for (a, b) in [(1, 2), (2, 1), (3, 2), (9, 2), (2, 6)] {
        specs.push(Specification {
            coefficients: additive_coefficients(),
            ..apart(a, b, DIRICHLET)
        });
    }
    let curved = [(1, 1, 1), (2, 5, 6), (3, 2, 2)].into_iter().flat_map(
        |(q, spline_effects, departures)| {
            let spec = whole_model(q, DIRICHLET)
                .with_spline_effects(spline_effects, HALF_T)
                .with_departures(departures, HALF_T);
            let separate = spec.clone().with_covariances(CovarianceKind::Separate).with_sigmas();
            [spec.clone().without_atoms(), spec.clone().without_effects(), spec, separate]
        },
    );
    let spread = spreads(PITMAN_YOR).into_iter().chain(spreads(finite(4)));
    specs.extend(
        curved
            .chain(spread)
            .map(|spec| Specification { coefficients: additive_coefficients(), ..spec }),
    );
    let mut rng = Generator::new(3, 0);
    specs.into_iter().map(move |mut spec| {
        // A σ² near zero would cost the dense oracle its digits.
        spec.error = INVERSE_GAMMA;
        let (p, q) = spec.columns();
        let mut design = Design::new(SUBJECTS, p, q, &mut rng);
        // One subject's rows are all alike, so that its design lacks rank but not rows.
        for row in (0..design.subjects.len()).filter(|&row| design.subjects[row] == 3) {
            design.varying.row_mut(row).fill(1.0);
        }
        let parameters = Parameters::draw(&design, &spec, &mut rng);
        design.redraw_response(&parameters, &mut rng);
        let moves = Moves { least_segment: 3, ..Moves::default() };
        Case { design, spec, parameters, moves }
    })
}

impl Case {
    fn model(&self) -> Model {
        self.design.model(&self.spec, self.moves)
    }

    fn residuals(&self) -> Array1<f64> {
        &self.design.response - self.design.shared.dot(&self.parameters.coefficients)
    }

    fn coefficient_moments(&self, smooth_variances: &[f64]) -> (Array1<f64>, Array2<f64>) {
        let hierarchy_variances = &self.parameters.hierarchy_variances;
        coefficient_moments(&self.spec.coefficients, smooth_variances, hierarchy_variances)
    }

    /// Of some subjects that have a slot's spread, and share an atom `N(mean, cov)`.
    fn log_density(
        &self,
        members: &[usize],
        slot: usize,
        (mean, cov): (&Array1<f64>, &Array2<f64>),
    ) -> f64 {
        let design = &self.design;
        let labels = vec![slot; SUBJECTS];
        let parameters = &Parameters { labels, ..self.parameters.clone() };
        let is_member = |&row: &usize| members.contains(&(design.subjects[row] as usize));
        let rows: Vec<_> = (0..design.subjects.len()).filter(is_member).collect();
        let columns = design.cluster_columns(parameters).select(Axis(0), &rows);
        let residuals = self.residuals().select(Axis(0), &rows);
        let noise =
            design.cov_given_atoms(parameters).select(Axis(0), &rows).select(Axis(1), &rows);
        log_normal(&(&residuals - columns.dot(mean)), &(&noise + sandwich(&columns, cov)))
    }
}

#[track_caller]
fn assert_close(actual: f64, expected: f64) {
    assert!(
        (actual - expected).abs() < 1e-7 * (1.0 + expected.abs()),
        "{actual} is not {expected}"
    );
}

#[test]
fn the_marginal_likelihood_is_the_dense_normal_density() {
    for case in cases() {
        let model = case.model();
        let mut chain = case.parameters.start_chain(&model, Generator::new(3, 1));
        let deviations = case.residuals() - case.design.atom_part(&case.parameters);
        let expected = log_normal(&deviations, &case.design.cov_given_atoms(&case.parameters));
        assert_close(chain.log_likelihood(), expected);
    }
}

#[test]
fn the_coefficients_conditional_is_that_of_generalised_least_squares() {
    for mut case in cases() {
        let model = case.model();
        let mut chain = case.parameters.start_chain(&model, Generator::new(3, 1));
        chain.turn(0).draw_coefficients_and_atoms(0.0).unwrap();
        case.parameters.read(&chain, 0);
        let Case { design, parameters, .. } = &case;
        let (mean, cov) = case.coefficient_moments(&parameters.smooth_variances);
        let weighted = design.shared.t().dot(&inverse(&design.cov_given_labels(parameters)));
        let precision = weighted.dot(&design.shared) + inverse(&cov);
        let shift = weighted.dot(&design.response) + inverse(&cov).dot(&mean);
        for ((i, j), &expected) in precision.indexed_iter() {
            assert_close(chain.spaces[0].joint.gaussian.precision[(i, j)], expected);
            assert_close(chain.spaces[0].joint.gaussian.shift[i], shift[i]);
        }
    }
}

#[test]
fn a_smooths_margin_gives_the_dense_evidence_for_its_variance() {
    for case in cases() {
        let model = case.model();
        let mut chain = case.parameters.start_chain(&model, Generator::new(3, 1));
        let Case { design, parameters, .. } = &case;
        let smooths = &case.spec.coefficients.smooths;
        for (moving, other) in [(0, 1), (1, 0)] {
            chain.turn(0).prepare_joint_draw().unwrap();
            let joint = &mut chain.spaces[0].joint;
            let ridge = parameters.smooth_variances[other].recip();
            joint.gaussian.add_to_diagonal(smooths[other].columns.clone(), ridge);
            let columns = &smooths[moving].columns;
            let margin = &mut joint.margins[moving];
            joint.solver.marginalise(&joint.gaussian, columns.start, margin).unwrap();
            let gaps = [0.01, 0.8, 30.0].map(|variance: f64| {
                let mut variances = parameters.smooth_variances.clone();
                variances[moving] = variance;
                let (mean, cov) = case.coefficient_moments(&variances);
                let cov = design.cov_given_labels(parameters) + sandwich(&design.shared, &cov);
                joint.solver.log_integral(margin, variance.recip()).unwrap()
                    - 0.5 * columns.len() as f64 * variance.ln()
                    - log_normal(&(&design.response - design.shared.dot(&mean)), &cov)
            });
            gaps.iter().for_each(|&gap| assert_close(gap, gaps[0]));
        }
    }
}

#[test]
fn allocation_likelihoods_and_evidence_are_dense_density_ratios() {
    for mut case in cases() {
        let model = case.model();
        let mut chain = case.parameters.start_chain(&model, Generator::new(3, 1));
        let Some(mixture) = &model.terms[0].mixture else { continue };
        chain.turn(0).draw_coefficients_and_atoms(0.0).unwrap();
        case.parameters.read(&chain, 0);
        let dim = Dim::<MAX_DIM>::of(mixture.base.size());
        let Parameters { atoms, base_cov, labels, .. } = &case.parameters;
        let TermSpace { subjects, trials, .. } = &mut chain.spaces[0];
        let rng = &mut chain.rng;
        let TermState { within_root, base_root, clusters, partition, .. } =
            &mut chain.state.terms[0];
        let scorer = Scorer {
            subjects,
            centre: model.terms[0].centre(&chain.state.common, within_root),
            integrated_scales: None,
        };
        let base = mixture.base.base_measure(base_root);
        let mut kernel = ClusterKernel::new(scorer, clusters, base, trials, None);
        let origin = Array1::zeros(dim.get());
        let certain = Array2::zeros(base_cov.dim());
        let home = labels[0];
        let at_atom = |subject, slot: usize| {
            case.log_density(&[subject], slot, (&atoms.row(slot).to_owned(), &certain))
        };
        // The kernel leaves out a constant for each subject.
        let constants: Vec<_> = (0..SUBJECTS)
            .map(|i| at_atom(i, home) - kernel.log_likelihood(i / LANES, home)[i % LANES])
            .collect();
        for subject in (0..SUBJECTS).step_by(2) {
            let block = subject / LANES;
            let lane = subject % LANES;
            let slot = labels[(subject + 1) % SUBJECTS];
            assert_close(
                kernel.log_likelihood(block, slot)[lane] + constants[subject],
                at_atom(subject, slot),
            );
            kernel.prepare(block, Some(slot), rng);
            let expected = case.log_density(&[subject], slot, (&origin, base_cov));
            assert_close(kernel.log_evidence(block)[lane] + constants[subject], expected);
        }
        let mut atoms = kernel.conjugate(dim);
        let members = (0..SUBJECTS).filter(|&i| labels[i] == home).collect::<Vec<_>>();
        atoms.prepare([home; 2], partition, rng);
        let mut sums = atoms.empty();
        members.iter().for_each(|&subject| atoms.add(&mut sums, subject));
        let actual =
            atoms.log_evidence_of(&sums) + members.iter().map(|&i| constants[i]).sum::<f64>();
        assert_close(actual, case.log_density(&members, home, (&origin, base_cov)));
    }
}

#[test]
fn the_variances_gradient_is_that_of_their_density() {
    for case in cases() {
        let model = case.model();
        let chain = case.parameters.start_chain(&model, Generator::new(3, 1));
        let term = &model.terms[0];
        let root = &chain.state.terms[0].within_root;
        let mut position = Vec::new();
        term.within.pack(root, &mut position);
        position.push(chain.state.common.error_variance.ln());
        let evaluate = |place: usize, shift: f64| {
            let mut at = position.clone();
            let mut gradient = position.clone();
            at[place] += shift;
            let target = VarianceTarget {
                model: &model,
                term,
                subjects: &chain.spaces[0].subjects,
                state: &chain.state.terms[0],
                error_variance: f64::NAN,
            };
            (target.log_density(&mut root.clone(), &at, &mut gradient), gradient[place])
        };
        for place in (0..position.len()).filter(|_| term.widths.subject > 0) {
            let slope = (evaluate(place, 1e-6).0 - evaluate(place, -1e-6).0) / 2e-6;
            let actual = evaluate(place, 0.0).1;
            assert!((actual - slope).abs() < 1e-3 * (1.0 + slope.abs()), "{actual} is not {slope}");
        }
    }
}

#[test]
fn rows_condensed_in_pieces_keep_their_likelihood() {
    for case in cases() {
        let whole = case.design.rows();
        let (p, q) = case.spec.columns();
        let mut entries = Vec::new();
        let mut subjects = Vec::new();
        // Every third row, so that the subjects are torn apart.
        for first in 0..3 {
            let piece = condense(
                Rows {
                    response: whole.response.slice(s![first..;3]),
                    shared: whole.shared.slice(s![first..;3, ..]),
                    varying: whole.varying.slice(s![first..;3, ..]),
                    subjects: whole.subjects.slice(s![first..;3]),
                    ..whole
                },
                case.spec.terms[0].spreads.error_shape.is_none(),
            );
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
            ..whole
        };
        let visits = Array1::from_shape_fn(SUBJECTS, |i| {
            whole.subjects.iter().filter(|&&id| id == i as u32).count() as u32
        });
        let [actual, expected] = [rows, whole].map(|rows| {
            let model = Design::with_data(rows, Some(visits.view()), |data| {
                Model::new(data, &case.spec, Moves::default()).unwrap()
            });
            case.parameters.start_chain(&model, Generator::new(3, 1)).log_likelihood()
        });
        assert_close(actual, expected);
    }
}

#[test]
fn the_departures_evidence_is_the_dense_density() {
    for mut case in cases() {
        let model = case.model();
        let Some(base) = model.terms[0].mixture.as_ref().map(|mixture| &mixture.base) else {
            continue;
        };
        let Some(place) = base.free_ridge() else { continue };
        let mut chain = case.parameters.start_chain(&model, Generator::new(3, 1));
        let (mean, cov) = case.coefficient_moments(&case.parameters.smooth_variances);
        let gaps = [0.05, 0.9, 4.0].map(|sd| {
            let mut turn = chain.turn(0);
            turn.state.base_root[place] = sd;
            turn.prepare_joint_draw().unwrap();
            turn.factorise_with_ridges(0..0).unwrap();
            let actual = turn.space.joint.log_evidence(&turn.base_measure().unwrap());
            case.parameters.read(&chain, 0);
            let Case { design, parameters, .. } = &case;
            let cov = design.cov_given_labels(parameters) + sandwich(&design.shared, &cov);
            actual - log_normal(&(&design.response - design.shared.dot(&mean)), &cov)
        });
        gaps.iter().for_each(|&gap| assert_close(gap, gaps[0]));
    }
}
