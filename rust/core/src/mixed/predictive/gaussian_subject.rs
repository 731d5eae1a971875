//! One subject's Gaussian rows under every draw, rotated to q rows as in `statistics`.

use super::Visits;
use super::population::{Component, DrawnSubject, Evidence, Place, Population};
use crate::linalg::rotation::absorb;
use crate::linalg::{Matrix, Vector};
use crate::mixed::Structure;
use crate::mixed::subject::likelihood::{Loadings, Spread, SubjectLikelihood, log_constant};
use crate::mixed::subject::scales::ScaleLaw;
use crate::random::Generator;

pub struct GaussianSubject<'a, const Q: usize> {
    pub population: &'a Population<Q>,
    n_rows: usize,
    /// `R`, and the log determinant of the errors' whitening: for each draw, or one for all.
    roots: Vec<(Matrix<f64, Q>, f64)>,
    /// The rotated residuals, effect by effect and draw by draw.
    residuals: Vec<f64>,
    /// By draw, the sum of squares of the other rows, and σ².
    residual_squares: Vec<f64>,
    variances: Vec<f64>,
}

/// A subject's rows `[z, y − predictor]` in one draw, made independent with the variance σ².
pub struct Whitened<'a> {
    pub structure: &'a Structure,
    pub rows: &'a [usize],
    pub predictors: Vec<f64>,
    pub table: Vec<f64>,
}

impl Whitened<'_> {
    /// Each block that the rows make up, and where it starts among them.
    pub fn blocks(&self) -> Vec<(usize, usize)> {
        let blocks = self.rows.iter().map(|&row| self.structure.block_of(row)).enumerate();
        let first = |&(place, block): &(usize, usize)| {
            self.structure.blocks[block].start == self.rows[place]
        };
        blocks.filter(first).map(|(place, block)| (block, place)).collect()
    }

    /// Returns the log determinant of the whitening.
    pub fn fill(&mut self, visits: &Visits, blocks: &[(usize, usize)], draw: usize) -> f64 {
        let width = visits.rows.varying.ncols() + 1;
        let draws = visits.response.rho.len();
        let mut log_volume = 0.0;
        self.table.clear();
        for (place, &row) in self.rows.iter().enumerate() {
            let root = visits.response.root_weight(row, draw);
            self.table.extend(visits.rows.varying.row(row).iter().map(|z| root * z));
            self.table
                .push(root * (visits.rows.response[row] - self.predictors[place * draws + draw]));
            log_volume += root.ln();
        }
        for &(block, start) in blocks {
            let block_table =
                &mut self.table[start * width..][..self.structure.blocks[block].len() * width];
            log_volume +=
                self.structure.whiten(block, visits.response.dependence(draw), block_table);
        }
        log_volume
    }
}

impl<'a, const Q: usize> GaussianSubject<'a, Q> {
    pub fn new(population: &'a Population<Q>, visits: &Visits, rows: &[usize]) -> Self {
        let q = population.dim.get();
        let draws = population.draws.len();
        let residuals = vec![0.0; q * draws];
        let residual_squares = vec![0.0; draws];
        let variances =
            (0..draws).map(|draw| visits.response.variance(draw, rows.first().copied())).collect();
        let mut subject = Self {
            population,
            n_rows: rows.len(),
            roots: Vec::new(),
            residuals,
            residual_squares,
            variances,
        };
        match &visits.response.structure {
            Some(structure) => {
                let predictors = population.all_predictors(visits, rows);
                subject.rotate_each(
                    visits,
                    Whitened { structure, rows, predictors, table: Vec::new() },
                );
            }
            None => subject.rotate_all(visits, rows),
        }
        subject
    }

    /// One rotation serves every draw.
    fn rotate_all(&mut self, visits: &Visits, rows: &[usize]) {
        let dim = self.population.dim;
        let q = self.population.dim.get();
        let draws = self.residual_squares.len();
        let mut top = vec![0.0; q * (q + draws)];
        let mut buffer = vec![0.0; q + draws];
        let mut log_volume = 0.0;
        for &row in rows {
            let root = visits.response.root_weight(row, 0);
            let y = visits.rows.response[row];
            buffer
                .iter_mut()
                .zip(visits.rows.varying.row(row))
                .for_each(|(entry, z)| *entry = root * z);
            self.population.predictors(visits, row, &mut buffer[q..]);
            buffer[q..].iter_mut().for_each(|entry| *entry = root * (y - *entry));
            absorb(&mut top, &mut buffer);
            self.residual_squares
                .iter_mut()
                .zip(&buffer[q..])
                .for_each(|(sum, rest)| *sum += rest * rest);
            log_volume += root.ln();
        }
        self.roots.push((dim.matrix(|i, j| top[i * (q + draws) + j]), log_volume));
        self.residuals = top.chunks(q + draws).flat_map(|row| &row[q..]).copied().collect();
    }

    fn rotate_each(&mut self, visits: &Visits, mut whitened: Whitened) {
        let dim = self.population.dim;
        let q = self.population.dim.get();
        let draws = self.residual_squares.len();
        let mut top = vec![0.0; q * (q + 1)];
        let blocks = whitened.blocks();
        for draw in 0..draws {
            let log_volume = whitened.fill(visits, &blocks, draw);
            top.fill(0.0);
            for row in whitened.table.chunks_exact_mut(q + 1) {
                absorb(&mut top, row);
                self.residual_squares[draw] += row[q] * row[q];
            }
            self.roots.push((dim.matrix(|i, j| top[i * (q + 1) + j]), log_volume));
            (0..q).for_each(|i| self.residuals[i * draws + draw] = top[i * (q + 1) + q]);
        }
    }

