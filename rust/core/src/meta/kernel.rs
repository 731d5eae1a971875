//! The centres' likelihoods in one natural parameter. Each is log-concave.
//!
//! The normal and the profile model have one kernel, and the two-arm models one for each arm.

use libm::lgamma;
use std::f64::consts::TAU;

/// A parameter stops this far beyond the log of the data's size, where it is as good as infinite.
const REACH: f64 = 20.0;

/// A log-likelihood less its own maximum, its derivative, and minus its second derivative.
#[derive(Debug, Clone, Copy)]
pub struct KernelTerm {
    pub log: f64,
    pub score: f64,
    pub information: f64,
}

pub trait CentreKernel {
    /// Each centre's.
    fn terms(&self, at: f64) -> Vec<KernelTerm>;
    /// The sum of the centres' maxima, with all constants.
    fn ceiling(&self) -> f64;
    /// Where each centre's likelihood peaks. NaN if it is flat.
    fn optima(&self) -> Vec<f64>;
    /// The size of a parameter that stands for infinity.
    fn limit(&self) -> f64;
    /// The size of the numbers that cancel in the sum of the terms.
    fn magnitude(&self) -> f64;
    /// The maximum of the log-likelihoods weighted by `shares`.
    fn m_step(&self, shares: &[f64], current: f64) -> f64;
}

fn weighted(shares: &[f64], value: impl Fn(usize) -> f64) -> f64 {
    shares.iter().enumerate().map(|(centre, share)| share * value(centre)).sum()
}

/// `x log(x / y)`, which is 0 at `x = 0`.
fn entropy(x: f64, y: f64) -> f64 {
    if x > 0.0 { x * (x / y).ln() } else { 0.0 }
}

fn limit_for(sizes: &[f64]) -> f64 {
    REACH + sizes.iter().sum::<f64>().ln_1p()
}

pub struct Normal {
    pub estimates: Vec<f64>,
    pub variances: Vec<f64>,
}

impl CentreKernel for Normal {
    fn terms(&self, at: f64) -> Vec<KernelTerm> {
        let term = |(estimate, variance): (&f64, &f64)| {
            let score = (estimate - at) / variance;
            KernelTerm { log: -0.5 * score * (estimate - at), score, information: variance.recip() }
        };
        self.estimates.iter().zip(&self.variances).map(term).collect()
    }

    fn ceiling(&self) -> f64 {
        self.variances.iter().map(|variance| -0.5 * (TAU * variance).ln()).sum()
    }

    fn optima(&self) -> Vec<f64> {
        self.estimates.clone()
    }

    fn limit(&self) -> f64 {
        f64::INFINITY
    }

    fn magnitude(&self) -> f64 {
        0.0
    }

    fn m_step(&self, shares: &[f64], _: f64) -> f64 {
        weighted(shares, |i| self.estimates[i] / self.variances[i])
            / weighted(shares, |i| self.variances[i].recip())
    }
}

/// The odds of an event are `exp θ` times a centre's own factor, if there are any.
pub struct BinomialKernel {
    events: Vec<f64>,
    sizes: Vec<f64>,
    factors: Option<Vec<f64>>,
    /// Each centre's maximum without the binomial coefficient, less `events · log factor`.
    tops: Vec<f64>,
}

impl BinomialKernel {
    pub fn new(events: Vec<f64>, sizes: Vec<f64>, factors: Option<Vec<f64>>) -> Self {
        let top = |i: usize| {
            let x = events[i];
            let n = sizes[i];
            entropy(x, n) + entropy(n - x, n)
                - factors.as_ref().map_or(0.0, |factors| x * factors[i].ln())
        };
        let tops = (0..events.len()).map(top).collect();
        Self { events, sizes, factors, tops }
    }

    fn factor(&self, centre: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[centre])
    }
}

