//! The fast queue: a hierarchical timing wheel.
//!
//! An event's place follows from the highest bit in which its time differs from the cursor:
//!
//! | Same | Waits in | Width of a bucket |
//! |---|---|---|
//! | bucket | `late`, beside the opened bucket | |
//! | 1.05 s turn | `fine` | 256 µs to 4 ms |
//! | 268 s era | `coarse` | one turn |
//! | none | `far` | |
//!
//! Events of equal time therefore always wait in the same place, in the order they were pushed,
//! and move down together when the cursor arrives. Opening a bucket sorts it stably, so no event
//! needs to carry a sequence number.
//!
//! `fine` is empty between turns, and then gets the width that suits the last turn's events.

use super::bucket::{Chunk, Entry, Level, Pool};
use super::late::{self, Late};
use super::sort::{self, Sorter};
use super::{ReferenceQueue, Ticket};
use crate::Time;

const NARROWEST: u32 = sort::ONE_PASS;
const WIDEST: u32 = late::TICKS.ilog2();
const TURN_BITS: u32 = 20;
const ERA_BITS: u32 = 28;
const FINE: usize = 1 << (TURN_BITS - NARROWEST);
const COARSE: usize = 1 << (ERA_BITS - TURN_BITS);
const ERA_MASK: u64 = (1 << ERA_BITS) - 1;
/// Events in a bucket that make opening it cheap, and let prefetching look far enough ahead.
const WELL_FILLED: u64 = 200;

/// A queue whose cost for an event does not grow with the number of events.
pub struct TimingWheel<E> {
    /// The start of the opened bucket.
    cursor: u64,
    /// The opened bucket, sorted; `opened[next..end]` is still to come.
    opened: Vec<Option<Entry<E>>>,
    next: usize,
    end: usize,
    late: Late<E>,
    /// A bucket spans 2 to this power microseconds.
    bits: u32,
    /// Events of this turn so far.
    load: u64,
    fine: Level<E, FINE>,
    coarse: Level<E, COARSE>,
    far: ReferenceQueue<E>,
    pool: Pool<E>,
    scratch: Vec<Chunk<E>>,
    sorter: Sorter,
}

impl<E> Default for TimingWheel<E> {
    fn default() -> Self {
        Self {
            cursor: 0,
            opened: Vec::new(),
            next: 0,
            end: 0,
            late: Late::new(),
            bits: NARROWEST,
            load: 0,
            fine: Level::new(),
            coarse: Level::new(),
            far: ReferenceQueue::default(),
            pool: Pool::new(),
            scratch: Vec::new(),
            sorter: Sorter::default(),
        }
    }
}

