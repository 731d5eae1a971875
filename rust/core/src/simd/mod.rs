//! Vector arithmetic, compiled for several instruction sets and chosen at run time.
//!
//! A kernel is plain code over [`Lanes`], marked `#[inline(always)]` and called through
//! [`Level::dispatch`]. The width is eight and no multiply-add is fused at any level, so every
//! level gives the same bits.

mod elementary;
mod lanes;

pub use lanes::{LANES, Lanes, Real};
pub use pulp::Arch as Level;

/// Every instruction set this processor runs, the plainest first.
pub fn levels() -> Vec<Level> {
    let mut levels = vec![Level::Scalar];
    #[cfg(target_arch = "x86_64")]
    levels.extend(pulp::x86::V3::try_new().map(Level::V3));
    levels.push(Level::new());
    levels
}

/// Runs an expression as code compiled for `level`.
macro_rules! vectorised {
    ($level:expr, $body:expr) => {
        $level.dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorised;
