//! A subject's effects given all its rows, and from them each row's density given the others.

use super::Visits;
use super::gaussian_subject::{GaussianSubject, Whitened};
use super::population::Population;
use crate::linalg::{Dim, Matrix, Vector};
use crate::simd::{LANES, Lanes, Level, Real, vectorised};
use std::f64::consts::TAU;
use std::ops::Range;

/// In each draw a mixture of normals, with a component for each cluster and one for a new cluster.
#[derive(Default)]
pub struct EffectMixtures<const Q: usize> {
    draws: Vec<Spreads<Q>>,
    blocks: Vec<Components<Q>>,
}

struct Spreads<const Q: usize> {
    error_variance: f64,
    /// In an old cluster and in a new one, the covariance is σ² times this matrix's inner square.
    roots: [Matrix<f64, Q>; 2],
    blocks: Range<usize>,
}

/// One in each lane.
#[derive(Clone)]
struct Components<const Q: usize> {
    log_chances: Lanes,
    means: Vector<Lanes, Q>,
    /// 1 for the new cluster, and 0 for the others.
    is_new: Lanes,
}

impl<const Q: usize> EffectMixtures<Q> {
    pub fn add_draw(&mut self, subject: &GaussianSubject<Q>, index: usize, log_chances: &[f64]) {
        let Population { dim, draws, atoms, .. } = subject.population;
        let (draw, first) = (&draws[index], self.blocks.len());
        let spreads = [&draw.within_root, &draw.new_root].map(|root| subject.spread(index, root));
        let posteriors = spreads.each_ref().map(|spread| spread.effects(subject.root(index)));
        let roots = posteriors.each_ref().map(|posterior| posterior.scaled_root());
        let impossible = Lanes::splat(f64::NEG_INFINITY);
        let blank =
            Components { log_chances: impossible, means: [Lanes::ZERO; Q], is_new: Lanes::ZERO };
        self.blocks.resize(first + log_chances.len().div_ceil(LANES), blank);
        for (place, centre) in
            atoms[draw.clusters.clone()].iter().chain([&draw.base_mean]).enumerate()
        {
            let (block, lane) = (&mut self.blocks[first + place / LANES], place % LANES);
            let is_new = place == draw.clusters.len();
            let step = posteriors[usize::from(is_new)].mean(&subject.deviation(index, centre));
            (0..dim.get()).for_each(|i| block.means[i][lane] = centre[i] + step[i]);
            (block.log_chances[lane], block.is_new[lane]) = (log_chances[place], is_new.into());
        }
        let blocks = first..self.blocks.len();
        self.draws.push(Spreads { error_variance: draw.error_variance, roots, blocks });
    }

    /// Tells each row's log densities given the subject's other rows.
    pub fn leave_rows_out(
        &self,
        population: &Population<Q>,
        visits: &Visits,
        rows: &[usize],
        tell: &dyn Fn(usize, &mut [f64]),
    ) {
        let (dim, mut values) = (population.dim, vec![0.0; self.draws.len()]);
        if let Some(structure) = &visits.response.structure {
            let predictors = population.all_predictors(visits, rows);
            let whitened = Whitened { structure, rows, predictors, table: Vec::new() };
            let (q, all) = (dim.get(), conditional_rows(visits, whitened));
            for (&row, row_values) in rows.iter().zip(all.chunks_exact(values.len() * (q + 2))) {
                values
                    .iter_mut()
                    .zip(row_values.chunks_exact(q + 2))
                    .for_each(|(value, row)| *value = row[q]);
                self.leave_row_out(
                    dim,
                    |draw| dim.vector(|i| row_values[draw * (q + 2) + i]),
                    &mut values,
                );
                values
                    .iter_mut()
                    .zip(row_values.chunks_exact(q + 2))
                    .for_each(|(value, row)| *value += row[q + 1]);
                tell(row, &mut values);
            }
            return;
        }
        for &row in rows {
            let (root, y) = (visits.response.root_weight(row, 0), visits.rows.response[row]);
            let (z, log_root) = (dim.vector(|i| root * visits.rows.varying[[row, i]]), root.ln());
            population.predictors(visits, row, &mut values);
            values.iter_mut().for_each(|value| *value = root * (y - *value));
            vectorised!(Level::new(), self.leave_row_out(dim, |_| z, &mut values));
            values.iter_mut().for_each(|value| *value += log_root);
            tell(row, &mut values);
        }
    }

