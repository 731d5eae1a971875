//! One subject's rows of any family, with its effects integrated out by adaptive quadrature.
//!
//! In a component the effects are `centre + S v` for standard normal v. Newton's method finds v's
//! mode and curvature, and the rule's nodes are placed by those.

use super::Visits;
use super::population::{Evidence, Population};
use super::rule::Rule;
use crate::family::{Expansion, Likelihood};
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::mcmc::summary::normalise_logs;
use crate::random::Generator;
use crate::simd::{Column, LANES, Lanes, Level, Real, log_sum_exp, vectorised};

const MOST_STEPS: usize = 200;
/// Of a Newton step's squared length in standard deviations, at which the mode is near enough.
const CLOSE: f64 = 0.02;
/// Leaving out a row of more leverage, or one that moves the mode by a standard deviation, takes
/// nodes of its own.
const MOST_LEVERAGE: f64 = 0.35;

pub struct Rules<const Q: usize> {
    full: Rule<Q>,
    point: Rule<Q>,
}

impl<const Q: usize> Rules<Q> {
    pub fn new(dim: Dim<Q>) -> Self {
        Self { full: Rule::new(dim, None), point: Rule::point(dim) }
    }
}

pub struct Integrand<'a, const Q: usize> {
    population: &'a Population<Q>,
    rules: &'a Rules<Q>,
    likelihoods: Vec<Likelihood>,
    y: Column,
    weights: Column,
    trials: Vec<f64>,
    varying: Vec<Vector<Lanes, Q>>,
    /// Row by row and draw by draw.
    predictors: Vec<f64>,
    /// Of the latest integral: each row's predictor at `v = 0`, its `S'z`, and its expansion.
    origins: Column,
    loadings: Vec<Vector<Lanes, Q>>,
    etas: Vec<Lanes>,
    expansions: Vec<Expansion>,
    /// The inverse root of the curvature, the nodes v, the log of their terms, and each row's part.
    whitener: Matrix<f64, Q>,
    nodes: Vec<Vector<Lanes, Q>>,
    terms: Vec<Lanes>,
    row_logs: Vec<Lanes>,
}

impl<'a, const Q: usize> Integrand<'a, Q> {
    pub fn new(
        population: &'a Population<Q>,
        rules: &'a Rules<Q>,
        visits: &Visits,
        rows: &[usize],
    ) -> Self {
        let blocks = rows.len().div_ceil(LANES);
        let mut varying = vec![[Lanes::ZERO; Q]; blocks];
        for (at, &row) in rows.iter().enumerate() {
            (0..population.dim.get())
                .for_each(|i| varying[at / LANES][i][at % LANES] = visits.rows.varying[[row, i]]);
        }
        Self {
            population,
            rules,
            likelihoods: (0..population.draws.len())
                .map(|draw| visits.response.likelihood(draw))
                .collect(),
            y: rows.iter().map(|&row| visits.rows.response[row]).collect(),
            weights: rows.iter().map(|&row| visits.response.weights[row]).collect(),
            trials: rows.iter().map(|&row| visits.response.trials[row]).collect(),
            loadings: varying.clone(),
            varying,
            predictors: population.all_predictors(visits, rows),
            origins: Column::zeros(rows.len()),
            etas: vec![Lanes::ZERO; blocks],
            expansions: vec![Expansion::ZERO; blocks],
            whitener: [[0.0; Q]; Q],
            nodes: Vec::new(),
            terms: Vec::new(),
            row_logs: Vec::new(),
        }
    }

    fn constant(&self, draw: usize, row: usize) -> f64 {
        self.likelihoods[draw].constant(self.y[row], self.weights[row], self.trials[row])
    }

    fn loading(&self, row: usize) -> Vector<f64, Q> {
        self.population.dim.vector(|i| self.loadings[row / LANES][i][row % LANES])
    }

