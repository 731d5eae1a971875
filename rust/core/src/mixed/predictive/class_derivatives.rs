//! How the density of each fitted subject's rows changes with a class's centre.

use super::JointVisits;
use super::outcomes::FittedOutcome;
use super::population::{Component, Place, Population};
use crate::Result;
use crate::error::require;
use crate::linalg::{Matrix, Vector, with_dim};
use crate::mcmc::{Digest, Digests};
use crate::workers::Workers;
use ndarray::{Array2, ArrayView1};

/// The normal law with the mean and the covariance of a class's clusters together.
struct MergedClass<const Q: usize> {
    centre: Vector<f64, Q>,
    root: Matrix<f64, Q>,
    error_ratio: f64,
    /// Of the effects that vary.
    size: usize,
}

impl<const Q: usize> MergedClass<Q> {
    /// `clusters` are some of a draw's, with their weights.
    fn new(population: &Population<Q>, draw: usize, clusters: &[(usize, f64)]) -> Self {
        let dim = population.dim;
        let total: f64 = clusters.iter().map(|(_, weight)| weight).sum();
        let parts = clusters
            .iter()
            .map(|&(h, weight)| (population.component(Place::of(draw), Some(h)), weight / total));
        let mut centre = [0.0; Q];
        let mut error_ratio = 0.0;
        for (part, share) in parts.clone() {
            dim.add_scaled(&mut centre, share, part.centre);
            error_ratio += share * part.error_ratio;
        }
        let mut covariance = [[0.0; Q]; Q];
        for (part, share) in parts {
            let within = dim.outer_square(part.root);
            let gap = dim.vector(|i| part.centre[i] - centre[i]);
            let own = dim.matrix(|i, j| share * (within[i][j] + gap[i] * gap[j]));
            dim.add_matrix(&mut covariance, &own);
        }
        let size = if clusters.len() == 1 { population.n_effects } else { dim.get() };
        Self { centre, root: dim.semidefinite_root(&covariance), error_ratio, size }
    }
}

/// Of the first outcome. A row for each subject has, by draw and class, the score along these
/// `columns` and then their information. `owners` is as for [`super::class_densities`].
pub fn class_derivatives<'a>(
    visits: &'a JointVisits<'a>,
    owners: ArrayView1<u32>,
    k: usize,
    columns: &[usize],
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let width = visits.first_width()?;
    let weights = visits.outcomes[0].0.weights;
    let fits = owners.len() == weights.len() && columns.iter().all(|&column| column < width);
    require(fits, "the classes do not fit the draws")?;
    with_dim!(width, |dim| {
        let outcome = FittedOutcome::new(dim, &visits.outcomes[0])?;
        let mut classes = Vec::new();
        for (draw, drawn) in outcome.population.draws.iter().enumerate() {
            for class in 0..k {
                let owned = drawn.clusters.clone().filter(|&h| owners[h] as usize == class);
                let clusters =
                    Vec::from_iter(owned.map(|h| (h, weights[h].max(f64::MIN_POSITIVE))));
                require(!clusters.is_empty(), "each class needs a cluster in each draw")?;
                classes.push((draw, MergedClass::new(&outcome.population, draw, &clusters)));
            }
        }
        let subjects = outcome.members.count();
        let length = classes.len() * columns.len() * (1 + columns.len());
        let table = Digests::new(Digest::Whole, subjects, length);
        workers.for_each(subjects, &|subject| {
            let mut evidence = outcome.evidence(subject);
            let mut all = Vec::with_capacity(length);
            for (draw, class) in &classes {
                let MergedClass { centre, root, error_ratio, size } = class;
                let component = Component {
                    dim: dim.leading(*size),
                    size: *size,
                    centre,
                    root,
                    error_ratio: *error_ratio,
                };
                let (score, information) = evidence.centre_derivatives(*draw, component);
                for row in [&score].into_iter().chain(columns.iter().map(|&i| &information[i])) {
                    all.extend(columns.iter().map(|&j| row[j]));
                }
            }
            table.add(subject, &mut all);
        })?;
        Ok(table.finish())
    })
}
