//! A network and what happens to it, checked. All that can be known to be wrong with it without
//! running is found here.

mod checker;
mod churn;
mod extent;
mod faults;
mod hosts;
mod idle;
mod network;
mod script;
mod steps;

use std::sync::Arc;

use peerloop_core::{Duration, MessageId};
use peerloop_protocols::driver::AnySetup;
use peerloop_traces::data::EdgeList;

use crate::file::schema::{Capacity, Clocks, Probe, Start, Step};
use crate::problem::Origin;
use crate::registry::AnyStep;
pub(crate) use churn::{PlannedChurn, Steady, Window};
pub(crate) use faults::{Action, Moment, PlacedFault, message_fields};
pub(crate) use hosts::{Conditions, Hosts};
pub(crate) use script::{Deed, Script};

/// The most nodes in one run, those that join included.
const MOST_NODES: usize = 20_000_000;
/// The most edges of a random start.
const MOST_EDGES: u64 = 200_000_000;
/// The most items in one run.
const MOST_ITEMS: u64 = 200_000_000;

pub(crate) struct Scenario {
    pub nodes: u32,
    pub protocol: Arc<dyn AnySetup>,
    pub capacity: Capacity,
    pub start: Start,
    /// The graph of `start: Edges`.
    pub graph: Option<Arc<EdgeList>>,
    pub network: Conditions,
    /// `None` without links.
    pub hosts: Option<Hosts>,
    pub drops: Vec<MessageId>,
    pub faults: Vec<PlacedFault>,
    pub clocks: Clocks,
    pub steps: Vec<PlannedStep>,
    pub sample_every: Duration,
    pub probes: Vec<Probe>,
}

pub(crate) struct PlannedStep {
    pub name: String,
    pub step: Step,
    /// For `SetNetwork`: all settings from then on.
    pub network: Option<Conditions>,
    /// For `Churn`.
    pub churn: Option<PlannedChurn>,
    /// For `Workload`.
    pub script: Option<Script>,
    /// For a step of another crate.
    pub own: Option<Arc<dyn AnyStep>>,
    pub origin: Origin,
}

impl Scenario {
    pub fn has_unreachable_nodes(&self) -> bool {
        self.hosts.iter().flat_map(|all| &all.classes).any(|class| class.reachable == Some(false))
    }

    /// The same network with another start, and with nothing that happens to it.
    pub fn bare(&self, nodes: u32, start: Start) -> Self {
        Self {
            nodes,
            protocol: self.protocol.clone(),
            capacity: self.capacity.clone(),
            start,
            graph: None,
            network: self.network.clone(),
            hosts: self.hosts.clone(),
            drops: Vec::new(),
            faults: Vec::new(),
            steps: Vec::new(),
            probes: Vec::new(),
            ..*self
        }
    }

    /// Of any protocol, so that other times can be multiples of it.
    pub fn period(&self) -> Duration {
        self.protocol.period().unwrap_or(Duration::from_secs(1))
    }
}
