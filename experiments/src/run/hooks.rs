//! Looking into a run.

use std::io::Write;

use peerloop_core::{LogFilter, MessageId, NodeId, Tap, Time};

use super::{Opening, References};
use crate::plan::PlacedFault;

/// Ways to look into a run. None of them changes it, but `faults`.
#[derive(Default)]
pub(crate) struct Hooks<'a> {
    pub tap: Option<&'a mut dyn Tap>,
    pub snapshot: Option<&'a mut dyn Write>,
    /// The snapshot also has all of each node's variables.
    pub internals: bool,
    /// Frames are taken while the network is small.
    pub frames: bool,
    pub log: LogFilter,
    /// Is told the step and the virtual time now and then.
    pub progress: Option<Progress<'a>>,
    /// Ends the run, with an error, once all has happened that happens up to this time.
    pub until: Option<Time>,
    /// Ends the run, with an error that has the digest so far, once its beginning is over.
    pub only_beginning: bool,
    /// Is asked now and then, and ends the run with an error if it says yes.
    pub is_late: Option<IsLate<'a>>,
    /// The run is one of many that look for a failure.
    pub hunting: bool,
    /// Every review judges all nodes afresh.
    pub doubting: bool,
    /// Gets what chance decided, even if the run ends in an error.
    pub draws: Option<&'a mut Draws>,
    /// Strike as if they followed the file's own, which spares a search a plan for each schedule.
    pub faults: &'a [PlacedFault],
    /// Gets the places for one more fault after those, even if the run ends in an error. With the
    /// beginning of the window for faults.
    pub openings: Option<(Time, &'a mut Vec<Opening>)>,
    /// Is shared by runs of one plan.
    pub references: Option<&'a References>,
}

/// What chance decided in a run, and a file could say instead.
#[derive(Default)]
pub(crate) struct Draws {
    pub losses: Vec<MessageId>,
    /// By the step's name.
    pub nodes: Vec<(String, Vec<NodeId>)>,
    /// For each of `faults` that has struck a node: the events until then, and the time.
    pub moments: Vec<(u64, Time)>,
}

pub(crate) type IsLate<'a> = &'a (dyn Fn() -> bool + Sync);
pub(super) type Progress<'a> = &'a dyn Fn(&str, Time);
