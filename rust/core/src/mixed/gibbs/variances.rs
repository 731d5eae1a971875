//! Hamiltonian moves of σ² and Σ, with every `e_i` integrated out.

use crate::linalg::{Dim, Matrix, with_dim};
use crate::mcmc::Hamiltonian;
use crate::mixed::{Model, Spread, Subjects, Term, Turn};
use crate::prior::Covariance;
use crate::simd::{LANES, Lanes, LogProduct, Real, vectorised};
use std::ops::Range;

/// Up to this many free entries, one leap crosses the conditional.
const FEW_ENTRIES: usize = 4;
/// The prior's gradient is taken from differences over this share of an entry's scale.
const NUDGE: f64 = 1e-6;

/// A position has the free entries of Σ's root and then, unless it is fixed, `log σ²`.
pub struct VarianceMove {
    pub hamiltonian: Hamiltonian,
    position: Vec<f64>,
    root: Vec<f64>,
}

impl VarianceMove {
    /// Without Σ there is nothing to integrate out, and σ² is conjugate.
    pub fn new(model: &Model, term: &Term) -> Self {
        let size = term.within.free_entries().len()
            + usize::from(term.widths.subject > 0 && model.error.is_free());
        let hamiltonian = Hamiltonian::new(size, (term.statistics.n_rows as f64).sqrt().recip());
        let root = vec![0.0; term.widths.subject.pow(2)];
        Self { hamiltonian, position: Vec::with_capacity(size), root }
    }
}

/// Sums over all subjects.
struct Marginal<const Q: usize> {
    log_likelihood: f64,
    misfit: f64,
    /// If asked for, twice the gradient by Σ: `Σ_i (a_i a_i' − R_i'V_i⁻¹R_i)`, `a_i = R_i'V_i⁻¹t_i`.
    slope: Matrix<f64, Q>,
}

impl<const Q: usize> Marginal<Q> {
    fn new(
        subjects: &Subjects,
        spread: &Spread<Lanes, Q>,
        error_variance: f64,
        with_slope: bool,
    ) -> Self {
        let (statistics, dim) = (&subjects.statistics, spread.dim);
        let segment = |blocks: Range<usize>| {
            vectorised!(subjects.segments.level, {
                let (mut misfit, mut inverse_determinants) = (Lanes::ZERO, LogProduct::ONE);
                let mut slope = [[Lanes::ZERO; Q]; Q];
                for block in blocks {
                    let (triangle, deviation) =
                        (statistics.triangle(dim, block), dim.load(&subjects.deviations[block]));
                    let likelihood = spread.likelihood(&triangle);
                    misfit += likelihood.misfit(&deviation, subjects.residual_squares(block));
                    let factor = &likelihood.factor;
                    factor.inverse_determinant(
                        #[inline(always)]
                        |part| inverse_determinants.multiply(part),
                    );
                    if with_slope {
                        let weighed = factor.weigh(&factor.forward(&deviation));
                        let (mut columns, mut scores) =
                            (dim.transpose(&triangle), [Lanes::ZERO; Q]);
                        for i in 0..dim.get() {
                            columns[i] = factor.forward(&columns[i]);
                            scores[i] = dim.dot(&columns[i], &weighed);
                            let column = factor.weigh(&columns[i]);
                            for j in 0..i + 1 {
                                slope[i][j] +=
                                    scores[i] * scores[j] - dim.dot(&column, &columns[j]);
                            }
                        }
                    }
                }
                let slope = dim.matrix(|i, j| slope[i.max(j)][i.min(j)].sum());
                (misfit.sum(), inverse_determinants.ln().sum(), slope)
            })
        };
        let (mut misfit, mut slope) = (subjects.pooled_squares / error_variance, [[0.0; Q]; Q]);
        let mut log_determinant = spread.constant(statistics.n_rows, statistics.n_blocks() * LANES);
        subjects.segments.fold(&segment, |part| {
            (misfit, log_determinant) = (misfit + part.0, log_determinant - part.1);
            dim.add_matrix(&mut slope, &part.2);
        });
        Self { log_likelihood: -0.5 * (log_determinant + misfit), misfit, slope }
    }
}

