//! The normal law of a term's effects or atoms: a covariance on the unpenalised columns, and one
//! variance for the penalised columns of a smooth, which come last.
//!
//! A chain stores its *root*: that of the covariance row by row, in its prior's coordinates, and
//! then the smooth's standard deviation if there is a smooth.

use crate::Result;
use crate::linalg::{Dim, MAX_DIM, Matrix, check_dimension, with_dim};
use crate::prior::{Covariance, CovariancePrior, CovarianceSpec, VariancePrior};
use crate::random::Generator;
use ndarray::Array2;

/// So many coefficients that are independent `N(0, τ²)`.
#[derive(Debug, Clone, Copy)]
pub struct Ridge {
    pub size: usize,
    pub variance: VariancePrior,
}

impl Ridge {
    pub const NONE: Self = Self { size: 0, variance: VariancePrior::Fixed(1.0) };
}

#[derive(Debug, Clone)]
pub struct EffectSpec {
    pub dense: CovarianceSpec,
    pub ridge: Ridge,
}

impl EffectSpec {
    pub(in crate::mixed) fn none() -> Self {
        let empty = || Array2::zeros((0, 0));
        CovarianceSpec { prior: CovariancePrior::Fixed(empty()), basis: empty() }.into()
    }

    pub fn size(&self) -> usize {
        self.dense.basis.nrows() + self.ridge.size
    }
}

impl From<CovarianceSpec> for EffectSpec {
    fn from(dense: CovarianceSpec) -> Self {
        Self { dense, ridge: Ridge::NONE }
    }
}

/// An entry of the root that can move.
#[derive(Clone, Copy)]
pub struct FreeEntry {
    pub place: usize,
    pub is_positive: bool,
}

/// A checked [`EffectSpec`]. Its methods take the [`Dim`] of the unpenalised columns.
#[derive(Clone)]
pub struct EffectPrior {
    pub dense: Covariance,
    pub ridge: Ridge,
    pub free: Vec<FreeEntry>,
}

/// The sums of `count` vectors: of the outer products of their unpenalised parts, and of the
/// squares of their penalised ones.
pub struct Scatter<const Q: usize> {
    pub count: usize,
    pub dense: Matrix<f64, Q>,
    pub ridge: f64,
}

impl<const Q: usize> Scatter<Q> {
    pub const EMPTY: Self = Self { count: 0, dense: [[0.0; Q]; Q], ridge: 0.0 };
}

/// `N(0, Σ0)` at a chain's state, over all of `A`. The matrices stand row by row.
pub struct BaseMeasure {
    pub root: [f64; MAX_DIM * MAX_DIM],
    pub precision: [f64; MAX_DIM * MAX_DIM],
    pub log_volume: f64,
}

impl EffectPrior {
    pub fn new(spec: &EffectSpec) -> Result<Self> {
        let size = spec.dense.basis.nrows();
        let ridge = spec.ridge;
        check_dimension(spec.size())?;
        ridge.variance.check()?;
        let dense = Covariance::new(size, &spec.dense)?;
        let of_dense = dense.free_entries().iter().map(|&(i, j)| (i * size + j, i == j));
        let of_ridge = (ridge.size > 0 && ridge.variance.is_free()).then_some((size * size, true));
        let free =
            of_dense.chain(of_ridge).map(|(place, is_positive)| FreeEntry { place, is_positive });
        Ok(Self { free: free.collect(), dense, ridge })
    }

    pub fn size(&self) -> usize {
        self.dense.size() + self.ridge.size
    }

    pub fn root_length(&self) -> usize {
        self.dense.size().pow(2) + usize::from(self.ridge.size > 0)
    }

    /// τ, which is 1 if there is no smooth.
    #[inline(always)]
    pub fn ridge_sd(&self, root: &[f64]) -> f64 {
        root.get(self.dense.size().pow(2)).copied().unwrap_or(1.0)
    }

    /// The place of τ in the root, if it can move.
    pub fn free_ridge(&self) -> Option<usize> {
        self.free.get(self.dense.free_entries().len()).map(|entry| entry.place)
    }

