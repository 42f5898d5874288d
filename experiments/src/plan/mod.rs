//! From a file to validated plans, one for each sweep point. All that can be known to be wrong
//! without running is found here.

mod build;
mod misplaced;
mod reference;
mod results;
mod runs;
mod sweep;

use std::collections::BTreeMap;
use std::sync::Arc;

use peerloop_protocols::About;
use peerloop_protocols::driver::AnySetup;
use peerloop_protocols::models::AnyModel;
use peerloop_traces::trace::Files;

use crate::file::formula::Formula;
use crate::file::schema::{Expectation, Watch};
use crate::metrics::Catalogue;
use crate::run::Column;
use crate::scenario::Scenario;
pub(crate) use sweep::Recipe;
pub use sweep::{Experiment, SweepPoint};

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
    pub(crate) metrics: Arc<Catalogue>,
    /// The last of those, with their formulas.
    pub(crate) derived: Vec<(String, Formula)>,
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

    /// All columns of the series of a run that has these probes.
    pub(crate) fn columns(&self, probes: &[String]) -> Vec<Column> {
        self.scenario().map_or_else(|| Column::usual().collect(), |all| all.columns(probes))
    }

    pub(crate) fn files(&self) -> Files {
        self.files.iter().map(|(path, bytes)| (path.clone(), bytes.to_vec())).collect()
    }
}
