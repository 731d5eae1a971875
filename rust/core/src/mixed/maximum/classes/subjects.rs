//! What given tables say of each subject.

use super::LatentClasses;
use super::likelihood::Evaluated;
use super::nodes::Fineness;
use crate::Result;
use crate::error::require;
use crate::simd::{LANES, Lanes, Real};
use crate::workers::Workers;
use ndarray::{Array2, Array3, Array4, ArrayView2, Axis};

impl LatentClasses {
    /// The subjects of a block, lane by lane.
    fn subjects_of(&self, block: usize) -> impl Iterator<Item = (usize, usize)> {
        self.order[block * LANES..].iter().take(LANES).copied().enumerate()
    }

    /// Subject by table by class: the log density, and then its score along each row of `directions`.
    /// The nodes are those of the first table, so the others must lie near it.
    pub fn log_densities(
        &self,
        tables: &[Array2<f64>],
        directions: ArrayView2<f64>,
        workers: &mut Workers,
    ) -> Result<Array4<f64>> {
        tables.iter().try_for_each(|table| self.check_table(table))?;
        let k = tables.first().map_or(0, Array2::nrows);
        let width = self.width();
        let fits = k > 0 && tables.iter().all(|table| table.nrows() == k);
        require(fits && directions.ncols() == width, "the tables do not fit each other")?;
        let fine = self.quadrature(Fineness::Fine);
        let shares = Vec::from_iter(tables.chunks(tables.len().div_ceil(workers.threads.max(1))));
        let parts = workers.map(shares.len(), &|share, stop| {
            let mut likelihood = self.likelihood(k, &fine);
            likelihood.pass(&tables[0], &mut |_| ());
            likelihood.moves_nodes = false;
            let shape = (self.order.len(), shares[share].len(), k, 1 + directions.nrows());
            let mut values = Array4::zeros(shape);
            for (place, table) in shares[share].iter().enumerate() {
                stop.check()?;
                likelihood.pass(table, &mut |Evaluated { number, logs, scores, .. }| {
                    for (h, scores) in scores.chunks_exact(width).enumerate() {
                        let along = directions.outer_iter().map(|direction| {
                            let terms = scores.iter().zip(direction);
                            terms.fold(Lanes::ZERO, |sum, (&score, &step)| sum + score * step)
                        });
                        for (j, lanes) in [logs[h]].into_iter().chain(along).enumerate() {
                            for (lane, subject) in self.subjects_of(number) {
                                values[(subject, place, h, j)] = lanes[lane];
                            }
                        }
                    }
                });
            }
            Ok(values)
        })?;
        let views = Vec::from_iter(parts.iter().map(|part| part.view()));
        ndarray::concatenate(Axis(1), &views).map_err(|_| crate::Error::Input("there is no table"))
    }

    /// For each part, subject by class: the mean of its standardised effects `w` given its rows, and
    /// then their covariance.
    pub fn effects(&self, table: &Array2<f64>) -> Result<Vec<Array3<f64>>> {
        self.check_table(table)?;
        let k = table.nrows();
        let fine = self.quadrature(Fineness::Fine);
        let mut likelihood = self.likelihood(k, &fine);
        likelihood.wants_moments = true;
        let sizes = self.problem.outcomes.iter().map(|outcome| outcome.effects.ncols());
        let mut parts =
            Vec::from_iter(sizes.map(|q| Array3::zeros((self.order.len(), k, q + q * q))));
        likelihood.pass(table, &mut |Evaluated { number, moments, .. }| {
            for (lane, subject) in self.subjects_of(number) {
                let entries =
                    parts.iter_mut().flat_map(|part| part.index_axis_mut(Axis(0), subject));
                entries.zip(moments).for_each(|(entry, lanes)| *entry = lanes[lane]);
            }
        });
        Ok(parts)
    }
}
