//! The centres' data, the kernels that each model makes of them, and data drawn from a model.

use super::Point;
use super::kernel::{BinomialKernel, CentreKernel, Normal, PoissonKernel};
use crate::Result;
use crate::error::{is_positive, require};
use crate::random::Generator;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CountModel {
    Profile,
    Binomial,
    Poisson,
}

/// By arm, the control arm first.
#[derive(Debug, Clone)]
pub struct Trials {
    pub events: [Vec<f64>; 2],
    pub sizes: [Vec<f64>; 2],
}

#[derive(Debug, Clone)]
pub enum CentreData {
    Effects {
        estimates: Vec<f64>,
        variances: Vec<f64>,
    },
    /// The raw counts.
    Counts {
        trials: Trials,
        model: CountModel,
        correction: Correction,
    },
}

/// What is added to all four cells of a centre that has an arm with no events.
#[derive(Debug, Clone, Copy)]
pub struct Correction {
    pub amount: f64,
    /// Whether an arm with only events draws it too.
    pub full_arms: bool,
}

impl Trials {
    pub fn check(&self) -> Result<()> {
        let arms = self.events.iter().chain(&self.sizes);
        let matched = arms.clone().all(|arm| arm.len() == self.events[0].len());
        let counts = arms.flatten().all(|count| count.is_finite() && *count >= 0.0);
        let filled = self.sizes.iter().flatten().all(|&size| size > 0.0);
        require(matched && counts && filled, "each centre needs two arms with counts")
    }

    pub fn corrected(&self, Correction { amount, full_arms }: Correction) -> Self {
        let mut cells = self.clone();
        for i in 0..self.events[0].len() {
            let is_full = |arm: usize| full_arms && self.events[arm][i] == self.sizes[arm][i];
            if (0..2).any(|arm| self.events[arm][i] == 0.0 || is_full(arm)) {
                cells.events.iter_mut().for_each(|arm| arm[i] += amount);
                cells.sizes.iter_mut().for_each(|arm| arm[i] += 2.0 * amount);
            }
        }
        cells
    }
}

impl CentreData {
    pub(super) fn kernels(&self) -> Result<Vec<Box<dyn CentreKernel>>> {
        let (trials, model, correction) = match self {
            Self::Effects { estimates, variances } => {
                let usable = estimates.iter().all(|x| x.is_finite())
                    && variances.iter().copied().all(is_positive);
                require(
                    usable && estimates.len() == variances.len(),
                    "each estimate needs a variance",
                )?;
                return Ok(vec![Box::new(Normal {
                    estimates: estimates.clone(),
                    variances: variances.clone(),
                })]);
            }
            Self::Counts { trials, model, correction } => (trials, model, *correction),
        };
        trials.check()?;
        let Trials { events, sizes } = trials.corrected(correction);
        if *model == CountModel::Profile {
            let [control, treated] = events;
            let totals = control.iter().zip(&treated).map(|(a, b)| a + b).collect();
            let factors =
                sizes[1].iter().zip(&sizes[0]).map(|(treated, control)| treated / control);
            return Ok(vec![Box::new(BinomialKernel::new(
                treated,
                totals,
                Some(factors.collect()),
            ))]);
        }
        let arm = |(events, sizes)| -> Box<dyn CentreKernel> {
            match model {
                CountModel::Poisson => Box::new(PoissonKernel::new(events, sizes)),
                _ => Box::new(BinomialKernel::new(events, sizes, None)),
            }
        };
        Ok(events.into_iter().zip(sizes).map(arm).collect())
    }

    /// New data on the same design. The profile model keeps each centre's total of events.
    pub(super) fn simulate(&self, points: &[Point], weights: &[f64], rng: &mut Generator) -> Self {
        let probability = |log_odds: f64| (1.0 + (-log_odds).exp()).recip();
        let pick = |rng: &mut Generator| points[rng.categorical(weights.iter().copied())];
        let mut drawn = self.clone();
        match &mut drawn {
            Self::Effects { estimates, variances } => {
                for (estimate, variance) in estimates.iter_mut().zip(variances) {
                    *estimate = pick(rng)[0] + variance.sqrt() * rng.normal();
                }
            }
            Self::Counts { trials: Trials { events, sizes }, model, .. } => {
                for i in 0..sizes[0].len() {
                    let point = pick(rng);
                    [events[0][i], events[1][i]] = match model {
                        CountModel::Profile => {
                            let total = events[0][i] + events[1][i];
                            let treated = rng.binomial(
                                total as u64,
                                probability(point[0] + (sizes[1][i] / sizes[0][i]).ln()),
                            ) as f64;
                            [total - treated, treated]
                        }
                        CountModel::Binomial => [0, 1].map(|arm| {
                            rng.binomial(sizes[arm][i] as u64, probability(point[arm])) as f64
                        }),
                        CountModel::Poisson => {
                            [0, 1].map(|arm| rng.poisson(sizes[arm][i] * point[arm].exp()))
                        }
                    };
                }
            }
        }
        drawn
    }
}
