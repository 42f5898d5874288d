//! Messages that wait for their acknowledgement.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use peerloop_core::{Duty, NodeId, Time, prefetch};
use serde::Serialize;

/// Up to this many slots are searched for the next deadline, and moved to close a gap.
const FEW: usize = 12;
/// Among many, so many numbers in a row need only one entry in the heap of deadlines.
const BATCH: u64 = 16;
/// The deadline of a message that is not on its way.
const NEVER: Time = Time(u64::MAX);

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
    pub duty: Duty,
    deadline: Time,
}

impl<P> Pending<P> {
    #[inline(always)]
    pub fn new(to: NodeId, payload: Option<P>, once: bool, duty: Duty, now: Time) -> Self {
        Self { to, payload, attempt: 0, once, sent: now, unanswered: 0, duty, deadline: NEVER }
    }
}

type Slot<P> = (u64, Option<Pending<P>>);

/// (deadline, number) of the message that is due first.
fn soonest<'a, P: 'a>(slots: impl IntoIterator<Item = &'a Slot<P>>) -> Option<(Time, u64)> {
    let due = |(id, slot): &Slot<P>| Some((slot.as_ref()?.deadline, *id));
    slots.into_iter().filter_map(due).min().filter(|due| due.0 != NEVER)
}

/// Messages are numbered in a row. An idle node keeps no memory for them.
#[derive(Debug, Serialize)]
pub(super) struct Outbox<P> {
    /// The number of the next message; 0 until there has been one.
    next: u64,
    /// By number. Among many, a settled message leaves a gap, until most slots are gaps.
    slots: Vec<Slot<P>>,
    #[serde(skip)]
    messages: usize,
    #[serde(skip)]
    deadlines: Option<Box<Deadlines>>,
}

/// Those of many messages.
#[derive(Debug, Default)]
struct Deadlines {
    /// (deadline, number). No message is due before every entry of its batch. An entry that is out
    /// of date gives way to its batch's soonest when it comes up.
    heap: BinaryHeap<Reverse<(Time, u64)>>,
    /// Messages from this number on are not in the heap. Most are settled before anyone asks for
    /// the next deadline, and so never get there.
    unlisted: u64,
}

impl<P> Outbox<P> {
    pub fn new() -> Self {
        Self { next: 0, slots: Vec::new(), messages: 0, deadlines: None }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.messages == 0
    }

    /// Numbers start at random in each life of a node, so that a receiver need not tell senders or
    /// lives apart to recognise a duplicate.
    #[inline(always)]
    pub fn add(&mut self, pending: Pending<P>, random: impl FnOnce() -> u64) -> u64 {
        let id = if self.next == 0 { (random() >> 1) + 1 } else { self.next };
        if self.slots.len() == self.slots.capacity() {
            self.make_room();
        }
        self.slots.push((id, Some(pending)));
        (self.next, self.messages) = (id + 1, self.messages + 1);
        id
    }

    #[inline(never)]
    fn make_room(&mut self) {
        self.slots.drain(..self.slots.iter().take_while(|slot| slot.1.is_none()).count());
        let room = (self.slots.len() / 4).max(4);
        self.slots.shrink_to(self.slots.len() + 2 * room);
        self.slots.reserve_exact(room);
    }

    #[inline]
    pub fn get_mut(&mut self, id: u64) -> Option<&mut Pending<P>> {
        let place = self.place(id).ok()?;
        self.slots[place].1.as_mut()
    }

    /// Removes message `id`, if it was for `peer`.
    #[inline]
    pub fn remove(&mut self, peer: NodeId, id: u64) -> Option<Pending<P>> {
        let place = self.place(id).ok()?;
        let pending = self.slots[place].1.take_if(|pending| pending.to == peer)?;
        self.messages -= 1;
        if self.messages == 0 {
            (self.slots, self.deadlines) = (Vec::new(), None);
        } else if self.slots.len() <= FEW {
            self.slots.remove(place);
        } else if self.messages <= self.slots.len() / 3 {
            self.close_gaps();
        }
        Some(pending)
    }

    #[inline(never)]
    fn close_gaps(&mut self) {
        self.slots.retain(|(_, slot)| slot.is_some());
        self.slots.shrink_to(self.messages * 5 / 4);
    }

