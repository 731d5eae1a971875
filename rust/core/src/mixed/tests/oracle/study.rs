//! A small made-up study, and the model's statements about its rows.

use super::Parameters;
use crate::mixed::Rows;
use crate::oracle::dense::sandwich;
use crate::random::Generator;
use ndarray::{Array1, Array2};

#[derive(Clone)]
pub struct Study {
    pub n_subjects: usize,
    pub response: Array1<f64>,
    pub shared: Array2<f64>,
    pub varying: Array2<f64>,
    pub subjects: Array1<u32>,
}

impl Study {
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
        let (shared, varying) = (design(p), design(q));
        let response = Array1::from_shape_simple_fn(rows, || rng.normal());
        Self { n_subjects, response, shared, varying, subjects: subjects.into() }
    }

    pub fn rows(&self) -> Rows<'_> {
        Rows {
            count: self.response.len(),
            response: self.response.view(),
            shared: self.shared.view(),
            varying: self.varying.view(),
            subjects: self.subjects.view(),
        }
    }

    /// `Z_i φ[c_i]`, for all rows.
    pub fn atom_part(&self, parameters: &Parameters) -> Array1<f64> {
        self.varying_part(&parameters.atoms, |subject| parameters.labels[subject])
    }

    /// `Z_i e_i`, for all rows.
    pub fn effect_part(&self, parameters: &Parameters) -> Array1<f64> {
        self.varying_part(&parameters.effects, |subject| subject)
    }

    fn varying_part(&self, values: &Array2<f64>, unit: impl Fn(usize) -> usize) -> Array1<f64> {
        let rows = self.varying.outer_iter().zip(&self.subjects);
        rows.map(|(row, &subject)| row.dot(&values.row(unit(subject as usize)))).collect()
    }

    pub fn fitted(&self, parameters: &Parameters) -> Array1<f64> {
        self.shared.dot(&parameters.coefficients)
            + self.atom_part(parameters)
            + self.effect_part(parameters)
    }

    pub fn redraw_response(&mut self, parameters: &Parameters, rng: &mut Generator) {
        let sd = parameters.error_variance.sqrt();
        self.response = self.fitted(parameters).mapv(|mean| mean + sd * rng.normal());
    }

    /// The rows' covariance given ω and the atoms.
    pub fn cov_given_atoms(&self, parameters: &Parameters) -> Array2<f64> {
        Array2::<f64>::eye(self.response.len()) * parameters.error_variance
            + self.cov_within_units(&parameters.within_cov, |subject| subject)
    }

    /// The rows' covariance given ω and the labels.
    pub fn cov_given_labels(&self, parameters: &Parameters) -> Array2<f64> {
        self.cov_given_atoms(parameters)
            + self.cov_within_units(&parameters.base_cov, |subject| parameters.labels[subject])
    }

    fn cov_within_units(&self, cov: &Array2<f64>, unit: impl Fn(usize) -> usize) -> Array2<f64> {
        let units = self.subjects.mapv(|subject| unit(subject as usize));
        let all = sandwich(&self.varying, cov);
        Array2::from_shape_fn(all.dim(), |(r, s)| all[[r, s]] * f64::from(units[r] == units[s]))
    }
}