    /// The log integrand at v, its gradient and its curvature.
    fn expand(&mut self, draw: usize, v: &Vector<f64, Q>) -> (f64, Vector<f64, Q>, Ldl<f64, Q>) {
        let (dim, wide) = (self.population.dim, v.map(Lanes::splat));
        for (block, eta) in self.etas.iter_mut().enumerate() {
            *eta = self.origins.0[block] + dim.dot(&self.loadings[block], &wide);
        }
        self.likelihoods[draw].expand(&self.y.0, &self.weights.0, &self.etas, &mut self.expansions);
        let (mut log, mut score, mut curvature) =
            (Lanes::ZERO, [Lanes::ZERO; Q], [[Lanes::ZERO; Q]; Q]);
        for (expansion, loading) in self.expansions.iter().zip(&self.loadings) {
            log += expansion.log;
            dim.add_scaled(&mut score, expansion.score, loading);
            dim.add_outer(
                &mut curvature,
                &dim.vector(|i| loading[i] * expansion.information),
                loading,
            );
        }
        let curvature = dim.matrix(|i, j| curvature[i][j].sum() + f64::from(i == j));
        (
            log.sum() - 0.5 * dim.dot(v, v),
            dim.vector(|i| score[i].sum() - v[i]),
            Ldl::new(dim, &curvature),
        )
    }

    /// Sets `whitener`, and leaves the expansions at the mode that it returns.
    fn find_mode(&mut self, draw: usize) -> Vector<f64, Q> {
        let (dim, mut v, mut length) = (self.population.dim, [0.0; Q], 1.0);
        let (mut log, mut score, mut factor) = self.expand(draw, &v);
        for _ in 0..MOST_STEPS {
            if length == 1.0 && factor.inverse_form(&score) < CLOSE {
                break;
            }
            let mut next = v;
            dim.add_scaled(&mut next, length, &factor.draw(&score, &[0.0; Q]));
            match self.expand(draw, &next) {
                better if better.0 >= log => {
                    (v, length, (log, score, factor)) = (next, 1.0, better)
                }
                _ => length *= 0.25,
            }
        }
        self.whitener = factor.whitener();
        v
    }

    /// The log of the rows' density in a component, less their constants.
    fn integrate(
        &mut self,
        draw: usize,
        (centre, root): (&Vector<f64, Q>, &Matrix<f64, Q>),
        rule: &Rule<Q>,
    ) -> f64 {
        let (dim, n_rows, draws) = (self.population.dim, self.trials.len(), self.likelihoods.len());
        let (wide_centre, wide_root) = (centre.map(Lanes::splat), dim.splat(root));
        for (block, z) in self.varying.iter().enumerate() {
            self.origins.0[block] = dim.dot(z, &wide_centre);
            self.loadings[block] = dim.apply_transposed(&wide_root, z);
        }
        (0..n_rows).for_each(|row| self.origins[row] += self.predictors[row * draws + draw]);
        let rule =
            if dim.entries(root).all(|entry| entry == 0.0) { &self.rules.point } else { rule };
        let mode = self.find_mode(draw).map(Lanes::splat);
        let log_volume: f64 = (0..dim.get()).map(|i| self.whitener[i][i].ln()).sum();
        let count = rule.nodes.len();
        self.nodes.resize(count, [Lanes::ZERO; Q]);
        self.terms.resize(count, Lanes::ZERO);
        self.row_logs.resize(count * n_rows, Lanes::ZERO);
        vectorised!(Level::new(), {
            let whitener = dim.splat(&self.whitener);
            for k in 0..count {
                let mut v = dim.apply_transposed(&whitener, &rule.nodes[k]);
                dim.add_scaled(&mut v, Lanes::ONE, &mode);
                (self.nodes[k], self.terms[k]) =
                    (v, rule.log_weights[k] - dim.dot(&v, &v) * 0.5 + log_volume);
            }
            for row in 0..n_rows {
                let (loading, logs) = (
                    self.loading(row).map(Lanes::splat),
                    &mut self.row_logs[row * count..][..count],
                );
                for k in 0..count {
                    logs[k] = dim.dot(&loading, &self.nodes[k]) + self.origins[row];
                }
                self.likelihoods[draw].log_densities(self.y[row], self.weights[row], logs);
                for k in 0..count {
                    self.terms[k] += logs[k];
                }
            }
        });
        log_sum_exp(&self.terms)
    }

