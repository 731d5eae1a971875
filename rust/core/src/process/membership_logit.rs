//! Weights that depend on a subject's covariates: `π_h(x) ∝ exp(x'γ_h)` with `γ_h ~ N(0, s² I)`.
//!
//! No cluster is the reference, so the prior treats all labels alike. Given the others, each `γ_h`
//! is a logistic regression, and Gaussian given Pólya-Gamma draws (Polson, Scott and Windle, 2013).

use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::dense::{Information, Solver, dot};
use crate::mcmc::summary::normalise_logs;
use crate::random::Generator;
use crate::simd::{Blocks, LANES};
use ndarray::ArrayView2;

#[derive(Clone, Copy)]
pub struct Covariates<'a> {
    /// Subject by column.
    pub columns: ArrayView2<'a, f64>,
    /// `s`
    pub prior_sd: f64,
}

pub struct MembershipLogit {
    rows: Vec<f64>,
    prior_sd: f64,
    /// Each cluster's γ in turn.
    pub coefficients: Vec<f64>,
    /// By subject, each `x'γ_h`.
    pub log_weights: Blocks,
    logs: Vec<f64>,
    gaussian: Information,
    solver: Solver,
}

impl MembershipLogit {
    pub fn new(Covariates { columns, prior_sd }: Covariates, clusters: usize) -> Result<Self> {
        let (subjects, p) = columns.dim();
        let usable = p > 0 && is_positive(prior_sd) && columns.iter().all(|x| x.is_finite());
        require(usable && clusters > 1, "membership needs covariates and several clusters")?;
        Ok(Self {
            rows: columns.iter().copied().collect(),
            prior_sd,
            coefficients: vec![0.0; clusters * p],
            log_weights: Blocks::zeros(subjects.div_ceil(LANES), clusters),
            logs: vec![0.0; clusters],
            gaussian: Information::zeros(p),
            solver: Solver::new(p),
        })
    }

    pub fn width(&self) -> usize {
        self.gaussian.size()
    }

    /// Due when the coefficients have been set.
    pub fn refresh(&mut self) {
        (0..self.logs.len()).for_each(|cluster| self.refresh_cluster(cluster));
    }

    fn refresh_cluster(&mut self, cluster: usize) {
        let p = self.width();
        for (subject, row) in self.rows.chunks_exact(p).enumerate() {
            *self.log_weights.get_mut(subject, cluster) =
                dot(row, &self.coefficients[cluster * p..]);
        }
    }

    pub fn update(&mut self, labels: &[u32], rng: &mut Generator) -> Result<()> {
        let p = self.width();
        let k = self.logs.len();
        for cluster in 0..k {
            let Self { rows, log_weights, logs, gaussian, .. } = self;
            gaussian.precision.fill(0.0);
            gaussian.shift.fill(0.0);
            gaussian.add_to_diagonal(0..p, self.prior_sd.powi(-2));
            for (subject, (row, &label)) in rows.chunks_exact(p).zip(labels).enumerate() {
                (0..k).for_each(|h| logs[h] = log_weights.get(subject, h));
                let log_weight = std::mem::replace(&mut logs[cluster], f64::NEG_INFINITY);
                let of_others = normalise_logs(logs);
                let precision = rng.polya_gamma(1.0, log_weight - of_others);
                let pull = f64::from(label as usize == cluster) - 0.5 + precision * of_others;
                for i in 0..p {
                    gaussian.shift[i] += pull * row[i];
                    (0..p).for_each(|j| gaussian.precision[(i, j)] += precision * row[i] * row[j]);
                }
            }
            self.solver.factorise(gaussian)?;
            let coefficients = &mut self.coefficients[cluster * p..][..p];
            coefficients.fill_with(|| rng.normal());
            self.solver.solve(coefficients);
            self.refresh_cluster(cluster);
        }
        // The labels say nothing of the clusters' mean γ, which the draws above hardly move.
        for j in 0..p {
            let mean = self.coefficients[j..].iter().step_by(p).sum::<f64>() / k as f64;
            let step = self.prior_sd * rng.normal() / (k as f64).sqrt() - mean;
            self.coefficients[j..].iter_mut().step_by(p).for_each(|entry| *entry += step);
        }
        self.refresh();
        Ok(())
    }

    /// Each cluster's weight, averaged over the subjects.
    pub fn write_shares(&mut self, shares: &mut Vec<f64>) {
        let k = self.logs.len();
        let subjects = self.rows.len() / self.width();
        shares.clear();
        shares.resize(k, 0.0);
        for subject in 0..subjects {
            (0..k).for_each(|h| self.logs[h] = self.log_weights.get(subject, h));
            normalise_logs(&mut self.logs);
            (0..k).for_each(|h| shares[h] += self.logs[h] / subjects as f64);
        }
    }
}
