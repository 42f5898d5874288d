//! Looking into a run.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Mutex;

use peerloop_core::{LogFilter, MessageId, NodeId, Tap, Time};

use crate::scenario::{Moment, PlacedFault};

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

pub(crate) struct Opening {
    pub time: Time,
    pub place: Place,
}

pub(crate) enum Place {
    Message {
        id: MessageId,
        /// Its receiver is off, so it will miss that even after a restart. On links it would take room.
        misses: bool,
    },
    Between {
        moment: Moment,
        /// A packet has left the uplink of `node`, which only a fault of that can have to do with.
        is_departure: bool,
        /// Who handled the last one. `None` if a step or a fault has had a node do something since.
        node: Option<NodeId>,
        members: Vec<NodeId>,
        leavers: Vec<NodeId>,
    },
}

/// The upkeep of the networks that runs of one plan were compared with, which is the same for all.
/// By the step, which stands for the network's settings; the capacities; the items; and the seed.
pub(crate) type References = Mutex<BTreeMap<(String, Vec<u64>, u32, u64), Upkeep>>;

/// What an overlay sends of its own accord.
#[derive(Clone, Copy, Default)]
pub(crate) struct Upkeep {
    /// For each node and period.
    pub messages: f64,
    pub keeps_repairing: bool,
}

pub(crate) type IsLate<'a> = &'a (dyn Fn() -> bool + Sync);
pub(super) type Progress<'a> = &'a dyn Fn(&str, Time);
