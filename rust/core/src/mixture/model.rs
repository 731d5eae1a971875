//! The priors of a mixture, and all that its chains share.

use super::Algorithm;
use super::points::Points;
use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::prior::{Covariance, CovariancePrior, CovarianceSpec, PositivePrior};
use crate::process::Process;
use crate::simd::Level;
use libm::lgamma;
use ndarray::{Array1, Array2};

/// The prior of `m`. A precision of zero is flat, and none at all fixes `m`.
#[derive(Debug, Clone)]
pub struct MeanPrior {
    pub mean: Array1<f64>,
    pub precision: Option<Array2<f64>>,
}

/// How the clusters' means vary around `m`.
#[derive(Debug, Clone)]
pub enum Centres<C = CovarianceSpec> {
    /// By the cluster's own covariance over κ, which has this prior.
    Scaled(PositivePrior),
    /// By `B`, which has this prior.
    Independent(C),
}

#[derive(Debug, Clone)]
pub enum WithinPrior<C = CovarianceSpec, M = Array2<f64>> {
    Shared(C),
    /// `InverseWishart(df, Ψ)`. Ψ is `scale` or, given `scale_df`, Wishart with that mean.
    Separate {
        df: f64,
        scale: M,
        scale_df: Option<f64>,
    },
}

#[derive(Debug, Clone)]
pub struct MixtureSpecification {
    pub mean: MeanPrior,
    pub centres: Centres,
    pub spread: WithinPrior,
    /// The variance of each coordinate within a rounding cell.
    pub cell: Vec<f64>,
    pub process: Process,
    pub concentration: PositivePrior,
    pub algorithm: Algorithm,
}

/// The checked priors of a [`MixtureSpecification`].
pub struct MixturePriors<const Q: usize> {
    pub dim: Dim<Q>,
    pub mean: Vector<f64, Q>,
    pub mean_precision: Option<Matrix<f64, Q>>,
    pub centres: Centres<Covariance>,
    pub spread: WithinPrior<Covariance, Matrix<f64, Q>>,
    pub cell: Vector<f64, Q>,
    pub concentration: PositivePrior,
    /// `log Γ_d((ν + n) / 2)`, less a constant, for each count `n`.
    pub log_gammas: Vec<f64>,
}

impl<const Q: usize> MixturePriors<Q> {
    pub fn new(points: &Points<Q>, spec: &MixtureSpecification) -> Result<Self> {
        let dim = points.dim;
        let d = points.dim.get();
        let matched = spec.mean.mean.len() == d && spec.cell.len() == d;
        require(matched && points.count > 0, "the priors must match the points")?;
        spec.process.check()?;
        spec.process.check_prior(&spec.concentration)?;
        let centres = match &spec.centres {
            Centres::Scaled(kappa) => kappa.check().map(|()| Centres::Scaled(kappa.clone()))?,
            Centres::Independent(base) => Centres::Independent(Covariance::new(d, base)?),
        };
        let mut log_gammas = Vec::new();
        let spread = match &spec.spread {
            WithinPrior::Shared(shared) => WithinPrior::Shared(Covariance::new(d, shared)?),
            &WithinPrior::Separate { df, ref scale, scale_df } => {
                let prior = CovariancePrior::InverseWishart { df, scale: scale.clone() };
                Covariance::new(d, &CovarianceSpec { prior, basis: Array2::eye(d) })?;
                let proper = scale_df.is_none_or(|df| is_positive(df + 1.0 - d as f64));
                require(proper, "the scale's prior has too few degrees of freedom")?;
                log_gammas.extend((0..points.count + 2).map(|n| {
                    (0..d).map(|j| lgamma(0.5 * (df + n as f64 - j as f64))).sum::<f64>()
                }));
                WithinPrior::Separate { df, scale: dim.read(scale.view())?, scale_df }
            }
        };
        let priors = Self {
            dim,
            mean: dim.vector(|i| spec.mean.mean[i]),
            mean_precision: (spec.mean.precision.as_ref().map(|matrix| dim.read(matrix.view())))
                .transpose()?,
            centres,
            spread,
            cell: dim.vector(|i| spec.cell[i]),
            concentration: spec.concentration.clone(),
            log_gammas,
        };
        spec.algorithm.check(&spec.process, priors.is_conjugate())?;
        Ok(priors)
    }

    /// Whether a cluster's evidence has a closed form, given the hyperparameters.
    pub fn is_conjugate(&self) -> bool {
        matches!(self.centres, Centres::Scaled(_)) || matches!(self.spread, WithinPrior::Shared(_))
    }
}

#[derive(Clone, Copy)]
pub struct MixtureModel<'a, const Q: usize> {
    pub points: &'a Points<Q>,
    pub priors: &'a MixturePriors<Q>,
    pub process: &'a Process,
    pub algorithm: Algorithm,
    pub level: Level,
}

pub fn inverse<const Q: usize>(dim: Dim<Q>, matrix: &Matrix<f64, Q>) -> Matrix<f64, Q> {
    dim.inner_square(&Ldl::new(dim, matrix).whitener())
}
