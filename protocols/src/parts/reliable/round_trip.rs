//! Time-outs that follow the measured round trip (Jacobson and Karels).

use peerloop_core::{Duration, NodeId, prefetch};
use serde::Serialize;
use wide::i32x8;

/// Peers with an estimate of their own; they make room for new ones in turn.
const MOST_PEERS: u8 = 48;
/// Peers that one comparison searches.
const ROW: usize = 8;
/// The time-out before anything has been measured.
const INITIAL: Duration = Duration::from_secs(1);
/// Backing off may always go this far, however near the peers measured so far, so that a fast
/// neighbourhood does not make a node give up on a distant or briefly slow peer.
const CAUTIOUS: Duration = Duration::from_millis(500);
/// No time-out is longer. A paused node makes a round trip look endless, and a quiet network has
/// no further samples to correct that with.
const LONGEST: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, Default, Serialize)]
struct Estimate {
    mean: u32,
    deviation: u32,
}

impl Estimate {
    fn after(previous: Option<Self>, sample: u32) -> Self {
        previous.map_or(Self { mean: sample, deviation: sample / 2 }, |old| Self {
            mean: old.mean - old.mean / 8 + sample / 8,
            deviation: old.deviation - old.deviation / 4 + old.mean.abs_diff(sample) / 4,
        })
    }

    /// Keeps a margin even when the deviation has decayed to nothing.
    #[inline]
    fn timeout(self) -> Duration {
        let (mean, deviation) = (u64::from(self.mean), u64::from(self.deviation));
        Duration(mean + (4 * deviation).max(mean / 4) + 1_000).min(LONGEST)
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
struct Row {
    peers: [NodeId; ROW],
    estimates: [Estimate; ROW],
}

#[derive(Debug, Default, Serialize)]
pub(super) struct RoundTrips {
    rows: Box<[Row]>,
    peers: u8,
    next_to_go: u8,
    overall: Option<Estimate>,
}

impl RoundTrips {
    pub(super) fn measure(&mut self, peer: NodeId, micros: u32) {
        let micros = micros.min(LONGEST.0 as u32);
        let known = self.place(peer);
        let place = known.unwrap_or_else(|| self.admit(peer));
        let estimate = &mut self.rows[place / ROW].estimates[place % ROW];
        *estimate = Estimate::after(known.map(|_| *estimate), micros);
        self.overall = Some(Estimate::after(self.overall, micros));
    }

    fn admit(&mut self, peer: NodeId) -> usize {
        let place = usize::from(if self.peers < MOST_PEERS { self.peers } else { self.next_to_go });
        if self.peers < MOST_PEERS {
            self.peers += 1;
        } else {
            self.next_to_go = (self.next_to_go + 1) % MOST_PEERS;
        }
        if place / ROW == self.rows.len() {
            self.rows = [&self.rows[..], &[Row::default()]].concat().into();
        }
        self.rows[place / ROW].peers[place % ROW] = peer;
        place
    }

    /// How long to wait for transmission number `attempt`. It doubles only up to a cap, which
    /// guards against an estimate that is too low. Congestion is for the windows to answer.
    #[inline]
    pub(super) fn timeout(&self, peer: NodeId, attempt: u16) -> Duration {
        let first = self.estimate(peer).map_or_else(|| self.for_strangers(), Estimate::timeout);
        (first * (1 << (attempt - 1).min(16))).min(cap(first))
    }

    pub(super) fn mean(&self, peer: NodeId) -> Option<Duration> {
        self.estimate(peer).map(|estimate| Duration(estimate.mean.into()))
    }

    /// The longest time-out for a peer that has not been measured.
    #[inline]
    pub(super) fn longest_for_strangers(&self) -> Duration {
        cap(self.for_strangers())
    }

    pub(super) fn have_grown(&self) -> bool {
        self.for_strangers() > INITIAL
    }

    #[inline]
    fn estimate(&self, peer: NodeId) -> Option<Estimate> {
        self.place(peer).map(|place| self.rows[place / ROW].estimates[place % ROW])
    }

    /// By a mask, since the processor could not predict where a search ends.
    #[inline]
    fn place(&self, peer: NodeId) -> Option<usize> {
        let lanes = |ids: [NodeId; ROW]| i32x8::from_array(ids.map(|id| id.0.cast_signed()));
        let same = |row: &Row| u64::from(lanes(row.peers).simd_eq(lanes([peer; ROW])).to_bitmask());
        let mask = self.rows.iter().rfold(0, |mask, row| mask << ROW | same(row));
        Some(mask.trailing_zeros() as usize).filter(|&place| place < self.peers.into())
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        prefetch(&*self.rows);
    }

    #[inline]
    pub(super) fn for_strangers(&self) -> Duration {
        self.overall.map_or(INITIAL, |overall| overall.timeout().max(CAUTIOUS))
    }
}

#[inline]
fn cap(first: Duration) -> Duration {
    (first * 2).clamp(CAUTIOUS, LONGEST)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_peers_are_kept() {
        let mut round_trips = RoundTrips::default();
        (0..1_000).for_each(|peer| round_trips.measure(NodeId(peer), 10_000));
        assert_eq!(round_trips.peers, MOST_PEERS);
        assert_eq!(round_trips.rows.len() * ROW, usize::from(MOST_PEERS));
        assert_eq!(round_trips.timeout(NodeId(999), 1), Duration(31_000));
        assert_eq!(round_trips.timeout(NodeId(0), 1), CAUTIOUS);
    }
}
