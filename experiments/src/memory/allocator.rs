//! The last resort. Memory can run out between two looks at it, when many buffers double at once.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Write;

thread_local! {
    /// The nodes and the seed of this thread's run.
    static RUN: Cell<Option<(u32, u64)>> = const { Cell::new(None) };
}

/// The system's allocator, except that a failure names the run and exits with status 2, where Rust
/// would abort. On Linux it also asks for huge pages, which makes large runs faster. A program
/// gets it with
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: peerloop::Allocator = peerloop::Allocator;
/// ```
pub struct Allocator;

pub(crate) fn during_run<T>(nodes: u32, seed: u64, run: impl FnOnce() -> T) -> T {
    RUN.set(Some((nodes, seed)));
    let result = run();
    RUN.set(None);
    result
}

#[inline(always)]
fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        give_up();
    }
    super::heap::prefer_huge_pages_around(block);
    block
}

/// Nothing here allocates or panics.
#[cold]
fn give_up() -> ! {
    let mut errors = std::io::stderr().lock();
    let _ = match RUN.get() {
        Some((nodes, seed)) => {
            writeln!(errors, "error: memory ran out in the run of {nodes} nodes with seed {seed}")
        }
        None => writeln!(errors, "error: memory ran out"),
    };
    let _ = writeln!(errors, "  help: {}", super::ADVICE);
    std::process::exit(2)
}

// SAFETY: every call goes to `System` unchanged, and none unwinds.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
