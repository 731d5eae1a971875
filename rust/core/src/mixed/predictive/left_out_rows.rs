//! A subject's effects given all its rows, and from them each row's density given the others.

use super::Visits;
use super::gaussian_subject::{GaussianSubject, Whitened};
use super::population::{Place, Population};
use crate::linalg::dense::dot;
use crate::linalg::{Dim, Vector};
use crate::simd::{LANES, Lanes, Level, Real, vectorised};
use std::f64::consts::TAU;
use std::ops::Range;

/// In each draw a mixture of normals, with a component for each cluster and one for a new cluster.
#[derive(Default)]
pub struct EffectMixtures<const Q: usize> {
    /// Each draw's blocks.
    draws: Vec<Range<usize>>,
    /// By draw, if the subject has a scale: the degrees of freedom of that without one row.
    dfs: Vec<f64>,
    blocks: Vec<Components<Q>>,
    runs: Vec<Run>,
    roots: Vec<f64>,
}

/// One in each lane.
#[derive(Clone)]
struct Components<const Q: usize> {
    log_probabilities: Lanes,
    means: Vector<Lanes, Q>,
    error_variances: Lanes,
    /// Those of the law of any scale.
    squares: Lanes,
    runs: Range<usize>,
}

/// The lanes of a block, from the `first` on, whose components have one covariance. That is σ²
/// times the inner square of a matrix of this `size`, which stands in the roots from the `start`.
struct Run {
    first: usize,
    size: usize,
    start: usize,
}

/// For each lane, 1 from there on.
const FROM_LANE: [Lanes; LANES] = {
    let mut all = [Lanes::ZERO; LANES];
    let mut values = [1.0; LANES];
    let mut lane = 0;
    while lane < LANES {
        all[lane] = Lanes::new(values);
        values[lane] = 0.0;
        lane += 1;
    }
    all
};

impl<const Q: usize> EffectMixtures<Q> {
    pub fn add_draw(&mut self, subject: &GaussianSubject<Q>, at: Place, log_probabilities: &[f64]) {
        let population = subject.population;
        let first_block = self.blocks.len();
        let blank = Components {
            log_probabilities: Lanes::splat(f64::NEG_INFINITY),
            means: [Lanes::ZERO; Q],
            error_variances: Lanes::ONE,
            squares: Lanes::splat(f64::MAX),
            runs: 0..0,
        };
        self.blocks.resize(first_block + log_probabilities.len().div_ceil(LANES), blank);
        let mut components = population.components(at).enumerate().peekable();
        while let Some(&(first_place, first)) = components.peek() {
            let spread = subject.spread(at.draw, first);
            let size = first.size;
            let start = self.roots.len();
            let posterior = spread.effects(subject.root(at.draw));
            let root = posterior.root();
            let scale = spread.error_precision.sqrt();
            self.roots.extend(root[..size].iter().flat_map(|row| &row[..size]).map(|x| x * scale));
            while let Some((place, component)) =
                components.next_if(|(_, next)| next.has_spread_of(&first))
            {
                let block = &mut self.blocks[first_block + place / LANES];
                let lane = place % LANES;
                let step = posterior.mean(&subject.deviation(at.draw, component.centre));
                (0..population.dim.get())
                    .for_each(|i| block.means[i][lane] = component.centre[i] + step[i]);
                block.log_probabilities[lane] = log_probabilities[place];
                block.error_variances[lane] = spread.error_variance;
                if let Some(law) = subject.scale_in(at.draw, component) {
                    let without_a_row = law.given(-1.0, 0.0);
                    block.squares[lane] = law.squares;
                    block.log_probabilities[lane] +=
                        without_a_row.log_integral() - law.log_integral();
                    self.dfs.resize(self.draws.len() + 1, without_a_row.df);
                }
                if lane == 0 {
                    block.runs.start = self.runs.len();
                }
                if lane == 0 || place == first_place {
                    self.runs.push(Run { first: lane, size, start });
                    block.runs.end = self.runs.len();
                }
            }
        }
        self.draws.push(first_block..self.blocks.len());
    }