impl CentreKernel for BinomialKernel {
    fn terms(&self, at: f64) -> Vec<KernelTerm> {
        let expand = |odds: f64| (odds.ln_1p(), odds / (1.0 + odds), (1.0 + odds).recip());
        let odds = at.exp();
        let common = expand(at.exp());
        let term = |i: usize| {
            let x = self.events[i];
            let n = self.sizes[i];
            let (cumulant, p, q) =
                self.factors.as_ref().map_or(common, |factors| expand(factors[i] * odds));
            KernelTerm {
                log: x * at - n * cumulant - self.tops[i],
                score: x * q - (n - x) * p,
                information: n * p * q,
            }
        };
        (0..self.events.len()).map(term).collect()
    }

    fn ceiling(&self) -> f64 {
        let top = |(&x, &n): (&f64, &f64)| {
            entropy(x, n) + entropy(n - x, n) + lgamma(n + 1.0)
                - lgamma(x + 1.0)
                - lgamma(n - x + 1.0)
        };
        self.events.iter().zip(&self.sizes).map(top).sum()
    }

    fn optima(&self) -> Vec<f64> {
        let odds = |i: usize| self.events[i] / (self.sizes[i] - self.events[i]);
        (0..self.events.len()).map(|i| (odds(i) / self.factor(i)).ln()).collect()
    }

    fn limit(&self) -> f64 {
        let factors = self.factors.iter().flatten();
        limit_for(&self.sizes) + factors.map(|factor| factor.ln().abs()).fold(0.0, f64::max)
    }

    fn magnitude(&self) -> f64 {
        self.events.iter().zip(&self.tops).map(|(x, top)| x + top.abs()).sum()
    }

    /// The fixed point of `t = Σ e x / (1 + rt) ÷ Σ e (n − x) r / (1 + rt)`, for the factors r.
    /// Without any, one step reaches it.
    fn m_step(&self, shares: &[f64], current: f64) -> f64 {
        const MAX_STEPS: usize = 100;
        let mut odds = current.exp();
        for _ in 0..MAX_STEPS {
            let rest = |i: usize| (1.0 + self.factor(i) * odds).recip();
            let next = weighted(shares, |i| self.events[i] * rest(i))
                / weighted(shares, |i| (self.sizes[i] - self.events[i]) * self.factor(i) * rest(i));
            let moving =
                self.factors.is_some() && next.is_finite() && (next - odds).abs() > 1e-11 * odds;
            odds = next;
            if !moving {
                break;
            }
        }
        odds.ln()
    }
}

pub struct PoissonKernel {
    events: Vec<f64>,
    exposures: Vec<f64>,
    /// Each centre's maximum of `x θ − n exp θ`.
    tops: Vec<f64>,
}

impl PoissonKernel {
    pub fn new(events: Vec<f64>, exposures: Vec<f64>) -> Self {
        let tops = events.iter().zip(&exposures).map(|(&x, &n)| entropy(x, n) - x).collect();
        Self { events, exposures, tops }
    }
}

impl CentreKernel for PoissonKernel {
    fn terms(&self, at: f64) -> Vec<KernelTerm> {
        let rate = at.exp();
        let term = |i: usize| {
            let x = self.events[i];
            let mean = self.exposures[i] * rate;
            KernelTerm { log: x * at - mean - self.tops[i], score: x - mean, information: mean }
        };
        (0..self.events.len()).map(term).collect()
    }

    fn ceiling(&self) -> f64 {
        self.events.iter().map(|&x| entropy(x, 1.0) - x - lgamma(x + 1.0)).sum()
    }

    fn optima(&self) -> Vec<f64> {
        self.events.iter().zip(&self.exposures).map(|(x, n)| (x / n).ln()).collect()
    }

    fn limit(&self) -> f64 {
        limit_for(&self.exposures)
    }

    fn magnitude(&self) -> f64 {
        self.events.iter().zip(&self.tops).map(|(x, top)| x + top.abs()).sum()
    }

    fn m_step(&self, shares: &[f64], _: f64) -> f64 {
        (weighted(shares, |i| self.events[i]) / weighted(shares, |i| self.exposures[i])).ln()
    }
}
