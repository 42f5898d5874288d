//! A node's own clock, which may be set wrongly and run fast or slow.

use crate::{Duration, Time};

const BILLION: u128 = 1_000_000_000;

/// Maps true time to what one node reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    offset: Duration,
    drift_ppb: i32,
}

impl Clock {
    /// A clock that reads `offset` at time zero and gains `drift_ppb` parts in a billion.
    ///
    /// # Panics
    /// If the clock would stand still or run backwards.
    pub fn new(offset: Duration, drift_ppb: i32) -> Self {
        assert!(drift_ppb > -1_000_000_000, "a clock must run forwards");
        Self { offset, drift_ppb }
    }

    /// What the clock shows at true time `now`.
    #[inline]
    pub fn read(self, now: Time) -> Time {
        if self.drift_ppb == 0 {
            return now + self.offset;
        }
        saturate(self.ticks(now)) + self.offset
    }

    /// The first true time, from `now` on, at which the clock has advanced by `delay`.
    #[inline]
    pub fn after(self, now: Time, delay: Duration) -> Time {
        if self.drift_ppb == 0 {
            return now + delay;
        }
        let target = self.ticks(now) + u128::from(delay.0);
        saturate((target * BILLION).div_ceil(self.rate())).max(now)
    }

    fn ticks(self, now: Time) -> u128 {
        u128::from(now.0) * self.rate() / BILLION
    }

    fn rate(self) -> u128 {
        BILLION.saturating_add_signed(self.drift_ppb.into())
    }
}

fn saturate(micros: u128) -> Time {
    Time(micros.try_into().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timer_fires_at_the_first_moment_its_delay_has_passed_locally() {
        for drift in [-500_000_000, -37, 0, 1, 100_000, 900_000_000] {
            let clock = Clock::new(Duration(77), drift);
            for (now, delay) in [(0, 1), (5, 1_000_000), (86_400_000_123, 999_999_937)] {
                let due = clock.read(Time(now)) + Duration(delay);
                let fires = clock.after(Time(now), Duration(delay));
                assert!(clock.read(fires) >= due);
                assert!(clock.read(Time(fires.0 - 1)) < due);
            }
        }
    }

    #[test]
    fn a_fast_clock_gains() {
        assert_eq!(Clock::new(Duration(5), 100_000).read(Time(1_000_000)), Time(1_000_105));
    }
}
