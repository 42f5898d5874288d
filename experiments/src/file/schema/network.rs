//! The network's settings.

use peerloop_core::Duration;
use serde::Deserialize;

use super::Probability;

/// Both `network:` and the step `SetNetwork`. What is not given stays as it was.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Network {
    pub latency: Option<Latency>,
    pub loss: Option<Probability>,
    pub burst: Option<Burst>,
    pub duplicate: Option<Probability>,
    pub reorder: Option<Probability>,
    pub lossless: Option<Vec<String>>,
    /// Counted from the run's start, so `SetNetwork` has none.
    #[serde(default)]
    pub drop: Vec<Dropped>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Dropped {
    pub from: u32,
    pub to: u32,
    pub kind: String,
    #[serde(default = "super::one")]
    pub nth: u64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Latency {
    Constant { delay: Duration },
    Uniform { min: Duration, max: Duration },
    Exponential { mean: Duration, min: Option<Duration> },
    LogNormal { median: Duration, sigma: f64 },
    // A wrong guess at either would scale every result, so neither has a default.
    Matrix { path: String, unit: String, round_trip: bool },
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Burst {
    None,
    GilbertElliott { good: Duration, bad: Duration, loss: Option<Probability> },
}
