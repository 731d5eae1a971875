//! The evidence that the subjects' own data leave a gap between two sides.
//!
//! Each side has a *body*, the central part of its members along a line. A *valley* is a stretch
//! between the two bodies. If a body of width `w` holds `p` subjects and the valley of width `u`
//! holds `v`, equal densities would make `v` binomial in `p + v` trials with the probability
//! `u / (u + w)`. The evidence is the root of that deviance, against the less convincing body.
//!
//! Slices of a continuum have no valley however precise the data, and nor has a long tail. Under
//! sampling weights each subject counts by its weight, so an oversampled tail has none either.

use super::rule::RULE;

#[derive(Clone, Copy)]
pub struct Position {
    pub at: f64,
    pub weight: f64,
}

/// So many subjects over such a width.
#[derive(Clone, Copy)]
struct Stretch {
    count: f64,
    width: f64,
}

impl Stretch {
    /// That the valley is emptier than this body. It is 0 unless the valley is deep.
    fn evidence_against(self, valley: Self) -> f64 {
        if valley.count * self.width >= RULE.depth * self.count * valley.width {
            return 0.0;
        }
        let density = (self.count + valley.count) / (self.width + valley.width);
        let term = |Self { count, width }: Self| match count {
            0.0 => 0.0,
            _ => count * (count / (density * width)).ln(),
        };
        (2.0 * (term(self) + term(valley))).sqrt()
    }
}

/// Of sorted positions. Under equal weights it interpolates as R's default does.
fn quantile(side: &[Position], level: f64) -> f64 {
    let step = |pair: &[Position]| 0.5 * (pair[0].weight + pair[1].weight);
    let mut left = level * side.windows(2).map(step).sum::<f64>();
    for pair in side.windows(2) {
        if left < step(pair) {
            return pair[0].at + left / step(pair) * (pair[1].at - pair[0].at);
        }
        left -= step(pair);
    }
    side[side.len() - 1].at
}

/// Of the best valley, given each side's positions. The first side lies lower.
pub fn evidence_of_gap([lower, upper]: [&mut [Position]; 2]) -> f64 {
    if lower.len().min(upper.len()) < 2 {
        return 0.0;
    }
    let tail = 0.5 * (1.0 - RULE.body);
    let ends = |side: &mut [Position]| {
        side.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
        [tail, 1.0 - tail].map(|level| quantile(side, level))
    };
    let bodies = [ends(lower), ends(upper)];
    let start = bodies[0][1];
    let step = (bodies[1][0] - start) / RULE.valley_steps as f64;
    if step.is_nan() || step <= 0.0 {
        return 0.0;
    }

    let positions = || lower.iter().chain(&*upper);
    let bodies = bodies.map(|[from, to]| Stretch {
        count: positions().filter(|x| (from..=to).contains(&x.at)).map(|x| x.weight).sum(),
        // Subjects who are all alike are no denser than one step can show.
        width: (to - from).max(0.5 * step),
    });
    let mut counts = [0.0; RULE.valley_steps];
    for Position { at, weight } in positions().filter(|x| x.at > start) {
        let place = ((at - start) / step) as usize;
        counts.get_mut(place).into_iter().for_each(|count| *count += weight);
    }
    let valleys = (1..=counts.len()).flat_map(|steps| counts.windows(steps));
    let evidence = |counts: &[f64]| {
        let valley = Stretch { count: counts.iter().sum(), width: counts.len() as f64 * step };
        bodies[0].evidence_against(valley).min(bodies[1].evidence_against(valley))
    };
    valleys.map(evidence).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evenly(from: f64, to: f64, count: usize) -> Vec<Position> {
        let at = |i: usize| from + (to - from) * i as f64 / (count - 1) as f64;
        (0..count).map(|i| Position { at: at(i), weight: 1.0 }).collect()
    }

    #[test]
    fn weights_fill_the_valley_that_sampling_has_made() {
        let sides = |weight: f64| {
            let thinned = evenly(1.0, 2.0, 50).into_iter().map(|x| Position { weight, ..x });
            [[evenly(0.0, 1.0, 500), thinned.collect()].concat(), evenly(2.0, 3.0, 500)]
        };
        let evidence = |weight| evidence_of_gap(sides(weight).each_mut().map(Vec::as_mut_slice));
        assert!(evidence(1.0) > 10.0);
        assert_eq!(evidence(10.0), 0.0);
    }

    #[test]
    fn an_empty_valley_has_the_deviance_of_a_binomial_count_of_zero() {
        // The bodies are [16, 84] and [416, 484], with 69 subjects each. Four of the six steps
        // between them are empty.
        let evidence =
            evidence_of_gap([&mut evenly(0.0, 100.0, 101), &mut evenly(400.0, 500.0, 101)]);
        let valley = 332.0 * 4.0 / 6.0;
        let of_count = |count: f64| (2.0 * count * (1.0f64 + valley / 68.0).ln()).sqrt();
        assert!(of_count(66.9) < evidence && evidence < of_count(69.1), "{evidence}");
    }

    #[test]
    fn slices_and_a_thin_tail_have_no_valley() {
        let mut bulk = evenly(0.0, 1.0, 5000);
        assert_eq!(evidence_of_gap([&mut bulk, &mut evenly(1.0, 2.0, 5000)]), 0.0);
        assert_eq!(evidence_of_gap([&mut bulk, &mut evenly(1.0, 9.0, 500)]), 0.0);
    }
}
