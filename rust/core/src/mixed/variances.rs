//! Hamiltonian moves of σ² and Σ, with every `e_i` integrated out.

use super::chain::Chain;
use super::model::Model;
use super::subjects::{Marginal, Subjects};
use crate::linalg::Matrix;
use crate::simd::{Lanes, LogProduct, Real, vectorised};
use std::ops::Range;

/// Up to this many free entries, one leap crosses the conditional.
const FEW_ENTRIES: usize = 4;
/// The prior's gradient is taken from differences over this share of an entry's scale.
const NUDGE: f64 = 1e-6;

fn free_entries<const Q: usize>(model: &Model<Q>) -> &[(usize, usize)] {
    model.within.as_ref().map_or(&[], |within| within.free_entries())
}

/// The dimension of the move. Without Σ there is nothing to integrate out, and σ² is conjugate.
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
    evaluate::<Q, false>(model, subjects, error_variance, within_root).log_likelihood
}

struct Evaluation<const Q: usize> {
    log_likelihood: f64,
    /// `RSS⊥ / σ² + Σ_i t_i' V_i⁻¹ t_i`
    squares: f64,
    /// Twice the gradient by Σ: `Σ_i (a_i a_i' − M_i)` with `a_i = K_i t_i`.
    slope: Matrix<f64, Q>,
}

fn evaluate<const Q: usize, const SLOPE: bool>(
    model: &Model<Q>,
    subjects: &Subjects<Q>,
    error_variance: f64,
    within_root: &Matrix<f64, Q>,
) -> Evaluation<Q> {
    let (statistics, dim) = (&model.statistics, model.statistics.dim);
    let segment = |blocks: Range<usize>| {
        vectorised!(model.moves.level, {
            let marginal = Marginal::new(model, error_variance, within_root);
            let (mut squares, mut inverse_determinants) = (Lanes::ZERO, LogProduct::ONE);
            let mut slope = [[Lanes::ZERO; Q]; Q];
            for block in blocks {
                let (root, deviation) = (&statistics.roots[block], &subjects.deviations[block]);
                let factor = marginal.factor(root);
                let solved = factor.forward(deviation);
                let weighed = factor.weigh(&solved);
                squares += dim.dot(&solved, &weighed);
                factor.inverse_determinant(
                    #[inline(always)]
                    |part| inverse_determinants.multiply(part),
                );
                if SLOPE {
                    let (mut columns, mut scores) = (dim.transpose(root), [Lanes::ZERO; Q]);
                    for i in 0..dim.get() {
                        columns[i] = factor.forward(&columns[i]);
                        scores[i] = dim.dot(&columns[i], &weighed);
                        let column = factor.weigh(&columns[i]);
                        for j in 0..i + 1 {
                            slope[i][j] += scores[i] * scores[j] - dim.dot(&column, &columns[j]);
                        }
                    }
                }
            }
            let slope = dim.matrix(|i, j| slope[i.max(j)][i.min(j)].sum());
            (squares.sum(), inverse_determinants.ln().sum(), slope)
        })
    };
    let (mut squares, mut slope) = (subjects.outside_squares / error_variance, [[0.0; Q]; Q]);
    let mut log_determinant = statistics.outside_rows() * error_variance.ln();
    model.team.fold(model.segments(), &segment, |(own_squares, log_inverse, own_slope)| {
        (squares, log_determinant) = (squares + own_squares, log_determinant - log_inverse);
        dim.add_matrix(&mut slope, &own_slope);
    });
    Evaluation { log_likelihood: -0.5 * (log_determinant + squares), squares, slope }
}

/// Starts a position with the free entries of Σ's root, and logarithms on its diagonal.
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

/// The log posterior of a position, which ends in `log σ²` unless that is `fixed`, and its gradient.
pub fn log_density<const Q: usize>(
    model: &Model<Q>,
    subjects: &Subjects<Q>,
    (mut root, fixed): (Matrix<f64, Q>, f64),
    position: &[f64],
    gradient: &mut [f64],
) -> f64 {
    let Some(within) = &model.within else { return f64::NAN };
    let (dim, entries) = (model.statistics.dim, within.free_entries());
    let variance = position.get(entries.len()).map_or(fixed, |log| log.exp());
    let prior = unpack(model, position, &mut root);
    let error_prior = model.error.log_density(variance.ln());
    let Evaluation { log_likelihood, squares, slope } =
        evaluate::<Q, true>(model, subjects, variance, &root);
    let by_root = dim.product(&dim.sandwich(&dim.transpose(&within.basis), &slope), &root);
    let unmoved = within.log_density(&root);
    for (&(i, j), own) in entries.iter().zip(&mut *gradient) {
        let (mut moved, nudge) = (root, NUDGE * root[i][i]);
        moved[i][j] += nudge;
        let by_entry = by_root[i][j] + (within.log_density(&moved) - unmoved) / nudge;
        *own = if i == j { by_entry * root[i][i] + 1.0 } else { by_entry };
    }
    if let Some(own) = gradient.get_mut(entries.len()) {
        // Scaling σ² and Σ together has a plain derivative, from which Σ's share is taken.
        let of_within: f64 = (0..dim.get()).map(|i| dim.dot(&by_root[i], &root[i])).sum();
        *own = 0.5 * (squares - model.statistics.n_rows as f64 - of_within)
            + (model.error.log_density(variance.ln() + NUDGE) - error_prior) / NUDGE;
    }
    prior + error_prior + log_likelihood
}

impl<const Q: usize> Chain<Q> {
    /// The move is on Σ's root and on `log σ²`.
    pub(super) fn update_variances_marginally(&mut self, model: &Model<Q>, warming_up: bool) {
        if model.within.is_none() {
            return;
        }
        let Self { state, subjects, position, hamiltonian, rng, .. } = self;
        pack(model, &state.within_root, position);
        let free = position.len();
        position.extend(model.error.is_free().then(|| state.error_variance.ln()));
        let (trajectories, leaps) = if position.len() <= FEW_ENTRIES { (1, 1) } else { (2, 5) };
        for _ in 0..trajectories {
            let now = (state.within_root, state.error_variance);
            let target = &mut |at: &[f64], gradient: &mut [f64]| {
                log_density(model, subjects, now, at, gradient)
            };
            if hamiltonian.travel(position, leaps, warming_up, rng, target) {
                state.error_variance = position.get(free).map_or(now.1, |log| log.exp());
                unpack(model, position, &mut state.within_root);
            }
        }
    }
}