    fn rotation(&self, draw: usize) -> &(Matrix<f64, Q>, f64) {
        &self.roots[draw.min(self.roots.len() - 1)]
    }

    pub fn root(&self, draw: usize) -> &Matrix<f64, Q> {
        &self.rotation(draw).0
    }

    /// `r − R b` in a draw.
    pub fn deviation(&self, draw: usize, effects: &Vector<f64, Q>) -> Vector<f64, Q> {
        let dim = self.population.dim;
        let root = self.root(draw);
        dim.vector(|i| {
            self.residuals[i * self.residual_squares.len() + draw] - dim.dot(&root[i], effects)
        })
    }

    /// Any spline effects count among its effects.
    pub fn spread(&self, draw: usize, component: Component<Q>) -> Spread<f64, Q> {
        Spread::new(
            component.dim,
            self.variances[draw] * component.error_ratio,
            component.root,
            0.0,
        )
    }

    fn likelihood(&self, draw: usize, spread: &Spread<f64, Q>) -> SubjectLikelihood<f64, Q> {
        spread.likelihood(&Loadings::straight(*self.root(draw)), &[0.0; Q])
    }

    /// The law of its scale given its rows and a component, if it has one.
    pub fn scale_in(&self, draw: usize, component: Component<Q>) -> Option<ScaleLaw> {
        let prior = self.population.draws[draw].scales?;
        let spread = self.spread(draw, component);
        let deviation = &self.deviation(draw, component.centre)[..self.population.dim.get()];
        let misfit = self.likelihood(draw, &spread).straight_misfit(&spread, deviation);
        let of_rest = self.residual_squares[draw] * spread.error_precision;
        Some(prior.given(self.n_rows as f64, misfit + of_rest))
    }
}

impl<const Q: usize> Evidence<Q> for GaussianSubject<'_, Q> {
    fn log_joint(&mut self, at: Place, probabilities: &mut [f64]) {
        let draw = at.draw;
        let q = self.population.dim.get();
        // A misfit changes the scale's integral only through the squares.
        let scales = self.population.draws[draw].scales.map(|prior| {
            let law = prior.given(self.n_rows as f64, 0.0);
            (law, law.log_integral() - prior.log_integral())
        });
        let mut components = self.population.components(at).zip(probabilities).peekable();
        // Neighbours of one spread share a factorisation.
        while let Some(&(first, _)) = components.peek() {
            let spread = self.spread(draw, first);
            let likelihood = self.likelihood(draw, &spread);
            let of_rest = self.residual_squares[draw] * spread.error_precision;
            let mut constant = log_constant(spread.error_variance, self.n_rows, first.dim.get())
                - 2.0 * self.rotation(draw).1;
            likelihood.inverse_determinant(|part| constant -= part.ln());
            while let Some((component, probability)) =
                components.next_if(|(next, _)| next.has_spread_of(&first))
            {
                let misfit = of_rest
                    + likelihood
                        .straight_misfit(&spread, &self.deviation(draw, component.centre)[..q]);
                let log_kernel = scales.map_or(-0.5 * misfit, |(law, at_no_misfit)| {
                    at_no_misfit - 0.5 * law.df * (misfit / law.squares).ln_1p()
                });
                *probability = probability.ln() - 0.5 * constant + log_kernel;
            }
        }
    }

    fn centre_derivatives(
        &mut self,
        draw: usize,
        component: Component<Q>,
    ) -> (Vector<f64, Q>, Matrix<f64, Q>) {
        let all = self.population.dim;
        let spread = self.spread(draw, component);
        let factor = self.likelihood(draw, &spread).factor;
        let weight = self.scale_in(draw, component).map_or(1.0, |law| law.typical().recip());
        let columns = all.transpose(self.root(draw));
        // The rows below the effects' triangle have only their errors.
        let mut solved = columns;
        for column in &mut solved[..all.get()] {
            let beside = factor.solve(column);
            *column = all.vector(|i| {
                let is_beside = i < component.dim.get();
                weight * if is_beside { beside[i] } else { column[i] * spread.error_precision }
            });
        }
        (
            all.apply(&solved, &self.deviation(draw, component.centre)),
            all.matrix(|i, j| all.dot(&solved[i], &columns[j])),
        )
    }

    /// Draws from the prior are corrected by how far they miss the rows (Matheron).
    fn draw_effects(
        &mut self,
        draw: usize,
        cluster: Option<usize>,
        rng: &mut Generator,
    ) -> DrawnSubject<Q> {
        let population = self.population;
        let all = self.population.dim;
        let component = population.component(Place::of(draw), cluster);
        let dim = component.dim;
        let spread = self.spread(draw, component);
        let centre_root = cluster.map_or(population.draws[draw].base_root, |_| [[0.0; Q]; Q]);
        let roots =
            [&centre_root, &population.spreads[population.spread_of(draw, cluster)].within_root];
        let scale = self.scale_in(draw, component).map_or(1.0, |law| law.draw(rng));
        let mut noise = || rng.normals(dim).map(|normal| scale.sqrt() * normal);
        let mut parts = roots.map(|root| dim.apply(root, &noise()));
        all.add_scaled(&mut parts[0], 1.0, component.centre);
        let mut miss = self.deviation(draw, &all.vector(|i| parts[0][i] + parts[1][i]));
        dim.add_scaled(&mut miss, spread.error_variance.sqrt(), &noise());
        let pull = dim
            .apply_transposed(self.root(draw), &self.likelihood(draw, &spread).factor.solve(&miss));
        for (part, root) in parts.iter_mut().zip(roots) {
            dim.add_scaled(part, 1.0, &dim.apply(root, &dim.apply_transposed(root, &pull)));
        }
        let [centre, effect] = parts;
        DrawnSubject { centre, effect, scale }
    }
}
