//! Where a search begins. The subjects are divided by their scores under an earlier maximum, and
//! each class is fitted to its share of them.

use super::ascent::{Ascent, Goal};
use super::information::Curvature;
use super::likelihood::{Evaluated, Likelihood, Quadrature};
use super::voronoi::{MAX_DOUBLINGS, voronoi_labels, whiten};
use super::{LatentClasses, Sharing};
use crate::Result;
use crate::mcmc::summary::normalise_logs;
use crate::partitions::first_largest;
use crate::random::Generator;
use crate::simd::LANES;
use crate::workers::GoOn;
use ndarray::{Array1, Array2, Array3, Axis, aview1, s};

/// A start's roots of variances are at least this, since zero is a stationary point.
const MIN_ROOT: f64 = 0.05;
/// Each class starts with this part of a subject from all, so that none is empty.
const SHARED_SUBJECTS: f64 = 0.05;
const M_STEP: Goal = Goal { tolerance: 1.0, max_steps: 4 };
/// A small class is the best of so many.
const CANDIDATES: usize = 16;
/// Each lies between so many steps of Fisher scoring towards one subject.
const REACH: [f64; 2] = [0.5, 8.0];
/// And is tried with one subject, or with the larger of this number and this share.
const SMALL_SIZE: f64 = 5.0;
const SMALL_SHARE: f64 = 0.01;
/// Of the change in a class's own log odds of an extra zero. Such zeros and a low mean can take
/// each other's place.
const ZERO_ODDS_SD: f64 = 2.0;

/// A table, and each lane's probabilities of its classes.
pub struct Division {
    table: Array2<f64>,
    memberships: Array2<f64>,
}

/// What a table says of each lane's subject.
struct Subjects {
    /// By class, without its log odds.
    logs: Array2<f64>,
    /// By class and chosen column.
    scores: Array3<f64>,
}

pub struct Starts<'a> {
    pub model: &'a LatentClasses,
    pub quadrature: &'a Quadrature,
    /// One subject's information about the columns of one class.
    pub unit_information: Array2<f64>,
}

impl Subjects {
    /// Each one's probabilities and its log density, at the classes' shares in the average subject.
    fn mixed(&self, table: &Array2<f64>) -> (Array2<f64>, Vec<f64>) {
        let mut probabilities = &self.logs + &table.column(0);
        let total = normalise_logs(&mut table.column(0).to_vec());
        let rows = probabilities.outer_iter_mut();
        let logs =
            rows.map(|mut row| normalise_logs(row.as_slice_mut().unwrap_or_default()) - total);
        let logs = logs.collect();
        (probabilities, logs)
    }
}

