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

impl<const Q: usize> Chain<Q> {
    /// The walk is on Σ's root, with logarithms on its diagonal, and on `log σ²`.
    pub(super) fn update_variances_marginally(&mut self, model: &Model<Q>, warming_up: bool) {
        let Some(within) = &model.within else { return };
        let (state, subjects, free) = (&self.state, &self.subjects, free_entries(model));
        self.position.clear();
        self.position.extend(free.iter().map(|&(i, j)| match state.within_root[i][j] {
            entry if i == j => entry.ln(),
            entry => entry,
        }));
        self.position.extend(model.error.is_free().then(|| state.error_variance.ln()));

        let unpack = |position: &[f64]| {
            let (mut root, mut log_jacobian) = (state.within_root, 0.0);
            for (&(i, j), &value) in free.iter().zip(position) {
                root[i][j] = if i == j { value.exp() } else { value };
                log_jacobian += f64::from(i == j) * value;
            }
            let variance = position.get(free.len()).map_or(state.error_variance, |log| log.exp());
            (variance, root, log_jacobian)
        };
        let log_density = |position: &[f64]| {
            let (variance, root, log_jacobian) = unpack(position);
            log_likelihood(model, subjects, variance, &root)
                + model.error.log_density(variance.ln())
                + within.log_density(&root)
                + log_jacobian
        };
        let steps = model.moves.variance_steps;
        if self.walk.walk(&mut self.position, steps, warming_up, &mut self.rng, log_density) {
            (self.state.error_variance, self.state.within_root, _) = unpack(&self.position);
        }
    }
}
