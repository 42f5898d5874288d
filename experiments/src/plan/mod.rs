//! From a file to validated plans, one for each sweep point. All that can be known to be wrong
//! without running is found here.

mod build;
mod churn;
mod extent;
mod faults;
mod hosts;
mod idle;
mod misplaced;
mod network;
mod reference;
mod released;
mod results;
mod scenario;
mod script;
mod steps;
mod sweep;

use std::collections::BTreeMap;
use std::sync::Arc;

use peerloop_core::{Duration, MessageId};
use peerloop_protocols::About;
use peerloop_protocols::driver::AnySetup;
use peerloop_traces::data::EdgeList;
use peerloop_traces::trace::Files;

use crate::file::formula::Formula;
use crate::file::schema::{Capacity, Clocks, Expectation, Probe, Start, Step, Watch};
use crate::problem::Origin;
use crate::registry::{AnyModel, AnyStep};
pub(crate) use churn::{PlannedChurn, Steady, Window};
pub(crate) use faults::{Action, Moment, PlacedFault, message_fields};
pub(crate) use hosts::{Conditions, Hosts};
pub(crate) use script::{Deed, Script};
pub(crate) use sweep::Recipe;
pub use sweep::{Experiment, SweepPoint};

/// The most nodes in one run, those that join included.
const MOST_NODES: usize = 20_000_000;
/// The most edges of a random start.
const MOST_EDGES: u64 = 200_000_000;
/// The most items in one run.
const MOST_ITEMS: u64 = 200_000_000;
/// The most runs in one experiment.
const MOST_RUNS: u64 = 1_000_000;
/// The most sweep points in one experiment.
const MOST_POINTS: u64 = 10_000;

/// An experiment at one sweep point, checked and with its data files read.
pub struct Plan {
    pub(crate) name: Option<String>,
    pub(crate) source: Option<String>,
    pub(crate) seed: u64,
    pub(crate) runs: u32,
    pub(crate) about: About,
    pub(crate) subject: Subject,
    pub(crate) expect: Vec<Expectation>,
    pub(crate) watch: Option<Vec<Watch>>,
    /// Every metric's full name, in the order of a run's values.
    pub(crate) metrics: Arc<[String]>,
    /// The formulas of the last of those.
    pub(crate) derived: Vec<Formula>,
    pub(crate) theory: Vec<Theory>,
    /// The RON that gives this plan, and the data files that it names.
    pub(crate) text: String,
    files: BTreeMap<String, Arc<Vec<u8>>>,
}

/// What the protocol's theory predicts for a metric of any step.
pub(crate) struct Theory {
    pub metric: &'static str,
    pub text: String,
    pub formula: Formula,
}

pub(crate) enum Subject {
    Network(Box<Scenario>),
    Model(Box<dyn AnyModel>),
}

/// A network and what happens to it.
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

impl Plan {
    /// The seeds that the file asks for.
    pub fn seeds(&self) -> impl Iterator<Item = u64> + use<> {
        self.seed..=self.seed + u64::from(self.runs - 1)
    }

    /// `None` for a model.
    pub(crate) fn scenario(&self) -> Option<&Scenario> {
        if let Subject::Network(scenario) = &self.subject { Some(scenario) } else { None }
    }

    pub(crate) fn protocol(&self) -> Option<&dyn AnySetup> {
        self.scenario().map(|scenario| &*scenario.protocol)
    }

    /// The columns that it adds to the time series.
    pub(crate) fn probes(&self) -> Vec<&'static str> {
        self.scenario().map_or(Vec::new(), Scenario::probe_names)
    }

    pub(crate) fn files(&self) -> Files {
        self.files.iter().map(|(path, bytes)| (path.clone(), bytes.to_vec())).collect()
    }
}