impl Starts<'_> {
    fn subjects(&self, table: &Array2<f64>, columns: &[usize]) -> Subjects {
        let (k, width) = table.dim();
        let n = self.model.order.len();
        let mut subjects =
            Subjects { logs: Array2::zeros((n, k)), scores: Array3::zeros((n, k, columns.len())) };
        let mut likelihood = self.model.likelihood(k, self.quadrature);
        likelihood.pass(table, &mut |Evaluated { number, logs, scores, .. }| {
            for (i, h) in (number * LANES..n).take(LANES).flat_map(|i| (0..k).map(move |h| (i, h)))
            {
                subjects.logs[(i, h)] = logs[h][i % LANES];
                for (place, j) in columns.iter().enumerate() {
                    subjects.scores[(i, h, place)] = scores[h * width + j][i % LANES];
                }
            }
        });
        subjects
    }

    /// Cuts a random class of a table into so many `pieces`.
    pub fn divide(&self, table: &Array2<f64>, pieces: usize, rng: &mut Generator) -> Division {
        let (k, width) = table.dim();
        let salience = &self.model.problem.columns.salience;
        let salient = Vec::from_iter((0..width).filter(|&j| salience[j] > 0.0));
        let subjects = self.subjects(table, &salient);
        let (before, _) = subjects.mixed(table);
        let parent = rng.categorical(before.sum_axis(Axis(0)).iter().map(|size| size.sqrt()));

        let weights = before.column(parent);
        let mut points =
            subjects.scores.index_axis(Axis(1), parent).as_standard_layout().into_owned();
        whiten(&mut points, weights);
        if rng.uniform() < 0.5 {
            // Otherwise a few large counts would take all the centres.
            points.mapv_inplace(|x| (2.0 * x).asinh());
        }
        points *= &Array1::from_iter(salient.iter().map(|&j| salience[j] * rng.normal()));
        let labels = voronoi_labels(&points, weights, pieces, rng);

        let owners = Vec::from_iter((0..k).filter(|&h| h != parent).chain(vec![parent; pieces]));
        Division {
            table: Array2::from_shape_fn((owners.len(), width), |(h, j)| table[(owners[h], j)]),
            memberships: Array2::from_shape_fn((labels.len(), owners.len()), |(i, h)| {
                f64::from(h < k - 1 || labels[i] == h - (k - 1)) * before[(i, owners[h])]
            }),
        }
    }

    /// Around some outlying subject. Such a class is often the best, and no cut finds it.
    pub fn add_small_class(&self, table: &Array2<f64>, rng: &mut Generator) -> Result<Division> {
        let n = self.model.order.len();
        let problem = &self.model.problem;
        let means = problem.outcomes.iter().flat_map(|outcome| outcome.layout.means.clone());
        let own = Vec::from_iter(means.filter(|&j| problem.columns.salience[j] > 0.0));
        let subjects = self.subjects(table, &own);
        let (before, logs) = subjects.mixed(table);
        let mut information = self.unit_information.select(Axis(0), &own).select(Axis(1), &own);
        (0..own.len()).for_each(|j| information[(j, j)] += problem.columns.precisions[own[j]]);
        let inverse = Curvature::damped_by_itself(&information)?.inverse();

        let likeliest = Vec::from_iter(before.outer_iter().map(|row| first_largest(row.iter())));
        let scores =
            Array2::from_shape_fn((n, own.len()), |(i, j)| subjects.scores[(i, likeliest[i], j)]);
        let steps = scores.dot(&inverse);
        let remoteness = (&steps * &scores).sum_axis(Axis(1));
        let mut candidates = Array2::zeros((CANDIDATES, table.ncols()));
        for mut candidate in candidates.outer_iter_mut() {
            let drawn = (0..1 << rng.below(1 + MAX_DOUBLINGS)).map(|_| rng.below(n));
            let subject =
                drawn.max_by(|&a, &b| remoteness[a].total_cmp(&remoteness[b])).unwrap_or(0);
            let reach = REACH[0] * (REACH[1] / REACH[0]).powf(rng.uniform());
            candidate.assign(&table.row(likeliest[subject]));
            own.iter().zip(steps.row(subject)).for_each(|(&j, step)| candidate[j] += reach * step);
        }

        // Each subject's likelihood ratio of a candidate against the present classes.
        let ratios = self.subjects(&candidates, &[]).logs - aview1(&logs).insert_axis(Axis(1));
        let ratios = ratios.mapv(|log| if log.is_nan() { 0.0 } else { log.min(100.0).exp() });
        let sizes = [1.0, SMALL_SIZE.max(SMALL_SHARE * n as f64)];
        let share = sizes[rng.below(sizes.len())].min(0.5 * n as f64) / n as f64;
        let gains = ratios.mapv(|ratio| (share * (ratio - 1.0)).ln_1p()).sum_axis(Axis(0));
        let best = first_largest(gains.iter());
        let of_new =
            ratios.column(best).mapv(|ratio| share * ratio / (1.0 + share * (ratio - 1.0)));
        let k = table.nrows();
        Ok(Division {
            table: Array2::from_shape_fn((k + 1, table.ncols()), |(h, j)| {
                if h < k { table[(h, j)] } else { candidates[(best, j)] }
            }),
            memberships: Array2::from_shape_fn((n, k + 1), |(i, h)| {
                if h < k { before[(i, h)] * (1.0 - of_new[i]) } else { of_new[i] }
            }),
        })
    }

    /// Takes an M step, and is then ready to climb.
    pub fn ascent(
        &self,
        likelihood: &mut Likelihood,
        Division { mut table, memberships }: Division,
        rng: &mut Generator,
        go_on: GoOn,
    ) -> Result<Ascent> {
        let (n, k) = memberships.dim();
        let shared = SHARED_SUBJECTS / n as f64;
        let memberships = (memberships + shared) / (1.0 + k as f64 * shared);
        for ((i, h), &probability) in memberships.indexed_iter() {
            likelihood.memberships[i / LANES * k + h][i % LANES] = probability;
        }
        let columns = &self.model.problem.columns;
        let sizes = self.model.problem.weights.select(Axis(0), &self.model.order).dot(&memberships);
        table.slice_mut(s![.., ..self.model.n_covariates()]).fill(0.0);
        table.column_mut(0).assign(&sizes.ln());
        columns.centre(&mut table);
        self.lift_roots(&mut table);
        self.shake_zeros(&mut table, rng);

        let matrix = self.rough_information(likelihood, &table, &sizes);
        let curvature = || Curvature::damped_by_itself(&matrix);
        likelihood.holds_memberships = true;
        let mut ascent = Ascent::new(likelihood, table, curvature()?);
        ascent.climb(likelihood, M_STEP, go_on)?;
        likelihood.holds_memberships = false;
        self.lift_roots(&mut ascent.table);
        Ok(Ascent::new(likelihood, ascent.table, curvature()?))
    }

    /// Ready to climb from a table as it is.
    pub fn ascent_from(&self, likelihood: &mut Likelihood, table: Array2<f64>) -> Result<Ascent> {
        let mut shares = table.column(0).to_vec();
        normalise_logs(&mut shares);
        let sizes = Array1::from(shares) * self.model.problem.weights.sum() + SHARED_SUBJECTS;
        let matrix = self.rough_information(likelihood, &table, &sizes);
        Ok(Ascent::new(likelihood, table, Curvature::damped_by_itself(&matrix)?))
    }

    /// As if the classes were known, and had these sizes.
    fn rough_information(
        &self,
        likelihood: &Likelihood,
        table: &Array2<f64>,
        sizes: &Array1<f64>,
    ) -> Array2<f64> {
        let columns = &self.model.problem.columns;
        likelihood.of_log_odds(table)
            + likelihood.parameters.matrix(|h, i, j| {
                let penalty = columns.precision(&likelihood.precisions, i, sizes.len());
                sizes[h] * self.unit_information[(i, j)] + f64::from(i == j) * penalty
            })
    }

    fn lift_roots(&self, table: &mut Array2<f64>) {
        for outcome in &self.model.problem.outcomes {
            let roots = outcome.layout.roots.clone().zip(&outcome.free);
            let diagonal = roots.filter(|(_, (i, j))| i == j).map(|(column, _)| column);
            for column in diagonal.chain(outcome.layout.spline_sd.clone()) {
                let lifted = |root: f64| root.abs().max(MIN_ROOT).copysign(root);
                table.column_mut(column).mapv_inplace(lifted);
            }
        }
    }

    /// Those of a random class start afresh.
    fn shake_zeros(&self, table: &mut Array2<f64>, rng: &mut Generator) {
        let problem = &self.model.problem;
        let class = rng.below(table.nrows());
        for column in problem.outcomes.iter().flat_map(|outcome| outcome.layout.zeros.clone()) {
            if problem.columns.sharing[column] == Sharing::Own {
                table[(class, column)] = ZERO_ODDS_SD * rng.normal();
            }
        }
    }
}
