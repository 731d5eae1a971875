//! The subjects' profiles in one draw, and how sets of clusters lie among them.

use super::gap::{Position, evidence_of_gap};
use crate::linalg::dense::{Information, Solver};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate};

/// Of each coordinate's variance. It keeps the covariance of subjects who are all alike regular.
const RIDGE: f64 = 1e-10;

/// The sums over a set's members.
#[derive(Clone)]
struct Sums {
    count: f64,
    totals: Array1<f64>,
    products: Array2<f64>,
}

impl Sums {
    fn zeros(width: usize) -> Self {
        Self { count: 0.0, totals: Array1::zeros(width), products: Array2::zeros((width, width)) }
    }

    fn mean(&self) -> Array1<f64> {
        &self.totals / self.count.max(1.0)
    }

    fn scatter(&self) -> Array2<f64> {
        let mean = self.mean().insert_axis(Axis(1));
        &self.products - mean.dot(&mean.t()) * self.count
    }
}

/// A set's mean and covariance.
pub struct Moments {
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
}

impl Moments {
    /// Fisher's discriminant direction towards another set.
    pub fn direction_to(&self, other: &Self) -> Array1<f64> {
        solved(&self.covariance + &other.covariance, &other.mean - &self.mean)
    }

    /// In its own standard deviations.
    pub fn distance_to(&self, other: &Self) -> f64 {
        let gap = &other.mean - &self.mean;
        solved(self.covariance.clone(), gap.clone()).dot(&gap).sqrt()
    }
}

/// Zero if the matrix is singular.
fn solved(precision: Array2<f64>, shift: Array1<f64>) -> Array1<f64> {
    let mut solution = vec![0.0; shift.len()];
    let mut solver = Solver::new(shift.len());
    if solver.factorise(&Information { precision, shift: shift.to_vec() }).is_ok() {
        solver.solve(&mut solution);
    }
    solution.into()
}

pub struct Profiles {
    /// Subject by coordinate, centred.
    values: Array2<f64>,
    weights: Array1<f64>,
    /// By cluster.
    members: Vec<Vec<usize>>,
    sums: Vec<Sums>,
    /// Within the clusters.
    pooled: Array2<f64>,
    /// Each outcome's own, if there are several.
    pub outcomes: Vec<Profiles>,
}

impl Profiles {
    pub fn of_outcomes(
        values: &[ArrayView2<f64>],
        weights: ArrayView1<f64>,
        labels: ArrayView1<u32>,
        count: usize,
    ) -> Self {
        let of = |values: &ArrayView2<f64>| Self::new(values.view(), weights, labels, count);
        match concatenate(Axis(1), values) {
            Ok(all) if values.len() > 1 => {
                Self { outcomes: values.iter().map(of).collect(), ..of(&all.view()) }
            }
            _ => of(&values[0]),
        }
    }

    fn new(
        values: ArrayView2<f64>,
        weights: ArrayView1<f64>,
        labels: ArrayView1<u32>,
        n_clusters: usize,
    ) -> Self {
        let count = values.nrows();
        let values = &values - values.sum_axis(Axis(0)) / count as f64;
        let values = values.as_standard_layout().into_owned();
        let mut members = vec![Vec::new(); n_clusters];
        labels.indexed_iter().for_each(|(subject, &label)| members[label as usize].push(subject));
        let sums_of = |subjects: &Vec<usize>| {
            let rows = values.select(Axis(0), subjects);
            let products = rows.t().dot(&rows);
            Sums { count: subjects.len() as f64, totals: rows.sum_axis(Axis(0)), products }
        };
        let sums = Vec::from_iter(members.iter().map(sums_of));
        let mut pooled =
            Array2::from_diag(&(values.pow2().sum_axis(Axis(0)) * RIDGE + f64::EPSILON));
        sums.iter().for_each(|sums| pooled += &sums.scatter());
        pooled /= count.saturating_sub(n_clusters).max(1) as f64;
        Self { values, weights: weights.to_owned(), members, sums, pooled, outcomes: Vec::new() }
    }

    /// Under sampling weights, Kish's effective number.
    pub fn n_subjects(&self) -> usize {
        self.weights.sum().round() as usize
    }

    /// The covariance is shrunk towards the pooled one, by a subject for each coordinate.
    pub fn moments(&self, clusters: &[usize]) -> Moments {
        let width = self.values.ncols();
        let mut sums = Sums::zeros(width);
        for of_cluster in clusters.iter().map(|&cluster| &self.sums[cluster]) {
            sums.count += of_cluster.count;
            sums.totals += &of_cluster.totals;
            sums.products += &of_cluster.products;
        }
        let scatter = sums.scatter() + &self.pooled * width as f64;
        Moments { mean: sums.mean(), covariance: scatter / (sums.count + width as f64) }
    }

    /// Along the discriminant direction between two sets of clusters.
    pub fn evidence_of_gap(&self, sides: [&[usize]; 2]) -> f64 {
        let [first, second] = sides.map(|side| self.moments(side));
        let direction = first.direction_to(&second);
        let mut positions = sides.map(|side| {
            let subjects = side.iter().flat_map(|&cluster| &self.members[cluster]);
            Vec::from_iter(subjects.map(|&subject| Position {
                at: self.values.row(subject).dot(&direction),
                weight: self.weights[subject],
            }))
        });
        evidence_of_gap(positions.each_mut().map(Vec::as_mut_slice))
    }
}
