//! What a block's errors so far say about its others.

use crate::mixed::outcome::{Dependence, decay, exchangeable};
use crate::mixed::{Correlation, Structure};

/// Fills in the NaN among a block's standardised `errors`, which start at row `first`. Each becomes
/// its conditional mean plus its conditional standard deviation times `noise(place)`. If `jointly`,
/// later ones condition on that too.
pub fn complete(
    structure: Option<&Structure>,
    dependence: Dependence,
    first: usize,
    errors: &mut [f64],
    jointly: bool,
    noise: impl Fn(usize) -> f64,
) {
    let seen = errors.iter().filter(|error| !error.is_nan());
    let mut count = seen.clone().count();
    let mut sum = seen.sum::<f64>();
    let mut before = None;
    let mut after = 0;
    let rho = dependence.rho;
    let mut known = Vec::from_iter(
        (0..errors.len()).filter(|&place| !dependence.pairs.is_empty() && !errors[place].is_nan()),
    );
    for place in 0..errors.len() {
        if !errors[place].is_nan() {
            before = Some(place);
            continue;
        }
        let (mean, variance) = match structure
            .map(|structure| (&structure.correlation, &structure.levels[first..]))
        {
            Some((Correlation::Unstructured, levels)) => {
                let occasions = Vec::from_iter(known.iter().chain([&place]).map(|&k| levels[k]));
                // With the new row last, its innovation at 0 is minus its mean over its sd.
                let mut values = Vec::from_iter(known.iter().map(|&k| errors[k]).chain([0.0]));
                let moments = dependence.with_root(&occasions, |root| {
                    let sd = root.rows[root.rows.len() - 1];
                    root.solve_transposed(&mut values);
                    (-sd * values[known.len()], sd * sd)
                });
                known.extend(jointly.then_some(place));
                moments.unwrap_or((0.0, 1.0))
            }
            Some((Correlation::Serial(times), _)) => {
                after = (after.max(place)..errors.len())
                    .find(|&k| !errors[k].is_nan())
                    .unwrap_or(errors.len());
                let link = |k: usize| {
                    (decay(rho, (times[first + k] - times[first + place]).abs()), errors[k])
                };
                let (a, left) = before.map_or((0.0, 0.0), link);
                let (b, right) = if after < errors.len() { link(after) } else { (0.0, 0.0) };
                let free_a = 1.0 - a * a;
                let free_b = 1.0 - b * b;
                let both = 1.0 - (a * b).powi(2);
                if both > 0.0 {
                    ((a * free_b * left + b * free_a * right) / both, free_a * free_b / both)
                } else {
                    (a * left, 0.0)
                }
            }
            Some((Correlation::Exchangeable, _)) => {
                let (share, variance) = exchangeable(rho, count);
                (share * sum, variance)
            }
            _ => (0.0, 1.0),
        };
        errors[place] = mean + variance.sqrt() * noise(place);
        if jointly {
            before = Some(place);
            count += 1;
            sum += errors[place];
        }
    }
}
