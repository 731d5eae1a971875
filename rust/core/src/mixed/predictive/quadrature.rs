//! One subject's rows of any family, with its effects integrated out by adaptive quadrature.
//!
//! In a component the effects are `centre + S v` for standard normal v. Newton's method finds v's
//! mode and curvature. Laplace's approximation from those serves for a component with hardly any
//! share, and for the others they place a rule's nodes.
//!
//! A subject's scale has nodes of its own. They are placed by the inverse gamma law that it would
//! have if the rows were normal, so that one node is exact for the points of a transform.

use super::Visits;
use super::observed_rows::ObservedRows;
use super::population::{Component, DrawnSubject, Evidence, Place, Population};
use super::rule::Rule;
use crate::family::Expansion;
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::mcmc::summary::normalise_logs;
use crate::mixed::subject::scales::ScaleLaw;
use crate::random::Generator;
use crate::simd::{Column, LANES, Lanes, Level, Real, log_sum_exp, vectorised};
use arrayvec::ArrayVec;

const MAX_STEPS: usize = 200;
/// Of a Newton step's squared length in standard deviations, at which the mode is near enough.
const CLOSE: f64 = 0.02;
/// Leaving out a row of more leverage, or one that moves the mode by a standard deviation, takes
/// nodes of its own.
const MAX_LEVERAGE: f64 = 0.35;
/// The coarse rule bears only this share of both limits.
const COARSE_STRAIN: f64 = 0.3;
/// The likelihood is nearly normal over predictors whose variance, on its own scale, is below this.
const NARROW: f64 = 0.15;
/// The log of the least share, beside the largest, for which a component gets nodes.
const MIN_LOG_SHARE: f64 = -5.0;

/// Gauss and Hermite's nodes for the logarithm of a scale, with their weights.
const SCALE_NODES: [(f64, f64); 5] = [
    (-2.85697, 0.011257),
    (-1.35563, 0.222076),
    (0.0, 0.533333),
    (1.35563, 0.222076),
    (2.85697, 0.011257),
];

/// Scales, and the log of each one's weight.
type Scales = ArrayVec<(f64, f64), { SCALE_NODES.len() }>;

/// A full and a coarse one, for a cluster and for a new one.
pub struct Rules<const Q: usize>([(Rule<Q>, Option<Rule<Q>>); 2]);

impl<const Q: usize> Rules<Q> {
    pub fn new(population: &Population<Q>) -> Self {
        let dim = population.dim;
        let sizes = [population.n_effects, population.dim.get()];
        Self(sizes.map(|size| (Rule::new(dim, size, None), Rule::coarse(dim, size))))
    }
}

