//! The record of a run's breaches of the laws.

use std::fmt;

use peerloop_core::Time;
use peerloop_protocols::Law;
use serde::{Deserialize, Serialize};

/// Of each rule, so many are described. All are counted.
pub const EXAMPLES: usize = 3;

/// A way to break a law.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Rule {
    WrongWhenSettled,
    WrongOfSteadyOwner,
    TooFewCopies,
    LeaverStays,
    RepairGoesOn,
    TrafficStaysHigh,
    SilentDrop,
    SilentRestart,
    HopsUnderstated,
    LongRoute,
    NodesInvariant,
    MembersInvariant,
}

impl Rule {
    pub fn law(self) -> Law {
        match self {
            Self::WrongWhenSettled | Self::WrongOfSteadyOwner => Law::Answers,
            Self::TooFewCopies => Law::Copies,
            Self::LeaverStays | Self::RepairGoesOn | Self::TrafficStaysHigh => Law::Rest,
            Self::SilentDrop | Self::SilentRestart | Self::HopsUnderstated | Self::LongRoute => {
                Law::Routes
            }
            Self::NodesInvariant | Self::MembersInvariant => Law::Invariants,
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::WrongWhenSettled => "a wrong answer in a legal state",
            Self::WrongOfSteadyOwner => "a wrong answer about a point whose owner did not change",
            Self::TooFewCopies => "a copy is given up before another node has one in its place",
            Self::LeaverStays => "a leaver does not go",
            Self::RepairGoesOn => "repair does not stop",
            Self::TrafficStaysHigh => "traffic stays high",
            Self::SilentDrop => "a request is dropped in silence",
            Self::SilentRestart => "a request starts over in silence",
            Self::HopsUnderstated => "an answer counts too few hops",
            Self::LongRoute => "a route is far above the protocol's bound",
            Self::NodesInvariant => "a node breaks its invariant",
            Self::MembersInvariant => "the members break their invariant",
        })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Breach {
    pub rule: Rule,
    pub time: Time,
    pub step: String,
    pub details: String,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, at {} in `{}`: {}", self.rule, self.time, self.step, self.details)
    }
}

#[derive(Default)]
pub(super) struct Breaches {
    /// For each of [`Law::ALL`].
    pub counts: [u64; Law::ALL.len()],
    pub examples: Vec<Breach>,
}

impl Breaches {
    pub fn add(&mut self, breach: Breach) {
        self.counts[breach.rule.law() as usize] += 1;
        if self.examples.iter().filter(|other| other.rule == breach.rule).count() < EXAMPLES {
            self.examples.push(breach);
        }
    }
}
