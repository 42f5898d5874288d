//! Metrics over virtual time, in bounded memory.

use peerloop_core::{Duration, Time};
use serde::{Deserialize, Serialize};

use super::totals::{Totals, ratio};

/// Beyond this many regular samples, every other one is dropped and the interval doubles.
const MOST_SAMPLES: usize = 1_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub step: Box<str>,
    pub nodes: u64,
    pub illegal_nodes: u64,
    pub items_misplaced: u64,
    /// Since the start, so dropping a sample loses nothing.
    pub totals: Totals,
    /// In the order of the plan's probes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<Option<f64>>,
}

/// A name, and its value from a sample and from the totals since the sample before.
pub(crate) type Column = (&'static str, fn(&Sample, &Totals) -> Option<f64>);

fn count(number: u64) -> Option<f64> {
    Some(number as f64)
}

impl Sample {
    pub const COLUMNS: [Column; 37] = [
        ("nodes", |now, _| count(now.nodes)),
        ("illegal_nodes", |now, _| count(now.illegal_nodes)),
        ("items_misplaced", |now, _| count(now.items_misplaced)),
        ("messages", |now, _| count(now.totals.traffic().messages)),
        ("bytes", |now, _| count(now.totals.traffic().bytes)),
        ("edge_changes", |now, _| count(now.totals.edge_changes)),
        ("items_moved", |now, _| count(now.totals.items_moved)),
        ("items_moved_least", |now, _| count(now.totals.items_moved_least)),
        ("joins", |now, _| count(now.totals.joins)),
        ("departures", |now, _| count(now.totals.departures)),
        ("requests_succeeded", |now, _| count(now.totals.succeeded)),
        ("requests_failed", |now, _| count(now.totals.failed)),
        ("maintenance_messages", |now, _| count(now.totals.maintenance.messages)),
        ("maintenance_bytes", |now, _| count(now.totals.maintenance.bytes)),
        ("repair_messages", |now, _| count(now.totals.repair.messages)),
        ("repair_bytes", |now, _| count(now.totals.repair.bytes)),
        ("request_messages", |now, _| count(now.totals.requests.messages)),
        ("request_bytes", |now, _| count(now.totals.requests.bytes)),
        ("success", |_, since| {
            ratio(since.succeeded as f64, (since.succeeded + since.failed) as f64)
        }),
        ("latency_mean_s", |_, since| {
            ratio(since.latency_micros as f64 / 1e6, since.succeeded as f64)
        }),
        ("legal_share", |_, since| since.legal_share()),
        ("messages_per_node_s", |_, since| since.per_node_s(since.traffic().messages)),
        ("bytes_per_node_s", |_, since| since.per_node_s(since.traffic().bytes)),
        ("maintenance_messages_per_node_s", |_, since| {
            since.per_node_s(since.maintenance.messages)
        }),
        ("maintenance_bytes_per_node_s", |_, since| since.per_node_s(since.maintenance.bytes)),
        ("repair_messages_per_node_s", |_, since| since.per_node_s(since.repair.messages)),
        ("repair_bytes_per_node_s", |_, since| since.per_node_s(since.repair.bytes)),
        ("request_messages_per_node_s", |_, since| since.per_node_s(since.requests.messages)),
        ("request_bytes_per_node_s", |_, since| since.per_node_s(since.requests.bytes)),
        ("wire_bytes", |now, _| Some(now.totals.wire_bytes())),
        ("wire_bytes_per_node_s", |_, since| since.amount_per_node_s(since.wire_bytes())),
        ("maintenance_wire_bytes_per_node_s", |_, since| {
            since.amount_per_node_s(since.wire_by_duty()[0])
        }),
        ("repair_wire_bytes_per_node_s", |_, since| {
            since.amount_per_node_s(since.wire_by_duty()[1])
        }),
        ("request_wire_bytes_per_node_s", |_, since| {
            since.amount_per_node_s(since.wire_by_duty()[2])
        }),
        ("uplink_utilization", |_, since| since.uplink_utilization()),
        ("downlink_utilization", |_, since| since.downlink_utilization()),
        ("queueing_delay_s", |_, since| since.queueing_delay_s()),
    ];

    /// The column `name`, in a run with these probes.
    pub fn value(&self, name: &str, probes: &[&str], since: &Totals) -> Option<f64> {
        match probes.iter().position(|probe| *probe == name) {
            Some(place) => *self.probes.get(place)?,
            None => Self::COLUMNS.iter().find(|column| column.0 == name)?.1(self, since),
        }
    }

    /// Each of `series` with the totals since the one before it.
    pub fn with_changes(series: &[Self]) -> impl Iterator<Item = (&Self, Totals)> {
        let mut before = Totals::default();
        series.iter().map(move |now| (now, now.totals - std::mem::replace(&mut before, now.totals)))
    }
}

pub(crate) struct Series {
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
            self.samples.retain(|(sample, regular)| {
                !regular || sample.totals.micros % self.interval.0 == 0
            });
            self.regular = self.regular.div_ceil(2);
        }
        self.next = Time::ZERO + self.interval * self.regular as u64;
    }

    /// A sample at the end of a step, which is never dropped.
    pub fn push_extra(&mut self, sample: Sample) {
        self.samples.push((sample, false));
    }

    pub fn take_samples(&mut self) -> Vec<Sample> {
        let mut samples: Vec<Sample> = self.samples.drain(..).map(|(sample, _)| sample).collect();
        samples.dedup();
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
            let totals = Totals { micros: series.next.0, ..Totals::default() };
            series.push_regular(Sample { totals, ..Sample::default() });
        }
        let samples = series.take_samples();
        assert!((MOST_SAMPLES / 2..=MOST_SAMPLES).contains(&samples.len()));
        assert!(samples.iter().zip(0..).all(|(sample, i)| sample.totals.micros == i * 3 * 1024));
    }
}
