//! The parametric bootstrap. A replicate depends on its number and the seed alone.

use super::fit::read;
use super::likelihood::CentreLikelihood;
use super::mixing::Mixing;
use super::path::explore;
use super::{CentreData, Point, newton};
use crate::Result;
use crate::error::require;
use crate::random::Generator;
use crate::workers::Workers;
use std::ops::Range;

#[derive(Debug, Clone)]
pub struct Resampling {
    /// The fit that the data are drawn from.
    pub parts: Vec<(Point, f64)>,
    /// Whether that was the maximum over any number of points.
    pub unrestricted: bool,
    pub seed: u64,
    pub replicates: Range<usize>,
}

pub struct Replicate {
    /// The best fit with at most as many points as the original.
    pub same_size: Vec<(Point, f64)>,
    /// The fit by the original's own rule.
    pub same_rule: Vec<(Point, f64)>,
    /// Twice what one more point adds to the log-likelihood.
    pub statistic: f64,
}

pub fn bootstrap(
    data: &CentreData,
    plan: &Resampling,
    workers: &mut Workers,
) -> Result<Vec<Replicate>> {
    let (points, weights): (Vec<_>, Vec<_>) = plan.parts.iter().copied().unzip();
    let size = plan.parts.len();
    require(size > 0, "there is no fit to draw from")?;
    data.kernels()?;
    workers.map(plan.replicates.len(), &|place, stop| {
        let mut rng = Generator::keyed(plan.seed, [(plan.replicates.start + place) as u64]);
        let likelihood = &CentreLikelihood::new(&data.simulate(&points, &weights, &mut rng), stop)?;
        let truth = read(likelihood, &plan.parts)?;
        let fits = explore(likelihood, vec![truth.clone()], size + 1)?;
        let best = |most| fits.iter().rfind(|fit| fit.size() <= most).unwrap_or(&truth);
        let same = best(size);
        let larger = best(size + 1);
        let parts = |fit: &Mixing| {
            fit.parts().map(|(atom, weight)| (likelihood.reported(atom.point), weight)).collect()
        };
        // A path that ends early has reached the maximum.
        let open = plan.unrestricted && larger.size() > size;
        let same_rule =
            if open { parts(&newton::maximise(likelihood, larger.clone())?) } else { parts(same) };
        Ok(Replicate {
            same_size: parts(same),
            same_rule,
            statistic: 2.0 * (larger.loglik - same.loglik).max(0.0),
        })
    })
}
