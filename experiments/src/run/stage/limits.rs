//! What ends a run before its last step.

use peerloop_core::Time;
use peerloop_protocols::driver::Engine;

use crate::memory::{ADVICE, Memory, in_units};
use crate::problem::{Kind, Problem};
use crate::run::hooks::{Hooks, IsLate};

/// Events between looks at the wall clock, and the fewest that make up a run's beginning.
const BATCH: u64 = 1 << 16;

pub(in crate::run) struct Limits<'a> {
    is_late: Option<IsLate<'a>>,
    pub until: Option<Time>,
    /// The digest of the run's beginning, once that is over.
    pub beginning: Option<u64>,
    only_beginning: bool,
    next_break: u64,
}

impl<'a> Limits<'a> {
    pub fn new(nodes: u32, hooks: &Hooks<'a>) -> Self {
        Self {
            is_late: hooks.is_late,
            until: hooks.until,
            beginning: None,
            only_beginning: hooks.only_beginning,
            // Every node has its start and a few more events in the beginning.
            next_break: BATCH.max(8 * u64::from(nodes)),
        }
    }

    /// An error is better than the abort that would follow, which names no run.
    fn check_memory(sim: &dyn Engine) -> Result<(), Problem> {
        let memory = Memory::now();
        if !memory.is_exhausted() {
            return Ok(());
        }
        let (used, time) = (in_units(memory.used), sim.now());
        Err(Problem::new(format!("memory is running out at {time}, with {used} in use"))
            .with_help(ADVICE)
            .of_kind(Kind::Memory))
    }

    /// Between batches of events: ends a run that has done what it was for, or has run out of time.
    /// Returns the events after which to ask again.
    pub fn check(&mut self, sim: &dyn Engine) -> Result<u64, Problem> {
        if sim.events() >= self.next_break {
            self.next_break = sim.events() + BATCH;
            let digest = *self.beginning.get_or_insert(sim.digest_of_events());
            if self.only_beginning {
                return Err(Problem::new("the run has begun").of_kind(Kind::Begun(digest)));
            } else if self.is_late.is_some_and(|is_late| is_late()) {
                return Err(Problem::new("the real time for this run is up").of_kind(Kind::Late));
            }
            Self::check_memory(sim)?;
        }
        Ok(self.next_break)
    }
}
