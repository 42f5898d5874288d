//! The plain queue: slow, evidently right, and able to take an event back.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use priority_queue::PriorityQueue;

use crate::Time;

/// Names a queued event so that it can be cancelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(u64);

/// A queue ordered by (time, sequence). It holds the timing wheel's far-off events, and is the
/// standard that the wheel is tested against.
pub struct ReferenceQueue<E> {
    // Keyed by sequence number, since the crate merges equal items. Priorities are all different,
    // so its internal hashing cannot affect the order.
    order: PriorityQueue<u64, Reverse<(Time, u64)>>,
    events: BTreeMap<u64, E>,
    pushed: u64,
}

impl<E> Default for ReferenceQueue<E> {
    fn default() -> Self {
        Self { order: PriorityQueue::new(), events: BTreeMap::new(), pushed: 0 }
    }
}

impl<E> ReferenceQueue<E> {
    /// Adds an event.
    pub fn push(&mut self, time: Time, event: E) -> Ticket {
        self.pushed += 1;
        self.order.push(self.pushed, Reverse((time, self.pushed)));
        self.events.insert(self.pushed, event);
        Ticket(self.pushed)
    }

    /// Takes an event back, if it is still here.
    pub fn cancel(&mut self, ticket: Ticket) -> Option<E> {
        self.order.remove(&ticket.0);
        self.events.remove(&ticket.0)
    }

    /// The time of the next event.
    pub fn next_time(&self) -> Option<Time> {
        self.order.peek().map(|(_, Reverse((time, _)))| *time)
    }

    /// The next event, unless it is after `limit`.
    pub fn pop(&mut self, limit: Time) -> Option<(Time, E)> {
        let (sequence, Reverse((time, _))) =
            self.order.pop_if(|_, Reverse((time, _))| *time <= limit)?;
        Some((time, self.events.remove(&sequence)?))
    }

    pub(super) fn events(&self) -> impl Iterator<Item = &E> {
        self.events.values()
    }
}
