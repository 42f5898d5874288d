//! One direction of a node's link: packets wait in order, and leave at its rate.
//!
//! A packet's time of leaving is known as it enters, so no list of packets is kept.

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

#[derive(Clone)]
pub(super) struct Server {
    /// When the last packet will have left, in microseconds and their fraction.
    free_at: u64,
    fraction: u32,
    /// In bytes; the greatest number is no bound.
    queue: u32,
    pace: Pace,
    busy_since: Time,
    /// The time of the last event that stands for a packet here. Later packets must not pass it.
    pub last_event: Time,
    /// Its `busy` lacks the time for the `unbilled` bytes, those that came at the present pace.
    usage: Usage,
    unbilled: u64,
}

impl Default for Server {
    fn default() -> Self {
        let (pace, busy_since, last_event, usage) = Default::default();
        Self {
            free_at: 0,
            fraction: 0,
            queue: u32::MAX,
            pace,
            busy_since,
            last_event,
            usage,
            unbilled: 0,
        }
    }
}

fn micros(fine: u128) -> f64 {
    fine as f64 / (1u64 << FINE) as f64
}

impl Server {
    /// Packets that wait already keep their times.
    pub fn configure(&mut self, bits_per_second: Option<u64>, queue: Option<u32>) {
        self.usage.busy += micros(self.pace.of(std::mem::take(&mut self.unbilled)));
        (self.pace, self.queue) = (Pace::new(bits_per_second), queue.unwrap_or(u32::MAX));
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
        self.usage.packets += 1;
        self.usage.bytes = self.usage.bytes.wrapping_add(bytes);
        self.unbilled = self.unbilled.wrapping_add(bytes);
        let whole = u64::try_from(work >> FINE).unwrap_or(u64::MAX);
        (self.free_at, self.fraction) = (now.0.saturating_add(whole), work as u32);
        Some(Time(self.free_at.saturating_add((self.fraction != 0).into())))
    }

    /// The backlog with a packet that takes `service`, if there is room for that.
    #[inline(never)]
    fn queue_up(&mut self, service: u128, now: Time) -> Option<u128> {
        let wait = self.backlog(now);
        let is_bounded = self.queue != u32::MAX && self.pace.0 != 0;
        if wait > 0 && is_bounded && wait + service > self.pace.of(self.queue.into()) {
            return None;
        }
        self.usage.waited += micros(wait);
        Some(wait + service)
    }

    /// Forgets the packets that wait.
    pub fn clear(&mut self, now: Time) {
        (self.usage, self.unbilled) = (self.usage(now), 0);
        (self.free_at, self.fraction, self.last_event) = Default::default();
    }

    pub fn usage(&self, now: Time) -> Usage {
        let busy =
            self.usage.busy + micros(self.pace.of(self.unbilled)) - micros(self.backlog(now));
        Usage { busy, ..self.usage }
    }

    #[inline]
    pub fn view(&self, now: Time) -> Line {
        let queue = (self.queue != u32::MAX && self.pace.0 != 0).then_some(self.queue.into());
        let backlog = Duration(whole_micros(self.backlog(now)));
        let busy_for = if backlog == Duration::ZERO { backlog } else { now - self.busy_since };
        Line { pace: self.pace, queue, backlog, busy_for }
    }
}