/// The log posterior of a position, and its gradient. `root` brings the entries that are not free.
pub fn log_density(
    (model, term, subjects): (&Model, &Term, &Subjects),
    (root, fixed_variance): (&mut [f64], f64),
    position: &[f64],
    gradient: &mut [f64],
) -> f64 {
    let (within, entries) = (&term.within, term.within.free_entries());
    let variance = position.get(entries.len()).map_or(fixed_variance, |log| log.exp());
    let (prior, error_prior) =
        (term.unpack(position, root), model.error.log_density(variance.ln()));
    with_dim!(hot term.widths.subject, |dim| {
        let marginal = Marginal::new(subjects, &term.spread(dim, variance, root), variance, true);
        let of_within =
            gradient_by_root(dim, within, &dim.load_matrix(root), &marginal.slope, gradient);
        if let Some(by_variance) = gradient.get_mut(entries.len()) {
            // Scaling σ² and Σ together has a plain derivative, from which Σ's share is taken.
            *by_variance = 0.5 * (marginal.misfit - term.statistics.n_rows as f64 - of_within)
                + (model.error.log_density(variance.ln() + NUDGE) - error_prior) / NUDGE;
        }
        prior + error_prior + marginal.log_likelihood
    })
}

/// Also returns the likelihood's derivative by a common factor of the root.
fn gradient_by_root<const Q: usize>(
    dim: Dim<Q>,
    within: &Covariance,
    root: &Matrix<f64, Q>,
    slope: &Matrix<f64, Q>,
    gradient: &mut [f64],
) -> f64 {
    let by_root = dim.product(&dim.sandwich(&dim.transpose(&within.basis(dim)), slope), root);
    let unmoved = within.log_density(dim, root);
    for (&(i, j), entry) in within.free_entries().iter().zip(gradient) {
        let (mut moved, nudge) = (*root, NUDGE * root[i][i]);
        moved[i][j] += nudge;
        let by_entry = by_root[i][j] + (within.log_density(dim, &moved) - unmoved) / nudge;
        *entry = if i == j { by_entry * root[i][i] + 1.0 } else { by_entry };
    }
    (0..dim.get()).map(|i| dim.dot(&by_root[i], &root[i])).sum()
}

impl Turn<'_> {
    /// Of the rows as they were read, given the labels and atoms.
    pub fn marginal_log_likelihood(&self) -> f64 {
        let (variance, root) = (self.common.error_variance, &self.state.within_root);
        with_dim!(hot self.term.widths.subject, |dim| {
                    let spread = self.term.spread(dim, variance, root);
        Marginal::new(&self.space.subjects, &spread, variance, false).log_likelihood
                })
    }

    /// Sets Σ from a position. Returns its log prior density plus the marginal log-likelihood.
    pub fn try_covariance(&mut self, position: &[f64]) -> f64 {
        self.term.unpack(position, &mut self.state.within_root) + self.marginal_log_likelihood()
    }

    pub fn update_variances_marginally(&mut self, warming_up: bool) {
        let Self { model, term, common, state, space, rng, .. } = self;
        let VarianceMove { hamiltonian, position, root } = &mut space.variances;
        if term.widths.subject == 0 {
            return;
        }
        term.pack(&state.within_root, position);
        let free = position.len();
        position.extend(model.error.is_free().then(|| common.error_variance.ln()));
        root.copy_from_slice(&state.within_root);
        let (trajectories, leaps) = if position.len() <= FEW_ENTRIES { (1, 1) } else { (2, 5) };
        for _ in 0..trajectories {
            let variance = common.error_variance;
            let target = &mut |at: &[f64], gradient: &mut [f64]| {
                log_density((model, term, &space.subjects), (root, variance), at, gradient)
            };
            if hamiltonian.travel(position, leaps, warming_up, rng, target) {
                common.error_variance = position.get(free).map_or(variance, |log| log.exp());
                term.unpack(position, &mut state.within_root);
            }
        }
    }
}
