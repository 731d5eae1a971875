//! The observed information: that of known classes, less the score's variance over the classes
//! (Louis, 1982).
//!
//! The first comes from differences of the exact scores. With the memberships held, a class's score
//! depends on its own row of the table alone, so one pass moves a column in all classes at once.

use super::Sharing;
use super::likelihood::{Evaluated, Likelihood, classes_of, log_odds, normalise};
use super::parameters::Direction;
use crate::linalg::dense::{Information, Solver};
use crate::simd::{Lanes, Level, Real, vectorised};
use crate::workers::GoOn;
use crate::{Error, Result};
use ndarray::{Array1, Array2, Array3, Axis, s};

/// A search takes forward differences, and standard errors take central ones.
#[derive(Clone, Copy)]
pub enum Differences {
    Forward,
    Central,
}

const FORWARD_STEP: f64 = 1e-6;
const CENTRAL_STEP: f64 = 1e-4;
/// The least multiple of its diagonal that is added to a matrix, if it is not positive definite.
const MIN_DAMPING: f64 = 1e-9;
/// No entry of that diagonal is less, so that an estimate which runs off keeps a curvature.
const MIN_DIAGONAL: f64 = 1e-3;

/// A positive definite matrix, and its factor.
pub struct Curvature {
    pub matrix: Array2<f64>,
    solver: Solver,
}

impl Curvature {
    /// Adds a multiple of a `diagonal` where that is needed, as Marquardt (1963) does.
    fn damped(matrix: &Array2<f64>, diagonal: &Array1<f64>) -> Result<Self> {
        let size = matrix.nrows();
        let diagonal = Array2::from_diag(&diagonal.mapv(|entry| entry.abs().max(MIN_DIAGONAL)));
        let with = |damping: f64| {
            let system =
                Information { precision: matrix + &diagonal * damping, shift: vec![0.0; size] };
            let mut solver = Solver::new(size);
            solver.factorise(&system).ok().map(|()| Self { matrix: system.precision, solver })
        };
        if let Some(plain) = with(MIN_DAMPING) {
            return Ok(plain);
        }
        // The least that will do leaves the matrix nearly singular.
        let least =
            (1..16).map(|power| MIN_DAMPING * 8f64.powi(power)).find(|&d| with(d).is_some());
        least.and_then(|least| with(2.0 * least)).ok_or(Error::Fit("the likelihood is not finite"))
    }

    pub fn damped_by_itself(matrix: &Array2<f64>) -> Result<Self> {
        Self::damped(matrix, &matrix.diag().to_owned())
    }

    pub fn solve(&self, vector: &mut [f64]) {
        self.solver.whiten_gradient(vector);
        self.solver.solve(vector);
    }

    pub fn inverse(&self) -> Array2<f64> {
        let mut inverse = Array2::eye(self.matrix.nrows());
        for mut row in inverse.outer_iter_mut() {
            self.solve(row.as_slice_mut().unwrap_or_default());
        }
        inverse
    }
}

/// Both are of the penalised likelihood.
pub struct Informations {
    pub observed: Array2<f64>,
    pub of_known_classes: Array2<f64>,
}

impl Informations {
    pub fn curvature(&self) -> Result<Curvature> {
        Curvature::damped(&self.observed, &self.of_known_classes.diag().to_owned())
    }
}

/// Adds `weight · x x'` to a lower triangle.
#[inline(always)]
fn add_square(lower: &mut [Lanes], weight: Lanes, x: &[Lanes]) {
    for i in 0..x.len() {
        let weighted = weight * x[i];
        for (sum, &other) in lower[i * x.len()..][..=i].iter_mut().zip(x) {
            *sum = weighted.mul_add(other, *sum);
        }
    }
}

fn whole(lower: &[Lanes], size: usize) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(i, j)| lower[i.max(j) * size + i.min(j)].sum())
}

