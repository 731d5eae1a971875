//! The GLM of an outcome given the class. Its parameters are an intercept for each cause and class,
//! the columns' coefficients, and the logarithm of any σ.

use crate::Result;
use crate::error::{is_positive, require};
use crate::family::{Expansion, SampledFamily};
use crate::simd::{Column, LANES};
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut1, aview1};
use std::ops::Range;

/// The response and the weights are those of [`crate::family::Observed`].
#[derive(Clone, Copy)]
pub struct DistalOutcome<'a> {
    /// It must have its canonical link.
    pub family: SampledFamily,
    /// Each row's subject, in rising order. The time to an event has a row for each of its pieces.
    pub subjects: ArrayView1<'a, u32>,
    /// Each row's cause, among those that compete. Any other outcome has only the cause 0.
    pub causes: ArrayView1<'a, u32>,
    pub columns: ArrayView2<'a, f64>,
    pub response: ArrayView1<'a, f64>,
    pub weights: ArrayView1<'a, f64>,
    pub offset: ArrayView1<'a, f64>,
    /// Of a Gaussian outcome: whether each class has its own.
    pub has_own_sigmas: bool,
}

/// A checked [`DistalOutcome`].
pub struct OutcomeRows<'a> {
    pub given: DistalOutcome<'a>,
    k: usize,
    n_causes: usize,
    sigmas: usize,
    starts: Vec<usize>,
    response: Column,
    weights: Column,
}

/// The rows at one value of the parameters, for each class.
pub struct Expanded<'e, 'a> {
    rows: &'e OutcomeRows<'a>,
    parameters: &'e [f64],
    by_class: Vec<Vec<Expansion>>,
}

impl<'a> OutcomeRows<'a> {
    pub fn new(given: DistalOutcome<'a>, subjects: usize, k: usize) -> Result<Self> {
        let DistalOutcome { columns, response, weights, offset, .. } = given;
        let units = given.subjects.to_vec();
        let fits =
            [columns.nrows(), response.len(), weights.len(), offset.len(), given.causes.len()]
                == [units.len(); 5]
                && given.causes.iter().all(|&cause| (cause as usize) < units.len())
                && units.is_sorted()
                && units.last().is_some_and(|&last| (last as usize) < subjects)
                && columns.iter().chain(response).chain(offset).all(|x| x.is_finite())
                && weights.iter().copied().all(is_positive);
        require(fits, "the outcome does not fit the subjects")?;
        let starts =
            (0..=subjects).map(|i| units.partition_point(|&unit| (unit as usize) < i)).collect();
        let sigmas = match (given.family.density.has_variance(), given.has_own_sigmas) {
            (false, _) => 0,
            (true, false) => 1,
            (true, true) => k,
        };
        let [response, weights] =
            [response, weights].map(|values| values.iter().copied().collect());
        let n_causes = 1 + given.causes.iter().copied().max().unwrap_or(0) as usize;
        Ok(Self { given, k, n_causes, sigmas, starts, response, weights })
    }

    pub fn of(&self, subject: usize) -> Range<usize> {
        self.starts[subject]..self.starts[subject + 1]
    }

    pub fn n_causes(&self) -> usize {
        self.n_causes
    }

    pub fn n_intercepts(&self) -> usize {
        self.n_causes * self.k
    }

    /// Its place among the parameters.
    pub fn intercept(&self, row: usize, class: usize) -> usize {
        self.given.causes[row] as usize * self.k + class
    }

    pub fn n_coefficients(&self) -> usize {
        self.n_intercepts() + self.given.columns.ncols()
    }

    pub fn size(&self) -> usize {
        self.n_coefficients() + self.sigmas
    }

    fn place_of_sigma(&self, class: usize) -> Option<usize> {
        (self.sigmas > 0).then(|| self.n_coefficients() + class % self.sigmas)
    }