impl<E> TimingWheel<E> {
    /// Guesses the first turn's events, which saves memory if they are few. Does nothing once the
    /// wheel is in use.
    pub fn expect(&mut self, load: u64) {
        let is_empty = self.next == self.end
            && self.late.is_empty()
            && self.fine.first_occupied(0).or(self.coarse.first_occupied(0)).is_none()
            && self.far.next_time().is_none();
        if self.cursor == 0 && is_empty {
            self.bits = bits_for(load);
        }
    }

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
        if difference >> self.bits != 0 && difference < 1 << TURN_BITS {
            let entry = || Entry { offset: (time.0 & ERA_MASK) as u32, event: event() };
            self.fine.push(fine_bucket(time.0, self.bits), entry, &mut self.pool);
            None
        } else {
            self.push_elsewhere(time, difference, event())
        }
    }

    /// As [`Self::push_with`], for an event that is likely due within the opened bucket.
    #[inline(always)]
    pub fn push_soon(&mut self, time: Time, event: impl FnOnce() -> E) {
        let difference = time.0 ^ self.cursor;
        if difference >> self.bits == 0 {
            self.late.push(difference as usize, event);
            self.load += 1;
        } else {
            self.push_with(time, event);
        }
    }

    /// True only if an event that was pushed for `time` would be the next to be popped.
    #[inline(always)]
    pub fn would_be_next(&self, time: Time) -> bool {
        (time.0 ^ self.cursor) >> self.bits == 0
            && self.late.is_empty()
            && self.upcoming_entry().is_none_or(|entry| time.0 & ERA_MASK < entry.offset.into())
    }

    #[inline(never)]
    fn push_elsewhere(&mut self, time: Time, difference: u64, event: E) -> Option<Ticket> {
        if difference >> self.bits == 0 {
            self.late.push(difference as usize, || event);
            self.load += 1;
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
        if self.next == self.end || !self.late.is_empty() {
            match if self.late.is_empty() { self.prepare(limit) } else { self.choose(limit) } {
                Next::Opened => {}
                Next::Late(time) => return self.late.pop().map(|event| (time, event)),
                Next::Nothing => return None,
            }
        }
        let slot = &mut self.opened[self.next];
        let time = Time(self.cursor & !ERA_MASK | u64::from(slot.as_ref()?.offset));
        if time > limit {
            return None;
        }
        self.next += 1;
        slot.take().map(|entry| (time, entry.event))
    }

    /// Whether the event just popped may have been the first of its bucket, before which
    /// [`Self::upcoming`] knew nothing of the others.
    #[inline(always)]
    pub fn has_just_opened(&self) -> bool {
        self.next == 1
    }

    /// Stays the same over a pop that brings no [upcoming](Self::upcoming) event nearer.
    #[inline(always)]
    pub fn place(&self) -> usize {
        self.next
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
        entries.map(|entry| &entry.event).chain(self.late.events()).chain(self.far.events())
    }

    /// Where the next event is, once the opened bucket is used up.
    #[inline(never)]
    fn prepare(&mut self, limit: Time) -> Next {
        match self.open_next(limit) {
            false => Next::Nothing,
            true if self.late.is_empty() => Next::Opened,
            true => self.choose(limit),
        }
    }

    /// The same while there are late events. At equal times the opened bucket wins: its events were
    /// pushed before any late one.
    #[inline(always)]
    fn choose(&self, limit: Time) -> Next {
        let time = Time(self.cursor + self.late.first_tick() as u64);
        match self.upcoming_entry() {
            Some(entry) if u64::from(entry.offset) <= time.0 & ERA_MASK => Next::Opened,
            _ if time <= limit => Next::Late(time),
            _ => Next::Nothing,
        }
    }

    fn upcoming_entry(&self) -> Option<&Entry<E>> {
        self.opened.get(self.next)?.as_ref()
    }

    /// Moves the cursor to the next bucket that holds something, but never past `limit`, because
    /// the caller may still push events at that time.
    fn open_next(&mut self, limit: Time) -> bool {
        loop {
            if let Some(bucket) = self.fine.first_occupied(fine_bucket(self.cursor, self.bits)) {
                if !self.advance(TURN_BITS, (bucket as u64) << self.bits, limit) {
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
            self.cursor = time.0 >> self.bits << self.bits;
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
        self.bits = bits_for(std::mem::take(&mut self.load));
        self.coarse.take(turn, &mut self.scratch);
        for mut chunk in self.scratch.drain(..) {
            for entry in chunk.drain(..) {
                self.fine.push(
                    fine_bucket(entry.offset.into(), self.bits),
                    || entry,
                    &mut self.pool,
                );
            }
            self.pool.put(chunk);
        }
    }

    fn open(&mut self, bucket: usize) {
        self.fine.take(bucket, &mut self.scratch);
        (self.next, self.end) = (0, self.scratch.iter().map(Vec::len).sum());
        if self.opened.len() < self.end {
            self.opened.resize_with(self.end, || None);
        }
        self.sorter.sort(&mut self.scratch, self.bits, &mut self.opened[..self.end]);
        self.load += self.end as u64;
        self.scratch.drain(..).for_each(|chunk| self.pool.put(chunk));
    }
}

enum Next {
    Opened,
    Late(Time),
    Nothing,
}

/// The narrowest buckets that a turn of `load` events fills well.
fn bits_for(load: u64) -> u32 {
    (NARROWEST..WIDEST).find(|bits| load >> (TURN_BITS - bits) >= WELL_FILLED).unwrap_or(WIDEST)
}

#[inline(always)]
fn fine_bucket(time: u64, bits: u32) -> usize {
    ((time % (1 << TURN_BITS)) >> bits) as usize % FINE
}

#[inline(always)]
fn coarse_bucket(time: u64) -> usize {
    (time >> TURN_BITS) as usize % COARSE
}
