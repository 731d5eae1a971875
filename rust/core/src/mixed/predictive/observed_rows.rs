//! One subject's observed rows as functions of their predictors, in any draw and cluster.

use super::Visits;
use crate::family::{Expansion, Likelihood, Noise, Observed};
use crate::simd::{Column, Lanes, Level, Real, vectorised};

pub struct ObservedRows {
    /// By draw, and the one that is selected.
    likelihoods: Vec<Likelihood>,
    likelihood: Likelihood,
    y: Column,
    /// A weight of zero leaves a row out.
    pub weights: Column,
    trials: Vec<f64>,
    latent: Option<LatentRows>,
}

/// Latent values are integrated out, so that nothing depends on those of the sampler.
struct LatentRows {
    noise: Noise,
    weights_count_rows: bool,
    /// By draw and row: the two ends, and a point's log Jacobian.
    all: Vec<[f64; 3]>,
    bounds: [Column; 2],
}

impl LatentRows {
    #[inline(always)]
    fn expansion(
        &self,
        bounds: [Lanes; 2],
        weights: Lanes,
        variance: f64,
        eta: Lanes,
    ) -> Expansion {
        let (counts, precisions) =
            if self.weights_count_rows { (weights, Lanes::ONE) } else { (Lanes::ONE, weights) };
        let Expansion { log, score, information } =
            self.noise.expansion(bounds, (precisions / variance).sqrt(), eta);
        Expansion { log: log * counts, score: score * counts, information: information * counts }
    }
}

impl ObservedRows {
    pub fn new(visits: &Visits, rows: &[usize], draws: usize) -> Self {
        let response = &visits.response;
        let likelihoods: Vec<_> =
            (0..draws).map(|draw| response.likelihood(draw, rows.first().copied(), 1.0)).collect();
        let latent = response.scale.as_ref().map(|scale| {
            let places: Vec<_> = rows.iter().map(|&row| scale.intervals.places(row)).collect();
            let mut all = Vec::new();
            for curve in &scale.curves {
                all.extend(places.iter().map(|&[lower, upper]| {
                    let jacobian = if lower == upper {
                        scale.intervals.transformation.log_jacobian(curve, lower)
                    } else {
                        0.0
                    };
                    [curve.at(lower), curve.at(upper), jacobian]
                }));
            }
            let bounds = [(); 2].map(|()| Column::zeros(rows.len()));
            LatentRows {
                noise: scale.intervals.noise,
                weights_count_rows: scale.weights_count_rows(),
                all,
                bounds,
            }
        });
        Self {
            likelihood: likelihoods[0],
            likelihoods,
            y: rows.iter().map(|&row| visits.rows.response[row]).collect(),
            weights: rows.iter().map(|&row| response.weights[row]).collect(),
            trials: rows.iter().map(|&row| response.trials[row]).collect(),
            latent,
        }
    }

    pub fn len(&self) -> usize {
        self.trials.len()
    }

    /// With σ² times a cluster's ratio.
    pub fn select(&mut self, draw: usize, error_ratio: f64) {
        self.likelihood = self.likelihoods[draw];
        self.likelihood.variance *= error_ratio;
        if let Some(LatentRows { all, bounds, .. }) = &mut self.latent {
            for (row, ends) in
                all[draw * self.trials.len()..][..self.trials.len()].iter().enumerate()
            {
                bounds[0][row] = ends[0];
                bounds[1][row] = ends[1];
            }
        }
    }

    /// The part of a row's log density that the other methods leave out, at a ratio of 1.
    pub fn constant(&self, draw: usize, row: usize) -> f64 {
        match &self.latent {
            Some(latent) => latent.all[draw * self.len() + row][2],
            None => self.likelihoods[draw].constant(Observed {
                y: self.y[row],
                weight: self.weights[row],
                trials: self.trials[row],
            }),
        }
    }

    /// What a cluster's own σ adds to that.
    pub fn constant_of_ratio(&self, error_ratio: f64) -> f64 {
        if self.latent.is_some() { 0.0 } else { -0.5 * error_ratio.ln() }
    }

    /// The inverse square of the change in a row's predictor over which its likelihood changes.
    pub fn precision(&self, row: usize) -> f64 {
        if self.likelihood.family.density.has_variance() {
            self.weights[row] / self.likelihood.variance
        } else {
            1.0
        }
    }

    /// The selected σ², or 1 if the family has none.
    pub fn variance(&self) -> f64 {
        if self.likelihood.family.density.has_variance() { self.likelihood.variance } else { 1.0 }
    }

    /// Whether the rows are normal points of a latent value.
    pub fn are_points(&self) -> bool {
        self.latent.as_ref().is_some_and(|latent| {
            latent.noise == Noise::Normal
                && latent.all[..self.len()].iter().all(|row| row[0] == row[1])
        })
    }

    /// As how many normal deviations a row with this information counts. A censored row that the
    /// predictor is far inside of counts as none.
    pub fn worth(&self, row: usize, information: f64) -> f64 {
        if self.latent.is_some() { (information / self.precision(row)).min(1.0) } else { 1.0 }
    }

    pub fn expand(&self, etas: &[Lanes], into: &mut [Expansion]) {
        let Some(latent) = &self.latent else {
            return self.likelihood.expand(&self.y.0, &self.weights.0, etas, into);
        };
        vectorised!(
            Level::new(),
            for (block, expansion) in into.iter_mut().enumerate() {
                let bounds = [latent.bounds[0].0[block], latent.bounds[1].0[block]];
                *expansion = latent.expansion(
                    bounds,
                    self.weights.0[block],
                    self.likelihood.variance,
                    etas[block],
                );
            }
        )
    }

    /// Turns many predictors of one row into its log densities.
    pub fn log_densities(&self, row: usize, values: &mut [Lanes]) {
        let weight = self.weights[row];
        let variance = self.likelihood.variance;
        let Some(latent) = &self.latent else {
            return self.likelihood.log_densities(self.y[row], weight, values);
        };
        let [lower, upper] = [0, 1].map(|end| latent.bounds[end][row]);
        if lower == upper && latent.noise == Noise::Normal && weight > 0.0 {
            // A point needs none of the special functions.
            let constant = self.likelihood.constant(Observed { y: lower, weight, trials: 1.0 });
            self.likelihood.log_densities(lower, weight, values);
            return values.iter_mut().for_each(|value| *value = *value + constant);
        }
        vectorised!(
            Level::new(),
            for value in values {
                *value = latent
                    .expansion(
                        [Lanes::splat(lower), Lanes::splat(upper)],
                        Lanes::splat(weight),
                        variance,
                        *value,
                    )
                    .log;
            }
        )
    }
}
