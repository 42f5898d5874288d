//! The limits that stop a protocol which runs away.

use std::fmt;

use crate::{NodeId, Time};

/// Bounds on one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Messages and timers that wait at one time.
    pub in_flight: u64,
    /// Events that are caused without delay at one instant.
    pub at_one_instant: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { in_flight: 100_000_000, at_one_instant: 50_000_000 }
    }
}

/// Why a run cannot go on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Halt {
    /// The [`Tap`](crate::Tap) asked for it.
    Tap,
    /// Events keep causing events without any time passing.
    Stuck(Culprit),
    /// More events wait than this limit.
    Flooded(u64, Culprit),
    /// One handler has passed more than so many messages to its own node.
    Spinning(u64),
    /// On an [encoded](crate::Network::encoded) network a message did not decode, for this reason.
    Garbled(Culprit, Box<str>),
}

/// The event that stopped the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Culprit {
    /// When it was caused.
    pub time: Time,
    /// By whom.
    pub node: NodeId,
    /// The kind of message, or the timer.
    pub what: String,
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tap => f.write_str("the trace stopped the run"),
            Self::Stuck(Culprit { time, node, what }) => write!(
                f,
                "time stands still at {time}: events keep causing events without any delay, \
                 last {what} of node {node}"
            ),
            Self::Garbled(Culprit { time, node, what }, why) => write!(
                f,
                "what node {node} sent at {time} does not survive its encoding ({why}): {what}. \
                 Postcard cannot read serde's `untagged`, `tag`, `flatten` or `skip_serializing_if`"
            ),
            Self::Spinning(limit) => write!(f, "one handler has made over {limit} local messages"),
            Self::Flooded(limit, Culprit { time, node, what }) => write!(
                f,
                "more than the limit of {limit} events are in flight at {time}, \
                 last {what} of node {node}"
            ),
        }
    }
}

impl std::error::Error for Halt {}
