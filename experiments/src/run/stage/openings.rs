//! Listing where in a run one more fault could strike.

use peerloop_core::{NodeId, Status, Time};

use super::acting::Stage;
use crate::run::hooks::{Opening, Place};
use crate::scenario::PlacedFault;

#[derive(Default)]
pub(in crate::run) struct Listing {
    /// Only what follows this is wanted, since a schedule has its faults in order.
    last_fault: Option<PlacedFault>,
    openings: Vec<Opening>,
    /// The beginning of the window, until that has come.
    from: Option<Time>,
    /// The events at the last opening, and its node.
    last: Option<(u64, Option<NodeId>)>,
    /// The event loop has handled the last event, with nothing else since.
    pub(super) is_undisturbed: bool,
    /// The last fault has just struck, so the moment is open again.
    is_reopened: bool,
}

impl Listing {
    /// Call it before the run starts.
    pub(super) fn new(stage: &mut Stage<'_>, from: Time, last_fault: Option<PlacedFault>) -> Self {
        stage.sim_mut().take_sent();
        Self { last_fault, from: Some(from), ..Self::default() }
    }

    /// Call it wherever a fault may strike.
    pub(super) fn note_openings(&mut self, stage: &mut Stage<'_>) {
        let (members, (sim, judge)) = (&stage.scene.members, stage.scene.driver.both_mut());
        for (time, id) in sim.take_sent() {
            if matches!(self.last_fault, Some(PlacedFault::Message(last, _)) if last == id) {
                (self.last_fault, self.openings) = (None, Vec::new());
            } else {
                let misses = sim.status(id.to) == Status::Down;
                self.openings.push(Opening { time, place: Place::Message { id, misses } });
            }
        }
        let (events, is_undisturbed) = (sim.events(), std::mem::take(&mut self.is_undisturbed));
        let node = match self.last {
            // A crash gives no other node a turn, or it would matter at which of their events it falls.
            Some((before, node)) if before == events => node,
            // A node's next event may lie beyond the window, so at its beginning all have a turn.
            _ if self.from.take_if(|from| *from <= sim.now()).is_some() => None,
            Some((before, _)) if before + 1 == events && is_undisturbed => {
                Some(sim.pulse().last_node())
            }
            _ => None,
        };
        let is_new = self.last.replace((events, node)).is_none_or(|last| last.0 != events);
        if std::mem::take(&mut self.is_reopened) || is_new {
            let place = Place::Between {
                events,
                node,
                members: members.ids().into(),
                leavers: judge.leavers().iter().copied().collect(),
            };
            self.openings.push(Opening { time: sim.now(), place });
        }
    }

    pub(super) fn note_strike(&mut self, fault: PlacedFault) {
        if self.last_fault == Some(fault) {
            (self.last_fault, self.openings, self.is_reopened) = (None, Vec::new(), true);
        }
    }

    /// In order. There are none if the last fault has not struck.
    pub fn into_openings(self) -> Vec<Opening> {
        if self.last_fault.is_none() { self.openings } else { Vec::new() }
    }
}
