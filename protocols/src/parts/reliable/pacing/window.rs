//! How much may be on its way to one peer: TCP's congestion window, in bytes.

use peerloop_core::{Duration, Line, Time};
use serde::Serialize;

/// A packet on Ethernet. Parts are no smaller, unless a queue is.
const PACKET: u64 = 1460;
/// Larger parts would save few events, and block a link that turns slow.
const LARGEST_PART: u64 = 64 << 10;
/// Transfers keep their own uplink busy this far ahead, so that nothing else waits much longer.
const AHEAD: Duration = Duration::from_millis(40);
/// A downlink with this much waiting is crowded.
const CROWDED: Duration = Duration::from_millis(100);

/// One that was idle within this time has only met a bunch of packets.
const STANDING: Duration = Duration::from_millis(150);

/// `time`, or less if that would fill more than a quarter of the queue.
fn within_queue(line: Line, time: Duration) -> Duration {
    line.queue().map_or(time, |queue| time.min(line.time_for(queue / 4)))
}

/// The backlog of the uplink up to which transfers may add to it.
pub fn room(up: Line) -> Duration {
    within_queue(up, AHEAD)
}

/// Whether senders should be asked to slow down.
pub fn is_crowded(down: Line) -> bool {
    let crowd = within_queue(down, CROWDED.max(down.time_for(2 * PACKET)));
    down.backlog() > crowd && down.busy_for() > STANDING
}

/// Shares count in these.
const WHOLE: u64 = 1 << 16;

/// Random latencies bunch packets even on a link that has room. So the window shrinks only when
/// many packets meet a crowd or are lost, and a lesser loss makes the parts smaller.
#[derive(Debug, Serialize)]
pub struct Window {
    /// Below one packet, it only spreads packets further apart.
    size: u64,
    pub in_flight: u64,
    /// When it last shrank. Until it first does, it doubles in each round trip.
    shrunk: Option<Time>,
    /// The recent shares of bytes that met a crowd, and that were lost.
    crowded: u64,
    lost: u64,
    largest_part: u64,
    round_trip: Option<Duration>,
    /// Packets are spread over the round trip, and none goes before this.
    pub next_at: Time,
}

/// `share` after `bytes` more, as a mean over about the last `memory` bytes.
fn recent(share: u64, is_one: bool, bytes: u64, memory: u64) -> u64 {
    (share * memory + u64::from(is_one) * WHOLE * bytes) / (memory + bytes)
}

impl Window {
    pub fn new() -> Self {
        Self {
            size: 3 * PACKET,
            in_flight: 0,
            shrunk: None,
            crowded: 0,
            lost: 0,
            largest_part: LARGEST_PART,
            round_trip: None,
            next_at: Time::ZERO,
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn is_open(&self) -> bool {
        self.in_flight < self.size.max(PACKET)
    }

    /// The size for the next part.
    pub fn part(&self, up: Line) -> u64 {
        let for_uplink = up.bytes_in(room(up)).map_or(u64::MAX, |room| room / 2);
        let least = up.queue().map_or(PACKET, |queue| (queue / 8).clamp(PACKET / 4, PACKET));
        (self.size / 8).min(for_uplink).min(self.largest_part).max(least)
    }

    /// Lets a window's worth go in a little less than a round trip, or in half while it doubles.
    pub fn spread(&mut self, bytes: u64, now: Time) {
        let round_trip = self.round_trip.unwrap_or_default().0;
        let time = if self.shrunk.is_none() { round_trip / 2 } else { round_trip - round_trip / 8 };
        self.next_at = now + Duration(time * bytes / self.size);
    }

    pub fn on_arrival(&mut self, bytes: u64, met_a_crowd: bool, sent: Time, now: Time) {
        let (mean, sample) = (self.round_trip.unwrap_or(now - sent).0, (now - sent).0);
        self.round_trip = Some(Duration(mean - mean / 8 + sample / 8));
        self.crowded = recent(self.crowded, met_a_crowd, bytes, self.size / 4);
        self.lost = recent(self.lost, false, bytes, 4 * self.size);
        self.largest_part = (self.largest_part + bytes / 1024).min(LARGEST_PART);
        if met_a_crowd && self.crowded > WHOLE / 3 {
            self.shrink(if self.shrunk.is_none() { 3 } else { 10 }, sent, now);
        } else if !met_a_crowd && 2 * (self.in_flight + bytes) >= self.size {
            // A window that is not used has proved nothing.
            let steadily = bytes / 16 + (bytes * PACKET / self.size / 2).min(self.size / 8);
            self.size += if self.shrunk.is_none() { bytes } else { steadily };
        }
    }

    pub fn on_loss(&mut self, bytes: u64, sent: Time, now: Time) {
        self.lost = recent(self.lost, true, bytes, 4 * self.size);
        self.largest_part = self.largest_part.min(bytes / 2).max(PACKET);
        if self.lost > WHOLE / 50 {
            self.shrink(if self.lost > WHOLE / 10 { 2 } else { 6 }, sent, now);
        }
    }

    /// By a `share`-th. All packets that were on their way at once count as one sign.
    fn shrink(&mut self, share: u64, sent: Time, now: Time) {
        if self.shrunk.is_none_or(|shrunk| sent >= shrunk) {
            (self.size, self.shrunk) = ((self.size - self.size / share).max(PACKET / 4), Some(now));
        }
    }
}
