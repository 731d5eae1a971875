//! A latent value, η plus noise, that is known to lie in an interval or at a point.

use super::Expansion;
use crate::random::Generator;
use crate::simd::{Lanes, Real};

const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;
/// Stands for an open end, in units of the noise. Its square is finite.
const FAR: f64 = 1e100;
const MIN_PROBABILITY: f64 = 1e-300;
/// A polynomial in `(x − 5) / (x + 5)` that gives `x + 5` times Mills' ratio, to 3e-14 of itself.
const MILLS: [f64; 20] = [
    1.9280810471531318,
    -1.6678665951889675,
    1.241547061579042,
    -0.7859110755457569,
    0.4136447155608589,
    -0.17325473410827608,
    0.05212550463150052,
    -0.007503282570343118,
    -0.001999976578071027,
    0.0013658575628710428,
    -0.00014877755331781372,
    -0.00012472960074774164,
    4.168496852798852e-05,
    9.960474017134402e-06,
    -6.7545614001574e-06,
    -8.14672966953367e-07,
    9.190203854814176e-07,
    7.66944140195847e-08,
    -8.093193173408509e-08,
    -6.332993507385254e-09,
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Noise {
    Normal,
    Logistic,
}

/// The normal's upper tail over its density, for `x ≥ 0`.
#[inline(always)]
fn mills_ratio(x: Lanes) -> Lanes {
    let inverse = Lanes::ONE / (x + 5.0);
    let t = (x - 5.0) * inverse;
    let square = t * t;
    let mut even = Lanes::ZERO;
    let mut odd = Lanes::ZERO;
    macro_rules! unrolled { ($($pair:literal)*) => {$(
            even = even * square + MILLS[$pair];
            odd = odd * square + MILLS[$pair + 1];
        )*}; }
    unrolled!(18 16 14 12 10 8 6 4 2 0);
    (even + odd * t) * inverse
}

/// `yes` where `test` is positive, and else `no`.
#[inline(always)]
fn choose(test: Lanes, yes: Lanes, no: Lanes) -> Lanes {
    let kept = test.zip(yes, |test, yes| if test > 0.0 { yes } else { 0.0 });
    kept + test.zip(no, |test, no| if test > 0.0 { 0.0 } else { no })
}

#[inline(always)]
fn within(x: Lanes, low: f64, high: f64) -> Lanes {
    x.max(Lanes::splat(low)).map(|x| if x < high { x } else { high })
}

/// For standardised ends with `a ≤ b` and `a + b ≥ 0`. Both tails are then upper ones, or the
/// interval holds the middle, so no small probability is a difference from 1.
#[inline(always)]
fn normal(a: Lanes, b: Lanes) -> Expansion {
    let log_density = a * a * -0.5 - LOG_ROOT_TAU;
    let fall = ((a - b) * (a + b) * 0.5).exp();
    let density = log_density.exp();
    let near = mills_ratio(a.map(f64::abs));
    let far = mills_ratio(b) * fall;
    let probability = choose(a, near - far, Lanes::ONE - density * (near + far))
        .max(Lanes::splat(MIN_PROBABILITY));
    let hazard = choose(a, Lanes::ONE, density) / probability;
    let score = hazard * (Lanes::ONE - fall);
    let width = b - a;
    let information = within(score * score - hazard * (a - b * fall), 0.0, 1.0);
    Expansion {
        log: choose(width, probability.ln() + choose(a, log_density, Lanes::ZERO), log_density),
        score: choose(width, score, a),
        information: choose(width, information, Lanes::ONE),
    }
}

/// The logistic distribution function, its density, and `log(1 + eˣ)`.
#[inline(always)]
fn logistic_parts(x: Lanes) -> [Lanes; 3] {
    let odds = x.map(|x| -x.abs()).exp();
    let likelier = Lanes::ONE / (odds + 1.0);
    [
        likelier * choose(x, Lanes::ONE, odds),
        odds * likelier * likelier,
        x.max(Lanes::ZERO) + (odds + 1.0).ln(),
    ]
}

/// The probability is `F(b) F(−a) (1 − exp(a − b))`, and a point's density lacks the last factor.
#[inline(always)]
fn logistic(a: Lanes, b: Lanes) -> Expansion {
    let below = logistic_parts(a);
    let above = logistic_parts(b * -1.0);
    let between = (Lanes::ONE - (a - b).exp()).max(Lanes::splat(MIN_PROBABILITY));
    Expansion {
        log: choose(b - a, between.ln(), Lanes::ZERO) - below[2] - above[2],
        score: below[0] - above[0],
        information: below[1] + above[1],
    }
}

impl Noise {
    /// The whole log probability of an interval or, where the ends are equal, the log density. A
    /// row whose `inverse_scale` is zero counts for nothing.
    #[inline(always)]
    pub fn expansion(
        self,
        [lower, upper]: [Lanes; 2],
        inverse_scale: Lanes,
        eta: Lanes,
    ) -> Expansion {
        let a = within((lower - eta) * inverse_scale, -FAR, FAR);
        let b = within((upper - eta) * inverse_scale, -FAR, FAR);
        let side = (a + b).map(|sum| if sum < 0.0 { -1.0 } else { 1.0 });
        let near = choose(side, a, b * -1.0);
        let far = choose(side, b, a * -1.0);
        let standard = match self {
            Self::Normal => normal(near, far),
            Self::Logistic => logistic(near, far),
        };
        let log = standard.log + choose(far - near, Lanes::ZERO, inverse_scale.ln());
        Expansion {
            log: choose(inverse_scale, log, Lanes::ZERO),
            score: choose(inverse_scale, standard.score * side * inverse_scale, Lanes::ZERO),
            information: standard.information * inverse_scale * inverse_scale,
        }
    }

    /// Of standard noise.
    #[inline(always)]
    pub fn log_density(self, x: Lanes) -> Lanes {
        let distance = within(x.map(f64::abs), 0.0, FAR);
        match self {
            Self::Normal => distance * distance * -0.5 - LOG_ROOT_TAU,
            Self::Logistic => (distance + logistic_parts(distance * -1.0)[2] * 2.0) * -1.0,
        }
    }

    /// That standard noise exceeds `x`.
    #[inline(always)]
    pub fn probability_above(self, x: Lanes) -> Lanes {
        let distance = within(x.map(f64::abs), 0.0, FAR);
        let tail = match self {
            Self::Normal => {
                (distance * distance * -0.5 - LOG_ROOT_TAU).exp() * mills_ratio(distance)
            }
            Self::Logistic => logistic_parts(distance * -1.0)[0],
        };
        choose(x, tail, Lanes::ONE - tail)
    }

    /// Beyond so far from zero, standard noise has no probability that would show in a mean.
    pub fn reach(self) -> f64 {
        if self == Self::Normal { 7.0 } else { 25.0 }
    }

    /// Standard noise within these ends.
    pub fn draw_between(self, lower: f64, upper: f64, rng: &mut Generator) -> f64 {
        let log_below = |x: f64| x.min(0.0) - (-x.abs()).exp().ln_1p();
        match self {
            _ if lower.partial_cmp(&upper).is_none_or(|order| order.is_ge()) => lower,
            Self::Normal => rng.normal_between(lower, upper),
            Self::Logistic if lower + upper > 0.0 => -self.draw_between(-upper, -lower, rng),
            Self::Logistic => {
                let top = log_below(upper);
                let share = rng.uniform();
                let log = top + (share + (1.0 - share) * (log_below(lower) - top).exp()).ln();
                log - (-log.exp_m1()).ln()
            }
        }
    }

    /// Given this precision the noise is normal. The logistic's is a Pólya-Gamma draw.
    pub fn draw_precision(self, noise: f64, rng: &mut Generator) -> f64 {
        if self == Self::Normal { 1.0 } else { rng.polya_gamma(2.0, noise).max(f64::MIN_POSITIVE) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::Link;

    #[test]
    fn probabilities_are_those_of_the_links_and_slopes_those_of_differences() {
        let ends = [f64::NEG_INFINITY, -60.0, -9.0, -1.2, -0.1, 0.0, 0.4, 3.0, 45.0, f64::INFINITY];
        for (noise, link) in [(Noise::Normal, Link::Probit), (Noise::Logistic, Link::Logit)] {
            for (a, b) in ends.iter().flat_map(|&a| ends.map(|b| (a, b))).filter(|(a, b)| a < b) {
                let bounds = [a, b].map(|end| Lanes::splat(0.3 + end / 2.0));
                let [here, next] = [0.3, 0.3 + 1e-6]
                    .map(|eta| noise.expansion(bounds, Lanes::splat(2.0), Lanes::splat(eta)));
                let tails = if a + b < 0.0 { [b, a] } else { [-a, -b] };
                let [whole, part] =
                    tails.map(|x| link.probabilities(x.clamp(-1e100, 1e100)).logs[0]);
                let expected = whole + (-(part - whole).exp()).ln_1p();
                assert!((here.log[0] - expected).abs() < 1e-11 * (1.0 - expected), "{a} to {b}");
                assert!(((next.log[0] - here.log[0]) / 1e-6 - here.score[0]).abs() < 1e-4);
                assert!(
                    ((here.score[0] - next.score[0]) / 1e-6 - here.information[0]).abs() < 1e-3
                );
                let between = noise.probability_above(Lanes::splat(a))
                    - noise.probability_above(Lanes::splat(b));
                assert!((between[0] - expected.exp()).abs() < 1e-12);
            }
        }
    }
}
