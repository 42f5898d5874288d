//! What has happened in a run, as plain data. The stage tells it, and monitors hear it.

use peerloop_core::{Answer, Duration, NodeId, Operation, Time};
use peerloop_protocols::judge::{CopyChange, Reach};

use crate::metrics::Authored;

/// The stage shows the state after each, unless its name says "will".
#[derive(Clone, Copy)]
pub(super) enum Fact<'a> {
    // The run and its steps.
    /// The network is built, and the first step follows.
    Started,
    /// The present step has cost what it has by now. A `Converge` says so each time that the state
    /// turns legal, and the last counts.
    Measured,
    /// The step has waited for the legal state in vain.
    Unconverged,
    /// A step of another crate has these metrics and values.
    Gave(&'static [Authored], &'a [Option<f64>]),
    /// One that took time. What the instant ones before it have set off counts for it.
    StepEnded,
    Ended,

    // Time.
    /// A regular sample is due. These are so far apart from now on.
    Sample(Duration),
    /// The time that a monitor has asked for.
    Look,
    /// The state has been legal for long, and the judge's history will be emptied.
    WillSettle,
    /// Any calm is over, and perhaps another begins: a legal state without faults or requests.
    Calm(bool),
    /// The same for a time without faults or requests, whether or not the state is legal.
    Undisturbed(bool),

    // Nodes.
    WillCrash,
    /// Before and after nodes depart, stop, or come back with their state.
    MembersWillChange,
    MembersChanged,
    /// It is no member any more.
    WillStop {
        id: NodeId,
        is_crash: bool,
    },
    /// There is no member for this node to join.
    WillFound(NodeId),
    WillCorrupt,
    Corrupted,
    /// A node has given up a peer that runs.
    GaveUpLivePeer,
    /// A handler has reported its own counter, or its own value.
    Counted(u8),
    Recorded(&'static str, f64),
    /// After its event at that time, the node broke a rule of its author's.
    InvariantBroken(Time, NodeId, &'a str),

    // Items, requests and publications.
    /// In order. These are told late, but before any other fact.
    Copies(&'a [CopyChange]),
    /// The next batch of requests begins.
    Asking(Asker),
    /// Without an id, there was no member to ask.
    Asked {
        batch: usize,
        id: Option<u64>,
    },
    /// Told late too. For each hop: its request, its attempts, and whether it was acknowledged.
    Forwarded(&'a [(Option<u64>, u16, bool)]),
    Answered {
        request: &'a Request,
        answer: Answer,
        is_right: bool,
    },
    TimedOut(&'a Request),
    /// The time for a publication of the step with this number is over.
    Spread(usize, &'a Reach),
}

/// What a batch of requests is of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Asker {
    /// It ends when all are answered or have timed out.
    Step,
    /// Its last answers may come during later steps.
    Churn,
    /// It may make its requests beside those of other steps.
    Script,
}

/// A request, and how things stood when it was issued.
pub(super) struct Request {
    pub id: u64,
    pub batch: usize,
    pub origin: NodeId,
    pub operation: Operation,
    pub issued: Time,
    pub deadline: Time,
    /// The ledger's mark, and the clock of the copies.
    pub mark: u64,
    pub clock: u64,
    /// The least that a search may find: the latest that had been confirmed.
    pub version: u32,
    /// It is a deletion of an item that some node stored.
    pub had_target: bool,
    /// As the scene had it.
    pub spell: Option<(u64, u64)>,
}

impl Request {
    pub fn is_stale(&self, answer: Answer) -> bool {
        answer.found && answer.version < self.version
    }
}
