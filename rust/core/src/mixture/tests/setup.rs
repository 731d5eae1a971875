//! The models under test, in two dimensions.

use crate::mixture::model::{MixtureModel, MixturePriors};
use crate::mixture::points::Points;
use crate::mixture::{Algorithm, Centres, MeanPrior, MixtureSpecification, WithinPrior};
use crate::prior::{CovariancePrior, CovarianceSpec, PositivePrior};
use crate::process::{Process, Sticks};
use crate::simd::Level;
use ndarray::{Array2, array};

pub const DF: f64 = 5.0;

#[derive(Debug, Clone, Copy)]
pub struct Kind {
    pub separate: bool,
    pub scaled: bool,
}

pub fn matrix(factor: f64) -> Array2<f64> {
    array![[1.0, 0.3], [0.3, 0.7]] * factor
}

/// With `free` hyperparameters, or all of them fixed.
pub fn specification(
    kind: Kind,
    free: bool,
    process: Process,
    algorithm: Algorithm,
) -> MixtureSpecification {
    let covariance = |mean: Array2<f64>| CovarianceSpec {
        prior: if free {
            CovariancePrior::InverseWishart { df: DF, scale: mean * 2.0 }
        } else {
            CovariancePrior::Fixed(mean)
        },
        basis: Array2::eye(2),
    };
    let positive = |mean: f64| {
        if free {
            PositivePrior::Gamma { shape: 2.0, rate: 2.0 / mean }
        } else {
            PositivePrior::fixed(mean)
        }
    };
    MixtureSpecification {
        mean: MeanPrior { mean: array![0.4, -0.3], precision: free.then(|| matrix(1.5)) },
        centres: if kind.scaled {
            Centres::Scaled(positive(0.4))
        } else {
            Centres::Independent(covariance(array![[1.6, -0.4], [-0.4, 1.1]]))
        },
        spread: if kind.separate {
            WithinPrior::Separate { df: DF, scale: matrix(1.2), scale_df: free.then_some(4.0) }
        } else {
            WithinPrior::Shared(covariance(matrix(0.5)))
        },
        cell: vec![0.0; 2],
        process,
        concentration: positive(1.3),
        algorithm,
    }
}

/// Each base measure and process that the algorithm takes.
pub fn cases(algorithm: Algorithm, free: bool) -> Vec<MixtureSpecification> {
    let processes = [
        Process::Urn { discount: 0.0 },
        Process::Urn { discount: 0.3 },
        Process::Truncated(Sticks::PitmanYor { discount: 0.0, count: 4 }),
        Process::Truncated(Sticks::PitmanYor { discount: 0.3, count: 4 }),
        Process::Truncated(Sticks::Given { a: vec![0.6; 3], b: vec![1.8; 3] }),
    ];
    let mut cases = Vec::new();
    for (separate, scaled) in [(true, true), (false, false), (true, false), (false, true)] {
        for process in &processes {
            // On sticks, `Auto` is `Blocked`.
            let repeated = algorithm == Algorithm::Auto && process.truncation().is_some();
            if !repeated && algorithm.check(process, scaled || !separate).is_ok() {
                cases.push(specification(
                    Kind { separate, scaled },
                    free,
                    process.clone(),
                    algorithm,
                ));
            }
        }
    }
    cases
}

pub fn model<'a>(
    points: &'a Points<2>,
    priors: &'a MixturePriors<2>,
    spec: &'a MixtureSpecification,
) -> MixtureModel<'a, 2> {
    MixtureModel {
        points,
        priors,
        process: &spec.process,
        algorithm: spec.algorithm,
        level: Level::new(),
    }
}

/// Declares a test of each algorithm.
macro_rules! for_each_algorithm {
    ($check:ident) => {
        for_each_algorithm!($check: auto Algorithm::Auto, escobar Algorithm::Escobar, urn Algorithm::Urn,
            collapsed Algorithm::Collapsed, no_gaps Algorithm::NoGaps, auxiliary Algorithm::Auxiliary(2),
            blocked Algorithm::Blocked, metropolis Algorithm::Metropolis, slice Algorithm::Slice);
    };
    ($check:ident: $($name:ident $algorithm:expr),*) => {
        mod $check {
            use crate::mixture::Algorithm;
            $(#[test]
            fn $name() {
                super::$check($algorithm);
            })*
        }
    };
}
pub(super) use for_each_algorithm;