    /// The log likelihood gains each log σ times the coefficients that fall to it, as a restricted
    /// one does. With known classes, σ² is then the usual unbiased estimate.
    pub fn penalties(&self) -> impl Iterator<Item = (usize, f64)> {
        let share = self.n_coefficients() as f64 / self.sigmas.max(1) as f64;
        (self.n_coefficients()..self.size()).map(move |place| (place, share))
    }

    pub fn at<'e>(&'e self, parameters: &'e [f64]) -> Expanded<'e, 'a> {
        let slopes = aview1(&parameters[self.n_intercepts()..self.n_coefficients()]);
        let common = self.given.columns.dot(&slopes) + self.given.offset;
        let of_class = |class: usize| {
            let etas: Column = (0..common.len())
                .map(|row| common[row] + parameters[self.intercept(row, class)])
                .collect();
            let variance =
                self.place_of_sigma(class).map_or(1.0, |place| (2.0 * parameters[place]).exp());
            let mut expansions = vec![Expansion::ZERO; etas.0.len()];
            let likelihood = self.given.family.at(variance, 1.0);
            likelihood.expand(&self.response.0, &self.weights.0, &etas.0, &mut expansions);
            expansions
        };
        Expanded { rows: self, parameters, by_class: (0..self.k).map(of_class).collect() }
    }
}

impl Expanded<'_, '_> {
    fn row(&self, class: usize, row: usize) -> [f64; 3] {
        let Expansion { log, score, information } = &self.by_class[class][row / LANES];
        [log, score, information].map(|lanes| lanes[row % LANES])
    }

    /// Returns the subject's log density in a class, and adds its score.
    pub fn log_density(&self, subject: usize, class: usize, mut scores: ArrayViewMut1<f64>) -> f64 {
        let given = &self.rows.given;
        let slopes = self.rows.n_intercepts();
        let mut total = 0.0;
        for row in self.rows.of(subject) {
            let [log, score, _] = self.row(class, row);
            total += log;
            scores[self.rows.intercept(row, class)] += score;
            given
                .columns
                .row(row)
                .indexed_iter()
                .for_each(|(j, x)| scores[slopes + j] += score * x);
            if let Some(place) = self.rows.place_of_sigma(class) {
                total -= self.parameters[place];
                scores[place] -= 2.0 * log + 1.0;
            }
        }
        total
    }

    /// Adds, from the `first` parameter on, a subject's expected information in classes of these
    /// probabilities, and the `excess` of the observed one over it, both times its `weight`.
    pub fn add_information(
        &self,
        subject: usize,
        weight: f64,
        probabilities: &[f64],
        first: usize,
        [expected, excess]: [&mut Array2<f64>; 2],
    ) {
        let OutcomeRows { given, k, .. } = self.rows;
        let slopes = first + self.rows.n_intercepts();
        for row in self.rows.of(subject) {
            let x = given.columns.row(row);
            let mut total = 0.0;
            let add_both = |table: &mut Array2<f64>, place: usize, factor: f64| {
                for (j, x) in x.indexed_iter() {
                    table[(place, slopes + j)] += factor * x;
                    table[(slopes + j, place)] += factor * x;
                }
            };
            for class in 0..*k {
                let share = weight * probabilities[class];
                let [log, score, information] = self.row(class, row).map(|term| share * term);
                total += information;
                let intercept = first + self.rows.intercept(row, class);
                expected[(intercept, intercept)] += information;
                add_both(expected, intercept, information);
                if let Some(place) = self.rows.place_of_sigma(class).map(|place| first + place) {
                    expected[(place, place)] += 2.0 * share;
                    excess[(place, place)] -= 4.0 * log + 2.0 * share;
                    excess[(place, intercept)] += 2.0 * score;
                    excess[(intercept, place)] += 2.0 * score;
                    add_both(excess, place, 2.0 * score);
                }
            }
            for (i, left) in x.indexed_iter() {
                x.indexed_iter().for_each(|(j, right)| {
                    expected[(slopes + i, slopes + j)] += total * left * right
                });
            }
        }
    }
}