pub struct Integrand<'a, const Q: usize> {
    population: &'a Population<Q>,
    rules: &'a Rules<Q>,
    rows: ObservedRows,
    varying: Vec<Vector<Lanes, Q>>,
    /// Row by row and draw by draw.
    predictors: Vec<f64>,
    /// Of the latest integral: its dimension, and each row's predictor at `v = 0`, its
    /// `S'z`, and its expansion.
    dim: Dim<Q>,
    origins: Column,
    loadings: Vec<Vector<Lanes, Q>>,
    etas: Vec<Lanes>,
    expansions: Vec<Expansion>,
    /// The mode, the inverse root of the curvature, the nodes v, the log of their terms, and each
    /// row's part.
    mode: Vector<f64, Q>,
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
            dim: population.dim,
            rows: ObservedRows::new(visits, rows, population.draws.len()),
            loadings: varying.clone(),
            varying,
            predictors: population.all_predictors(visits, rows),
            origins: Column::zeros(rows.len()),
            etas: vec![Lanes::ZERO; blocks],
            expansions: vec![Expansion::ZERO; blocks],
            mode: [0.0; Q],
            whitener: [[0.0; Q]; Q],
            nodes: Vec::new(),
            terms: Vec::new(),
            row_logs: Vec::new(),
        }
    }

    fn loading(&self, row: usize) -> Vector<f64, Q> {
        self.dim.vector(|i| self.loadings[row / LANES][i][row % LANES])
    }

    /// The log integrand at v, its gradient and its curvature.
    fn expand(&mut self, v: &Vector<f64, Q>) -> (f64, Vector<f64, Q>, Ldl<f64, Q>) {
        let dim = self.dim;
        let wide = self.dim.vector(|i| Lanes::splat(v[i]));
        for (block, eta) in self.etas.iter_mut().enumerate() {
            *eta = self.origins.0[block] + dim.dot(&self.loadings[block], &wide);
        }
        self.rows.expand(&self.etas, &mut self.expansions);
        let rows = || self.expansions.iter().zip(&self.loadings);
        let total = |term: &dyn Fn(&Expansion, &Vector<Lanes, Q>) -> Lanes| {
            rows().fold(Lanes::ZERO, |sum, (expansion, z)| sum + term(expansion, z)).sum()
        };
        let curvature = dim.matrix(|i, j| match j {
            j if j > i => 0.0,
            _ => total(&|row, z| z[i] * row.information * z[j]) + f64::from(i == j),
        });
        (
            total(&|row, _| row.log) - 0.5 * dim.dot(v, v),
            dim.vector(|i| total(&|row, z| row.score * z[i]) - v[i]),
            Ldl::new(dim, &curvature),
        )
    }

    /// Finds a component's mode, and leaves the expansions there. Returns Laplace's approximation
    /// to the log of the rows' density at this scale, less their constants.
    fn approximate(&mut self, draw: usize, component: Component<Q>, scale: f64) -> f64 {
        let Component { dim, centre, root, .. } = component;
        let draws = self.population.draws.len();
        self.dim = dim;
        self.rows.select(draw, scale * component.error_ratio);
        let root_scale = scale.sqrt();
        let all = self.population.dim;
        let centre = centre.map(Lanes::splat);
        for (block, z) in self.varying.iter().enumerate() {
            self.origins.0[block] = all.dot(z, &centre);
            for j in 0..dim.get() {
                self.loadings[block][j] =
                    dim.dot(z, &dim.vector(|i| Lanes::splat(root_scale * root[i][j])));
            }
        }
        (0..self.rows.len())
            .for_each(|row| self.origins[row] += self.predictors[row * draws + draw]);
        let mut v = [0.0; Q];
        let mut length = 1.0;
        let (mut log, mut score, mut factor) = self.expand(&v);
        for _ in 0..MAX_STEPS {
            if length == 1.0 && factor.inverse_form(&score) < CLOSE {
                break;
            }
            let mut next = v;
            dim.add_scaled(&mut next, length, &factor.draw(&score, &[0.0; Q]));
            match self.expand(&next) {
                better if better.0 >= log => {
                    v = next;
                    length = 1.0;
                    (log, score, factor) = better;
                }
                _ => length *= 0.25,
            }
        }
        self.mode = v;
        self.whitener = factor.whitener();
        log + 0.5 * factor.inverse_form(&score) + self.log_volume()
    }

    /// Of the scale given the rows, from the latest approximation, which was at this scale.
    fn scale_law(&self, prior: ScaleLaw, scale: f64) -> ScaleLaw {
        let mut count = 0.0;
        let mut misfit = self.dim.dot(&self.mode, &self.mode);
        for row in 0..self.rows.len() {
            let Expansion { score, information, .. } = &self.expansions[row / LANES];
            let information = information[row % LANES].max(f64::MIN_POSITIVE);
            count += self.rows.worth(row, information);
            misfit += score[row % LANES].powi(2) / information;
        }
        prior.given(count, scale * misfit)
    }

    /// What the constants of so many rows gain from a component's σ² at this scale.
    fn constant_of(&self, rows: usize, component: Component<Q>, scale: f64) -> f64 {
        rows as f64 * self.rows.constant_of_ratio(scale * component.error_ratio)
    }

    /// The rough log density with any scale integrated out, and the law that placed its one node.
    /// It leaves the approximation at that node, which is also returned.
    fn approximate_over_scales(
        &mut self,
        draw: usize,
        component: Component<Q>,
    ) -> (f64, f64, Option<ScaleLaw>) {
        let mut scale = 1.0;
        let mut log = self.approximate(draw, component, scale);
        let mut law = None;
        if let Some(prior) = self.population.draws[draw].scales {
            if !self.rows.are_points() {
                scale = self.scale_law(prior, scale).typical();
                log = self.approximate(draw, component, scale);
            }
            let given = law.insert(self.scale_law(prior, scale));
            log += prior.log_density(scale) - given.log_density(scale);
        }
        (log + self.constant_of(self.rows.len(), component, scale), scale, law)
    }

    /// The nodes of an integral over the scale's prior. One will do for the density of all rows,
    /// if they are points.
    fn scales(&mut self, draw: usize, component: Component<Q>, is_of_all_rows: bool) -> Scales {
        let Some(prior) = self.population.draws[draw].scales else {
            return Scales::from_iter([(1.0, 0.0)]);
        };
        let law = self.approximate_over_scales(draw, component).2.unwrap_or(prior);
        let is_exact = is_of_all_rows && self.rows.are_points();
        let nodes = if is_exact { &[(0.0, 1.0)] } else { &SCALE_NODES[..] };
        let at = |node: f64| law.typical() * (node * (2.0 / law.df).sqrt()).exp();
        let log_weight = |&(node, weight): &(f64, f64)| {
            weight.ln() + 0.5 * node * node + law.log_density(at(node))
        };
        let total = normalise_logs(&mut Vec::from_iter(nodes.iter().map(log_weight)));
        let weighted = |node: &(f64, f64)| {
            let scale = at(node.0);
            (scale, log_weight(node) - total + prior.log_density(scale) - law.log_density(scale))
        };
        nodes.iter().map(weighted).collect()
    }

    fn log_volume(&self) -> f64 {
        (0..self.dim.get()).map(|i| self.whitener[i][i]).product::<f64>().ln()
    }

    /// Of a row's predictor, under the latest approximation.
    fn variance(&self, row: usize) -> f64 {
        let spread = self.dim.apply(&self.whitener, &self.loading(row));
        self.dim.dot(&spread, &spread)
    }

    /// What leaving a row out adds to the latest approximation, and how far it strains the nodes.
    fn omission(&self, row: usize) -> (f64, f64) {
        let Expansion { log, score, information } = &self.expansions[row / LANES];
        let lane = row % LANES;
        let variance = self.variance(row);
        let rest = (1.0 - variance * information[lane]).max(f64::EPSILON);
        let pull = variance * score[lane].powi(2);
        (
            0.5 * (pull / rest - rest.ln()) - log[lane],
            ((1.0 - rest) / MAX_LEVERAGE).max(pull / (rest * rest)),
        )
    }

    fn rules(&self, component: Component<Q>) -> &'a (Rule<Q>, Option<Rule<Q>>) {
        &self.rules.0[usize::from(component.size > self.population.n_effects)]
    }

    /// The log of the rows' density in a component, less their constants.
    fn integrate(&mut self, draw: usize, component: Component<Q>, scale: f64) -> f64 {
        self.approximate(draw, component, scale);
        let (full, coarse) = self.rules(component);
        let narrow =
            (0..self.rows.len()).all(|row| self.variance(row) * self.rows.precision(row) < NARROW);
        self.apply(coarse.as_ref().filter(|_| narrow).unwrap_or(full))
    }

    /// Places a rule by the latest approximation.
    fn apply(&mut self, rule: &Rule<Q>) -> f64 {
        let dim = self.dim;
        let n_rows = self.rows.len();
        let mode = self.mode.map(Lanes::splat);
        let log_volume = self.log_volume();
        let count = rule.nodes.len();
        self.nodes.resize(count, [Lanes::ZERO; Q]);
        self.terms.resize(count, Lanes::ZERO);
        self.row_logs.resize(count * n_rows, Lanes::ZERO);
        vectorised!(Level::new(), {
            let whitener = dim.splat(&self.whitener);
            for k in 0..count {
                let mut v = dim.apply_transposed(&whitener, &rule.nodes[k]);
                dim.add_scaled(&mut v, Lanes::ONE, &mode);
                self.nodes[k] = v;
                self.terms[k] = rule.log_weights[k] - dim.dot(&v, &v) * 0.5 + log_volume;
            }
            for row in 0..n_rows {
                let loading = self.loading(row).map(Lanes::splat);
                let logs = &mut self.row_logs[row * count..][..count];
                for k in 0..count {
                    logs[k] = dim.dot(&loading, &self.nodes[k]) + self.origins[row];
                }
                self.rows.log_densities(row, logs);
                for k in 0..count {
                    self.terms[k] += logs[k];
                }
            }
        });
        log_sum_exp(&self.terms)
    }

    /// Without each row, and last with all. The same nodes serve where they can.
    fn integrate_without_each(
        &mut self,
        draw: usize,
        component: Component<Q>,
        scale: f64,
        logs: &mut [f64],
    ) {
        let n_rows = self.rows.len();
        logs[n_rows] = self.integrate(draw, component, scale);
        // Subtracting an enormous logarithm would leave no digits of the rest.
        let moderate = self.terms.iter().all(|term| term.sum() > -1e10);
        let coarse = self.terms.len() < self.rules(component).0.nodes.len();
        for (row, log) in logs[..n_rows].iter_mut().enumerate() {
            let near = moderate && self.omission(row).1 < if coarse { COARSE_STRAIN } else { 1.0 };
            let of_row = &mut self.row_logs[row * self.terms.len()..][..self.terms.len()];
            of_row.iter_mut().zip(&self.terms).for_each(|(log, &term)| *log = term - *log);
            *log = if near { log_sum_exp(of_row) } else { f64::NAN };
        }
        for (row, log) in logs[..n_rows].iter_mut().enumerate().filter(|(_, log)| log.is_nan()) {
            let weight = std::mem::take(&mut self.rows.weights[row]);
            *log = self.integrate(draw, component, scale);
            self.rows.weights[row] = weight;
        }
    }

    /// Each row's log density given the others, under the prior `probabilities` of a draw's
    /// components.
    pub fn leave_rows_out(
        &mut self,
        at: Place,
        probabilities: &[f64],
        mut tell: impl FnMut(usize, f64),
    ) {
        // For each component and scale: the log joint density without each row, and then with all.
        let draw = at.draw;
        let n_rows = self.rows.len();
        let mut cases = Vec::new();
        for (component, probability) in self.population.components(at).zip(probabilities) {
            let scales = self.scales(draw, component, false).into_iter();
            cases.extend(scales.map(|(scale, log)| (component, scale, probability.ln() + log)));
        }
        let mut table = Vec::with_capacity((n_rows + 1) * cases.len());
        let mut tops = vec![f64::MIN; n_rows + 1];
        for &(component, scale, log_prior) in &cases {
            let of_row = self.constant_of(1, component, scale);
            let whole =
                log_prior + self.approximate(draw, component, scale) + n_rows as f64 * of_row;
            table.extend(
                (0..n_rows).map(|row| whole + self.omission(row).0 - of_row).chain([whole]),
            );
            tops.iter_mut()
                .zip(&table[table.len() - n_rows - 1..])
                .for_each(|(top, &log)| *top = top.max(log));
        }
        for (&(component, scale, log_prior), logs) in
            cases.iter().zip(table.chunks_exact_mut(n_rows + 1))
        {
            let matters = logs.iter().zip(&tops).any(|(log, top)| log - top > MIN_LOG_SHARE);
            if matters && has_spread(component) {
                self.integrate_without_each(draw, component, scale, logs);
                let of_row = self.constant_of(1, component, scale);
                logs.iter_mut().for_each(|log| *log += log_prior + (n_rows - 1) as f64 * of_row);
                logs[n_rows] += of_row;
            }
        }
        let total = |column: usize| {
            let logs = table[column..].iter().step_by(n_rows + 1);
            let top = logs.clone().fold(f64::MIN, |top, &log| top.max(log));
            top + logs.map(|log| (log - top).exp()).sum::<f64>().ln()
        };
        let whole = total(n_rows);
        (0..n_rows).for_each(|row| tell(row, whole - total(row) + self.rows.constant(draw, row)));
    }
}

