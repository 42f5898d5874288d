//! What a node can know of its own connection to the network.

use crate::Duration;

/// A node's link at this moment, as its operating system would show it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Link {
    /// What the node sends goes through this.
    pub up: Line,
    /// What it receives.
    pub down: Line,
    /// Bytes that every packet has besides its message.
    pub header: u64,
    /// Bytes for each unit of an item's size. If it is 0, contents weigh nothing.
    pub item_unit: u64,
}

/// One direction of a [`Link`].
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub(crate) pace: Pace,
    pub(crate) queue: Option<u64>,
    pub(crate) backlog: Duration,
    pub(crate) busy_for: Duration,
}

impl Line {
    /// How long the packets that are queued now will take.
    pub fn backlog(self) -> Duration {
        self.backlog
    }

    /// For how long it has had no idle moment.
    pub fn busy_for(self) -> Duration {
        self.busy_for
    }

    /// The bytes that its queue holds, if that is bounded.
    pub fn queue(self) -> Option<u64> {
        self.queue
    }

    /// How long it takes to carry `bytes`. Zero without a rate.
    pub fn time_for(self, bytes: u64) -> Duration {
        Duration(whole_micros(self.pace.of(bytes)))
    }

    /// What it carries in `time`. `None` without a rate.
    pub fn bytes_in(self, time: Duration) -> Option<u64> {
        let bytes = (u128::from(time.0) << FINE).checked_div(self.pace.0.into())?;
        Some(bytes.try_into().unwrap_or(u64::MAX))
    }
}

/// Links count time in microseconds with this many binary places, since a small packet on a fast
/// link takes less than one.
pub(crate) const FINE: u32 = 32;

/// Rounded up.
#[inline]
pub(crate) fn whole_micros(fine: u128) -> u64 {
    ((fine + (1 << FINE) - 1) >> FINE).try_into().unwrap_or(u64::MAX)
}

/// The fine time of one byte; 0 without a rate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pace(pub u64);

impl Pace {
    pub fn new(bits_per_second: Option<u64>) -> Self {
        Self(bits_per_second.map_or(0, |rate| ((8_000_000 << FINE) / rate.max(1)).max(1)))
    }

    #[inline]
    pub fn of(self, bytes: u64) -> u128 {
        u128::from(self.0) * u128::from(bytes)
    }
}
