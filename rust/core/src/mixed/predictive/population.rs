//! Each draw's distribution of subject effects: a mixture of its clusters and the base measure.

use super::Visits;
use crate::Result;
use crate::error::require;
use crate::linalg::columns::Columns;
use crate::linalg::{Dim, Matrix, Vector};
use crate::random::Generator;
use ndarray::{ArrayView1, ArrayView2, ArrayView3, Axis};
use std::ops::Range;

/// The first axis is the draw, but `atoms` and `weights` list each draw's clusters in turn.
///
/// The weight that they leave is the base measure's. A normal term has no clusters and a base
/// measure that is a point at zero; `dp` has a zero `within_cov`.
#[derive(Clone, Copy)]
pub struct PopulationDraws<'a> {
    pub coefficients: ArrayView2<'a, f64>,
    pub within_cov: ArrayView3<'a, f64>,
    pub base_mean: ArrayView2<'a, f64>,
    pub base_cov: ArrayView3<'a, f64>,
    pub n_clusters: ArrayView1<'a, u32>,
    pub atoms: ArrayView2<'a, f64>,
    pub weights: ArrayView1<'a, f64>,
}

pub struct Draw<const Q: usize> {
    pub error_variance: f64,
    pub within_root: Matrix<f64, Q>,
    pub base_mean: Vector<f64, Q>,
    pub base_root: Matrix<f64, Q>,
    /// Of `Σ + Σ0`, the covariance of a subject in a new cluster.
    pub new_root: Matrix<f64, Q>,
    pub base_weight: f64,
    pub clusters: Range<usize>,
}

/// A checked [`PopulationDraws`].
pub struct Population<const Q: usize> {
    pub dim: Dim<Q>,
    pub coefficients: Columns,
    pub draws: Vec<Draw<Q>>,
    pub atoms: Vec<Vector<f64, Q>>,
    pub weights: Vec<f64>,
}

impl<const Q: usize> Population<Q> {
    /// `visits` are those that the draws will be applied to.
    pub fn new(dim: Dim<Q>, posterior: &PopulationDraws, visits: &Visits) -> Result<Self> {
        let (PopulationDraws { coefficients, base_mean, n_clusters, .. }, rows) =
            (posterior, &visits.rows);
        let count = coefficients.nrows();
        let (q, listed) = (dim.get(), n_clusters.iter().map(|&k| k as usize).sum());
        let aligned = coefficients.dim() == (count, rows.shared.ncols())
            && [posterior.within_cov.dim(), posterior.base_cov.dim()] == [(count, q, q); 2]
            && (base_mean.dim(), n_clusters.len()) == ((count, q), count)
            && (posterior.atoms.dim(), posterior.weights.len()) == ((listed, q), listed);
        require(aligned && count > 0, "the draws do not fit the rows")?;
        rows.check()?;
        visits.response.check(rows.subjects.view(), count)?;
        visits.given_terms.iter().try_for_each(|term| term.check(rows.response.len(), count))?;

        let (weights, mut end) = (posterior.weights.to_vec(), 0);
        let draws = (0..count).map(|draw| {
            let within = dim.read(posterior.within_cov.index_axis(Axis(0), draw))?;
            let base = dim.read(posterior.base_cov.index_axis(Axis(0), draw))?;
            let clusters = end..end + n_clusters[draw] as usize;
            end = clusters.end;
            Ok(Draw {
                error_variance: visits.response.error_variance[draw],
                within_root: dim.semidefinite_root(&within),
                base_mean: dim.vector(|i| base_mean[[draw, i]]),
                base_root: dim.semidefinite_root(&base),
                new_root: dim.semidefinite_root(&dim.matrix(|i, j| within[i][j] + base[i][j])),
                base_weight: (1.0 - weights[clusters.clone()].iter().sum::<f64>()).max(0.0),
                clusters,
            })
        });
        Ok(Self {
            dim,
            coefficients: Columns::new(*coefficients),
            draws: draws.collect::<Result<_>>()?,
            atoms: posterior.atoms.outer_iter().map(|atom| dim.vector(|i| atom[i])).collect(),
            weights,
        })
    }

    /// The chance of each cluster of a draw and, last, of the base measure.
    pub fn chances(&self, draw: usize) -> impl Iterator<Item = f64> {
        let Draw { clusters, base_weight, .. } = &self.draws[draw];
        self.weights[clusters.clone()].iter().copied().chain([*base_weight])
    }

    /// A row's predictor without the first term's effects, in every draw.
    pub fn predictors(&self, visits: &Visits, row: usize, values: &mut [f64]) {
        values.fill(0.0);
        self.coefficients.add_product(values, visits.rows.shared.row(row), 1.0);
        visits.given_terms.iter().for_each(|term| term.add_to(row, values));
    }

    /// The predictors of some rows, one row after another.
    pub fn all_predictors(&self, visits: &Visits, rows: &[usize]) -> Vec<f64> {
        let mut values = vec![0.0; rows.len() * self.draws.len()];
        let each = values.chunks_exact_mut(self.draws.len()).zip(rows);
        each.for_each(|(row_values, &row)| self.predictors(visits, row, row_values));
        values
    }

    /// The centre and the root of the effects' covariance, in each cluster of a draw and in a new
    /// one.
    pub fn components(
        &self,
        draw: usize,
    ) -> impl Iterator<Item = (&Vector<f64, Q>, &Matrix<f64, Q>)> {
        let draw = &self.draws[draw];
        let old = self.atoms[draw.clusters.clone()].iter().map(|atom| (atom, &draw.within_root));
        old.chain([(&draw.base_mean, &draw.new_root)])
    }
}

/// What one subject's rows say in each draw.
pub trait Evidence<const Q: usize> {
    /// Turns the prior `chances` of a draw's clusters and base measure into the log of each times
    /// the rows' density there.
    fn log_joint(&mut self, draw: usize, chances: &mut [f64]);
    /// A draw of the centre `φ` and the effect `e`, given the rows and the cluster, which is new
    /// if `None`.
    fn draw_effects(
        &mut self,
        draw: usize,
        cluster: Option<usize>,
        rng: &mut Generator,
    ) -> [Vector<f64, Q>; 2];
}
