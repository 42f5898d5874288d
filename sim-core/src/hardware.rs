//! Hints to the processor and the kernel. No result depends on them.
#![allow(unsafe_code)]

const CACHE_LINE: usize = 64;
/// Fetching more of one value would evict more than it saves.
const MOST_LINES: usize = 24;

/// Starts loading `value`, or the beginning of a large one, into the processor's cache. For
/// [`Protocol::prefetch`](crate::Protocol::prefetch). Does nothing where there is no such instruction.
#[inline(always)]
pub fn prefetch<T: ?Sized>(value: &T) {
    prefetch_bytes(std::ptr::from_ref(value).cast(), size_of_val(value), align_of_val(value));
}

/// The same for all of `value` but its first `offset` bytes.
#[inline(always)]
pub fn prefetch_from<T>(value: &T, offset: usize) {
    let start = std::ptr::from_ref(value).cast::<i8>();
    prefetch_bytes(start.wrapping_add(offset), size_of::<T>() - offset, 1);
}

/// The same for its first `bytes` alone.
#[inline(always)]
pub(crate) fn prefetch_until<T>(value: &T, bytes: usize) {
    prefetch_bytes(std::ptr::from_ref(value).cast(), bytes, align_of::<T>());
}

#[inline(always)]
fn prefetch_bytes(start: *const i8, size: usize, alignment: usize) {
    let size = size.min(MOST_LINES * CACHE_LINE);
    if size > 0 {
        for line in 0..size.div_ceil(CACHE_LINE) {
            prefetch_line(start.wrapping_add(line * CACHE_LINE));
        }
        if alignment < CACHE_LINE {
            prefetch_line(start.wrapping_add(size - 1));
        }
    }
}

/// The same for an address, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch_at<T>(address: *const T) {
    for line in 0..size_of::<T>().div_ceil(CACHE_LINE).min(MOST_LINES) {
        prefetch_line(address.cast::<i8>().wrapping_add(line * CACHE_LINE));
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

/// Asks for huge pages under the unused part of `vector`. Visiting nodes at random otherwise
/// misses the TLB on nearly every event.
#[cfg(target_os = "linux")]
pub(crate) fn prefer_huge_pages<T>(vector: &mut Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let spare = vector.spare_capacity_mut();
    let (start, bytes) = (spare.as_mut_ptr().cast::<u8>(), size_of_val(spare));
    let skip = start.align_offset(HUGE_PAGE);
    let length = bytes.saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within the vector's allocation, and this advice changes no
        // content. A refusal is harmless.
        unsafe { libc::madvise(start.add(skip).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn prefer_huge_pages<T>(_vector: &mut Vec<T>) {}
