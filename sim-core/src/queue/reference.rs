//! The plain queue: slow, evidently right, and able to take an event back.

use std::cmp::Reverse;

use priority_queue::PriorityQueue;
use slotmap::{DefaultKey, SlotMap};

use crate::Time;

/// Names a queued event so that it can be cancelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(DefaultKey);

/// A queue ordered by (time, sequence). It holds the timing wheel's far-off events, and is the
/// standard that the wheel is tested against.
pub struct ReferenceQueue<E> {
    // It holds keys, since the crate merges equal items. Priorities are all different, so its
    // internal hashing cannot affect the order.
    order: PriorityQueue<DefaultKey, Reverse<(Time, u64)>>,
    events: SlotMap<DefaultKey, E>,
    pushed: u64,
}

impl<E> Default for ReferenceQueue<E> {
    fn default() -> Self {
        Self { order: PriorityQueue::new(), events: SlotMap::new(), pushed: 0 }
    }
}

impl<E> ReferenceQueue<E> {
    /// Adds an event.
    pub fn push(&mut self, time: Time, event: E) -> Ticket {
        self.pushed += 1;
        let key = self.events.insert(event);
        self.order.push(key, Reverse((time, self.pushed)));
        Ticket(key)
    }

    /// Takes an event back, if it is still here.
    pub fn cancel(&mut self, ticket: Ticket) -> Option<E> {
        self.order.remove(&ticket.0);
        self.events.remove(ticket.0)
    }

    /// The time of the next event.
    pub fn next_time(&self) -> Option<Time> {
        self.order.peek().map(|(_, Reverse((time, _)))| *time)
    }

    /// The next event, unless it is after `limit`.
    pub fn pop(&mut self, limit: Time) -> Option<(Time, E)> {
        let (key, Reverse((time, _))) =
            self.order.pop_if(|_, Reverse((time, _))| *time <= limit)?;
        Some((time, self.events.remove(key)?))
    }

    pub(super) fn events(&self) -> impl Iterator<Item = &E> {
        self.events.values()
    }
}
