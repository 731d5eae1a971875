//! Rank-normalised split R-hat and effective sample sizes, as defined by Vehtari, Gelman,
//! Simpson, Carpenter and Bürkner (2021). Draws come as a matrix with a row per chain.

use super::summary::{moments, quantile};
use crate::error::require;
use crate::workers::{Stop, Workers};
use crate::{Error, Result};
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayView3, Axis};
use realfft::RealFftPlanner;
use std::f64::consts::{PI, SQRT_2};

/// The first and second half of each chain, as chains of their own.
#[derive(Clone)]
struct Halves {
    values: Vec<f64>,
    length: usize,
}

/// The larger of the R-hats of the ranks and of the ranks of the distances from the median.
/// It is 1 for a constant, and infinite for chains stuck at different values.
pub fn r_hat(draws: ArrayView2<f64>) -> Result<f64> {
    let halves = Halves::new(draws)?;
    let median = quantile(&mut halves.values.clone(), 0.5);
    let folded = halves.map(|x| (x - median).abs());
    Ok(halves.normal_scores().r_hat().max(folded.normal_scores().r_hat()))
}

pub fn ess_bulk(draws: ArrayView2<f64>) -> Result<f64> {
    Halves::new(draws)?.normal_scores().ess()
}

/// The smaller of the effective sample sizes of the 5% and the 95% quantile.
pub fn ess_tail(draws: ArrayView2<f64>) -> Result<f64> {
    let halves = Halves::new(draws)?;
    let mut all: Vec<f64> = draws.iter().copied().collect();
    let [low, high] = [0.05, 0.95].map(|probability| {
        let cut = quantile(&mut all, probability);
        halves.map(|x| f64::from(x <= cut)).ess()
    });
    Ok(low?.min(high?))
}

/// The effective sample size that gives the Monte Carlo error of the mean.
pub fn ess_mean(draws: ArrayView2<f64>) -> Result<f64> {
    Halves::new(draws)?.ess()
}

/// Each chain's autocorrelation at every lag. That of a constant chain is 1 throughout.
pub fn autocorrelation(draws: ArrayView2<f64>) -> Result<Array2<f64>> {
    require(!draws.is_empty(), "there are no draws")?;
    let mut table = Array2::ones(draws.dim());
    for (chain, mut row) in draws.outer_iter().zip(table.outer_iter_mut()) {
        let whole = Halves { values: chain.to_vec(), length: chain.len() };
        if !whole.is_constant() {
            let covariances = whole.mean_autocovariance()?;
            row.assign(&(&ArrayView1::from(&covariances) / covariances[0]));
        }
    }
    Ok(table)
}

impl Halves {
    fn new(draws: ArrayView2<f64>) -> Result<Self> {
        require(draws.nrows() > 0 && draws.ncols() >= 4, "diagnostics need 4 draws a chain")?;
        require(draws.iter().all(|x| x.is_finite()), "diagnostics need finite draws")?;
        let length = draws.ncols() / 2;
        let mut values = Vec::with_capacity(draws.len());
        for chain in draws.outer_iter() {
            values.extend(chain.iter().take(length));
            values.extend(chain.iter().skip(chain.len() - length));
        }
        Ok(Self { values, length })
    }

    fn map(&self, apply: impl Fn(f64) -> f64) -> Self {
        Self { values: self.values.iter().map(|&x| apply(x)).collect(), length: self.length }
    }

    fn is_constant(&self) -> bool {
        self.values.iter().all(|&x| x == self.values[0])
    }

