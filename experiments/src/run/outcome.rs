//! What a run gave.

use std::sync::Arc;

use peerloop_core::Traffic;
use serde::{Deserialize, Serialize};

use super::{Breach, Frame, HostRow};
use crate::metrics::{Histogram, Sample};

/// What a run gave.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    /// A fingerprint of every event and of the final state.
    pub digest: u64,
    /// (step, why the state was not legal) for each `Converge` that failed.
    pub failures: Vec<(String, String)>,
    #[serde(skip)]
    pub(crate) names: Arc<[String]>,
    pub(crate) values: Vec<Option<f64>>,
    pub(crate) series: Vec<Sample>,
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
        self.values[self.names.iter().position(|other| other == name)?]
    }
}
