//! How much may be on its way to one peer: TCP's congestion window, in bytes.

use peerloop_core::{Duration, Line, Time};

/// A packet on Ethernet. Parts are no smaller, unless a queue is.
const PACKET: u64 = 1460;
/// Larger parts would save few events, and block a link that turns slow.
const LARGEST_PART: u64 = 64 << 10;
/// Transfers keep their own uplink busy this far ahead, so that nothing else waits much longer.
const AHEAD: Duration = Duration::from_millis(40);
/// A downlink with this much waiting is crowded.
const CROWDED: Duration = Duration::from_millis(100);

/// `time`, or less if that would fill more than a `share`-th of the queue.
fn within_queue(line: Line, time: Duration, share: u64) -> Duration {
    line.queue().map_or(time, |queue| time.min(line.time_for(queue / share)))
}

/// The backlog of the uplink up to which transfers may add to it.
pub fn room(up: Line) -> Duration {
    within_queue(up, AHEAD, 4)
}

/// Whether senders should be asked to slow down.
pub fn is_crowded(down: Line) -> bool {
    down.backlog() > within_queue(down, CROWDED.max(down.time_for(2 * PACKET)), 3)
}

#[derive(Debug)]
pub struct Window {
    size: u64,
    pub in_flight: u64,
    /// When it last shrank. Until it first does, it doubles in each round trip.
    shrunk: Option<Time>,
}

impl Window {
    pub fn new() -> Self {
        Self { size: 3 * PACKET, in_flight: 0, shrunk: None }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn is_open(&self) -> bool {
        self.in_flight < self.size
    }

    /// The size for the next part.
    pub fn part(&self, up: Line) -> u64 {
        let for_uplink = up.bytes_in(room(up)).map_or(u64::MAX, |room| room / 2);
        let least = up.queue().map_or(PACKET, |queue| (queue / 4).clamp(PACKET / 8, PACKET));
        (self.size / 8).min(for_uplink).clamp(least, LARGEST_PART)
    }

    /// `bytes` have arrived without a crowd. A window that is not used has proved nothing.
    pub fn grow(&mut self, bytes: u64) {
        if 2 * (self.in_flight + bytes) >= self.size {
            let steadily = bytes / 16 + bytes * PACKET / self.size;
            self.size += if self.shrunk.is_none() { bytes } else { steadily };
        }
    }

    /// A packet that was `sent` then has met a crowd, or was lost. All that were on their way at
    /// once count as one sign.
    pub fn shrink(&mut self, sent: Time, is_lost: bool, now: Time) {
        if self.shrunk.is_none_or(|shrunk| sent >= shrunk) {
            let by = if is_lost || self.shrunk.is_none() { self.size / 3 } else { self.size / 8 };
            (self.size, self.shrunk) = ((self.size - by).max(PACKET), Some(now));
        }
    }
}
