//! How far the density of the subjects' effects falls between two sets of clusters.

use crate::linalg::dense::{Information, Solver};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayView3, Axis};

const POINTS: usize = 61;
/// The points reach beyond each set's mean by this share of the distance between the two.
const MARGIN: f64 = 0.25;

/// Normal clusters: each one's number of subjects, mean and covariance.
#[derive(Clone, Copy)]
pub struct Normals<'a> {
    pub sizes: ArrayView1<'a, u32>,
    pub means: ArrayView2<'a, f64>,
    pub covariances: ArrayView3<'a, f64>,
}

impl Normals<'_> {
    pub fn size_of(&self, set: &[usize]) -> f64 {
        set.iter().map(|&cluster| f64::from(self.sizes[cluster])).sum()
    }

    fn moments(&self, set: &[usize]) -> (Array1<f64>, Array2<f64>) {
        let width = self.means.ncols();
        let total = self.size_of(set);
        let shares = || set.iter().map(|&h| (h, f64::from(self.sizes[h]) / total));
        let mut mean = Array1::zeros(width);
        let mut covariance = Array2::zeros((width, width));
        shares().for_each(|(h, share)| mean.scaled_add(share, &self.means.row(h)));
        for (h, share) in shares() {
            let gap = (&self.means.row(h) - &mean).insert_axis(Axis(1));
            let around_mean = gap.dot(&gap.t()) + self.covariances.index_axis(Axis(0), h);
            covariance.scaled_add(share, &around_mean);
        }
        (mean, covariance)
    }

    /// Along Fisher's discriminant direction, the least ratio of the two sets' density to the lower
    /// of the peaks on either side. It is 1 where there is no dip.
    pub fn dip(&self, first: &[usize], second: &[usize]) -> f64 {
        let [(start, start_cov), (end, end_cov)] = [first, second].map(|set| self.moments(set));
        let system =
            Information { precision: start_cov + end_cov, shift: (&end - &start).to_vec() };
        let mut solver = Solver::new(start.len());
        let mut direction = vec![0.0; start.len()];
        if solver.factorise(&system).is_err() {
            return 1.0;
        }
        solver.solve(&mut direction);
        let direction = Array1::from(direction);
        let origin = start.dot(&direction);
        let length = (&end - &start).dot(&direction);
        let mut density = [f64::MIN_POSITIVE; POINTS];
        for &cluster in first.iter().chain(second) {
            let mean = self.means.row(cluster).dot(&direction) - origin;
            let sd = direction
                .dot(&self.covariances.index_axis(Axis(0), cluster).dot(&direction))
                .sqrt();
            for (point, height) in density.iter_mut().enumerate() {
                let along = (1.0 + 2.0 * MARGIN) * point as f64 / (POINTS - 1) as f64 - MARGIN;
                *height += f64::from(self.sizes[cluster]) / sd
                    * (-0.5 * ((along * length - mean) / sd).powi(2)).exp();
            }
        }
        let peak = |side: &[f64]| side.iter().copied().fold(0.0, f64::max);
        let ratios =
            (0..POINTS).map(|at| density[at] / peak(&density[..=at]).min(peak(&density[at..])));
        ratios.fold(1.0, f64::min)
    }
}