    /// Of the covariance in the sampler's coordinates.
    pub fn sampler_root<const Q: usize>(&self, dim: Dim<Q>, root: &[f64]) -> Matrix<f64, Q> {
        self.dense.sampler_root(dim, &dim.load_matrix(root))
    }

    /// The inverse of [`Self::sampler_root`].
    pub fn whitener<const Q: usize>(&self, dim: Dim<Q>, root: &[f64]) -> Matrix<f64, Q> {
        self.dense.whitener(dim, &dim.load_matrix(root))
    }

    /// The allowed root nearest to the variances that `guess` gives, the smooth's last.
    pub fn start(&self, guess: &mut dyn FnMut() -> f64) -> Vec<f64> {
        let mut root = vec![0.0; self.dense.size().pow(2)];
        with_dim!([], self.dense.size(), |dim| {
            let cov = dim.matrix(|i, j| if i == j { guess() } else { 0.0 });
            dim.store_matrix(&self.dense.start(dim, &cov), &mut root)
        });
        root.extend((self.ridge.size > 0).then(|| self.ridge.variance.start(guess()).sqrt()));
        root
    }

    /// Of the root's free entries.
    pub fn log_density(&self, root: &[f64]) -> f64 {
        let of_ridge = self.free_ridge().map_or(0.0, |place| {
            let log = root[place].ln();
            self.ridge.variance.log_density(2.0 * log) - log
        });
        of_ridge
            + with_dim!(self.dense.size(), |dim| self
                .dense
                .log_density(dim, &dim.load_matrix(root)))
    }

    /// Starts a position with the root's free entries, the positive ones as logarithms.
    pub fn pack(&self, root: &[f64], position: &mut Vec<f64>) {
        position.clear();
        position.extend(self.free.iter().map(|&FreeEntry { place, is_positive }| {
            if is_positive { root[place].ln() } else { root[place] }
        }));
    }

    /// The inverse of [`Self::pack`]. Returns the log prior density of that part of the position.
    pub fn unpack(&self, position: &[f64], root: &mut [f64]) -> f64 {
        let mut log_jacobian = 0.0;
        for (&FreeEntry { place, is_positive }, &value) in self.free.iter().zip(position) {
            root[place] = if is_positive { value.exp() } else { value };
            log_jacobian += f64::from(is_positive) * value;
        }
        log_jacobian + self.log_density(root)
    }

    pub fn update_dense<const Q: usize>(
        &self,
        dim: Dim<Q>,
        root: &mut [f64],
        scatter: &Scatter<Q>,
        rng: &mut Generator,
    ) {
        let next =
            self.dense.update(dim, &dim.load_matrix(root), scatter.count, &scatter.dense, rng);
        dim.store_matrix(&next, root);
    }

    pub fn update_ridge<const Q: usize>(
        &self,
        root: &mut [f64],
        scatter: &Scatter<Q>,
        rng: &mut Generator,
    ) {
        if let Some(place) = self.free_ridge() {
            let variance = root[place].powi(2);
            let count = scatter.count * self.ridge.size;
            root[place] = self.ridge.variance.update(variance, count, scatter.ridge, rng).sqrt();
        }
    }

    pub fn base_measure(&self, root: &[f64]) -> BaseMeasure {
        let size = self.size();
        let sd = self.ridge_sd(root);
        let mut measure = BaseMeasure {
            root: [0.0; _],
            precision: [0.0; _],
            log_volume: self.dense.log_volume(root) + self.ridge.size as f64 * sd.ln(),
        };
        with_dim!(self.dense.size(), |dim| {
            let precision = dim.inner_square(&self.whitener(dim, root));
            let root = self.sampler_root(dim, root);
            for i in 0..dim.get() {
                dim.store(&root[i], &mut measure.root[i * size..]);
                dim.store(&precision[i], &mut measure.precision[i * size..]);
            }
        });
        for at in (self.dense.size()..size).map(|i| i * (size + 1)) {
            measure.root[at] = sd;
            measure.precision[at] = sd.powi(-2);
        }
        measure
    }
}
