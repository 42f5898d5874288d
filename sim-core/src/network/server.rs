//! One direction of a node's link: packets wait in order, and leave at its rate.
//!
//! A packet's time of leaving is known as it enters, so no list of packets is kept.

use std::num::NonZeroU32;

use crate::link::{FINE, Pace, whole_micros};
use crate::{Duration, Line, Time};

/// What a direction of a link has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    /// Packets that found room.
    pub packets: u64,
    /// Those of their bytes that it has carried by now.
    pub bytes: u64,
    /// Microseconds in which it was carrying one.
    pub busy: f64,
    /// Microseconds that packets have waited for their turn, summed.
    pub waited: f64,
}

impl std::ops::Sub for Usage {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            packets: self.packets - earlier.packets,
            bytes: self.bytes.saturating_sub(earlier.bytes),
            busy: self.busy - earlier.busy,
            waited: self.waited - earlier.waited,
        }
    }
}

/// What a [`Server`] needs only once its rate has changed, or it has been cleared.
#[derive(Clone, Default)]
pub(super) struct Past {
    /// To its busy time.
    correction: f64,
    /// Bytes that entered and never left.
    cleared: u64,
    /// The fine times until which packets leave at earlier paces, in order.
    paces: Vec<(u128, Pace)>,
}

impl Past {
    pub const NONE: &Self = &Self { correction: 0.0, cleared: 0, paces: Vec::new() };
}

/// It fills one cache line. So the time that it has been busy is not summed, but follows from its
/// bytes at the present pace, and from its [`Past`].
#[derive(Clone, Default)]
#[repr(align(64))]
pub(super) struct Server {
    /// When the last packet will have left, in microseconds and their fraction.
    free_at: u64,
    fraction: u32,
    /// In bytes, plus one.
    queue: Option<NonZeroU32>,
    pace: Pace,
    busy_since: Time,
    /// The time of the last event that stands for a packet here. Later packets must not pass it.
    pub last_event: Time,
    packets: u64,
    bytes: u64,
    waited: f64,
}

fn micros(fine: u128) -> f64 {
    // The processor converts 64 bits itself, and 128 only by a slow call.
    u64::try_from(fine).map_or_else(|_| fine as f64, |fine| fine as f64) / (1u64 << FINE) as f64
}

fn fine(time: Time) -> u128 {
    u128::from(time.0) << FINE
}

impl Server {
    /// Packets that wait already keep their times.
    pub fn configure(&mut self, rate: Option<u64>, queue: Option<u32>, past: &mut Past, now: Time) {
        let before = std::mem::replace(&mut self.pace, Pace::new(rate));
        self.queue = rate.and(queue).and_then(|queue| NonZeroU32::MIN.checked_add(queue));
        past.correction += micros(before.of(self.bytes)) - micros(self.pace.of(self.bytes));
        past.paces.extend((before.0 != self.pace.0).then(|| (self.free_at(), before)));
        past.paces.retain(|&(until, _)| until > fine(now));
    }

    pub fn was_used(&self) -> bool {
        self.packets > 0
    }

    fn queue(&self) -> Option<u64> {
        self.queue.map(|queue| u64::from(queue.get() - 1))
    }

    #[inline]
    fn free_at(&self) -> u128 {
        u128::from(self.free_at) << FINE | u128::from(self.fraction)
    }

    #[inline]
    fn backlog(&self, now: Time) -> u128 {
        self.free_at().saturating_sub(fine(now))
    }

    /// The bytes that have yet to leave.
    fn waiting(&self, past: &Past, now: Time) -> u64 {
        let (mut from, mut bytes) = (fine(now), 0);
        for &(until, pace) in past.paces.iter().chain([&(self.free_at(), self.pace)]) {
            if until > from && pace.0 > 0 {
                bytes += (until - from).div_ceil(pace.0.into());
            }
            from = from.max(until);
        }
        bytes as u64
    }

    /// When a packet will have left; `None` if it finds no room. An idle link takes any.
    #[inline(always)]
    pub fn admit(&mut self, bytes: u64, past: &Past, now: Time) -> Option<Time> {
        let mut work = self.pace.of(bytes);
        if self.free_at < now.0 {
            self.busy_since = now;
        } else {
            work = self.queue_up(bytes, past, now)?;
        }
        (self.packets, self.bytes) = (self.packets + 1, self.bytes.wrapping_add(bytes));
        let whole = u64::try_from(work >> FINE).unwrap_or(u64::MAX);
        (self.free_at, self.fraction) = (now.0.saturating_add(whole), work as u32);
        Some(Time(self.free_at.saturating_add((self.fraction != 0).into())))
    }

    /// The backlog with one more packet, if there is room for that.
    #[inline(never)]
    fn queue_up(&mut self, bytes: u64, past: &Past, now: Time) -> Option<u128> {
        let (wait, service) = (self.backlog(now), self.pace.of(bytes));
        let is_full = |queue| match past.paces.last() {
            Some(last) if last.0 > fine(now) => {
                self.waiting(past, now).saturating_add(bytes) > queue
            }
            // The same without a division.
            _ => wait + service > self.pace.of(queue),
        };
        if wait > 0 && self.queue().is_some_and(is_full) {
            return None;
        }
        self.waited += micros(wait);
        Some(wait + service)
    }

    /// A packet that is through waits for the one before it to be handled.
    #[inline]
    pub fn wait_for_turn(&mut self, through: Time) -> Time {
        if self.last_event > through {
            self.waited += (self.last_event - through).0 as f64;
        }
        through.max(self.last_event)
    }

    /// Forgets the packets that wait.
    pub fn clear(&mut self, past: &mut Past, now: Time) {
        past.cleared += self.waiting(past, now);
        past.correction -= micros(self.backlog(now));
        past.paces.clear();
        (self.free_at, self.fraction, self.last_event) = Default::default();
    }

    pub fn usage(&self, past: &Past, now: Time) -> Usage {
        let &Self { packets, bytes, waited, .. } = self;
        let busy = past.correction + micros(self.pace.of(bytes)) - micros(self.backlog(now));
        let bytes = bytes.saturating_sub(past.cleared).saturating_sub(self.waiting(past, now));
        Usage { packets, bytes, busy: busy.max(0.0), waited }
    }

    #[inline]
    pub fn view(&self, now: Time) -> Line {
        let backlog = Duration(whole_micros(self.backlog(now)));
        let busy_for = if backlog == Duration::ZERO { backlog } else { now - self.busy_since };
        Line { pace: self.pace, queue: self.queue(), backlog, busy_for }
    }
}
