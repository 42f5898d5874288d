//! Fetching what the next events will need. A large network outgrows the cache, and a handler
//! would otherwise spend most of its time waiting for memory.

use std::mem::offset_of;

use super::engine::{Event, Stage};
use super::{Simulation, Slot};
use crate::hardware::prefetch_until;
use crate::{Protocol, Soon, prefetch};

/// How many events ahead a node's timers are fetched, then the node, and then what it points to.
/// Each leaves time for about one trip to memory.
const FOR_TIMERS: usize = 24;
const FOR_NODE: usize = 16;
const FOR_HEAP: usize = 4;
/// Nodes of this size together stay in the cache anyway.
const SMALL: usize = 64 << 10;

impl<P: Protocol> Simulation<'_, P> {
    pub(super) fn outgrows_cache(&self) -> bool {
        self.slots.bytes() > SMALL
    }

    /// Call it after each pop, with the queue's place before it.
    #[inline(always)]
    pub(super) fn look_ahead(&self, is_large: bool, place: usize) {
        if !is_large {
            return;
        } else if self.engine.queue.has_just_opened() {
            self.catch_up();
        } else if self.engine.queue.place() == place {
            return;
        }
        self.fetch_timers(FOR_TIMERS);
        self.fetch_node(FOR_NODE);
        self.fetch_heap(FOR_HEAP);
    }

    #[inline(never)]
    fn catch_up(&self) {
        (0..FOR_TIMERS).for_each(|distance| self.fetch_timers(distance));
        (0..FOR_NODE).for_each(|distance| self.fetch_node(distance));
        (0..FOR_HEAP).for_each(|distance| self.fetch_heap(distance));
    }

    #[inline(always)]
    fn fetch_timers(&self, distance: usize) {
        if !self.engine.timers.is_empty()
            && let Some(event) = self.engine.queue.upcoming(distance)
        {
            self.engine.timers.get(event.to().index()).into_iter().for_each(prefetch);
        }
    }

    #[inline(always)]
    fn fetch_node(&self, distance: usize) {
        let Some(event) = self.engine.queue.upcoming(distance) else { return };
        // Most time-outs have been cancelled by the time they come up.
        if !self.engine.is_stale(event) {
            let hot = offset_of!(Slot<P>, node) + P::HOT_BYTES;
            self.slots.get(event.to()).into_iter().for_each(|slot| prefetch_until(slot, hot));
            self.engine.links.iter().for_each(|links| links.prefetch(event.to()));
        }
    }

    #[inline(always)]
    fn fetch_heap(&self, distance: usize) {
        let Some(event) = self.engine.queue.upcoming(distance) else { return };
        let Some(slot) = self.slots.get(event.to()) else { return };
        match event {
            Event::Message { stage: Stage::LeavesUplink, .. } => {}
            Event::Message { from, message, .. } => {
                slot.node.prefetch(Soon::Message(*from, message))
            }
            Event::Timer { .. } if self.engine.is_stale(event) => {}
            Event::Timer { timer, .. } => slot.node.prefetch(Soon::Timer(*timer)),
        }
    }
}
