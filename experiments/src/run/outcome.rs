//! What a run gave.

use std::fmt;

use peerloop_core::{NodeId, Time, Traffic};
use serde::{Deserialize, Serialize};

use crate::metrics::{Histogram, Metric, Readings, Totals};

/// What a run gave.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    /// A fingerprint of each event's time, endpoints and kind, and of the final state.
    pub digest: u64,
    /// (step, why the state was not legal) for each `Converge` that failed.
    pub failures: Vec<(String, String)>,
    pub(crate) metrics: Readings,
    /// In the journals of 0.1 and 0.2, the metrics without their names.
    #[serde(skip_serializing)]
    pub(crate) values: Vec<Option<f64>>,
    pub(crate) series: Vec<Sample>,
    /// The names of each sample's.
    pub(crate) probes: Vec<String>,
    pub(crate) traffic: Vec<StepTraffic>,
    pub(crate) histograms: Vec<Histogram>,
    pub(crate) hosts: Vec<HostRow>,
    pub(crate) frames: Vec<Frame>,
    pub(crate) events: u64,
    pub(crate) setup_s: f64,
    pub(crate) wall_s: f64,
    /// The first few of each sort.
    pub(crate) breaches: Vec<Breach>,
    /// The first few lost items, each with its last holders.
    pub(crate) losses: Vec<String>,
    /// The `Converge` steps that failed because departures took the last ids that joined the
    /// overlay's parts. Known only in a hunt.
    #[serde(skip)]
    pub(crate) severed: Vec<String>,
    /// Verdicts on nodes that `Legality::update_member` would have saved.
    pub(crate) needless_verdicts: u64,
    /// The digest of the run's beginning, if it went on beyond that.
    pub(crate) beginning: Option<u64>,
}

/// One kind of message in one step.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StepTraffic {
    pub step: String,
    pub kind: String,
    pub by_duty: [Traffic; 3],
    /// Their size on the wire, less their bytes.
    #[serde(default)]
    pub more_bytes: i128,
    #[serde(default)]
    pub overflowed: u64,
}

impl Outcome {
    /// A metric such as `converge.periods`; `None` if it is unknown or has no value in this run.
    pub fn metric(&self, name: &str) -> Option<f64> {
        self.metrics.get(name).copied()
    }
}

/// A way to break a law.
#[derive(Debug, PartialEq)]
pub(crate) struct Rule {
    /// Counts the breaches of its law.
    pub breaches: Metric,
    /// Its name in journals.
    pub id: &'static str,
    pub text: &'static str,
}

/// Declares a law: the metric of its breaches, each of its rules, and all of them as `RULES`.
macro_rules! law {
    (#[doc = $meaning:literal] $metric:ident: $($rule:ident = $id:literal, $text:literal;)+) => {
        const BREACHES: $crate::metrics::Metric =
            $crate::metrics::Metric::new(stringify!($metric), $meaning, $crate::metrics::Unit::Count);
        $(const $rule: &Rule = &Rule { breaches: BREACHES, id: $id, text: $text };)+
        const RULES: &[Rule] = &[$(Rule { breaches: BREACHES, id: $id, text: $text }),+];
    };
}
pub(super) use law;

impl Rule {
    pub fn law(&self) -> &'static str {
        self.breaches.name.trim_start_matches("breaches_of_")
    }

    /// No protocol is to blame for a breach.
    pub fn is_peerloops(&self) -> bool {
        self.law() == "accounts"
    }

    /// Says that its law is broken.
    pub fn headline(&self) -> String {
        match self.is_peerloops() {
            true => "peerloop's own accounts are wrong (please report this)".into(),
            false => format!("the law of {} is broken", self.law()),
        }
    }

    /// The full name of the one that counts its law's breaches.
    pub fn metric(&self) -> String {
        format!("final.{}", self.breaches.name)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Breach {
    pub rule: &'static Rule,
    pub time: Time,
    pub step: String,
    pub details: String,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, at {} in `{}`: {}", self.rule.text, self.time, self.step, self.details)
    }
}

/// One row of the time series.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub step: Box<str>,
    pub nodes: u64,
    pub illegal_nodes: u64,
    pub items_misplaced: u64,
    /// Since the start, so dropping a sample loses nothing.
    pub totals: Totals,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<Option<f64>>,
}

impl Sample {
    /// Each of `series` with the totals since the one before it.
    pub fn with_changes(series: &[Self]) -> impl Iterator<Item = (&Self, Totals)> {
        let mut before = Totals::default();
        series.iter().map(move |now| (now, now.totals - std::mem::replace(&mut before, now.totals)))
    }
}

/// The nodes of one class at one site, over a whole run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct HostRow {
    pub class: String,
    pub site: String,
    /// Members at the end, with their summed capacity and load.
    pub nodes: u64,
    pub capacity: f64,
    pub load: u64,
    /// Summed over all that ever were.
    pub running_s: f64,
    /// Up, and down.
    pub bytes: [u64; 2],
    pub busy_s: [f64; 2],
}

/// The overlay of a small network at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Frame {
    pub time: Time,
    pub step: String,
    pub view: View,
    /// (sender, receiver, kind)
    #[serde(default)]
    pub in_flight: Vec<(NodeId, NodeId, String)>,
    /// For each of the view's nodes, if they are few.
    #[serde(default)]
    pub variables: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub is_legal: bool,
    pub nodes: Vec<NodeView>,
    /// (start of a stretch of the key space, its owner by the definition)
    pub owners: Vec<(f64, Option<NodeId>)>,
    /// (point, holder, whether that is its owner)
    pub items: Vec<(f64, NodeId, bool)>,
}

/// One member.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct NodeView {
    pub id: NodeId,
    pub position: f64,
    pub capacity: f64,
    pub bits: Option<String>,
    /// What is wrong with it, if anything.
    pub fault: Option<String>,
    pub right: Vec<NodeId>,
    pub wrong: Vec<NodeId>,
    pub missing: Vec<NodeId>,
}
