//! The experiment file's types. `docs/experiment-files.md` says what each field means.

mod network;
mod numbers;
mod steps;

use peerloop_core::Duration;
use serde::Deserialize;
use serde::de::IgnoredAny;

pub(crate) use network::{Burst, Latency, Network};
pub(crate) use numbers::{Positive, Probability};
pub(crate) use steps::*;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Experiment {
    pub name: Option<String>,
    #[serde(default = "one")]
    pub seed: u64,
    #[serde(default = "one")]
    pub runs: u32,
    pub nodes: Option<u32>,
    /// Read by the registry.
    #[serde(rename = "protocol")]
    _protocol: IgnoredAny,
    #[serde(default, rename = "placement")]
    _placement: Placement,
    #[serde(default)]
    pub capacity: Capacity,
    #[serde(default)]
    pub start: Start,
    #[serde(default)]
    pub network: Network,
    #[serde(default)]
    pub clocks: Clocks,
    pub steps: Vec<Step>,
    pub sample_every: Option<Duration>,
    /// Applied before this is read.
    #[serde(rename = "sweep")]
    _sweep: Option<IgnoredAny>,
    #[serde(default)]
    pub expect: Vec<Expectation>,
}

fn one<T: From<u8>>() -> T {
    1.into()
}

#[derive(Default, Deserialize)]
enum Placement {
    #[default]
    Single,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Capacity {
    #[default]
    Equal,
    Constant {
        value: Positive,
    },
    Uniform {
        min: Positive,
        max: Positive,
    },
    List {
        values: Vec<Positive>,
    },
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Start {
    #[default]
    Legal,
    Joins {
        every: Option<Duration>,
        within: Option<Duration>,
    },
    RandomTree,
    Line,
    Star,
    Arbitrary {
        false_capacities: Option<bool>,
    },
    Edges {
        path: Option<String>,
        list: Option<Vec<(u32, u32)>>,
    },
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Clocks {
    pub offset: Duration,
    pub drift_ppm: f64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Expectation {
    pub metric: String,
    pub stat: Option<Stat>,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) enum Stat {
    Min,
    Median,
    Mean,
    P95,
    Max,
}
