//! Single faults, each at one message or one moment.

use peerloop_core::Duration;
use serde::Deserialize;

use super::one;

/// A node's fault has either `at` or `after_events`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[rustfmt::skip]
pub(crate) enum Fault {
    Lose { from: u32, to: u32, kind: String, #[serde(default = "one")] nth: u64 },
    Duplicate { from: u32, to: u32, kind: String, #[serde(default = "one")] nth: u64 },
    Delay { from: u32, to: u32, kind: String, #[serde(default = "one")] nth: u64, by: Duration },
    Reorder { from: u32, to: u32, kind: String, #[serde(default = "one")] nth: u64, by: Duration },
    Crash { node: u32, at: Option<Duration>, after_events: Option<u64> },
    Leave { node: u32, at: Option<Duration>, after_events: Option<u64> },
    Join { at: Option<Duration>, after_events: Option<u64> },
    Restart {
        node: u32,
        at: Option<Duration>,
        after_events: Option<u64>,
        time: Duration,
        #[serde(default)]
        keep_state: bool,
    },
}
