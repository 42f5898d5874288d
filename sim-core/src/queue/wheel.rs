//! The fast queue: a hierarchical timing wheel.
//!
//! An event's place follows from the highest bit in which its time differs from the cursor:
//!
//! | Same | Waits in | Width of a bucket |
//! |---|---|---|
//! | 256 µs bucket | `late`, beside the opened bucket | |
//! | 1.05 s turn | `fine` | 256 µs |
//! | 268 s era | `coarse` | one turn |
//! | none | `far` | |
//!
//! Events of equal time therefore always wait in the same place, in the order they were pushed,
//! and move down together when the cursor arrives. Opening a bucket sorts it stably, so no event
//! needs to carry a sequence number.

use std::collections::VecDeque;

use super::bucket::{Chunk, Entry, Level};
use super::{ReferenceQueue, Ticket};
use crate::Time;
use crate::hardware::prefetch;

const BUCKET_BITS: u32 = 8;
const TURN_BITS: u32 = 20;
const ERA_BITS: u32 = 28;
const TICKS: usize = 1 << BUCKET_BITS;
const FINE: usize = 1 << (TURN_BITS - BUCKET_BITS);
const COARSE: usize = 1 << (ERA_BITS - TURN_BITS);
const ERA_MASK: u64 = (1 << ERA_BITS) - 1;
/// Up to this many entries, ranking by comparison beats clearing and summing the counters.
const FEW: usize = 24;

/// A queue whose cost for an event does not grow with the number of events.
pub struct TimingWheel<E> {
    /// The start of the opened bucket.
    cursor: u64,
    /// The opened bucket, sorted; `opened[next..end]` is still to come.
    opened: Vec<Option<Entry<E>>>,
    next: usize,
    end: usize,
    /// Events pushed into the opened bucket, a queue for each microsecond.
    late: Vec<VecDeque<E>>,
    late_count: usize,
    /// No queue of `late` before this one holds anything.
    late_tick: usize,
    fine: Level<E, FINE>,
    coarse: Level<E, COARSE>,
    far: ReferenceQueue<E>,
    pool: Vec<Chunk<E>>,
    scratch: Vec<Chunk<E>>,
}

impl<E> Default for TimingWheel<E> {
    fn default() -> Self {
        Self {
            cursor: 0,
            opened: Vec::new(),
            next: 0,
            end: 0,
            late: (0..TICKS).map(|_| VecDeque::new()).collect(),
            late_count: 0,
            late_tick: 0,
            fine: Level::new(),
            coarse: Level::new(),
            far: ReferenceQueue::default(),
            pool: Vec::new(),
            scratch: Vec::new(),
        }
    }
}

impl<E> TimingWheel<E> {
    /// Adds an event. `time` must not be before the present: the last event popped or, after a
    /// `pop` that found nothing, its limit. A far-off event gets a ticket for [`Self::cancel`].
    #[inline(always)]
    pub fn push(&mut self, time: Time, event: E) -> Option<Ticket> {
        self.push_with(time, || event)
    }

    /// As [`Self::push`]. Building the event where it will lie saves a slow copy through the stack.
    #[inline(always)]
    pub fn push_with(&mut self, time: Time, event: impl FnOnce() -> E) -> Option<Ticket> {
        debug_assert!(time.0 >= self.cursor, "an event in the past");
        let difference = time.0 ^ self.cursor;
        if (1 << BUCKET_BITS..1 << TURN_BITS).contains(&difference) {
            let entry = || Entry { offset: (time.0 & ERA_MASK) as u32, event: event() };
            self.fine.push(fine_bucket(time.0), entry, &mut self.pool);
            None
        } else {
            self.push_elsewhere(time, difference, event())
        }
    }

    #[inline(never)]
    fn push_elsewhere(&mut self, time: Time, difference: u64, event: E) -> Option<Ticket> {
        if difference < 1 << BUCKET_BITS {
            let tick = tick(time.0 as u32);
            self.late[tick].push_back(event);
            self.late_tick = self.late_tick.min(tick);
            self.late_count += 1;
        } else if difference < 1 << ERA_BITS {
            let entry = || Entry { offset: (time.0 & ERA_MASK) as u32, event };
            self.coarse.push(coarse_bucket(time.0), entry, &mut self.pool);
        } else {
            return Some(self.far.push(time, event));
        }
        None
    }

    /// Takes a far-off event back. `None` if it has come near meanwhile; it will then be popped.
    pub fn cancel(&mut self, ticket: Ticket) -> Option<E> {
        self.far.cancel(ticket)
    }

    /// The next event, unless it is after `limit`.
    #[inline(always)]
    pub fn pop(&mut self, limit: Time) -> Option<(Time, E)> {
        if self.late_count == 0 && self.next == self.end && !self.open_next(limit) {
            return None;
        }
        if self.late_count > 0 && self.late_comes_first() {
            let time = Time(self.cursor + self.late_tick as u64);
            if time > limit {
                return None;
            }
            self.late_count -= 1;
            return self.late[self.late_tick].pop_front().map(|event| (time, event));
        }
        let slot = &mut self.opened[self.next];
        let time = Time(self.cursor + tick(slot.as_ref()?.offset) as u64);
        if time > limit {
            return None;
        }
        self.next += 1;
        slot.take().map(|entry| (time, entry.event))
    }