    /// (number, message), oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &Pending<P>)> {
        self.slots.iter().filter_map(|(id, slot)| Some((*id, slot.as_ref()?)))
    }

    /// For a message that is new or [overdue](Self::take_overdue).
    #[inline]
    pub fn set_deadline(&mut self, id: u64, deadline: Time) {
        self.get_mut(id).into_iter().for_each(|pending| pending.deadline = deadline);
        if let Some(deadlines) = self.deadlines.as_mut().filter(|all| id < all.unlisted) {
            deadlines.heap.push(Reverse((deadline, id)));
        }
    }

    pub fn next_deadline(&mut self) -> Option<Time> {
        self.most_urgent().map(|(deadline, _)| deadline)
    }

    /// A message whose deadline has come. It has none until it is given another.
    pub fn take_overdue(&mut self, now: Time) -> Option<u64> {
        let (_, id) = self.most_urgent().filter(|&(deadline, _)| deadline <= now)?;
        self.get_mut(id)?.deadline = NEVER;
        Some(id)
    }

    /// (deadline, number)
    fn most_urgent(&mut self) -> Option<(Time, u64)> {
        if self.slots.len() <= FEW {
            self.deadlines = None;
            return soonest(&self.slots);
        }
        let mut deadlines = self.deadlines.take().unwrap_or_default();
        let Deadlines { heap, unlisted } = &mut *deadlines;
        let new = self.since(std::mem::replace(unlisted, self.next));
        let batches = new.chunk_by(|a, b| a.0 / BATCH == b.0 / BATCH);
        heap.extend(batches.filter_map(soonest).map(Reverse));
        while let Some(&Reverse(top)) = heap.peek() {
            let first = top.1 - top.1 % BATCH;
            let due = soonest(self.since(first).iter().take_while(|slot| slot.0 < first + BATCH));
            if due == Some(top) {
                break;
            }
            heap.pop();
            // Twins need only one heir.
            heap.extend(due.filter(|_| heap.peek() != Some(&Reverse(top))).map(Reverse));
        }
        self.deadlines.insert(deadlines).heap.peek().map(|top| top.0)
    }

    /// The slots from number `id` on.
    fn since(&self, id: u64) -> &[Slot<P>] {
        &self.slots[self.place(id).unwrap_or_else(|place| place)..]
    }

    /// What a new message, or the acknowledgement of `id`, will need.
    #[inline]
    pub fn prefetch(&self, id: Option<u64>) {
        match id {
            Some(_) if self.slots.len() <= FEW => prefetch(&*self.slots),
            Some(id) => self.slots.get(self.guess(id)).into_iter().for_each(prefetch),
            None => self.slots.last().into_iter().for_each(prefetch),
        }
    }

    /// Where message `id` lies, unless a later one's slot is gone.
    #[inline(always)]
    fn guess(&self, id: u64) -> usize {
        self.slots.len().wrapping_sub(self.next.wrapping_sub(id) as usize)
    }

    #[inline(always)]
    fn place(&self, id: u64) -> Result<usize, usize> {
        let guess = self.guess(id);
        match self.slots.get(guess) {
            Some(slot) if slot.0 == id => Ok(guess),
            _ => self.slots.binary_search_by_key(&id, |slot| slot.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use peerloop_core::{Purpose, Stream};

    use super::*;

    #[test]
    fn few_or_many_messages_fall_due_as_in_a_plain_map() {
        let (random, peer) = (&mut Stream::new(1, Purpose::named("test"), 0), NodeId(1));
        let (mut outbox, mut plain) = (Outbox::<()>::new(), BTreeMap::new());
        let mut most = 0;
        for step in 0..60_000 {
            let (now, later) = (Time(step), Time(step + random.below(300)));
            let ids = Vec::from_iter(plain.keys().copied());
            // It swells and drains in turn.
            if random.chance(if step % 600 < 200 { 0.7 } else { 0.2 }) {
                let id = outbox.add(Pending::new(peer, None, false, Duty::Repair, now), || 8);
                outbox.set_deadline(id, later);
                plain.insert(id, later);
            } else if let Some(&id) = random.pick(&ids) {
                assert!(outbox.remove(NodeId(2), id).is_none());
                assert!(outbox.remove(peer, id).is_some() && outbox.get_mut(id).is_none());
                plain.remove(&id);
            }
            if random.chance(0.3) {
                let first = plain.iter().map(|(&id, &due)| (due, id)).min();
                assert_eq!(outbox.next_deadline(), first.map(|first| first.0));
                let overdue = outbox.take_overdue(now);
                assert_eq!(overdue, first.filter(|first| first.0 <= now).map(|first| first.1));
                if let Some(id) = overdue {
                    outbox.set_deadline(id, later);
                    plain.insert(id, later);
                }
            }
            assert!(outbox.iter().map(|(id, _)| id).eq(plain.keys().copied()));
            assert!(outbox.slots.len() <= FEW.max(3 * plain.len()));
            most = most.max(plain.len());
        }
        assert!(most > 4 * FEW && outbox.slots.capacity() <= 2 * FEW);
    }
}
