//! `exp` and `ln` without branches or calls, so that they vectorise.

use super::{Lanes, Real};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// ln 2 in two parts. The first ends in zero bits, so its product with an exponent is exact.
const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
const LN_2_TAIL: f64 = (LN_2 - LN_2_HEAD) + 2.319_046_813_846_299_6e-17;
/// Adding 1.5 · 2⁵² rounds to an integer and leaves that integer in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const LOWEST_EXPONENT: f64 = -708.0;

const INVERSE_FACTORIALS: [f64; 14] = {
    let mut terms = [1.0; 14];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// `exp(x) = 2ᵏ exp(r)` with `|r| ≤ ½ ln 2`, for `x ≤ 709`. Zero below −708.
#[inline(always)]
pub fn exp(x: Lanes) -> Lanes {
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let k = shifted - ROUNDER;
    let r = k.mul_add(-LN_2_TAIL, k.mul_add(-LN_2_HEAD, x));
    // Even and odd terms form two short dependency chains in place of one long one.
    let square = r * r;
    let mut even = Lanes::splat(INVERSE_FACTORIALS[12]);
    let mut odd = Lanes::splat(INVERSE_FACTORIALS[13]);
    macro_rules! unrolled {
        ($($pair:literal)*) => {$(
            even = even.mul_add(square, INVERSE_FACTORIALS[$pair]);
            odd = odd.mul_add(square, INVERSE_FACTORIALS[$pair + 1]);
        )*};
    }
    unrolled!(10 8 6 4 2 0);
    let power = shifted.map(|k| f64::from_bits(k.to_bits().wrapping_add(1023) << 52));
    (odd.mul_add(r, even) * power).zip(x, |value, x| if x < LOWEST_EXPONENT { 0.0 } else { value })
}

/// `(k, m)` with `x = 2ᵏ m` and `m` within a factor √2 of 1. `m` is NaN unless `x` is positive,
/// finite and not subnormal.
#[inline(always)]
#[expect(clippy::manual_range_contains, reason = "`contains` short-circuits, which is a branch")]
fn split_exponent(x: Lanes) -> (Lanes, Lanes) {
    const CARRY: u64 = 1f64.to_bits() - FRAC_1_SQRT_2.to_bits();
    const MANTISSA: u64 = (1 << 52) - 1;
    let carried = x.map(|x| f64::from_bits(x.to_bits().wrapping_add(CARRY)));
    let k = carried.map(|c| f64::from_bits((c.to_bits() >> 52) | ROUNDER.to_bits()));
    let m = carried.map(|c| f64::from_bits((c.to_bits() & MANTISSA) + FRAC_1_SQRT_2.to_bits()));
    let m = m.zip(x, |m, x| if (x >= f64::MIN_POSITIVE) & (x <= f64::MAX) { m } else { f64::NAN });
    (k - (ROUNDER + 1023.0), m)
}

/// `ln(2ᵏ m) = k ln 2 + 2 atanh((m − 1) / (m + 1))`. NaN where `m` is.
#[inline(always)]
pub fn ln(x: Lanes) -> Lanes {
    let (k, m) = split_exponent(x);
    let s = (m - 1.0) / (m + 1.0);
    let square = s * s;
    let mut series = Lanes::splat(2.0 / 19.0);
    macro_rules! unrolled {
        ($($odd:literal)*) => {$(series = series.mul_add(square, 2.0 / $odd);)*};
    }
    unrolled!(17.0 15.0 13.0 11.0 9.0 7.0 5.0 3.0 1.0);
    s.mul_add(series, k * LN_2)
}

/// A long product, with its exponent kept apart so that it never leaves the floats' range.
pub struct LogProduct {
    exponent: Lanes,
    mantissa: Lanes,
}

impl LogProduct {
    pub const ONE: Self = Self { exponent: Lanes::ZERO, mantissa: Lanes::ONE };

    #[inline(always)]
    pub fn multiply(&mut self, factor: Lanes) {
        let (k, m) = split_exponent(self.mantissa * factor);
        self.exponent += k;
        self.mantissa = m;
    }

    #[inline(always)]
    pub fn ln(&self) -> Lanes {
        self.exponent * LN_2 + ln(self.mantissa)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{levels, vectorised};

    #[test]
    fn exp_and_ln_match_the_standard_library_at_every_level() {
        for level in levels() {
            for step in -7000..7000 {
                let x =
                    Lanes::new(std::array::from_fn(|lane| step as f64 / 10.0 + lane as f64 / 83.0));
                let (grown, shrunk) = vectorised!(level, (exp(x), ln(x.map(f64::exp))));
                for lane in 0..8 {
                    assert!((grown[lane] / x[lane].exp() - 1.0).abs() < 1e-15);
                    let expected = x[lane].exp().ln();
                    assert!((shrunk[lane] - expected).abs() <= 1e-15 * expected.abs());
                }
            }
        }
    }

    #[test]
    fn values_out_of_range_give_zero_or_nan() {
        for x in [f64::NEG_INFINITY, -1e300, -709.0] {
            assert_eq!(exp(Lanes::splat(x)).values(), Lanes::ZERO.values());
        }
        for x in [0.0, -1.0, f64::INFINITY, f64::NAN] {
            assert!(ln(Lanes::splat(x))[0].is_nan());
        }
    }
}
