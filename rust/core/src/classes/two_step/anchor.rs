//! A penalty that keeps the classes what they were fitted to be.
//!
//! The first step has taken the direct effects Δ into its means and variances. Giving them back
//! moves class c's mean by `−Δ'x̄_c` and the covariance by `−Δ'CΔ`, where `x̄_c` is the class's
//! mean of the covariates and `C` their covariance within the classes. Any further move is a
//! *drift*. The likelihood may be nearly flat along it, so it costs `½ stiffness · drift²`.

use ndarray::{
    Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut1, ArrayViewMut2, Axis, aview1, s,
};

pub struct Anchor {
    /// Of the covariates but the constant: class by covariate, and covariate by covariate.
    class_means: Array2<f64>,
    within: Array2<f64>,
    directions: Array2<f64>,
    stiffness: f64,
}

impl Anchor {
    /// `probabilities` has each subject's of each class, given its `covariates`.
    pub fn new(
        covariates: ArrayView2<f64>,
        weights: ArrayView1<f64>,
        probabilities: ArrayView2<f64>,
        directions: ArrayView2<f64>,
        stiffness: f64,
    ) -> Self {
        let x = covariates.slice(s![.., 1..]);
        let weights = weights.insert_axis(Axis(1));
        let probabilities = &probabilities * &weights;
        let sizes = (probabilities.sum_axis(Axis(0)) + f64::MIN_POSITIVE).insert_axis(Axis(1));
        let class_means = probabilities.t().dot(&x) / &sizes;
        let between = class_means.t().dot(&(&class_means * &sizes));
        let within = (x.t().dot(&(&x * &weights)) - between) / weights.sum();
        Self { class_means, within, directions: directions.to_owned(), stiffness }
    }

    /// At the parameters of the direct effects: each mean's, and each entry's of the covariance.
    pub fn drift(&self, parameters: &[f64]) -> Array1<f64> {
        let (k, p) = self.class_means.dim();
        let q = self.directions.ncols();
        let shifts = Array2::from_shape_fn((k + p, q), |(row, j)| parameters[row * q + j]);
        let (means, effects) = shifts.view().split_at(Axis(0), k);
        let changes = aview1(&parameters[shifts.len()..]).insert_axis(Axis(1));
        let mut covariance = self.directions.t().dot(&(&self.directions * &changes));
        // Only random effects can have absorbed any variance.
        let is_random = self.directions.t().dot(&self.directions).mapv(|x| f64::from(x != 0.0));
        covariance += &(effects.t().dot(&self.within).dot(&effects) * is_random);
        (&means + self.class_means.dot(&effects)).into_iter().chain(covariance).collect()
    }

    /// Returns the penalty, and adds its part of the score and, as Gauss and Newton do, of the
    /// information. The drift is quadratic, so its central differences are exact.
    pub fn penalise(
        &self,
        parameters: &[f64],
        mut score: ArrayViewMut1<f64>,
        mut information: ArrayViewMut2<f64>,
    ) -> f64 {
        let drift = self.drift(parameters);
        let mut slopes = Array2::zeros((parameters.len(), drift.len()));
        for (at, mut slope) in slopes.outer_iter_mut().enumerate() {
            let [up, down] = [0.5, -0.5].map(|step| {
                let mut moved = parameters.to_vec();
                moved[at] += step;
                self.drift(&moved)
            });
            slope.assign(&(up - down));
        }
        score.scaled_add(-self.stiffness, &slopes.dot(&drift));
        information.scaled_add(self.stiffness, &slopes.dot(&slopes.t()));
        0.5 * self.stiffness * drift.dot(&drift)
    }
}
