//! One subject's rows under every draw, rotated to q rows as in `statistics`.

use super::population::{Draw, Population};
use crate::linalg::rotation::absorb;
use crate::linalg::{Ldl, Matrix, Vector};
use crate::mixed::Rows;
use crate::random::Generator;
use std::f64::consts::TAU;

pub struct Subject<'a, const Q: usize> {
    pub population: &'a Population<Q>,
    pub n_rows: usize,
    /// `R`
    pub root: Matrix<f64, Q>,
    /// The rows `[R r_1 r_2 ...]`, with the rotated residuals of each draw.
    top: Vec<f64>,
    /// By draw, the residual sum of squares outside the subject's columns.
    outside: Vec<f64>,
}

impl<'a, const Q: usize> Subject<'a, Q> {
    pub fn new(population: &'a Population<Q>, rows: &Rows, own: &[usize]) -> Self {
        let (q, draws) = (population.dim.get(), population.draws.len());
        let (mut top, mut buffer) = (vec![0.0; q * (q + draws)], vec![0.0; q + draws]);
        let mut outside = vec![0.0; draws];
        for &row in own {
            buffer.iter_mut().zip(rows.varying.row(row)).for_each(|(entry, z)| *entry = *z);
            population.residuals(rows, row, &mut buffer[q..]);
            absorb(&mut top, &mut buffer);
            outside.iter_mut().zip(&buffer[q..]).for_each(|(sum, rest)| *sum += rest * rest);
        }
        let root = population.dim.matrix(|i, j| top[i * (q + draws) + j]);
        Self { population, n_rows: own.len(), root, top, outside }
    }

    /// `r − R b` in a draw.
    pub fn deviation(&self, draw: usize, effects: &Vector<f64, Q>) -> Vector<f64, Q> {
        let (dim, width) = (self.population.dim, self.population.dim.get() + self.outside.len());
        dim.vector(|i| self.top[i * width + dim.get() + draw] - dim.dot(&self.root[i], effects))
    }

    /// `σ² I + R C R'`, given the root of the effects' covariance `C`.
    fn covariance(&self, draw: &Draw<Q>, root: &Matrix<f64, Q>) -> Ldl<f64, Q> {
        let dim = self.population.dim;
        let mut cov = dim.outer_square(&dim.upper_product(&self.root, root));
        (0..dim.get()).for_each(|i| cov[i][i] += draw.error_variance);
        Ldl::new(dim, &cov)
    }

    /// Turns the prior `chances` of a draw's clusters and base measure into the log of each times
    /// the rows' density there.
    pub fn log_joint(&self, index: usize, chances: &mut [f64]) {
        let Population { dim, draws, atoms, .. } = self.population;
        let (draw, n_rows) = (&draws[index], self.n_rows as f64);
        let outside = (n_rows - dim.get() as f64) * draw.error_variance.ln()
            + self.outside[index] / draw.error_variance
            + n_rows * TAU.ln();
        let (clusters, base) = chances.split_at_mut(draw.clusters.len());
        for (root, centres, chances) in [
            (&draw.within_root, &atoms[draw.clusters.clone()], clusters),
            (&draw.new_root, &[draw.base_mean][..], base),
        ] {
            let (factor, mut constant) = (self.covariance(draw, root), outside);
            factor.inverse_determinant(|part| constant -= part.ln());
            for (chance, centre) in chances.iter_mut().zip(centres) {
                let squares = factor.inverse_form(&self.deviation(index, centre));
                *chance = chance.ln() - 0.5 * (constant + squares);
            }
        }
    }

    /// A draw of the centre `φ` and the effect `e`, given the rows and the cluster, which is new
    /// if `None`. Draws from the prior are corrected by how far they miss the rows (Matheron).
    pub fn draw_effects(
        &self,
        index: usize,
        cluster: Option<usize>,
        rng: &mut Generator,
    ) -> [Vector<f64, Q>; 2] {
        let (dim, draw) = (self.population.dim, &self.population.draws[index]);
        let (mean, centre_root, factor) = match cluster {
            Some(cluster) => (
                self.population.atoms[cluster],
                [[0.0; Q]; Q],
                self.covariance(draw, &draw.within_root),
            ),
            None => (draw.base_mean, draw.base_root, self.covariance(draw, &draw.new_root)),
        };
        let roots = [&centre_root, &draw.within_root];
        let mut parts = roots.map(|root| dim.apply(root, &rng.normals(dim)));
        dim.add_scaled(&mut parts[0], 1.0, &mean);
        let mut miss = self.deviation(index, &dim.vector(|i| parts[0][i] + parts[1][i]));
        dim.add_scaled(&mut miss, draw.error_variance.sqrt(), &rng.normals(dim));
        let pull = dim.apply_transposed(&self.root, &factor.draw(&miss, &[0.0; Q]));
        for (part, root) in parts.iter_mut().zip(roots) {
            dim.add_scaled(part, 1.0, &dim.apply(root, &dim.apply_transposed(root, &pull)));
        }
        parts
    }
}
