//! On six points, a chain visits each partition as often as the exact posterior says.
//!
//! The oracle knows no conjugate formula. It integrates a cluster's mean out of the stacked
//! points' joint normal, and a separate covariance by averaging over its prior.

use super::setup::*;
use crate::linalg::Dim;
use crate::mixture::chain::MixtureChain;
use crate::mixture::hyperparameters::Hyperparameters;
use crate::mixture::model::{MixtureModel, MixturePriors};
use crate::mixture::points::Points;
use crate::mixture::{Algorithm, Centres, MixtureSpecification, WithinPrior};
use crate::oracle::dense::{inverse, log_normal};
use crate::oracle::labels;
use crate::oracle::priors::draw_covariance;
use crate::oracle::visits::{Law, assert_visits};
use crate::prior::CovariancePrior;
use crate::process::Urn;
use crate::random::Generator;
use ndarray::{Array1, Array2, array};
use std::sync::OnceLock;

const POINTS: usize = 6;
const CELL: [f64; 2] = [0.05, 0.02];
/// Leaves the evidences an error well below that of the chains.
const COVARIANCES: usize = 30_000;

fn rows() -> Array2<f64> {
    array![[-0.9, -0.7], [1.2, 0.3], [-0.5, -0.2], [1.6, 0.1], [0.3, -0.9], [1.2, 0.3]]
}

/// Of each subset of the points, by its bits.
fn evidences(spec: &MixtureSpecification) -> Vec<f64> {
    let rng = &mut Generator::new(3, 0);
    let rows = rows();
    let covs: Vec<_> = match &spec.spread {
        WithinPrior::Shared(shared) => vec![draw_covariance(&shared.prior, rng)],
        WithinPrior::Separate { df, scale, .. } => {
            let prior = CovariancePrior::InverseWishart { df: *df, scale: scale.clone() };
            (0..COVARIANCES).map(|_| draw_covariance(&prior, rng)).collect()
        }
    };
    let mut evidences = vec![0.0; 1 << POINTS];
    for cov in &covs {
        let between = match &spec.centres {
            Centres::Scaled(kappa) => cov / kappa.start(),
            Centres::Independent(base) => draw_covariance(&base.prior, rng),
        };
        let cell_cost = 0.5 * inverse(cov).diag().dot(&Array1::from(CELL.to_vec()));
        for subset in 1..1 << POINTS {
            let members: Vec<_> = (0..POINTS).filter(|point| subset >> point & 1 == 1).collect();
            let size = 2 * members.len();
            let stacked = Array1::from_shape_fn(size, |i| {
                rows[[members[i / 2], i % 2]] - spec.mean.mean[i % 2]
            });
            let joint = Array2::from_shape_fn((size, size), |(i, j)| {
                between[[i % 2, j % 2]] + f64::from(i / 2 == j / 2) * cov[[i % 2, j % 2]]
            });
            let log = log_normal(&stacked, &joint) - members.len() as f64 * cell_cost;
            evidences[subset] += log.exp() / covs.len() as f64;
        }
    }
    evidences
}

fn exact_posterior(spec: &MixtureSpecification) -> Law<Vec<usize>> {
    static KNOWN: [OnceLock<Vec<f64>>; 4] = [const { OnceLock::new() }; 4];
    let kind = 2 * usize::from(matches!(spec.spread, WithinPrior::Shared(_)))
        + usize::from(matches!(spec.centres, Centres::Scaled(_)));
    let evidences = KNOWN[kind].get_or_init(|| evidences(spec));
    let labellings = labels::enumerate(&spec.process, spec.concentration.start(), POINTS);
    let weighed = labellings.into_iter().map(|(labels, prior)| {
        let subsets = (0..POINTS)
            .map(|label| (0..POINTS).map(|i| usize::from(labels[i] == label) << i).sum::<usize>());
        let evidence: f64 =
            subsets.filter(|&subset| subset > 0).map(|subset| evidences[subset]).product();
        (labels, prior * evidence)
    });
    weighed.collect()
}

fn assert_exact(algorithm: Algorithm, sweep: fn(&mut MixtureChain<2>, MixtureModel<2>)) {
    for spec in cases(algorithm, false) {
        let spec = MixtureSpecification { cell: CELL.to_vec(), ..spec };
        let points = Points::new(Dim::<2>::of(2), rows().view()).unwrap();
        let priors = MixturePriors::new(&points, &spec).unwrap();
        let model = model(&points, &priors, &spec);
        let mut chain =
            MixtureChain::new(&priors, Hyperparameters::start(&priors), Generator::new(1, 0));
        chain.find_start(model).unwrap();
        println!("{spec:?}");
        assert_visits(exact_posterior(&spec), &spec.process, || {
            sweep(&mut chain, model);
            (0..POINTS).map(|point| chain.partition.slot_of(point)).collect()
        });
    }
}

fn visits_partitions_as_the_posterior_says(algorithm: Algorithm) {
    assert_exact(algorithm, |chain, model| chain.sweep(model).unwrap());
}
for_each_algorithm!(visits_partitions_as_the_posterior_says);

#[test]
#[ignore = "slow"]
fn split_merge_alone_is_exact() {
    assert_exact(Algorithm::Auto, |chain, model| {
        let &crate::process::Process::Urn { discount } = model.process else { unreachable!() };
        let urn = Urn { concentration: chain.hyper.concentration, discount };
        (0..2).for_each(|_| chain.split_or_merge(model, urn));
        chain.update_given_labels(model).unwrap();
    });
}
