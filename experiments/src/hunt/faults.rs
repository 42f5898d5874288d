//! The faults that hunts and property tests draw, as data. Each becomes one step of a file.

use std::fmt;

use peerloop_core::Duration;
use peerloop_protocols::Abilities;
use ron::extensions::Extensions;
use serde::Serialize;

use crate::file::document::{Field, Shape, Value};
use Fault::*;

/// Variants and fields are named as in files. Requests count too, since faults strike among them.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) enum Fault {
    Hold { time: Duration },
    Insert { items: u64, per_second: u64, timeout: Duration },
    Update { items: u64, timeout: Duration },
    Delete { items: u64, timeout: Duration },
    Lookup { count: u64, of: Target, per_second: u64, timeout: Duration },
    Broadcast { count: u64, background: bool },
    Join { nodes: Nodes },
    Leave { nodes: Nodes },
    Crash { nodes: Nodes },
    Churn { model: ChurnModel, time: Duration, leaves: f64, lookups: u64 },
    Restart { nodes: Nodes, lasting: Lasting, keep_state: bool },
    Pause { nodes: Nodes, lasting: Lasting },
    Partition { nodes: Nodes, lasting: Lasting, one_way: bool },
    SetNetwork { loss: f64, duplicate: f64, reorder: f64, burst: Bursts, latency: Option<Spread> },
    SetCapacity { nodes: Nodes, factor: Option<f64>, to: Option<f64> },
    Corrupt { nodes: Nodes, false_capacities: bool },
    Throttle { nodes: Nodes, lasting: Lasting, up: Rate, down: Rate, queue: &'static str },
    FailLinks { share: f64, lasting: Lasting, loss: f64, delay: Duration, one_way: bool },
}

/// With its unit.
type Rate = Option<&'static str>;
type Bursts = Option<Burst>;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(untagged)]
pub(super) enum Nodes {
    Count { count: u64 },
    Share { share: f64 },
    Ranks { ranks: &'static [i64] },
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Lasting {
    pub time: Duration,
    pub background: bool,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) enum Target {
    Items,
    Points,
    Names,
}

/// Of latencies or lifetimes.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) enum Spread {
    Constant { delay: Duration },
    Uniform { min: Duration, max: Duration },
    Exponential { mean: Duration },
    LogNormal { median: Duration, sigma: f64 },
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) enum Burst {
    GilbertElliott { good: Duration, bad: Duration },
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) enum ChurnModel {
    UpDown { up: Spread, down: Spread },
}

impl Fault {
    /// Whether a protocol with these abilities claims to bear it.
    pub fn suits(self, can: Abilities, has_links: bool) -> bool {
        let bears_change = !can.assumes_no_change && !can.frozen;
        match self {
            Hold { .. } | Pause { .. } | Partition { .. } | SetNetwork { .. } => true,
            Insert { .. } | Delete { .. } | Lookup { .. } => can.storage,
            Update { .. } => can.updates,
            Broadcast { .. } => can.broadcast,
            Join { .. } => can.membership && !can.frozen,
            Leave { .. } | Crash { .. } | Churn { .. } => can.membership && bears_change,
            Restart { .. } => bears_change,
            SetCapacity { .. } => bears_change && !can.fixed_capacities,
            Corrupt { .. } => can.self_stabilizing,
            Throttle { .. } | FailLinks { .. } => has_links,
        }
    }

    pub fn effect(self) -> Effect {
        match self {
            Hold { .. } | Insert { .. } | Update { .. } | Lookup { .. } => Effect::Load,
            Delete { .. } | Broadcast { .. } | Throttle { .. } => Effect::Load,
            Join { .. } | Leave { .. } => Effect::Members { may_lose_items: false },
            Crash { .. } | Churn { .. } => Effect::Members { may_lose_items: true },
            Restart { keep_state, .. } => Effect::Members { may_lose_items: !keep_state },
            Pause { .. } | Partition { .. } | FailLinks { .. } => Effect::Deceit,
            SetNetwork { .. } | SetCapacity { .. } | Corrupt { .. } => Effect::Deceit,
        }
    }

    pub fn may_lose_items(&self) -> bool {
        self.effect() == Effect::Members { may_lose_items: true }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effect {
    /// Time passes, or the overlay has more to carry.
    Load,
    /// Nodes come or go.
    Members { may_lose_items: bool },
    /// A live node looks dead, or what is known of it becomes false. The laws excuse much then.
    Deceit,
}

/// The step in RON.
impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ron = ron::Options::default().with_default_extension(Extensions::IMPLICIT_SOME);
        let mut step = Value::of(ron.to_string(self).map_err(|_| fmt::Error)?);
        // Files spell out `nodes` and `lasting`, and omit a `None` unless it is what ends bursts.
        let in_file = |field: Field| match field.value.shape {
            Shape::Record(None, inner) => inner,
            _ if field.value.name() == Some("None") && field.name != "burst" => Vec::new(),
            _ => vec![field],
        };
        if let Shape::Record(_, fields) = &mut step.shape {
            *fields = fields.drain(..).flat_map(in_file).collect();
        }
        step.fmt(f)
    }
}