impl Likelihood<'_> {
    /// The passes that an information takes.
    pub fn cost_of_information(&self) -> usize {
        self.differenced().len() + 2
    }

    fn differenced(&self) -> Vec<usize> {
        let sharing = &self.model.problem.columns.sharing;
        (self.model.n_covariates()..sharing.len())
            .filter(|&j| sharing[j] != Sharing::Fixed)
            .collect()
    }

    /// Class by column by column. The log odds have no part in it.
    pub fn information_by_class(
        &mut self,
        table: &Array2<f64>,
        differences: Differences,
        go_on: GoOn,
    ) -> Result<Array3<f64>> {
        let (k, width) = table.dim();
        let here = self.at(table).gradient;
        let before = (self.holds_memberships, self.moves_nodes);
        (self.holds_memberships, self.moves_nodes) = (true, false);
        let mut by_class = Array3::zeros((k, width, width));
        for column in self.differenced() {
            go_on()?;
            let mut gradient_at = |step: f64| {
                let mut moved = table.clone();
                moved.column_mut(column).mapv_inplace(|entry| entry + step);
                self.at(&moved).gradient
            };
            let slopes = match differences {
                Differences::Forward => (&here - gradient_at(FORWARD_STEP)) / FORWARD_STEP,
                Differences::Central => {
                    (gradient_at(-CENTRAL_STEP) - gradient_at(CENTRAL_STEP)) / (2.0 * CENTRAL_STEP)
                }
            };
            by_class.index_axis_mut(Axis(1), column).assign(&slopes);
        }
        (self.holds_memberships, self.moves_nodes) = before;
        by_class.slice_mut(s![.., .., ..self.model.n_covariates()]).fill(0.0);
        Ok((&by_class + &by_class.view().permuted_axes([0, 2, 1])) * 0.5)
    }

    pub fn information(
        &mut self,
        table: &Array2<f64>,
        differences: Differences,
        go_on: GoOn,
    ) -> Result<Informations> {
        let by_class = self.information_by_class(table, differences, go_on)?;
        let of_known_classes =
            self.parameters.matrix(|h, i, j| by_class[(h, i, j)]) + self.of_log_odds(table);
        let mut observed = of_known_classes.clone();
        if !self.holds_memberships && table.nrows() > 1 {
            observed -= &self.variance_of_score(table);
        }
        Ok(Informations { observed, of_known_classes })
    }

    /// That of the multinomial logit.
    pub fn of_log_odds(&self, table: &Array2<f64>) -> Array2<f64> {
        let k = table.nrows();
        let m = self.model.n_covariates();
        let classes = classes_of(table);
        let [mut prior, mut products, mut own, mut crossed] =
            [k, k * m, k * m * m, k * m * k * m].map(|length| vec![Lanes::ZERO; length]);
        vectorised!(Level::new(), {
            for (covariates, &weight) in
                self.model.covariates.chunks_exact(m).zip(&self.model.weights)
            {
                log_odds(&classes, covariates, &mut prior);
                normalise(&mut prior);
                (0..k * m).for_each(|at| products[at] = prior[at / m] * covariates[at % m]);
                add_square(&mut crossed, weight, &products);
                for (own, &probability) in own.chunks_exact_mut(m * m).zip(&prior) {
                    add_square(own, weight * probability, covariates);
                }
            }
        });
        let mut information = -whole(&crossed, k * m);
        for (h, own) in own.chunks_exact(m * m).enumerate() {
            let mut block = information.slice_mut(s![h * m..(h + 1) * m, h * m..(h + 1) * m]);
            block += &whole(own, m);
        }
        let directions = &self.parameters.directions;
        let place = |Direction { column, classes }: &Direction| {
            (*column < m).then(|| classes[0].0 * m + column)
        };
        Array2::from_shape_fn((directions.len(), directions.len()), |(a, b)| {
            place(&directions[a]).zip(place(&directions[b])).map_or(0.0, |at| information[at])
        })
    }

    /// At the latest memberships and nodes.
    fn variance_of_score(&mut self, table: &Array2<f64>) -> Array2<f64> {
        let (k, width) = table.dim();
        let size = self.parameters.count();
        let memberships = self.memberships.clone();
        let weights = &self.model.weights;
        let directions = std::mem::take(&mut self.parameters.directions);
        let moves_nodes = std::mem::replace(&mut self.moves_nodes, false);
        let [mut mean, mut of_means, mut by_class] =
            [size, size * size, k * width * width].map(|length| vec![Lanes::ZERO; length]);
        self.pass(table, &mut |Evaluated { number, scores, .. }| {
            vectorised!(Level::new(), {
                let posterior = &memberships[number * k..][..k];
                for (h, squares) in by_class.chunks_exact_mut(width * width).enumerate() {
                    add_square(
                        squares,
                        weights[number] * posterior[h],
                        &scores[h * width..][..width],
                    );
                }
                for (mean, Direction { column, classes }) in mean.iter_mut().zip(&directions) {
                    *mean = Lanes::ZERO;
                    for &(h, sign) in classes {
                        *mean += posterior[h] * scores[h * width + column] * sign;
                    }
                }
                add_square(&mut of_means, weights[number], &mean);
            })
        });
        self.parameters.directions = directions;
        self.moves_nodes = moves_nodes;
        let by_class = by_class.chunks_exact(width * width).map(|lower| whole(lower, width));
        let by_class = Vec::from_iter(by_class);
        self.parameters.matrix(|h, i, j| by_class[h][(i, j)]) - whole(&of_means, size)
    }
}
