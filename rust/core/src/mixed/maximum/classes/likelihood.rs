//! The penalised log likelihood of k classes and its gradient, in one pass over the blocks.

use super::integral::{Placed, Space, add_integral, placement_size};
use super::nodes::{Fineness, Nodes};
use super::normal::add_normal;
use super::parameters::Parameters;
use super::part::Output;
use super::spread::total;
use super::transformed::Ends;
use super::{LatentClasses, Sharing};
use crate::linalg::with_dim;
use crate::simd::{Lanes, Level, Real, vectorised};
use ndarray::Array2;

/// No class's log σ may fall further below another's, since the likelihood then has no bound.
const WIDEST_SIGMAS: f64 = 9.0;

/// Turns logarithms into probabilities, and returns the log of their sum.
#[inline(always)]
pub fn normalise(logs: &mut [Lanes]) -> Lanes {
    let mut top = logs[0];
    for &log in &*logs {
        top = top.max(log);
    }
    let mut total = Lanes::ZERO;
    for log in logs.iter_mut() {
        *log = (*log - top).exp();
        total += *log;
    }
    let inverse = Lanes::ONE / total;
    for log in logs.iter_mut() {
        *log *= inverse;
    }
    top + total.ln()
}

/// The nodes of each part.
pub struct Quadrature(Vec<Nodes>);

/// One block at one table. All but the first two have one class after another.
pub struct Evaluated<'a> {
    pub number: usize,
    pub covariates: &'a [Lanes],
    /// The log density, and its score by each column. That by the log odds is the covariates.
    pub logs: &'a mut [Lanes],
    pub scores: &'a [Lanes],
    /// Of each part in turn, if they are wanted.
    pub moments: &'a [Lanes],
}

/// The penalised log likelihood, its gradient by the table's entries, and the penalty in it.
pub struct Value {
    pub log: f64,
    pub gradient: Array2<f64>,
    pub penalty: f64,
}

pub struct Likelihood<'a> {
    pub model: &'a LatentClasses,
    pub parameters: Parameters,
    pub precisions: Vec<f64>,
    /// Block by block, the subjects' probabilities of the classes at the latest table.
    pub memberships: Vec<Lanes>,
    /// Whether those are held instead, which gives the likelihood that an M step maximises.
    pub holds_memberships: bool,
    /// Whether the nodes follow the table.
    pub moves_nodes: bool,
    pub wants_moments: bool,
    quadrature: &'a Quadrature,
    /// By part, block and class.
    placements: Vec<Vec<Lanes>>,
    ends: Ends,
    work: Vec<Lanes>,
    space: Space,
}

impl LatentClasses {
    pub(super) fn quadrature(&self, fineness: Fineness) -> Quadrature {
        let parts = self.parts.iter().zip(&self.problem.outcomes);
        let nodes = parts.map(|(part, outcome)| Nodes::new(part.n_integrated(outcome), fineness));
        Quadrature(nodes.collect())
    }

    pub(super) fn has_nodes(&self) -> bool {
        let mut parts = self.parts.iter().zip(&self.problem.outcomes);
        parts.any(|(part, outcome)| part.n_integrated(outcome) > 0)
    }

    pub(super) fn likelihood<'a>(&'a self, k: usize, quadrature: &'a Quadrature) -> Likelihood<'a> {
        let placements = self.parts.iter().zip(&self.problem.outcomes).map(|(part, outcome)| {
            let size = if part.is_normal { 0 } else { placement_size(outcome.effects.ncols()) };
            vec![Lanes::ZERO; self.n_blocks() * k * size]
        });
        Likelihood {
            model: self,
            parameters: Parameters::new(&self.problem.columns, k),
            precisions: self.problem.columns.precisions.clone(),
            memberships: vec![Lanes::ZERO; self.n_blocks() * k],
            holds_memberships: false,
            moves_nodes: true,
            wants_moments: false,
            quadrature,
            placements: placements.collect(),
            ends: Ends::default(),
            work: Vec::new(),
            space: Space::default(),
        }
    }
}

/// A table's rows.
pub fn classes_of(table: &Array2<f64>) -> Vec<&[f64]> {
    table.as_slice().unwrap_or_default().chunks_exact(table.ncols()).collect()
}

/// Writes each class's linear predictor of membership.
#[inline(always)]
pub fn log_odds(classes: &[&[f64]], covariates: &[Lanes], into: &mut [Lanes]) {
    for (odds, class) in into.iter_mut().zip(classes) {
        *odds = Lanes::ZERO;
        for (x, &coefficient) in covariates.iter().zip(*class) {
            *odds = x.mul_add(coefficient, *odds);
        }
    }
}

