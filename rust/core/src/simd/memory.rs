//! Hints to the memory system for tables that outgrow the caches. None changes a result.
#![allow(unsafe_code)]

use super::{Lanes, Real};

/// An empty table with room for so many entries, on huge pages where the system offers them.
pub fn reserved(capacity: usize) -> Vec<Lanes> {
    let table = Vec::<Lanes>::with_capacity(capacity);
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let skipped = table.as_ptr().cast::<u8>().align_offset(HUGE_PAGE);
        let length =
            (capacity * size_of::<Lanes>()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if length > 0 {
            let start = table.as_ptr().wrapping_byte_add(skipped).cast_mut().cast();
            // SAFETY: the range lies within the allocation, and this advice leaves its content
            // alone.
            unsafe { libc::madvise(start, length, libc::MADV_HUGEPAGE) };
        }
    }
    table
}

pub fn zeros(length: usize) -> Vec<Lanes> {
    let mut table = reserved(length);
    table.resize(length, Lanes::ZERO);
    table
}

/// Starts to fetch an entry that a later loop will read.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn prefetch(entry: &Lanes) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(entry).cast()) };
    }
}
