//! Priors on a covariance matrix, each held in the coordinates where it was stated.
//!
//! A sampler works on whitened columns, but a diagonal structure or a user's prior belongs to
//! other columns. So the covariance is `B L L' B'`: the prior is on `L L'`, a chain stores the
//! lower triangular root `L`, and the fixed basis `B` carries it to the sampler's coordinates.

use super::VariancePrior;
use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::{Dim, Ldl, MAX_DIM, Matrix, check_dimension};
use crate::random::Generator;
use ndarray::Array2;

#[derive(Debug, Clone)]
pub enum CovariancePrior {
    Fixed(Array2<f64>),
    InverseWishart {
        df: f64,
        scale: Array2<f64>,
    },
    /// Half-t standard deviations; at 2 degrees of freedom, uniform correlations.
    HuangWand {
        df: f64,
        scales: Vec<f64>,
    },
    /// No correlations. No entry may be fixed.
    Diagonal(Vec<VariancePrior>),
}

#[derive(Debug, Clone)]
pub struct CovarianceSpec {
    pub prior: CovariancePrior,
    /// Upper triangular.
    pub basis: Array2<f64>,
}

/// A checked [`CovarianceSpec`]. Its methods take the [`Dim`] of its size.
#[derive(Clone)]
pub struct Covariance {
    size: usize,
    prior: CovariancePrior,
    /// Row by row.
    basis: Vec<f64>,
    inverse_basis: Vec<f64>,
    /// The entries of the root that can move, column by column.
    free: Vec<(usize, usize)>,
}