    /// The latest integral without one row, if its nodes serve for that.
    fn reuse_without(&self, row: usize, scratch: &mut Vec<Lanes>) -> Option<f64> {
        let (dim, Expansion { score, information, .. }) =
            (self.population.dim, &self.expansions[row / LANES]);
        let spread = dim.apply(&self.whitener, &self.loading(row));
        let variance = dim.dot(&spread, &spread);
        let leverage = variance * information[row % LANES];
        let logs = &self.row_logs[row * self.terms.len()..][..self.terms.len()];
        // Subtracting an enormous logarithm would leave no digits of the rest.
        let exact = logs.iter().flat_map(|log| log.values()).all(|log| log > -1e10);
        let near = variance * score[row % LANES].powi(2) < (1.0 - leverage).powi(2);
        (leverage < MOST_LEVERAGE && near && exact).then(|| {
            scratch.clear();
            scratch.extend(self.terms.iter().zip(logs).map(|(&term, &log)| term - log));
            log_sum_exp(scratch)
        })
    }

    /// Each row's log density given the others, under the prior `chances` of a draw's components.
    pub fn leave_rows_out(
        &mut self,
        draw: usize,
        chances: &mut [f64],
        mut tell: impl FnMut(usize, f64),
    ) {
        let (n_rows, k, rule) = (self.trials.len(), chances.len(), &self.rules.full);
        let (mut without, mut scratch) = (vec![f64::NEG_INFINITY; n_rows * k], Vec::new());
        for (place, component) in self.population.components(draw).enumerate() {
            let log_chance = chances[place].ln();
            chances[place] = log_chance;
            if log_chance == f64::NEG_INFINITY {
                continue;
            }
            chances[place] += self.integrate(draw, component, rule);
            for row in 0..n_rows {
                without[row * k + place] =
                    log_chance + self.reuse_without(row, &mut scratch).unwrap_or(f64::NAN);
            }
            for row in 0..n_rows {
                if without[row * k + place].is_nan() {
                    let weight = std::mem::take(&mut self.weights[row]);
                    without[row * k + place] = log_chance + self.integrate(draw, component, rule);
                    self.weights[row] = weight;
                }
            }
        }
        let whole = normalise_logs(chances);
        for (row, others) in without.chunks_exact_mut(k).enumerate() {
            tell(row, whole - normalise_logs(others) + self.constant(draw, row));
        }
    }
}

impl<const Q: usize> Evidence<Q> for Integrand<'_, Q> {
    fn log_joint(&mut self, draw: usize, chances: &mut [f64]) {
        let constant: f64 = (0..self.trials.len()).map(|row| self.constant(draw, row)).sum();
        for (chance, component) in chances.iter_mut().zip(self.population.components(draw)) {
            let log =
                if *chance > 0.0 { self.integrate(draw, component, &self.rules.full) } else { 0.0 };
            *chance = chance.ln() + log + constant;
        }
    }

    /// Picks a node of a random rule. In a new cluster, the sum is then split as the prior has it.
    fn draw_effects(
        &mut self,
        index: usize,
        cluster: Option<usize>,
        rng: &mut Generator,
    ) -> [Vector<f64, Q>; 2] {
        let (population, dim, draw) =
            (self.population, self.population.dim, &self.population.draws[index]);
        let (centre, root) = cluster.map_or((&draw.base_mean, &draw.new_root), |h| {
            (&population.atoms[h], &draw.within_root)
        });
        let total = self.integrate(index, (centre, root), &Rule::new(dim, Some(rng)));
        let at = rng.categorical(self.terms.iter().flat_map(|&term| (term - total).exp().values()));
        let mut effect = dim.apply(root, &dim.vector(|i| self.nodes[at / LANES][i][at % LANES]));
        let mut centre = *centre;
        if cluster.is_none() && (0..dim.get()).all(|i| root[i][i] > 0.0) {
            let [mut part, other] =
                [&draw.base_root, &draw.within_root].map(|root| dim.apply(root, &rng.normals(dim)));
            let (inverse, miss) =
                (dim.invert_lower(root), dim.vector(|i| effect[i] - part[i] - other[i]));
            let pull = dim.apply_transposed(&inverse, &dim.apply(&inverse, &miss));
            dim.add_scaled(&mut part, 1.0, &dim.apply(&dim.outer_square(&draw.base_root), &pull));
            dim.add_scaled(&mut centre, 1.0, &part);
            dim.add_scaled(&mut effect, -1.0, &part);
        }
        [centre, effect]
    }
}