impl Likelihood<'_> {
    /// Shows `visit` each block.
    pub fn pass(&mut self, table: &Array2<f64>, visit: &mut dyn FnMut(Evaluated)) {
        let model = self.model;
        let (k, width) = table.dim();
        let m = model.n_covariates();
        let classes = classes_of(table);
        let parts = model.parts.iter().zip(&model.problem.outcomes);
        let parts = Vec::from_iter(
            parts.map(|(part, outcome)| part.at(outcome, &classes, &model.problem.columns.sharing)),
        );
        let n_moments = |q: usize| usize::from(self.wants_moments) * k * q * (1 + q);
        let sizes =
            Vec::from_iter(parts.iter().map(|part| n_moments(part.outcome.effects.ncols())));
        let [mut logs, mut scores, mut moments] =
            [k, k * width, sizes.iter().sum()].map(|length| vec![Lanes::ZERO; length]);

        for (number, covariates) in model.covariates.chunks_exact(m).enumerate() {
            logs.fill(Lanes::ZERO);
            scores.fill(Lanes::ZERO);
            scores.chunks_exact_mut(width).for_each(|row| row[..m].copy_from_slice(covariates));
            let mut rest = &mut moments[..];
            for (place, drawn) in parts.iter().enumerate() {
                let Self { ends, work, space, .. } = self;
                if let Some(transformed) = &drawn.transformed {
                    transformed.write(&drawn.part.blocks[number], &drawn.part.places, ends);
                }
                let moments = rest.split_off_mut(..sizes[place]).unwrap_or_default();
                let output = Output { logs: &mut logs, scores: &mut scores, moments };
                let q = drawn.outcome.effects.ncols();
                if drawn.part.is_normal {
                    with_dim!([0, 1, 2, 3, 4, 8], q, |dim| vectorised!(
                        Level::new(),
                        add_normal(dim, drawn, number, ends, work, output)
                    ));
                    continue;
                }
                let size = k * placement_size(q);
                let placed = Placed {
                    nodes: self.quadrature.0[place].of_block(number),
                    placements: &mut self.placements[place][number * size..][..size],
                    moves: self.moves_nodes,
                };
                with_dim!([0, 1, 2], q, |dim| vectorised!(
                    Level::new(),
                    add_integral(dim, drawn, number, ends, placed, space, output)
                ));
            }
            visit(Evaluated {
                number,
                covariates,
                logs: &mut logs,
                scores: &scores,
                moments: &moments,
            });
        }
    }

    /// Its log is NaN at a table that is out of bounds.
    pub fn at(&mut self, table: &Array2<f64>) -> Value {
        let (k, width) = table.dim();
        let classes = classes_of(table);
        let holds_memberships = self.holds_memberships;
        let mut memberships = std::mem::take(&mut self.memberships);
        let weights = &self.model.weights;
        let [mut prior, mut sums] = [k, k * width].map(|length| vec![Lanes::ZERO; length]);
        let mut log = Lanes::ZERO;
        self.pass(table, &mut |Evaluated { number, covariates, logs, scores, .. }| {
            vectorised!(Level::new(), {
                let posterior = &mut memberships[number * k..][..k];
                let is_subject = covariates[0];
                let weight = weights[number];
                log_odds(&classes, covariates, &mut prior);
                (0..k).for_each(|h| logs[h] += prior[h]);
                log -= weight * normalise(&mut prior);
                if holds_memberships {
                    (0..k).for_each(|h| log += weight * posterior[h] * logs[h]);
                } else {
                    log += weight * normalise(logs);
                    (0..k).for_each(|h| posterior[h] = is_subject * logs[h]);
                }
                for (h, sums) in sums.chunks_exact_mut(width).enumerate() {
                    let weighted = weight * posterior[h];
                    for (sum, &score) in sums.iter_mut().zip(&scores[h * width..]) {
                        *sum = weighted.mul_add(score, *sum);
                    }
                    for (sum, &x) in sums.iter_mut().zip(covariates) {
                        *sum -= weight * prior[h] * x;
                    }
                }
            })
        });
        self.memberships = memberships;

        let columns = &self.model.problem.columns;
        let mut penalty = 0.0;
        let gradient = Array2::from_shape_fn((k, width), |(h, j)| {
            let precision = columns.precision(&self.precisions, j, k);
            let distance = table[(h, j)] - columns.origin[j];
            let [height, slope] = match columns.are_steep[j] {
                true => [0.5 * distance.sinh().powi(2), 0.5 * (2.0 * distance).sinh()],
                false => [0.5 * distance * distance, distance],
            };
            penalty += precision * height;
            sums[h * width + j].sum() - precision * slope
        });
        let is_usable = self.has_bounded_sigmas(&classes) && gradient.sum().is_finite();
        Value { log: if is_usable { log.sum() - penalty } else { f64::NAN }, gradient, penalty }
    }

    /// Whether some class has no more rows than coefficients of its own, at the latest memberships.
    /// Its curve then passes through a subject's visits, and the maximum is spurious.
    pub fn has_saturated_class(&self, k: usize) -> bool {
        let problem = &self.model.problem;
        let mut n_own = 0;
        let mut rows = vec![0.0; k];
        let parts = problem.outcomes.iter().zip(&self.model.parts);
        for (outcome, part) in parts.filter(|(outcome, _)| !outcome.is_event) {
            let sharing = &problem.columns.sharing[outcome.layout.means.clone()];
            n_own += sharing.iter().filter(|&&each| each == Sharing::Own).count();
            for (block, memberships) in part.blocks.iter().zip(self.memberships.chunks_exact(k)) {
                (0..k).for_each(|h| rows[h] += (memberships[h] * block.counts).sum());
            }
        }
        rows.iter().any(|rows| rows.round() <= n_own as f64)
    }

    fn has_bounded_sigmas(&self, classes: &[&[f64]]) -> bool {
        self.model.problem.outcomes.iter().all(|outcome| {
            let logs = || classes.iter().map(|class| total(class, &outcome.layout.log_sigma));
            logs().all(|high| logs().all(|low| high - low < WIDEST_SIGMAS))
        })
    }
}
