//! Looking into a run.

use std::io::Write;

use peerloop_core::{LogFilter, MessageId, NodeId, Tap, Time};

/// Ways to look into a run. None of them changes it.
#[derive(Default)]
pub struct Hooks<'a> {
    pub(crate) tap: Option<&'a mut dyn Tap>,
    pub(crate) snapshot: Option<&'a mut dyn Write>,
    /// The snapshot also has all of each node's variables.
    pub(crate) internals: bool,
    /// Frames are taken while the network is small.
    pub(crate) film: bool,
    pub(crate) log: LogFilter,
    /// Is told the step and the virtual time now and then.
    pub(crate) progress: Option<Progress<'a>>,
    /// Ends the run, with an error, once all has happened that happens up to this time.
    pub(crate) until: Option<Time>,
    /// The run is one of many that look for a failure.
    pub(crate) hunting: bool,
    /// Gets what chance decided, even if the run ends in an error.
    pub(crate) draws: Option<&'a mut Draws>,
}

impl<'a> Hooks<'a> {
    /// `tap` gets every event.
    pub fn with_tap(self, tap: &'a mut dyn Tap) -> Self {
        Self { tap: Some(tap), ..self }
    }

    /// `out` gets the nodes' final state as JSON.
    pub fn with_snapshot(self, out: &'a mut dyn Write) -> Self {
        Self { snapshot: Some(out), ..self }
    }

    /// The events of these nodes are logged.
    pub fn with_log(self, log: LogFilter) -> Self {
        Self { log, ..self }
    }
}

/// What chance decided in a run, and a file could say instead.
#[derive(Default)]
pub(crate) struct Draws {
    pub losses: Vec<MessageId>,
    /// By the step's name.
    pub nodes: Vec<(String, Vec<NodeId>)>,
}

pub(super) type Progress<'a> = &'a dyn Fn(&str, Time);
