//! The network's settings.

use peerloop_core::Duration;
use peerloop_traces::data::{MatrixForm, PairColumns};
use serde::Deserialize;

use super::{Bandwidth, Probability};
use crate::file::units::Bytes;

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
    pub bandwidth: Option<Bandwidth>,
    pub handling: Option<Duration>,
    /// This and the following hold for the whole run, so `SetNetwork` has none of them.
    #[serde(default)]
    pub drop: Vec<Dropped>,
    pub header: Option<Bytes>,
    pub item_unit: Option<Bytes>,
    pub nat_timeout: Option<Duration>,
    pub encoded: Option<bool>,
}

impl Network {
    pub fn has_links(&self) -> bool {
        self.bandwidth.is_some()
            || self.handling.is_some()
            || self.header.or(self.item_unit).is_some()
    }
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
    Constant {
        delay: Duration,
    },
    Uniform {
        min: Duration,
        max: Duration,
    },
    Exponential {
        mean: Duration,
        min: Option<Duration>,
    },
    LogNormal {
        median: Duration,
        sigma: f64,
    },
    // A wrong guess at either would scale every result, so neither has a default.
    Matrix {
        path: String,
        unit: String,
        round_trip: bool,
        form: Option<MatrixForm>,
        columns: Option<PairColumns>,
        #[serde(default)]
        keep_zeros: bool,
    },
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Burst {
    None,
    GilbertElliott { good: Duration, bad: Duration, loss: Option<Probability> },
}
