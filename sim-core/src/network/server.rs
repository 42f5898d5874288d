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
    usage: Usage,
}

impl Default for Server {
    fn default() -> Self {
        let (pace, busy_since, last_event, usage) = Default::default();
        Self { free_at: 0, fraction: 0, queue: u32::MAX, pace, busy_since, last_event, usage }
    }
}

/// By way of a smaller integer, which converts in one instruction.
#[inline]
fn micros(fine: u128) -> f64 {
    i64::try_from(fine >> (FINE / 2)).unwrap_or(i64::MAX) as f64 / f64::from(1 << (FINE / 2))
}

impl Server {
    /// Packets that wait already keep their times.
    pub fn configure(&mut self, bits_per_second: Option<u64>, queue: Option<u32>) {
        (self.pace, self.queue) = (Pace::new(bits_per_second), queue.unwrap_or(u32::MAX));
    }

    #[inline]
    fn backlog(&self, now: Time) -> u128 {
        let free_at = u128::from(self.free_at) << FINE | u128::from(self.fraction);
        free_at.saturating_sub(u128::from(now.0) << FINE)
    }

    /// When a packet will have left; `None` if it finds no room. An idle link takes any.
    #[inline]
    pub fn admit(&mut self, bytes: u64, now: Time) -> Option<Time> {
        let (wait, service) = (self.backlog(now), self.pace.of(bytes));
        let is_bounded = self.queue != u32::MAX && self.pace.0 != 0;
        if wait > 0 && is_bounded && wait + service > self.pace.of(self.queue.into()) {
            return None;
        }
        let free_at = (u128::from(now.0) << FINE) + wait + service;
        (self.free_at, self.fraction) =
            ((free_at >> FINE).try_into().unwrap_or(u64::MAX), free_at as u32);
        self.busy_since = if wait == 0 { now } else { self.busy_since };
        self.usage.packets += 1;
        self.usage.bytes = self.usage.bytes.saturating_add(bytes);
        self.usage.busy += micros(service);
        self.usage.waited += micros(wait);
        Some(Time(whole_micros(free_at)))
    }

    /// Forgets the packets that wait.
    pub fn clear(&mut self, now: Time) {
        self.usage = self.usage(now);
        (self.free_at, self.fraction, self.last_event) = Default::default();
    }

    pub fn usage(&self, now: Time) -> Usage {
        Usage { busy: self.usage.busy - micros(self.backlog(now)), ..self.usage }
    }

    #[inline]
    pub fn view(&self, now: Time) -> Line {
        let queue = (self.queue != u32::MAX && self.pace.0 != 0).then_some(self.queue.into());
        let backlog = Duration(whole_micros(self.backlog(now)));
        let busy_for = if backlog == Duration::ZERO { backlog } else { now - self.busy_since };
        Line { pace: self.pace, queue, backlog, busy_for }
    }
}
