//! Geweke's joint-distribution test, with every hyperparameter free.
//!
//! Parameters from the prior and points from the model are a draw from the joint law. So they are
//! after any number of sweeps and fresh points.

use super::setup::*;
use crate::linalg::Dim;
use crate::mixture::chain::MixtureChain;
use crate::mixture::component::Component;
use crate::mixture::hyperparameters::Hyperparameters;
use crate::mixture::model::MixturePriors;
use crate::mixture::points::Points;
use crate::mixture::{Algorithm, Centres, MixtureSpecification, WithinPrior};
use crate::oracle::dense::{cholesky, draw_normals, inverse};
use crate::oracle::labels;
use crate::oracle::priors::{draw_concentration, draw_covariance};
use crate::oracle::tally::Tally;
use crate::prior::CovariancePrior;
use crate::process::Partition;
use crate::random::Generator;
use ndarray::Array2;

const POINTS: usize = 9;
const REPLICATES: usize = 3000;
const STEPS: usize = 5;

fn small(matrix: &Array2<f64>) -> [[f64; 2]; 2] {
    [0, 1].map(|i| [0, 1].map(|j| matrix[[i, j]]))
}

fn draw_around(centre: [f64; 2], cov: &Array2<f64>, rng: &mut Generator) -> [f64; 2] {
    let noise = draw_normals(1, cov, rng);
    [0, 1].map(|i| centre[i] + noise[[0, i]])
}

fn draw_prior<'a>(
    spec: &MixtureSpecification,
    priors: &'a MixturePriors<2>,
    mut chain_rng: Generator,
) -> MixtureChain<'a, 2> {
    let rng = &mut chain_rng;
    let mut hyper = Hyperparameters::start(priors);
    hyper.mean = draw_around(priors.mean, &inverse(spec.mean.precision.as_ref().unwrap()), rng);
    hyper.concentration = draw_concentration(&spec.concentration, rng);
    let (within, between) = match &spec.spread {
        WithinPrior::Shared(shared) => {
            let cov = draw_covariance(&shared.prior, rng);
            hyper.within = small(&cholesky(&cov));
            (CovariancePrior::Fixed(cov), None)
        }
        WithinPrior::Separate { df, scale, scale_df } => {
            let rows = draw_normals(scale_df.unwrap() as usize, &(scale / scale_df.unwrap()), rng);
            hyper.within = small(&rows.t().dot(&rows));
            (CovariancePrior::InverseWishart { df: *df, scale: rows.t().dot(&rows) }, None)
        }
    };
    let between = match &spec.centres {
        Centres::Scaled(kappa) => {
            hyper.kappa = draw_concentration(kappa, rng);
            between
        }
        Centres::Independent(base) => Some(draw_covariance(&base.prior, rng)),
    };
    between.iter().for_each(|cov| hyper.between = small(&cholesky(cov)));
    let labels = labels::draw(&spec.process, hyper.concentration, POINTS, rng);
    let labels = labels.into_iter().map(|label| label as u32).collect();
    let partition = Partition::new(labels, spec.process.truncation().unwrap_or(0), 0);
    let atoms = partition.sizes().iter().map(|&size| {
        if size == 0 {
            // A sampler that read a vacant slot would find a tempting atom there.
            return Component::normal(priors.dim, hyper.mean, priors.dim.identity());
        }
        let cov = draw_covariance(&within, rng);
        let centre = draw_around(hyper.mean, &between.clone().unwrap_or(&cov / hyper.kappa), rng);
        Component::normal(priors.dim, centre, small(&inverse(&cholesky(&cov))))
    });
    let atoms = atoms.collect();
    MixtureChain { partition, atoms, ..MixtureChain::new(priors, hyper, chain_rng) }
}

fn draw_points(chain: &mut MixtureChain<2>) -> Points<2> {
    let rows = (0..POINTS).map(|point| {
        let Component { centre, whitener: [[a, _], [b, c]], .. } =
            chain.atoms[chain.partition.slot_of(point)];
        let first = chain.rng.normal() / a;
        [centre[0] + first, centre[1] + (chain.rng.normal() - b * first) / c]
    });
    Points::new(Dim::<2>::of(2), Array2::from(rows.collect::<Vec<_>>()).view()).unwrap()
}

fn probes(chain: &MixtureChain<2>, points: &Points<2>) -> Vec<(&'static str, f64)> {
    let MixtureChain { partition, hyper, .. } = chain;
    let dim = points.dim;
    let clusters = partition.n_clusters() as f64;
    let alpha = hyper.concentration.ln();
    let mut probes = vec![
        ("α", alpha),
        ("clusters", clusters),
        ("clusters by α", clusters * alpha.tanh()),
        ("κ", hyper.kappa.ln()),
    ];
    probes.extend(hyper.mean.map(|value| ("m", value)));
    for (name, matrix) in [("B", hyper.between), ("Σ or Ψ", hyper.within)] {
        probes.extend(
            [matrix[0][0].ln(), matrix[1][0].asinh(), matrix[1][1].ln()].map(|value| (name, value)),
        );
    }
    for point in [0, POINTS - 1] {
        let slot = partition.slot_of(point);
        let y = points.at(point);
        let atom = &chain.atoms[slot];
        let from_mean = atom.distance(dim, &hyper.mean).ln();
        let gap = (atom.centre[0] - hyper.mean[0]).abs();
        probes.extend([
            ("size", f64::from(partition.sizes()[slot])),
            ("μ", atom.centre[1].asinh()),
            ("Σ", atom.log_height),
            ("correlation", atom.whitener[1][0].asinh()),
            ("Σ by its prior", (atom.whitener[0][0].powi(2) * hyper.within[0][0]).ln()),
            ("point from μ", atom.distance(dim, &y).ln()),
            ("μ from m, by κ", from_mean + hyper.kappa.ln()),
            ("μ from m, by B", (gap / hyper.between[0][0]).asinh()),
        ]);
    }
    probes
        .iter()
        .flat_map(|&(name, value)| [(name, value), (name, (value * value).ln_1p())])
        .collect()
}

fn keeps_the_joint_law(algorithm: Algorithm) {
    for spec in cases(algorithm, true) {
        let shape = Points::new(Dim::<2>::of(2), Array2::zeros((POINTS, 2)).view()).unwrap();
        let priors = MixturePriors::new(&shape, &spec).unwrap();
        let mut tally = Tally::default();
        let mut rng = Generator::new(2, 0);
        println!("{spec:?}");
        for _ in 0..REPLICATES {
            let mut chain = draw_prior(&spec, &priors, rng);
            let mut points = draw_points(&mut chain);
            let before = probes(&chain, &points);
            for _ in 0..STEPS {
                points = draw_points(&mut chain);
                chain.sweep(model(&points, &priors, &spec)).unwrap();
            }
            let after = probes(&chain, &points);
            tally.add(before.iter().zip(after).map(|((_, old), (name, new))| (name, new - old)));
            rng = chain.rng;
        }
        tally.assert_centred();
    }
}
for_each_algorithm!(keeps_the_joint_law);