    /// Blom's scores, with ties given their average rank.
    fn normal_scores(&self) -> Self {
        let mut order: Vec<(f64, usize)> = self.values.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut scores = self.clone();
        let mut before = 0;
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            let rank = before as f64 + (ties.len() + 1) as f64 / 2.0;
            let score = normal_quantile((rank - 0.375) / (order.len() as f64 + 0.25));
            ties.iter().for_each(|&(_, place)| scores.values[place] = score);
            before += ties.len();
        }
        scores
    }

    /// The mean variance within chains, and the estimate of the marginal variance.
    fn variances(&self) -> (f64, f64) {
        let (means, variances): (Vec<_>, Vec<_>) =
            self.values.chunks(self.length).map(moments).unzip();
        let within = moments(&variances).0;
        (within, within * (1.0 - 1.0 / self.length as f64) + moments(&means).1)
    }

    fn r_hat(&self) -> f64 {
        let (within, marginal) = self.variances();
        if self.is_constant() { 1.0 } else { (marginal / within).sqrt() }
    }

    fn mean_autocovariance(&self) -> Result<Vec<f64>> {
        let size = (2 * self.length).next_power_of_two();
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(size);
        let inverse = planner.plan_fft_inverse(size);
        let mut signal = forward.make_input_vec();
        let mut spectrum = forward.make_output_vec();
        let mut power = inverse.make_input_vec();
        let failed = |_| Error::Fit("the Fourier transform failed");
        for chain in self.values.chunks(self.length) {
            let mean = moments(chain).0;
            signal.fill(0.0);
            signal.iter_mut().zip(chain).for_each(|(centred, x)| *centred = x - mean);
            forward.process(&mut signal, &mut spectrum).map_err(failed)?;
            power.iter_mut().zip(&spectrum).for_each(|(sum, term)| sum.re += term.norm_sqr());
        }
        inverse.process(&mut power, &mut signal).map_err(failed)?;
        let scale = size as f64 * self.values.len() as f64;
        Ok(signal[..self.length].iter().map(|x| x / scale).collect())
    }

    /// Sums autocorrelations in pairs while they are positive, forced to fall (Geyer, 1992).
    fn ess(&self) -> Result<f64> {
        let total = self.values.len() as f64;
        if self.is_constant() {
            return Ok(total);
        }
        let (within, marginal) = self.variances();
        let autocovariance = self.mean_autocovariance()?;
        let correlation = |lag: usize| {
            if lag == 0 { 1.0 } else { 1.0 - (within - autocovariance[lag]) / marginal }
        };
        let pair = |lag| correlation(lag) + correlation(lag + 1);
        let mut lag = 0;
        let mut time = -1.0;
        let mut ceiling = f64::INFINITY;
        while lag + 4 < self.length && pair(lag) > 0.0 {
            ceiling = ceiling.min(pair(lag));
            time += 2.0 * ceiling;
            lag += 2;
        }
        time += if pair(lag) >= 0.0 { correlation(lag) } else { correlation(lag).max(0.0) };
        Ok(total / time.max(1.0 / total.log10()))
    }
}

/// Halley's iteration on the distribution function, from Tukey's lambda approximation.
pub(crate) fn normal_quantile(probability: f64) -> f64 {
    let tail = probability.min(1.0 - probability);
    let mut x = 4.91 * (tail.powf(0.14) - (1.0 - tail).powf(0.14));
    for _ in 0..20 {
        let density = (-0.5 * x * x).exp() / (2.0 * PI).sqrt();
        let step = (0.5 * libm::erfc(-x / SQRT_2) - tail) / density;
        x -= step / (1.0 + 0.5 * x * step);
        if step.abs() < 1e-5 {
            break;
        }
    }
    x.copysign(probability - 0.5)
}

/// For each of many quantities, which are by chain and draw: its bulk effective sample size, and
/// R-hat.
pub fn diagnose_each(draws: ArrayView3<f64>, workers: &mut Workers) -> Result<Array2<f64>> {
    let of_one = |place: usize, _: &Stop| {
        let chains = draws.index_axis(Axis(0), place);
        Ok([ess_bulk(chains)?, r_hat(chains)?])
    };
    Ok(workers.map(draws.dim().0, &of_one)?.into())
}
