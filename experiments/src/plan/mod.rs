//! From a file to validated plans, one for each sweep point. All that can be known to be wrong
//! without running is found here.

mod build;
mod library;
mod network;
mod steps;
mod sweep;

use std::collections::BTreeMap;
use std::sync::Arc;

use peerloop_core::{Duration, Network};
use peerloop_traces::data::EdgeList;
use peerloop_traces::trace::Files;

use crate::problem::Origin;
use crate::registry::Runner;
use crate::schema::{Capacity, Clocks, Expectation, Start, Step};
use crate::{Hooks, Outcome, Problem};
pub(crate) use library::Library;
pub use sweep::{Experiment, SweepPoint};

/// The most nodes in one run, those that join included.
const MOST_NODES: usize = 20_000_000;
/// The most items in one run.
const MOST_ITEMS: u64 = 200_000_000;
/// The most runs in one experiment.
const MOST_RUNS: u64 = 1_000_000;
/// The most sweep points in one experiment.
const MOST_POINTS: u64 = 10_000;

/// An experiment at one sweep point, checked and with its data files read.
pub struct Plan {
    pub(crate) name: Option<String>,
    pub(crate) seed: u64,
    pub(crate) runs: u32,
    pub(crate) nodes: u32,
    pub(crate) protocol: Arc<dyn Runner>,
    pub(crate) capacity: Capacity,
    pub(crate) start: Start,
    /// The graph of `start: Edges`.
    pub(crate) graph: Option<Arc<EdgeList>>,
    pub(crate) network: Network,
    pub(crate) clocks: Clocks,
    pub(crate) steps: Vec<PlannedStep>,
    pub(crate) sample_every: Duration,
    pub(crate) expect: Vec<Expectation>,
    /// Every metric's full name, in the order of a run's values.
    pub(crate) metrics: Arc<[String]>,
    /// The RON that gives this plan, and the data files that it names.
    pub(crate) text: String,
    files: BTreeMap<String, Arc<Vec<u8>>>,
}

pub(crate) struct PlannedStep {
    pub name: String,
    pub step: Step,
    /// For `SetNetwork`: all settings from then on.
    pub network: Option<Network>,
    pub origin: Origin,
}

impl Plan {
    /// The seeds that the file asks for.
    pub fn seeds(&self) -> impl Iterator<Item = u64> + use<> {
        self.seed..=self.seed + u64::from(self.runs - 1)
    }

    /// Runs the plan once, on this thread.
    pub fn run(&self, seed: u64, hooks: Hooks<'_>) -> Result<Outcome, Problem> {
        self.protocol.run(self, seed, hooks)
    }

    pub(crate) fn files(&self) -> Files {
        self.files.iter().map(|(path, bytes)| (path.clone(), bytes.to_vec())).collect()
    }
}
