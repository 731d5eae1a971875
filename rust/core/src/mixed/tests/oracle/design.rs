//! A small made-up study, and the model's statements about its rows.

use super::Parameters;
use crate::family::SampledFamily;
use crate::mixed::model::Model;
use crate::mixed::{Data, Moves, Rows, Specification, TermData};

use crate::random::Generator;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

#[derive(Clone)]
pub struct Design {
    pub n_subjects: usize,
    pub response: Array1<f64>,
    pub shared: Array2<f64>,
    pub varying: Array2<f64>,
    pub subjects: Array1<u32>,
}

impl Design {
    /// Subjects have 1, 4, 2, 5, 3, 1, … rows, in shuffled order. Both designs open with an
    /// intercept, and the response is noise.
    pub fn new(n_subjects: usize, p: usize, q: usize, rng: &mut Generator) -> Self {
        let mut subjects: Vec<u32> =
            (0..n_subjects).flat_map(|i| vec![i as u32; 1 + 3 * i % 5]).collect();
        rng.shuffle(&mut subjects);
        let rows = subjects.len();
        let mut design = |columns| {
            let entry = |(_, j)| if j == 0 { 1.0 } else { 0.2 + 0.6 * rng.normal() };
            Array2::from_shape_fn((rows, columns), entry)
        };
        let shared = design(p);
        let varying = design(q);
        let response = Array1::from_shape_simple_fn(rows, || rng.normal());
        Self { n_subjects, response, shared, varying, subjects: subjects.into() }
    }

    pub fn rows(&self) -> Rows<'_> {
        Rows {
            count: self.response.len(),
            n_subjects: 0,
            response: self.response.view(),
            shared: self.shared.view(),
            varying: self.varying.view(),
            subjects: self.subjects.view(),
        }
    }

    /// With unit weights and no offset, so that the rows are read once.
    pub fn with_data<T>(
        rows: Rows,
        visits: Option<ArrayView1<u32>>,
        task: impl FnOnce(&Data) -> T,
    ) -> T {
        let Rows { response, shared, varying, subjects, count, n_subjects } = rows;
        let ones = Array1::ones(response.len());
        let zeros = Array1::zeros(response.len());
        task(&Data {
            family: SampledFamily::named("gaussian", "identity").unwrap(),
            response: response.view(),
            weights: ones.view(),
            trials: ones.view(),
            offset: zeros.view(),
            structure: None,
            intervals: None,
            shared: shared.view(),
            terms: vec![TermData {
                varying: varying.view(),
                subjects: subjects.view(),
                n_subjects,
                visits: visits.as_ref().map(|visits| visits.view()),
            }],
            nestings: Vec::new(),
            count,
            has_levels: false,
            association: None,
        })
    }

    pub fn model(&self, spec: &Specification, moves: Moves) -> Model {
        Self::with_data(self.rows(), None, |data| Model::new(data, spec, moves).unwrap())
    }

    /// `A`
    pub fn cluster_columns(&self, parameters: &Parameters) -> ArrayView2<'_, f64> {
        self.varying.slice(s![.., self.varying.ncols() - parameters.atoms.ncols()..])
    }

    /// `B`
    fn subject_columns(&self, parameters: &Parameters) -> ArrayView2<'_, f64> {
        self.varying.slice(s![.., ..parameters.effects.ncols()])
    }

    /// `A_i φ[c_i]`, for all rows.
    pub fn atom_part(&self, parameters: &Parameters) -> Array1<f64> {
        self.varying_part(self.cluster_columns(parameters), &parameters.atoms, |subject| {
            parameters.labels[subject]
        })
    }

    /// `B_i e_i`, for all rows.
    pub fn effect_part(&self, parameters: &Parameters) -> Array1<f64> {
        let coefficients = parameters.coefficients_of_subjects();
        self.varying_part(self.subject_columns(parameters), &coefficients, |subject| subject)
    }

    fn varying_part(
        &self,
        columns: ArrayView2<f64>,
        values: &Array2<f64>,
        unit: impl Fn(usize) -> usize,
    ) -> Array1<f64> {
        let rows = columns.outer_iter().zip(&self.subjects);
        rows.map(|(row, &subject)| row.dot(&values.row(unit(subject as usize)))).collect()
    }

    pub fn fitted(&self, parameters: &Parameters) -> Array1<f64> {
        self.shared.dot(&parameters.coefficients)
            + self.atom_part(parameters)
            + self.effect_part(parameters)
    }

    /// Each row's `s_i σ²_h / σ²`.
    pub fn error_ratios(&self, parameters: &Parameters) -> Array1<f64> {
        let ratio = |i: usize| parameters.scales[i] * parameters.spread_of(i).error_ratio;
        self.subjects.mapv(|subject| ratio(subject as usize))
    }

    pub fn redraw_response(&mut self, parameters: &Parameters, rng: &mut Generator) {
        let sds = (self.error_ratios(parameters) * parameters.error_variance).sqrt();
        self.response = self.fitted(parameters) + sds.mapv(|sd| sd * rng.normal());
    }

    /// The rows' covariance given ω and the atoms.
    pub fn cov_given_atoms(&self, parameters: &Parameters) -> Array2<f64> {
        Array2::from_diag(&self.error_ratios(parameters)) * parameters.error_variance
            + self.cov_within_units(self.subject_columns(parameters), |subject| {
                (subject, &parameters.spread_of(subject).cov)
            })
    }

    /// The rows' covariance given ω and the labels.
    pub fn cov_given_labels(&self, parameters: &Parameters) -> Array2<f64> {
        self.cov_given_atoms(parameters)
            + self.cov_within_units(self.cluster_columns(parameters), |subject| {
                (parameters.labels[subject], &parameters.base_cov)
            })
    }

    /// `unit` gives a subject's unit, and the covariance of that unit's coefficients.
    fn cov_within_units<'a>(
        &self,
        columns: ArrayView2<f64>,
        unit: impl Fn(usize) -> (usize, &'a Array2<f64>),
    ) -> Array2<f64> {
        let units = self.subjects.mapv(|subject| unit(subject as usize));
        Array2::from_shape_fn([units.len(); 2], |(r, s)| match units[r].0 == units[s].0 {
            true => columns.row(r).dot(&units[r].1.dot(&columns.row(s))),
            false => 0.0,
        })
    }
}