    /// Turns a row's residuals `y − w'ω` into its log densities given the subject's other rows.
    ///
    /// In one component, a row with residual ε and leverage h has the error `ε / (1 − h)` and the
    /// variance `σ² / (1 − h)`. The density is the harmonic mean over the components.
    #[inline(always)]
    fn leave_row_out(
        &self,
        dim: Dim<Q>,
        z_in: impl Fn(usize) -> Vector<f64, Q>,
        values: &mut [f64],
    ) {
        // Each pass stores whole vectors, without which the compiler would split them up.
        let mut terms = vec![[Lanes::ZERO; 2]; self.blocks.len()];
        for (index, (value, draw)) in values.iter().zip(&self.draws).enumerate() {
            let z = &z_in(index);
            let wide_z = dim.vector(|i| Lanes::splat(z[i]));
            let (old, new) = (dim.apply(&draw.roots[0], z), dim.apply(&draw.roots[1], z));
            let (old, new) = (dim.dot(&old, &old), dim.dot(&new, &new));
            for at in draw.blocks.clone() {
                let block = &self.blocks[at];
                let rest = Lanes::splat(1.0 - old) - block.is_new * (new - old);
                let inflation = Lanes::ONE / rest.max(Lanes::splat(f64::EPSILON));
                let residual = Lanes::splat(*value) - dim.dot(&wide_z, &block.means);
                let squares = residual * residual * inflation * (0.5 / draw.error_variance);
                terms[at] = [block.log_chances + squares, inflation * (TAU * draw.error_variance)];
            }
        }
        for (top, draw) in values.iter_mut().zip(&self.draws) {
            let logs = terms[draw.blocks.clone()].iter().flat_map(|term| term[0].values());
            *top = logs.fold(f64::MIN, f64::max);
        }
        for (&top, draw) in values.iter().zip(&self.draws) {
            for term in &mut terms[draw.blocks.clone()] {
                term[0] = (term[0] - top).exp() * term[1].sqrt();
            }
        }
        for (value, draw) in values.iter_mut().zip(&self.draws) {
            *value = -*value
                - terms[draw.blocks.clone()].iter().map(|term| term[0].sum()).sum::<f64>().ln();
        }
    }
}

/// Given the effects and the other rows, a correlated row x acts as the independent row
/// `(Ωx)_r / √Ω_rr`, for the errors' precision Ω. Lists these by row and draw, each followed by the
/// log of its Jacobian.
fn conditional_rows(visits: &Visits, mut whitened: Whitened) -> Vec<f64> {
    let (width, draws) = (visits.rows.varying.ncols() + 1, visits.response.rho.len());
    let (rows, blocks) = (whitened.rows, whitened.blocks());
    let (mut all, mut diagonal) =
        (vec![0.0; rows.len() * draws * (width + 1)], vec![0.0; rows.len()]);
    for draw in 0..draws {
        whitened.fill(visits, &blocks, draw);
        for &(block, start) in &blocks {
            let end = start + whitened.structure.blocks[block].len();
            let block_table = &mut whitened.table[start * width..end * width];
            whitened.structure.finish_solving(
                block,
                visits.response.rho[draw],
                block_table,
                &mut diagonal[start..end],
            );
        }
        for (place, solved) in whitened.table.chunks_exact(width).enumerate() {
            let (into, root) =
                (&mut all[(place * draws + draw) * (width + 1)..], diagonal[place].sqrt());
            into.iter_mut().zip(solved).for_each(|(entry, value)| *entry = value / root);
            into[width] = (root * visits.response.root_weight(rows[place], draw)).ln();
        }
    }
    all
}