    /// An event that is about `distance` pops away, if that is known. For prefetching.
    #[inline(always)]
    pub fn upcoming(&self, distance: usize) -> Option<&E> {
        self.opened.get(self.next + distance)?.as_ref().map(|entry| &entry.event)
    }

    /// Every queued event, in no useful order.
    pub fn events(&self) -> impl Iterator<Item = &E> {
        let opened = self.opened[self.next..self.end].iter().flatten();
        let entries = opened.chain(self.fine.entries()).chain(self.coarse.entries());
        entries.map(|entry| &entry.event).chain(self.late.iter().flatten()).chain(self.far.events())
    }

    /// At equal times the opened bucket wins: its events were pushed before any late one.
    #[inline(never)]
    fn late_comes_first(&mut self) -> bool {
        while self.late[self.late_tick].is_empty() {
            self.late_tick += 1;
        }
        match self.opened.get(self.next) {
            Some(Some(entry)) => self.late_tick < tick(entry.offset),
            _ => true,
        }
    }

    /// Moves the cursor to the next bucket that holds something, but never past `limit`, because
    /// the caller may still push events at that time.
    #[inline(never)]
    fn open_next(&mut self, limit: Time) -> bool {
        loop {
            if let Some(bucket) = self.fine.first_occupied(fine_bucket(self.cursor)) {
                if !self.advance(TURN_BITS, (bucket as u64) << BUCKET_BITS, limit) {
                    return false;
                }
                self.open(bucket);
                return true;
            }
            if let Some(turn) = self.coarse.first_occupied(coarse_bucket(self.cursor)) {
                if !self.advance(ERA_BITS, (turn as u64) << TURN_BITS, limit) {
                    return false;
                }
                self.cascade(turn);
                // Pushes at the cursor go to `late`, so its bucket must be the opened one.
                if self.fine.first_occupied(0) == Some(0) {
                    self.open(0);
                    return true;
                }
                continue;
            }
            let Some(time) = self.far.next_time().filter(|&time| time <= limit) else {
                return false;
            };
            self.cursor = time.0 & !(TICKS as u64 - 1);
            while let Some((time, event)) = self.far.pop(Time(self.cursor | ERA_MASK)) {
                self.push(time, event);
            }
            return true;
        }
    }

    /// Replaces the cursor's low `bits`, unless that would pass `limit`.
    fn advance(&mut self, bits: u32, low: u64, limit: Time) -> bool {
        let start = (self.cursor >> bits << bits) | low;
        if start <= limit.0 {
            self.cursor = start;
        }
        start <= limit.0
    }

    fn cascade(&mut self, turn: usize) {
        self.coarse.take(turn, &mut self.scratch);
        for mut chunk in self.scratch.drain(..) {
            for entry in chunk.drain(..) {
                self.fine.push(fine_bucket(entry.offset.into()), || entry, &mut self.pool);
            }
            self.pool.push(chunk);
        }
    }

    fn open(&mut self, bucket: usize) {
        self.fine.take(bucket, &mut self.scratch);
        (self.next, self.end) = (0, self.scratch.iter().map(Vec::len).sum());
        if self.opened.len() < self.end {
            self.opened.resize_with(self.end, || None);
        }
        if self.end <= FEW {
            self.sort_by_ranking();
        } else {
            self.sort_by_counting();
        }
        self.pool.append(&mut self.scratch);
    }

    fn sort_by_ranking(&mut self) {
        let chunk = &mut self.scratch[0];
        let mut keys = [i16::MAX; FEW];
        for (i, (key, entry)) in keys.iter_mut().zip(chunk.iter()).enumerate() {
            *key = (tick(entry.offset) * FEW + i) as i16;
        }
        for (key, entry) in keys.iter().zip(chunk.drain(..)) {
            let rank: u16 = keys.iter().map(|other| u16::from(other < key)).sum();
            self.opened[usize::from(rank)] = Some(entry);
        }
    }

    fn sort_by_counting(&mut self) {
        let mut places = [0u32; TICKS];
        for (index, chunk) in self.scratch.iter().enumerate() {
            let next = self.scratch.get(index + 1).unwrap_or(chunk).as_ptr();
            for (place, entry) in chunk.iter().enumerate() {
                prefetch(next.wrapping_add(place));
                places[tick(entry.offset)] += 1;
            }
        }
        let mut total = 0;
        for place in &mut places {
            total += std::mem::replace(place, total);
        }
        let opened = &mut self.opened[..];
        for chunk in &mut self.scratch {
            for entry in chunk.drain(..) {
                let place = &mut places[tick(entry.offset)];
                opened[*place as usize] = Some(entry);
                *place += 1;
            }
        }
    }
}

#[inline(always)]
fn tick(offset: u32) -> usize {
    offset as usize % TICKS
}

#[inline(always)]
fn fine_bucket(time: u64) -> usize {
    (time >> BUCKET_BITS) as usize % FINE
}

#[inline(always)]
fn coarse_bucket(time: u64) -> usize {
    (time >> TURN_BITS) as usize % COARSE
}
