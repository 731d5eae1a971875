//! Priors on a covariance matrix, each held in the coordinates where it was stated.
//!
//! A sampler works on whitened columns, but a diagonal structure or a user's prior belongs to
//! other columns. So the covariance is `B L L' B'`: the prior is on `L L'`, a chain stores the
//! lower triangular root `L`, and the fixed basis `B` carries it to the sampler's coordinates.

use super::VariancePrior;
use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::{Dim, Ldl, Matrix};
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

/// A checked [`CovarianceSpec`].
#[derive(Clone)]
pub struct Covariance<const Q: usize> {
    dim: Dim<Q>,
    prior: CovariancePrior,
    pub basis: Matrix<f64, Q>,
    inverse_basis: Matrix<f64, Q>,
    /// The entries of the root that can move, column by column.
    free: Vec<(usize, usize)>,
}

impl<const Q: usize> Covariance<Q> {
    pub fn new(dim: Dim<Q>, spec: &CovarianceSpec) -> Result<Self> {
        let q = dim.get();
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
        Ok(Self { dim, prior: spec.prior.clone(), basis, inverse_basis, free })
    }

    pub fn free_entries(&self) -> &[(usize, usize)] {
        &self.free
    }

    /// `B L`, a root of the covariance in the sampler's coordinates.
    pub fn sampler_root(&self, root: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        self.dim.upper_product(&self.basis, root)
    }

    /// The inverse of [`Self::sampler_root`].
    pub fn whitener(&self, root: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        self.dim.product(&self.dim.invert_lower(root), &self.inverse_basis)
    }

    /// `log |B L|`, half the covariance's log determinant.
    pub fn log_volume(&self, root: &Matrix<f64, Q>) -> f64 {
        (0..self.dim.get()).map(|i| (self.basis[i][i] * root[i][i]).abs().ln()).sum()
    }

    /// The allowed root nearest to `guess`, a covariance in the sampler's coordinates.
    pub fn start(&self, guess: &Matrix<f64, Q>) -> Matrix<f64, Q> {
        let (dim, own) = (self.dim, self.dim.sandwich(&self.inverse_basis, guess));
        let allowed = match &self.prior {
            CovariancePrior::Fixed(matrix) => dim.matrix(|i, j| matrix[[i, j]]),
            CovariancePrior::Diagonal(_) => dim.matrix(|i, j| own[i][j] * f64::from(i == j)),
            _ => own,
        };
        Ldl::new(dim, &allowed).root()
    }

    /// The log density of the root's free entries, up to a constant, with the Jacobian of
    /// `L ↦ L L'`. With `S = L L'`, the inverse Wishart is `|S|^(−(ν+q+1)/2) exp(−½ tr ΨS⁻¹)` and
    /// Huang and Wand's is `|S|^(−(ν+2q)/2) Π (ν (S⁻¹)ₖₖ + Aₖ⁻²)^(−(ν+q)/2)`.
    pub fn log_density(&self, root: &Matrix<f64, Q>) -> f64 {
        let (dim, q) = (self.dim, self.dim.get());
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
                let rates = self.mixing_rates(root, *df, scales);
                let log_rates: f64 = rates[..q].iter().map(|rate| rate.ln()).sum();
                powers(df + 2.0 * q as f64) - 0.5 * (df + q as f64) * log_rates
            }
        }
    }

    fn mixing_rates(&self, root: &Matrix<f64, Q>, df: f64, scales: &[f64]) -> [f64; Q] {
        let inverse = self.dim.invert_lower(root);
        self.dim.vector(|k| {
            let precision: f64 = (k..self.dim.get()).map(|i| inverse[i][k].powi(2)).sum();
            df * precision + scales[k].powi(-2)
        })
    }

    /// The next root, given `count` normal vectors whose outer products, in the sampler's
    /// coordinates, sum to `scatter`.
    pub fn update(
        &self,
        root: &Matrix<f64, Q>,
        count: usize,
        scatter: &Matrix<f64, Q>,
        rng: &mut Generator,
    ) -> Matrix<f64, Q> {
        let (dim, q) = (self.dim, self.dim.get() as f64);
        let scatter = dim.sandwich(&self.inverse_basis, scatter);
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
                let rates = self.mixing_rates(root, *df, scales);
                let mixing = dim.vector(|k| rng.inverse_gamma(0.5 * (df + q), rates[k]));
                (df + q - 1.0, dim.matrix(|i, j| 2.0 * df * f64::from(i == j) / mixing[i]))
            }
        };
        let scale = dim.matrix(|i, j| scale[i][j] + scatter[i][j]);
        rng.inverse_wishart_root(dim, df + count as f64, &scale)
    }
}
