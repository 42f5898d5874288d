//! Metrics over virtual time, in bounded memory.

use peerloop_core::{Duration, Time};

/// Beyond this many regular samples, every other one is dropped and the interval doubles.
const MOST_SAMPLES: usize = 1_000;

#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub time: Time,
    pub step: Box<str>,
    pub values: [u64; Sample::NAMES.len()],
}

impl Sample {
    /// From `messages` on they are totals since the start, so dropping a sample loses nothing.
    pub const NAMES: [&str; 7] = [
        "nodes",
        "illegal_nodes",
        "items_misplaced",
        "messages",
        "bytes",
        "edge_changes",
        "items_moved",
    ];
}

pub(super) struct Series {
    /// When the next regular sample is due.
    pub next: Time,
    interval: Duration,
    regular: usize,
    /// With whether each is a regular one.
    samples: Vec<(Sample, bool)>,
}

impl Series {
    pub fn new(interval: Duration) -> Self {
        Self { next: Time::ZERO, interval, regular: 0, samples: Vec::new() }
    }

    pub fn push_regular(&mut self, sample: Sample) {
        self.samples.push((sample, true));
        self.regular += 1;
        if self.regular > MOST_SAMPLES {
            self.interval = self.interval * 2;
            self.samples
                .retain(|(sample, regular)| !regular || sample.time.0 % self.interval.0 == 0);
            self.regular = self.regular.div_ceil(2);
        }
        self.next = Time::ZERO + self.interval * self.regular as u64;
    }

    /// A sample at the end of a step, which is never dropped.
    pub fn push_extra(&mut self, sample: Sample) {
        self.samples.push((sample, false));
    }

    pub fn into_samples(self) -> Vec<Sample> {
        let mut samples: Vec<Sample> = self.samples.into_iter().map(|(sample, _)| sample).collect();
        samples.dedup_by(|a, b| (a.time, &a.step, a.values) == (b.time, &b.step, b.values));
        samples
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_series_stays_short_and_even() {
        let mut series = Series::new(Duration(3));
        while series.next < Time(3_000_000) {
            series.push_regular(Sample { time: series.next, step: "".into(), values: [0; 7] });
        }
        let samples = series.into_samples();
        assert!((MOST_SAMPLES / 2..=MOST_SAMPLES).contains(&samples.len()));
        assert!(samples.iter().zip(0..).all(|(sample, i)| sample.time.0 == i * 3 * 1024));
    }
}
