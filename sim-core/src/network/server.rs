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
    /// Their size.
    pub bytes: u64,
    /// Microseconds in which it was carrying one.
    pub busy: f64,
    /// Microseconds that packets have waited for their turn, summed.
    pub waited: f64,
}

/// It fills one cache line. So the time that it has been busy is not summed, but follows from its
/// bytes at the present pace, and a correction that its owner keeps.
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

impl Server {
    /// Packets that wait already keep their times. Returns what to add to the correction.
    pub fn configure(&mut self, bits_per_second: Option<u64>, queue: Option<u32>) -> f64 {
        let before = std::mem::replace(&mut self.pace, Pace::new(bits_per_second));
        self.queue =
            bits_per_second.and(queue).and_then(|queue| NonZeroU32::MIN.checked_add(queue));
        micros(before.of(self.bytes)) - micros(self.pace.of(self.bytes))
    }

    fn queue(&self) -> Option<u64> {
        self.queue.map(|queue| u64::from(queue.get() - 1))
    }

    #[inline]
    fn backlog(&self, now: Time) -> u128 {
        let free_at = u128::from(self.free_at) << FINE | u128::from(self.fraction);
        free_at.saturating_sub(u128::from(now.0) << FINE)
    }

    /// When a packet will have left; `None` if it finds no room. An idle link takes any.
    #[inline(always)]
    pub fn admit(&mut self, bytes: u64, now: Time) -> Option<Time> {
        let mut work = self.pace.of(bytes);
        if self.free_at < now.0 {
            self.busy_since = now;
        } else {
            work = self.queue_up(work, now)?;
        }
        (self.packets, self.bytes) = (self.packets + 1, self.bytes.wrapping_add(bytes));
        let whole = u64::try_from(work >> FINE).unwrap_or(u64::MAX);
        (self.free_at, self.fraction) = (now.0.saturating_add(whole), work as u32);
        Some(Time(self.free_at.saturating_add((self.fraction != 0).into())))
    }

    /// The backlog with a packet that takes `service`, if there is room for that.
    #[inline(never)]
    fn queue_up(&mut self, service: u128, now: Time) -> Option<u128> {
        let wait = self.backlog(now);
        if wait > 0 && self.queue().is_some_and(|queue| wait + service > self.pace.of(queue)) {
            return None;
        }
        self.waited += micros(wait);
        Some(wait + service)
    }

    /// Forgets the packets that wait. Returns what to add to the correction.
    pub fn clear(&mut self, now: Time) -> f64 {
        let undone = micros(self.backlog(now));
        (self.free_at, self.fraction, self.last_event) = Default::default();
        -undone
    }

    pub fn usage(&self, correction: f64, now: Time) -> Usage {
        let &Self { packets, bytes, waited, .. } = self;
        let busy = correction + micros(self.pace.of(bytes)) - micros(self.backlog(now));
        Usage { packets, bytes, busy: busy.max(0.0), waited }
    }

    #[inline]
    pub fn view(&self, now: Time) -> Line {
        let backlog = Duration(whole_micros(self.backlog(now)));
        let busy_for = if backlog == Duration::ZERO { backlog } else { now - self.busy_since };
        Line { pace: self.pace, queue: self.queue(), backlog, busy_for }
    }
}
