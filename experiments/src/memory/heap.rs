//! Hints to the GNU C library's heap. Elsewhere they do nothing.
#![allow(unsafe_code)]

#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
mod glibc {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    /// The library gives each thread heaps of this size and alignment.
    const REGION: usize = 64 << 20;
    /// Smaller blocks come from a heap, and not from a mapping of their own.
    const LARGE: i32 = 4 << 20;

    /// The regions that were advised last, each at its number modulo their count.
    static ADVISED: [AtomicUsize; 1024] = [const { AtomicUsize::new(usize::MAX) }; 1024];

    /// An event visits blocks all over the heap, and on small pages each visit misses the TLB.
    #[inline(always)]
    pub fn prefer_huge_pages_around(block: *mut u8) {
        let region = block.addr() / REGION;
        if ADVISED[region % ADVISED.len()].load(Relaxed) != region {
            advise(block, region);
        }
    }

    #[cold]
    fn advise(block: *mut u8, region: usize) {
        ADVISED[region % ADVISED.len()].store(region, Relaxed);
        // SAFETY: the advice changes no content, and leaves unmapped parts out. A refusal is harmless.
        unsafe {
            libc::madvise(block.with_addr(region * REGION).cast(), REGION, libc::MADV_HUGEPAGE)
        };
    }

    /// A heap that grows page by page never has room for a huge one.
    pub fn grow_in_large_steps() {
        // SAFETY: both only set a number, under the library's own lock.
        unsafe {
            libc::mallopt(libc::M_TOP_PAD, REGION as i32);
            libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE);
        }
    }

    /// What one thread has freed is otherwise of no use to another.
    pub fn release_unused() {
        // SAFETY: it touches only memory that is free.
        unsafe { libc::malloc_trim(0) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64")))]
mod glibc {
    pub fn prefer_huge_pages_around(_block: *mut u8) {}
    pub fn grow_in_large_steps() {}
    pub fn release_unused() {}
}

pub(crate) use glibc::{grow_in_large_steps, prefer_huge_pages_around, release_unused};