impl Covariance {
    pub fn new(size: usize, spec: &CovarianceSpec) -> Result<Self> {
        let q = size;
        let dim = Dim::<MAX_DIM>::of(check_dimension(size)?);
        let definite = |matrix: &Array2<f64>| -> Result<bool> {
            let root = Ldl::new(dim, &dim.read(matrix.view())?).root();
            Ok((0..q).all(|i| is_positive(root[i][i])))
        };
        let triangle = || (0..q).flat_map(|j| (j..q).map(move |i| (i, j))).collect();
        let (valid, free) = match &spec.prior {
            CovariancePrior::Fixed(matrix) => (definite(matrix)?, Vec::new()),
            CovariancePrior::InverseWishart { df, scale } => {
                (is_positive(df + 1.0 - q as f64) && definite(scale)?, triangle())
            }
            CovariancePrior::HuangWand { df, scales } => {
                let positive = is_positive(*df) && scales.iter().copied().all(is_positive);
                (positive && scales.len() == q, triangle())
            }
            CovariancePrior::Diagonal(priors) => {
                let usable = priors.iter().all(|prior| prior.is_free() && prior.check().is_ok());
                (usable && priors.len() == q, (0..q).map(|i| (i, i)).collect())
            }
        };
        require(valid, "a covariance's prior must be proper and match the effects")?;
        let basis = dim.read(spec.basis.view())?;
        let triangular = (0..q).all(|i| basis[i][i] != 0.0 && (0..i).all(|j| basis[i][j] == 0.0));
        require(triangular, "a covariance's basis must be upper triangular and invertible")?;
        let inverse_basis = dim.transpose(&dim.invert_lower(&dim.transpose(&basis)));
        let [basis, inverse_basis] = [basis, inverse_basis].map(|x| dim.entries(&x).collect());
        Ok(Self { size, prior: spec.prior.clone(), basis, inverse_basis, free })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn free_entries(&self) -> &[(usize, usize)] {
        &self.free
    }

    pub fn basis<const Q: usize>(&self, dim: Dim<Q>) -> Matrix<f64, Q> {
        dim.load_matrix(&self.basis)
    }

    /// `B L`, a root of the covariance in the sampler's coordinates.
    pub fn sampler_root<const Q: usize>(
        &self,
        dim: Dim<Q>,
        root: &Matrix<f64, Q>,
    ) -> Matrix<f64, Q> {
        dim.upper_product(&self.basis(dim), root)
    }

    /// The inverse of [`Self::sampler_root`].
    pub fn whitener<const Q: usize>(&self, dim: Dim<Q>, root: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        dim.product(&dim.invert_lower(root), &dim.load_matrix(&self.inverse_basis))
    }

    /// `log |B L|`, half the covariance's log determinant, given the entries of `L` row by row.
    pub fn log_volume(&self, root: &[f64]) -> f64 {
        let diagonal = self.basis.iter().zip(root).step_by(self.size + 1);
        diagonal.map(|(basis, root)| (basis * root).abs().ln()).sum()
    }

    /// The allowed root nearest to `guess`, a covariance in the sampler's coordinates.
    pub fn start<const Q: usize>(&self, dim: Dim<Q>, guess: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        let guess = dim.sandwich(&dim.load_matrix(&self.inverse_basis), guess);
        let allowed = match &self.prior {
            CovariancePrior::Fixed(matrix) => dim.matrix(|i, j| matrix[[i, j]]),
            CovariancePrior::Diagonal(_) => dim.matrix(|i, j| guess[i][j] * f64::from(i == j)),
            _ => guess,
        };
        Ldl::new(dim, &allowed).root()
    }

    /// The log density of the root's free entries, up to a constant, with the Jacobian of
    /// `L ↦ L L'`. With `S = L L'`, the inverse Wishart is `|S|^(−(ν+q+1)/2) exp(−½ tr ΨS⁻¹)` and
    /// Huang and Wand's is `|S|^(−(ν+2q)/2) Π (ν (S⁻¹)ₖₖ + Aₖ⁻²)^(−(ν+q)/2)`.
    pub fn log_density<const Q: usize>(&self, dim: Dim<Q>, root: &Matrix<f64, Q>) -> f64 {
        let q = dim.get();
        let powers = |of_determinant: f64| -> f64 {
            (0..q).map(|i| ((q - i) as f64 - of_determinant) * root[i][i].ln()).sum()
        };
        match &self.prior {
            CovariancePrior::Fixed(_) => 0.0,
            CovariancePrior::Diagonal(priors) => (priors.iter().enumerate())
                .map(|(i, prior)| prior.log_density(2.0 * root[i][i].ln()) - root[i][i].ln())
                .sum(),
            CovariancePrior::InverseWishart { df, scale } => {
                let precision = dim.inner_square(&dim.invert_lower(root));
                let trace: f64 = dim.entries(&precision).zip(scale).map(|(a, b)| a * b).sum();
                powers(df + q as f64 + 1.0) - 0.5 * trace
            }
            CovariancePrior::HuangWand { df, scales } => {
                let rates = mixing_rates(dim, root, *df, scales);
                let log_rates: f64 = rates[..q].iter().map(|rate| rate.ln()).sum();
                powers(df + 2.0 * q as f64) - 0.5 * (df + q as f64) * log_rates
            }
        }
    }

    /// The same for the entries of `L L'`, which must all be free.
    pub fn log_density_of_square<const Q: usize>(&self, dim: Dim<Q>, root: &Matrix<f64, Q>) -> f64 {
        let log_jacobian = (0..dim.get()).map(|i| (dim.get() - i) as f64 * root[i][i].ln());
        self.log_density(dim, root) - log_jacobian.sum::<f64>()
    }

    /// The next root, given `count` normal vectors whose outer products, in the sampler's
    /// coordinates, sum to `scatter`.
    pub fn update<const Q: usize>(
        &self,
        dim: Dim<Q>,
        root: &Matrix<f64, Q>,
        count: usize,
        scatter: &Matrix<f64, Q>,
        rng: &mut Generator,
    ) -> Matrix<f64, Q> {
        let q = dim.get() as f64;
        let scatter = dim.sandwich(&dim.load_matrix(&self.inverse_basis), scatter);
        let (df, scale) = match &self.prior {
            CovariancePrior::Fixed(_) => return *root,
            CovariancePrior::Diagonal(priors) => {
                let mut next = *root;
                for (i, prior) in priors.iter().enumerate() {
                    next[i][i] = prior.update(root[i][i].powi(2), count, scatter[i][i], rng).sqrt();
                }
                return next;
            }
            CovariancePrior::InverseWishart { df, scale } => {
                (*df, dim.matrix(|i, j| scale[[i, j]]))
            }
            CovariancePrior::HuangWand { df, scales } => {
                let rates = mixing_rates(dim, root, *df, scales);
                let mixing = dim.vector(|k| rng.inverse_gamma(0.5 * (df + q), rates[k]));
                (df + q - 1.0, dim.matrix(|i, j| 2.0 * df * f64::from(i == j) / mixing[i]))
            }
        };
        let scale = dim.matrix(|i, j| scale[i][j] + scatter[i][j]);
        rng.inverse_wishart_root(dim, df + count as f64, &scale)
    }
}

/// Of Huang and Wand's mixing variables, given the root.
fn mixing_rates<const Q: usize>(
    dim: Dim<Q>,
    root: &Matrix<f64, Q>,
    df: f64,
    scales: &[f64],
) -> [f64; Q] {
    let inverse = dim.invert_lower(root);
    dim.vector(|k| {
        let precision: f64 = (k..dim.get()).map(|i| inverse[i][k].powi(2)).sum();
        df * precision + scales[k].powi(-2)
    })
}
