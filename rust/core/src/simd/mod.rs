//! Vector arithmetic, compiled for several instruction sets and chosen at run time.
//!
//! A kernel is plain code over [`Lanes`], marked `#[inline(always)]` and called through
//! `vectorised!`. The width is eight at every level, and a multiply-add is fused at all
//! of them or at none, so every level gives the same bits.

mod blocks;
mod column;
mod elementary;
mod lanes;
pub mod memory;
pub mod tiles;

pub use blocks::{Blocks, BlocksMut};
pub use column::{Column, log_sum_exp, sum_of_exponentials};
pub use elementary::LogProduct;
pub use lanes::{LANES, Lanes, Real, lane_dot, multiply_row};
pub use pulp::Arch as Level;

/// Every instruction set this processor runs, the plainest first.
pub fn levels() -> Vec<Level> {
    let mut levels = vec![Level::Scalar];
    #[cfg(target_arch = "x86_64")]
    levels.extend(pulp::x86::V3::try_new().map(Level::V3));
    levels.push(Level::new());
    levels
}

/// The bound matters: a closure that is not born `FnOnce` is called through a shim that is not
/// inlined, and is then compiled for the plainest level.
#[inline(always)]
pub(crate) fn dispatch<T>(level: Level, kernel: impl FnOnce() -> T) -> T {
    level.dispatch(kernel)
}

/// Runs an expression as code compiled for `level`.
macro_rules! vectorised {
    ($level:expr, $body:expr) => {
        $crate::simd::dispatch(
            $level,
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorised;

/// Evaluates `$body` with `$length` a constant where it is short, so that loops over it unroll.
macro_rules! unrolled {
    ($length:ident, $body:expr) => {
        $crate::simd::unrolled!([1, 2], $length, $body)
    };
    ([$($short:literal),*], $length:ident, $body:expr) => {
        match $length {
            $($short => {
                let $length: usize = $short;
                $body
            })*
            _ => $body,
        }
    };
}
pub(crate) use unrolled;
