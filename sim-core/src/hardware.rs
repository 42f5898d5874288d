//! Hints to the processor. The only `unsafe` code in peerloop; no result depends on it.
#![allow(unsafe_code)]

const CACHE_LINE: usize = 64;
/// A large node keeps its hot fields first; fetching all of it would evict more than it saves.
const MOST_LINES: usize = 6;

/// Starts loading `value` into the cache. Does nothing where there is no such instruction.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    for line in 0..size_of::<T>().div_ceil(CACHE_LINE).min(MOST_LINES) {
        prefetch_line(start.wrapping_add(line * CACHE_LINE));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch_line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault at any address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn prefetch_line(_address: *const i8) {}
