//! Hints to the GNU C library's heap. Elsewhere they do nothing.
#![allow(unsafe_code)]

#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
mod glibc {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    /// The library gives each thread heaps of this size and alignment.
    const REGION: usize = 64 << 20;
    /// Smaller blocks come from a heap, and not from a mapping of their own.
    const LARGE: i32 = 4 << 20;

    /// Whether a region was advised, by its number modulo their count. Rarely, one is passed over.
    static ADVISED: [AtomicBool; 4096] = [const { AtomicBool::new(false) }; 4096];

    /// An event visits blocks all over the heap, and on small pages each visit misses the TLB.
    #[inline(always)]
    pub fn prefer_huge_pages_around(block: *mut u8) {
        let is_advised = &ADVISED[block.addr() / REGION % ADVISED.len()];
        if !is_advised.load(Relaxed) {
            is_advised.store(true, Relaxed);
            advise(block.map_addr(|address| address / REGION * REGION));
        }
    }

    #[cold]
    fn advise(region: *mut u8) {
        // SAFETY: `mallopt` only sets a number, under the library's own lock. The advice changes no
        // content, and leaves unmapped parts out. A refusal is harmless.
        unsafe {
            // A heap that grows page by page never has room for a huge one.
            libc::mallopt(libc::M_TOP_PAD, REGION as i32);
            libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE);
            libc::madvise(region.cast(), REGION, libc::MADV_HUGEPAGE);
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
    pub fn release_unused() {}
}

pub(crate) use glibc::{prefer_huge_pages_around, release_unused};
