//! Metropolis on σ² and Σ, with every `e_i` integrated out.

use super::chain::Chain;
use super::model::Model;
use super::subjects::{Marginal, Subjects};
use crate::linalg::Matrix;
use crate::simd::{Lanes, LogProduct, Real, vectorised};

fn free_entries<const Q: usize>(model: &Model<Q>) -> &[(usize, usize)] {
    model.within.as_ref().map_or(&[], |within| within.free_entries())
}

/// The dimension of the walk. Without Σ there is nothing to integrate out, and σ² is conjugate.
pub fn count_free<const Q: usize>(model: &Model<Q>) -> usize {
    free_entries(model).len() + usize::from(model.within.is_some() && model.error.is_free())
}

/// `−½ [(N − nq) log σ² + RSS⊥ / σ² + Σ_i (log|V_i| + t_i' V_i⁻¹ t_i)]`, where `RSS⊥` is the
/// residual sum of squares outside the subjects' columns. It leaves out `−½ N log 2π`.
pub fn log_likelihood<const Q: usize>(
    model: &Model<Q>,
    subjects: &Subjects<Q>,
    error_variance: f64,
    within_root: &Matrix<f64, Q>,
) -> f64 {
    let inside = vectorised!(model.moves.level, {
        let marginal = Marginal::new(model, error_variance, within_root);
        let (mut squares, mut inverse_determinants) = (Lanes::ZERO, LogProduct::ONE);
        for (root, deviation) in model.statistics.roots.iter().zip(&subjects.deviations) {
            let factor = marginal.factor(root);
            squares += factor.inverse_form(deviation);
            factor.inverse_determinant(
                #[inline(always)]
                |part| inverse_determinants.multiply(part),
            );
        }
        (squares - inverse_determinants.ln()).sum()
    });
    let outside = model.statistics.outside_rows() * error_variance.ln()
        + subjects.outside_squares / error_variance;
    -0.5 * (outside + inside)
}

/// Starts a walk's position with the free entries of Σ's root, and logarithms on its diagonal.
pub fn pack<const Q: usize>(model: &Model<Q>, root: &Matrix<f64, Q>, position: &mut Vec<f64>) {
    position.clear();
    let entry = |&(i, j): &(usize, usize)| if i == j { root[i][j].ln() } else { root[i][j] };
    position.extend(free_entries(model).iter().map(entry));
}

/// The inverse of [`pack`]. Returns the log prior density of that part of the position.
pub fn unpack<const Q: usize>(
    model: &Model<Q>,
    position: &[f64],
    root: &mut Matrix<f64, Q>,
) -> f64 {
    let mut log_jacobian = 0.0;
    for (&(i, j), &value) in free_entries(model).iter().zip(position) {
        root[i][j] = if i == j { value.exp() } else { value };
        log_jacobian += f64::from(i == j) * value;
    }
    log_jacobian + model.within.as_ref().map_or(0.0, |within| within.log_density(root))
}

impl<const Q: usize> Chain<Q> {
    /// The walk is on Σ's root and on `log σ²`.
    pub(super) fn update_variances_marginally(&mut self, model: &Model<Q>, warming_up: bool) {
        if model.within.is_none() {
            return;
        }
        let (state, subjects, free) = (&self.state, &self.subjects, free_entries(model).len());
        pack(model, &state.within_root, &mut self.position);
        self.position.extend(model.error.is_free().then(|| state.error_variance.ln()));

        let variance_at = |at: &[f64]| at.get(free).map_or(state.error_variance, |log| log.exp());
        let log_density = |position: &[f64]| {
            let (variance, mut root) = (variance_at(position), state.within_root);
            unpack(model, position, &mut root)
                + log_likelihood(model, subjects, variance, &root)
                + model.error.log_density(variance.ln())
        };
        let steps = model.moves.variance_steps;
        if self.walk.walk(&mut self.position, steps, warming_up, &mut self.rng, log_density) > 0 {
            self.state.error_variance = variance_at(&self.position);
            unpack(model, &self.position, &mut self.state.within_root);
        }
    }
}
