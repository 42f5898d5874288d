//! How much memory the process has, and how much more it can get. No result depends on it.

mod allocator;
mod heap;

use std::sync::{LazyLock, Mutex, PoisonError};

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

pub use allocator::Allocator;
pub(crate) use allocator::during_run;
pub(crate) use heap::release_unused;

pub(crate) const ADVICE: &str =
    "lower --jobs or the nodes; or look for a period that is far below the latency";

/// In bytes.
#[derive(Clone, Copy)]
pub(crate) struct Memory {
    pub used: u64,
    /// The least that the machine, the control group and `ulimit -v` leave.
    pub room: u64,
}

impl Memory {
    /// Where the system does not say, there is room for anything.
    pub fn now() -> Self {
        static SYSTEM: LazyLock<Option<Mutex<System>>> =
            LazyLock::new(|| System::new().ok().map(Mutex::new));
        let (Some(system), Ok(me)) = (&*SYSTEM, sysinfo::get_current_pid()) else {
            return Self { used: 0, room: u64::MAX };
        };
        let mut system = system.lock().unwrap_or_else(PoisonError::into_inner);
        system.refresh_memory();
        let wanted = ProcessRefreshKind::nothing().with_memory().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[me]), false, wanted);
        let process = system.process(me);
        let (used, mapped) = process.map_or((0, 0), |me| (me.memory(), me.virtual_memory()));
        let of_machine =
            (system.total_memory() > 0).then(|| system.available_memory() + system.free_swap());
        // Cached files count as used in a group, though they make room when it is needed.
        let of_group = process
            .and_then(|me| me.cgroup_limits())
            .map(|group| group.total_memory.saturating_sub(group.rss) + group.free_swap);
        let of_limit = address_space().map(|limit| limit.saturating_sub(mapped));
        Self {
            used,
            room: [of_machine, of_group, of_limit].into_iter().flatten().min().unwrap_or(u64::MAX),
        }
    }

    /// The room before any run began. Asking takes as long as a small run does.
    pub fn first_room() -> u64 {
        static ROOM: LazyLock<u64> = LazyLock::new(|| Memory::now().room);
        *ROOM
    }

    /// Whether the next large allocation may well end the process.
    pub fn is_exhausted(self) -> bool {
        self.room < self.used / 10
    }
}

#[cfg(unix)]
fn address_space() -> Option<u64> {
    rlimit::Resource::AS.get_soft().ok().filter(|&limit| limit != rlimit::INFINITY)
}

#[cfg(not(unix))]
fn address_space() -> Option<u64> {
    None
}

/// As in "3.2 GiB".
pub(crate) fn in_units(bytes: u64) -> String {
    match bytes as f64 / f64::from(1 << 20) {
        mebibytes @ ..1024.0 => format!("{mebibytes:.0} MiB"),
        mebibytes => format!("{:.1} GiB", mebibytes / 1024.0),
    }
}