/// Without any, as in a cluster of `dp`, the approximation is exact.
fn has_spread<const Q: usize>(component: Component<Q>) -> bool {
    (0..Q).any(|i| component.root[i][i] != 0.0)
}

impl<const Q: usize> Evidence<Q> for Integrand<'_, Q> {
    fn log_joint(&mut self, at: Place, probabilities: &mut [f64]) {
        let draw = at.draw;
        let n_rows = self.rows.len();
        let constant: f64 = (0..self.rows.len()).map(|row| self.rows.constant(draw, row)).sum();
        let mut rough = probabilities.to_vec();
        self.rough_log_joint(at, &mut rough);
        let top = rough.iter().copied().fold(f64::MIN, f64::max);
        for ((probability, component), mut log) in
            probabilities.iter_mut().zip(self.population.components(at)).zip(rough)
        {
            if log - top > MIN_LOG_SHARE && has_spread(component) {
                let mut logs = Vec::new();
                for (scale, log_weight) in self.scales(draw, component, true) {
                    let constant = log_weight + self.constant_of(n_rows, component, scale);
                    logs.push(constant + self.integrate(draw, component, scale));
                }
                log = probability.ln() + normalise_logs(&mut logs);
            }
            *probability = constant + log;
        }
    }

    fn rough_log_joint(&mut self, at: Place, probabilities: &mut [f64]) {
        for (probability, component) in probabilities.iter_mut().zip(self.population.components(at))
        {
            *probability = probability.ln() + self.approximate_over_scales(at.draw, component).0;
        }
    }

    fn centre_derivatives(
        &mut self,
        draw: usize,
        component: Component<Q>,
    ) -> (Vector<f64, Q>, Matrix<f64, Q>) {
        let (_, scale, law) = self.approximate_over_scales(draw, component);
        let weight = law.map_or(1.0, |law| scale / law.typical());
        let all = self.population.dim;
        let dim = self.dim;
        let mut score = [0.0; Q];
        let mut information = [[0.0; Q]; Q];
        let mut shared = [[0.0; Q]; Q];
        for row in 0..self.rows.len() {
            let expansion = &self.expansions[row / LANES];
            let lane = row % LANES;
            let z = all.vector(|i| self.varying[row / LANES][i][lane]);
            let weighted = all.vector(|i| expansion.information[lane] * z[i]);
            all.add_scaled(&mut score, expansion.score[lane], &z);
            all.add_outer(&mut information, &weighted, &z);
            all.add_outer(&mut shared, &weighted, &dim.apply(&self.whitener, &self.loading(row)));
        }
        // The effects take up their part of any change in the centre.
        let left = |i: usize, j: usize| information[i][j] - dim.dot(&shared[i], &shared[j]);
        (score.map(|entry| weight * entry), all.matrix(|i, j| weight * left(i, j)))
    }

    /// Picks a node of a random rule. In a new cluster, the sum is then split as the prior has it.
    fn draw_effects(
        &mut self,
        index: usize,
        cluster: Option<usize>,
        rng: &mut Generator,
    ) -> DrawnSubject<Q> {
        let population = self.population;
        let draw = &self.population.draws[index];
        let component = population.component(Place::of(index), cluster);
        let Component { dim, size, centre, root, .. } = component;
        let law = draw.scales.and_then(|_| self.approximate_over_scales(index, component).2);
        let scale = law.map_or(1.0, |law| law.draw(rng));
        self.approximate(index, component, scale);
        let total = self.apply(&Rule::new(dim, size, Some(rng)));
        let probabilities =
            |&term: &Lanes| vectorised!(Level::new(), (term - total).exp()).values();
        let at = rng.categorical(self.terms.iter().flat_map(probabilities));
        let node = dim.vector(|i| scale.sqrt() * self.nodes[at / LANES][i][at % LANES]);
        let mut effect = dim.apply(root, &node);
        let mut centre = *centre;
        if cluster.is_none() && (0..dim.get()).all(|i| root[i][i] > 0.0) {
            let [mut part, other] = [&draw.base_root, &population.spreads[index].within_root]
                .map(|root| dim.apply(root, &rng.normals(dim).map(|normal| scale.sqrt() * normal)));
            let inverse = dim.invert_lower(root);
            let miss = dim.vector(|i| effect[i] - part[i] - other[i]);
            let pull = dim.apply_transposed(&inverse, &dim.apply(&inverse, &miss));
            dim.add_scaled(&mut part, 1.0, &dim.apply(&dim.outer_square(&draw.base_root), &pull));
            dim.add_scaled(&mut centre, 1.0, &part);
            dim.add_scaled(&mut effect, -1.0, &part);
        }
        DrawnSubject { centre, effect, scale }
    }
}
