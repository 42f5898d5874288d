//! Models of churn.

use peerloop_core::Duration;
use peerloop_traces::data::{Columns, Layout, TimeUnit, Words};
use serde::Deserialize;

use super::{Choice, Lifetime, Positive, Probability};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum ChurnModel {
    Poisson { per_second: Option<Positive>, up: Option<Lifetime> },
    UpDown { up: Lifetime, down: Lifetime },
    FlashCrowd(FlashCrowd),
    MassFailure(MassFailure),
    Trace(Box<Trace>),
    Mix { models: Vec<ChurnModel> },
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FlashCrowd {
    count: Option<u32>,
    /// Of the members, so it may be above 1.
    share: Option<Positive>,
    #[serde(default)]
    at: Duration,
    #[serde(default)]
    over: Duration,
    up: Option<Lifetime>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MassFailure {
    count: Option<u32>,
    share: Option<Probability>,
    #[serde(default)]
    at: Duration,
    #[serde(default)]
    over: Duration,
    down: Option<Lifetime>,
}

/// A flash crowd or a mass failure.
#[derive(Clone, Copy)]
pub(crate) struct Wave {
    pub joins: bool,
    pub size: Choice<'static>,
    pub at: Duration,
    pub over: Duration,
    /// Until each node undoes it.
    pub stay: Option<Lifetime>,
}

impl ChurnModel {
    pub fn wave(&self) -> Option<Wave> {
        let size = |count, share| Choice { count, share, ids: None, ranks: None };
        match *self {
            Self::FlashCrowd(FlashCrowd { count, share, at, over, up }) => {
                let size = size(count, share.map(|share| Probability(share.0)));
                Some(Wave { joins: true, size, at, over, stay: up })
            }
            Self::MassFailure(MassFailure { count, share, at, over, down }) => {
                Some(Wave { joins: false, size: size(count, share), at, over, stay: down })
            }
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Trace {
    pub path: String,
    /// A duration from the trace's beginning, or a date.
    pub from: Option<String>,
    pub to: Option<String>,
    pub speed: Option<Positive>,
    pub sample: Option<Probability>,
    pub smear: Option<Duration>,
    #[serde(default)]
    columns: Columns,
    unit: Option<TimeUnit>,
    up: Option<Words>,
    down: Option<Words>,
    ignore: Option<Words>,
    pub nested: Option<bool>,
}

impl Trace {
    pub fn layout(&self) -> Layout {
        let Self { columns, unit, up, down, ignore, .. } = self.clone();
        Layout { columns, unit, up, down, ignore }
    }
}
