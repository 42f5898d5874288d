//! Messages that wait for their acknowledgement.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use peerloop_core::{Duty, NodeId, Time, prefetch};
use serde::Serialize;

#[derive(Debug, Serialize)]
pub(super) struct Pending<P> {
    pub to: NodeId,
    /// `None` for a probe.
    pub payload: Option<P>,
    pub attempt: u16,
    /// It is handed back at its first time-out.
    pub once: bool,
    pub sent: Time,
    /// Transmissions since the peer was last heard.
    pub unanswered: u16,
    /// Retries count with the first transmission.
    #[serde(skip)]
    pub duty: Duty,
    #[serde(skip)]
    pub deadline: Time,
}

/// Messages are numbered in a row, so a number is an index into a sliding window.
#[derive(Debug, Serialize)]
pub(super) struct Outbox<P> {
    /// The number of the window's first message; 0 until there has been one.
    first: u64,
    window: VecDeque<Option<Pending<P>>>,
    /// (deadline, number). Those of settled messages are skipped when they come up.
    #[serde(skip)]
    deadlines: BinaryHeap<Reverse<(Time, u64)>>,
    /// Messages from this number on are not among the deadlines. Most are settled before anyone
    /// asks for the next, and so never get there.
    #[serde(skip)]
    unlisted: u64,
}

impl<P> Outbox<P> {
    pub fn new() -> Self {
        Self { first: 0, window: VecDeque::new(), deadlines: BinaryHeap::new(), unlisted: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.window.is_empty()
    }

    /// Numbers start at random in each life of a node, so that a receiver need not tell senders or
    /// lives apart to recognise a duplicate.
    pub fn add(&mut self, pending: Pending<P>, random: impl FnOnce() -> u64) -> u64 {
        if self.first == 0 {
            self.first = (random() >> 1) + 1;
            // Many nodes never need room for a second.
            self.window.reserve_exact(1);
        }
        self.window.push_back(Some(pending));
        self.first + self.window.len() as u64 - 1
    }

    pub fn get_mut(&mut self, id: u64) -> Option<&mut Pending<P>> {
        self.slot(id)?.as_mut()
    }

    /// Removes message `id`, if it was for `peer`.
    pub fn remove(&mut self, peer: NodeId, id: u64) -> Option<Pending<P>> {
        let pending = self.slot(id)?.take_if(|pending| pending.to == peer)?;
        while self.window.pop_front_if(|slot| slot.is_none()).is_some() {
            self.first += 1;
        }
        if self.window.is_empty() {
            self.deadlines.clear();
            // Most nodes are idle most of the time, and must not keep the memory of a burst.
            self.window.shrink_to(8);
            self.deadlines.shrink_to(8);
        }
        Some(pending)
    }

    /// (number, message), oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &Pending<P>)> {
        (self.first..).zip(&self.window).filter_map(|(id, slot)| Some((id, slot.as_ref()?)))
    }

    pub fn set_deadline(&mut self, id: u64, deadline: Time) {
        self.get_mut(id).into_iter().for_each(|pending| pending.deadline = deadline);
        if id < self.unlisted {
            self.deadlines.push(Reverse((deadline, id)));
        }
    }

    pub fn next_deadline(&mut self) -> Option<Time> {
        let (start, end) = (self.unlisted.max(self.first), self.first + self.window.len() as u64);
        for id in start..end {
            let deadline = self.get_mut(id).map(|pending| Reverse((pending.deadline, id)));
            self.deadlines.extend(deadline);
        }
        self.unlisted = end;
        loop {
            let &Reverse((deadline, id)) = self.deadlines.peek()?;
            if self.get_mut(id).is_some() {
                return Some(deadline);
            }
            self.deadlines.pop();
        }
    }

    /// A message whose deadline has come. It has none until it is given another.
    pub fn take_overdue(&mut self, now: Time) -> Option<u64> {
        self.next_deadline().filter(|&deadline| deadline <= now)?;
        self.deadlines.pop().map(|Reverse((_, id))| id)
    }

    /// What a new message, or the acknowledgement of `id`, will need.
    #[inline]
    pub fn prefetch(&self, id: Option<u64>) {
        let place =
            id.map_or(self.window.len().wrapping_sub(1), |id| id.wrapping_sub(self.first) as usize);
        self.window.get(place).into_iter().for_each(prefetch);
    }

    fn slot(&mut self, id: u64) -> Option<&mut Option<Pending<P>>> {
        self.window.get_mut(usize::try_from(id.checked_sub(self.first)?).ok()?)
    }
}
