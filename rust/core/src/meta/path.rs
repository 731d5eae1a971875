//! The best fit found for each number of points.
//!
//! Each best fit is the start of others: with a peak added, with one swapped in, and with a point
//! dropped. That goes on until none improves, so one more point never has a lower likelihood.

use super::exchange::best_swap;
use super::gradient::search;
use super::likelihood::CentreLikelihood;
use super::mixing::Mixing;
use super::newton::{self, MAX_STEPS};
use crate::Result;
use std::collections::BTreeMap;

/// So many additions and removals are tried from each fit, or one among many centres.
const TRIES: usize = 6;
const FEW_CENTRES: usize = 500;
const MIN_GAIN: f64 = 1e-8;

/// Up to `most` points, or to the first fit that is the maximum. `known` fits join the search.
pub fn explore(
    likelihood: &CentreLikelihood,
    known: Vec<Mixing>,
    most: usize,
) -> Result<Vec<Mixing>> {
    let tries = if likelihood.centres <= FEW_CENTRES { TRIES } else { 1 };
    // By size: the fit and, once it is explored, whether it is the maximum.
    let mut best: BTreeMap<usize, (Mixing, Option<bool>)> = BTreeMap::new();
    let mut starts = [vec![Mixing::spread(likelihood, 1)], known].concat();
    loop {
        for start in starts.drain(..) {
            let fit = newton::polish(likelihood, &start, MAX_STEPS)?.0;
            if best
                .get(&fit.size())
                .is_none_or(|(old, _)| fit.loglik > old.loglik + MIN_GAIN + likelihood.noise)
            {
                best.insert(fit.size(), (fit, None));
            }
        }
        let Some((fit, is_maximum)) = best.values_mut().find(|(_, explored)| explored.is_none())
        else {
            break;
        };
        let peaks = search(likelihood, fit)?;
        *is_maximum = Some(!peaks[0].is_above_one());
        for peak in peaks.iter().take_while(|peak| peak.is_above_one()).take(tries) {
            starts.extend((fit.size() < most).then(|| fit.toward(peak.atom.clone())));
            starts.extend((fit.size() > 1).then(|| best_swap(fit, peak)));
        }
        if fit.size() > 2 {
            let mut fewer: Vec<_> =
                (0..fit.size()).map(|j| (Mixing::new(fit.others(j)).loglik, j)).collect();
            fewer.sort_by(|a, b| b.0.total_cmp(&a.0));
            starts.extend(fewer.iter().take(tries).map(|&(_, j)| Mixing::new(fit.others(j))));
        }
    }
    let end = best.values().position(|(_, is_maximum)| *is_maximum == Some(true));
    let fits = best.into_values().map(|(fit, _)| fit).take(end.map_or(usize::MAX, |end| end + 1));
    Ok(fits.filter(|fit| fit.size() <= most).collect())
}
