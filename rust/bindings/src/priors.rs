//! Priors and processes, read from the Python objects that have the same fields.

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::prior::{CovariancePrior, CovarianceSpec, PositivePrior, VariancePrior};
use stickbreak_core::process::{Process, Sticks};

#[derive(FromPyObject, Clone, Copy)]
pub enum VarianceArg {
    Fixed(f64),
    InverseGamma { shape: f64, scale: f64 },
    HalfT { df: f64, scale: f64 },
}

impl From<VarianceArg> for VariancePrior {
    fn from(prior: VarianceArg) -> Self {
        match prior {
            VarianceArg::Fixed(value) => Self::Fixed(value),
            VarianceArg::InverseGamma { shape, scale } => Self::InverseGamma { shape, scale },
            VarianceArg::HalfT { df, scale } => Self::HalfT { df, scale },
        }
    }
}

#[derive(FromPyObject)]
enum CovariancePriorArg<'py> {
    Fixed(PyReadonlyArray2<'py, f64>),
    InverseWishart { df: f64, scale: PyReadonlyArray2<'py, f64> },
    HuangWand { df: f64, scale: PyReadonlyArray1<'py, f64> },
    Diagonal(Vec<VarianceArg>),
}

#[derive(FromPyObject)]
pub struct CovarianceArg<'py> {
    prior: CovariancePriorArg<'py>,
    basis: PyReadonlyArray2<'py, f64>,
}

impl From<CovarianceArg<'_>> for CovarianceSpec {
    fn from(covariance: CovarianceArg) -> Self {
        let prior = match covariance.prior {
            CovariancePriorArg::Fixed(matrix) => {
                CovariancePrior::Fixed(matrix.as_array().to_owned())
            }
            CovariancePriorArg::InverseWishart { df, scale } => {
                CovariancePrior::InverseWishart { df, scale: scale.as_array().to_owned() }
            }
            CovariancePriorArg::HuangWand { df, scale } => {
                CovariancePrior::HuangWand { df, scales: scale.as_array().to_vec() }
            }
            CovariancePriorArg::Diagonal(priors) => {
                CovariancePrior::Diagonal(priors.into_iter().map(Into::into).collect())
            }
        };
        Self { prior, basis: covariance.basis.as_array().to_owned() }
    }
}

#[derive(FromPyObject)]
pub enum PositiveArg {
    Fixed(f64),
    Gamma { shape: f64, rate: f64 },
    Grid { values: Vec<f64>, weights: Vec<f64> },
}

impl From<PositiveArg> for PositivePrior {
    fn from(prior: PositiveArg) -> Self {
        match prior {
            PositiveArg::Fixed(value) => Self::fixed(value),
            PositiveArg::Gamma { shape, rate } => Self::Gamma { shape, rate },
            PositiveArg::Grid { values, weights } => Self::Grid { values, weights },
        }
    }
}

#[derive(FromPyObject)]
pub enum ProcessArg {
    PitmanYor { discount: f64, truncation: Option<usize> },
    Sticks { a: Vec<f64>, b: Vec<f64> },
}

impl From<ProcessArg> for Process {
    fn from(process: ProcessArg) -> Self {
        match process {
            ProcessArg::PitmanYor { discount, truncation: None } => Self::Urn { discount },
            ProcessArg::PitmanYor { discount, truncation: Some(count) } => {
                Self::Truncated(Sticks::PitmanYor { discount, count })
            }
            ProcessArg::Sticks { a, b } => Self::Truncated(Sticks::Given { a, b }),
        }
    }
}
