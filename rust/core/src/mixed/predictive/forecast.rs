//! What a block's errors so far say about its others.

use crate::mixed::Correlation;
use crate::mixed::outcome::{decay, exchangeable};

/// Fills in the NaN among a block's standardised `errors`, which start at row `first`. Each becomes
/// its conditional mean plus its conditional standard deviation times `noise(place)`. If `jointly`,
/// later ones condition on that too.
pub fn complete(
    (correlation, rho): (&Correlation, f64),
    first: usize,
    errors: &mut [f64],
    jointly: bool,
    noise: impl Fn(usize) -> f64,
) {
    let seen = errors.iter().filter(|error| !error.is_nan());
    let (mut count, mut sum) = (seen.clone().count(), seen.sum::<f64>());
    let (mut before, mut after) = (None, 0);
    for place in 0..errors.len() {
        if !errors[place].is_nan() {
            before = Some(place);
            continue;
        }
        let (mean, variance) = match correlation {
            Correlation::Serial(times) => {
                after = (after.max(place)..errors.len())
                    .find(|&k| !errors[k].is_nan())
                    .unwrap_or(errors.len());
                let link = |k: usize| {
                    (decay(rho, (times[first + k] - times[first + place]).abs()), errors[k])
                };
                let (a, left) = before.map_or((0.0, 0.0), link);
                let (b, right) = if after < errors.len() { link(after) } else { (0.0, 0.0) };
                let (free_a, free_b, both) = (1.0 - a * a, 1.0 - b * b, 1.0 - (a * b).powi(2));
                if both > 0.0 {
                    ((a * free_b * left + b * free_a * right) / both, free_a * free_b / both)
                } else {
                    (a * left, 0.0)
                }
            }
            Correlation::Exchangeable => {
                let (share, variance) = exchangeable(rho, count);
                (share * sum, variance)
            }
            _ => (0.0, 1.0),
        };
        errors[place] = mean + variance.sqrt() * noise(place);
        if jointly {
            (before, count, sum) = (Some(place), count + 1, sum + errors[place]);
        }
    }
}