    /// Tells each row's log densities given the subject's other rows.
    pub fn leave_rows_out(
        &self,
        population: &Population<Q>,
        visits: &Visits,
        rows: &[usize],
        tell: &dyn Fn(usize, &mut [f64]),
    ) {
        let dim = population.dim;
        let mut values = vec![0.0; self.draws.len()];
        if let Some(structure) = &visits.response.structure {
            let predictors = population.all_predictors(visits, rows);
            let whitened = Whitened { structure, rows, predictors, table: Vec::new() };
            let q = dim.get();
            let all = conditional_rows(visits, whitened);
            for (&row, row_values) in rows.iter().zip(all.chunks_exact(values.len() * (q + 2))) {
                values
                    .iter_mut()
                    .zip(row_values.chunks_exact(q + 2))
                    .for_each(|(value, row)| *value = row[q]);
                let z_in = |draw: usize| dim.vector(|i| row_values[draw * (q + 2) + i]);
                vectorised!(Level::new(), self.leave_row_out(dim, z_in, &mut values));
                values
                    .iter_mut()
                    .zip(row_values.chunks_exact(q + 2))
                    .for_each(|(value, row)| *value += row[q + 1]);
                tell(row, &mut values);
            }
            return;
        }
        for &row in rows {
            let root = visits.response.root_weight(row, 0);
            let y = visits.rows.response[row];
            let z = dim.vector(|i| root * visits.rows.varying[[row, i]]);
            let log_root = root.ln();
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
    /// variance `σ² / (1 − h)`. The density is the harmonic mean over the components. Under a
    /// scale it is a t density, which follows from the misfit that the row takes along.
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
            for at in draw.clone() {
                let block = &self.blocks[at];
                let mut rest = Lanes::ONE;
                let mut earlier = 0.0;
                for &Run { first, size, start } in &self.runs[block.runs.clone()] {
                    let root = self.roots[start..][..size * size].chunks_exact(size.max(1));
                    let leverage: f64 = root.map(|row| dot(row, z).powi(2)).sum();
                    rest -= FROM_LANE[first] * (leverage - earlier);
                    earlier = leverage;
                }
                let variances = block.error_variances / rest.max(Lanes::splat(f64::EPSILON));
                let error =
                    (Lanes::splat(*value) - dim.dot(&wide_z, &block.means)) / block.error_variances;
                let mut misfit = error * error * variances;
                if let Some(&df) = self.dfs.get(index) {
                    let left =
                        (Lanes::ONE - misfit / block.squares).max(Lanes::splat(f64::EPSILON));
                    misfit = left.ln() * -df;
                }
                terms[at] = [block.log_probabilities + misfit * 0.5, variances * TAU];
            }
        }
        log_harmonic_means(&self.draws, &mut terms, values);
    }
}

/// A term has the log of a component's probability over its normal kernel, and 2π times its variance.
fn log_harmonic_means(draws: &[Range<usize>], terms: &mut [[Lanes; 2]], values: &mut [f64]) {
    vectorised!(Level::new(), {
        for (top, draw) in values.iter_mut().zip(draws) {
            let logs = terms[draw.clone()].iter().map(|term| term[0]);
            *top = logs.fold(Lanes::splat(f64::MIN), Lanes::max).greatest();
        }
        for (&top, draw) in values.iter().zip(draws) {
            for term in &mut terms[draw.clone()] {
                term[0] = (term[0] - top).exp() * term[1].sqrt();
            }
        }
        for (value, draw) in values.iter_mut().zip(draws) {
            *value =
                -*value - terms[draw.clone()].iter().map(|term| term[0].sum()).sum::<f64>().ln();
        }
    });
}

/// Given the effects and the other rows, a correlated row x acts as the independent row
/// `(Ωx)_r / √Ω_rr`, for the errors' precision Ω. Lists these by row and draw, each followed by the
/// log of its Jacobian.
fn conditional_rows(visits: &Visits, mut whitened: Whitened) -> Vec<f64> {
    let width = visits.rows.varying.ncols() + 1;
    let draws = visits.response.rho.len();
    let rows = whitened.rows;
    let blocks = whitened.blocks();
    let mut all = vec![0.0; rows.len() * draws * (width + 1)];
    let mut diagonal = vec![0.0; rows.len()];
    for draw in 0..draws {
        whitened.fill(visits, &blocks, draw);
        for &(block, start) in &blocks {
            let end = start + whitened.structure.blocks[block].len();
            let block_table = &mut whitened.table[start * width..end * width];
            whitened.structure.finish_solving(
                block,
                visits.response.dependence(draw),
                block_table,
                &mut diagonal[start..end],
            );
        }
        for (place, solved) in whitened.table.chunks_exact(width).enumerate() {
            let into = &mut all[(place * draws + draw) * (width + 1)..];
            let root = diagonal[place].sqrt();
            into.iter_mut().zip(solved).for_each(|(entry, value)| *entry = value / root);
            into[width] = (root * visits.response.root_weight(rows[place], draw)).ln();
        }
    }
    all
}
