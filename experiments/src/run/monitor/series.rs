//! Metrics over virtual time, and the probes at the end of each step.

use peerloop_core::Duration;

use super::probes::{self, graph_of, probe};
use super::sheet::{Monitor, Sheet, Tables};
use super::{costs, usage};
use crate::file::schema::Probe;
use crate::metrics::{Histogram, Metric, Totals, metrics, ratio};
use crate::run::fact::Fact;
use crate::run::outcome::Sample;
use crate::run::stage::Scene;

metrics! {
    STATE = state(sample: &Sample) { let totals = &sample.totals; }
    /// members
    nodes: Count.kept().words("members") = sample.nodes;
    /// members whose variables are not legal
    illegal_nodes: Count.kept().words("members that are not legal") = sample.illegal_nodes;
    /// stored items that are not at their owner
    items_misplaced: Count.kept() = sample.items_misplaced;
    /// requests that got their right answer
    requests_succeeded: Count = totals.succeeded;
    /// requests that got another, or none in time
    requests_failed: Count = totals.failed;
    /// messages of maintenance
    maintenance_messages: Count = totals.maintenance.messages;
    /// bytes of maintenance
    maintenance_bytes: Bytes = totals.maintenance.bytes;
    /// messages of repair
    repair_messages: Count = totals.repair.messages;
    /// bytes of repair
    repair_bytes: Bytes = totals.repair.bytes;
    /// messages of requests
    request_messages: Count = totals.requests.messages;
    /// bytes of requests
    request_bytes: Bytes = totals.requests.bytes;
}

metrics! {
    ANSWERS = answers(since: &Totals) {}
    /// share of the requests that ended with their right answer
    success: Share.kept().words("share of requests answered rightly")
        = ratio(since.succeeded, since.succeeded + since.failed);
    /// the mean time from question to answer over the successes
    latency_mean_s: Seconds = ratio(since.latency_micros as f64 / 1e6, since.succeeded);
}

/// The columns, each a metric of this file or of steps: those of a moment or of the run so far, and
/// those of the time since the sample before.
const SO_FAR: &str = "nodes illegal_nodes items_misplaced messages bytes edge_changes items_moved \
    items_moved_least joins departures requests_succeeded requests_failed maintenance_messages \
    maintenance_bytes repair_messages repair_bytes request_messages request_bytes wire_bytes";
const SINCE: &str = "success latency_mean_s legal_share messages_per_node_s bytes_per_node_s \
    maintenance_messages_per_node_s maintenance_bytes_per_node_s repair_messages_per_node_s \
    repair_bytes_per_node_s request_messages_per_node_s request_bytes_per_node_s \
    wire_bytes_per_node_s maintenance_wire_bytes_per_node_s repair_wire_bytes_per_node_s \
    request_wire_bytes_per_node_s uplink_utilization downlink_utilization queueing_delay_s";

/// A column of the time series.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    pub metric: Metric,
    /// It is over the time since the sample before.
    pub is_rate: bool,
    /// Its place among a sample's probes, if it is one.
    pub probe: Option<usize>,
}

impl Column {
    /// Those of every run.
    pub fn usual() -> impl Iterator<Item = Self> {
        let lists =
            [STATE, ANSWERS, costs::CHANGES, costs::HOLD, costs::CHURN, costs::SUMS, usage::RATES];
        let names = [(SO_FAR, false), (SINCE, true)].into_iter();
        names.flat_map(|(all, is_rate)| all.split(' ').map(move |name| (name, is_rate))).map(
            move |(name, is_rate)| {
                let metric = lists.into_iter().flatten().find(|metric| metric.name == name);
                Self { metric: *metric.expect("it is declared"), is_rate, probe: None }
            },
        )
    }

    /// `since` has the totals since the sample before.
    pub fn value(&self, sample: &Sample, since: &Totals) -> Option<f64> {
        if let Some(place) = self.probe {
            return *sample.probes.get(place)?;
        }
        let (name, totals) = (self.metric.name, if self.is_rate { since } else { &sample.totals });
        let own = state(sample).1(name).or_else(|| answers(totals).1(name));
        let costs = || costs::changes(totals).1(name).or_else(|| costs::hold(totals).1(name));
        let rest = || costs::sums(totals).1(name).or_else(|| usage::rates(totals).1(name));
        own.or_else(costs).or_else(rest).or_else(|| costs::churn(totals).1(name))
    }
}

#[derive(Default)]
pub(super) struct Series {
    /// With whether each is a regular one. Those at the ends of steps are never dropped.
    samples: Vec<(Sample, bool)>,
    interval: Duration,
    probes: Option<Vec<&'static str>>,
}

impl Series {
    fn take(&mut self, ends_step: bool, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        let (names, graph) =
            (self.probes.get_or_insert_with(|| scene.plan.probe_names()), graph_of(scene));
        let probes = if names.is_empty() { Vec::new() } else { probe(names, &graph, scene) };
        if ends_step && scene.step != "final" {
            let value = |name: &str| probes[names.iter().position(|known| *known == name)?];
            probes::TABLES.iter().for_each(|table| sheet.set(scene.step, (table.2, value)));
            let own = scene.setup.probes();
            sheet.set_authors(scene.step, own, &probes[probes.len() - own.len()..]);
        }
        if ends_step && scene.plan.probes.contains(&Probe::Degrees) {
            for (way, degrees) in [("out", graph.out_degrees), ("in", graph.in_degrees)] {
                let name = format!("{}.degree_{way}", scene.step);
                let counts = degrees.into_iter().map(|degree| (degree.into(), 1));
                sheet.outcome.histograms.extend(Histogram::new(name, counts, 3, 1.0));
            }
        }
        let sample = Sample {
            step: scene.step.into(),
            nodes: scene.members.len() as u64,
            illegal_nodes: scene.judge().illegal_nodes() as u64,
            items_misplaced: scene.judge().misplaced_items() as u64,
            totals: scene.totals(),
            probes,
        };
        self.samples.push((sample, !ends_step));
    }
}

impl Monitor for Series {
    const METRICS: Tables = probes::TABLES;

    fn hear(&mut self, fact: &Fact<'_>, scene: &Scene<'_>, sheet: &mut Sheet<'_>) {
        match *fact {
            Fact::Sample(interval) => {
                self.take(false, scene, sheet);
                if std::mem::replace(&mut self.interval, interval) != interval {
                    let is_due = |sample: &Sample| sample.totals.micros.is_multiple_of(interval.0);
                    self.samples.retain(|(sample, is_regular)| !is_regular || is_due(sample));
                }
            }
            Fact::StepEnded => self.take(true, scene, sheet),
            Fact::Ended => {
                sheet.outcome.series = self.samples.drain(..).map(|(sample, _)| sample).collect();
                sheet.outcome.series.dedup();
                sheet.outcome.probes =
                    self.probes.iter().flatten().map(|&name| name.into()).collect();
            }
            _ => {}
        }
    }
}
