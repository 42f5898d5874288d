//! Listing where in a run one more fault could strike.

use std::collections::BTreeSet;

use peerloop_core::{NodeId, Status, Time};

use super::acting::Stage;
use crate::run::hooks::{Opening, Place};
use crate::scenario::{Action, Moment, PlacedFault};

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
    /// The last fault has just struck, so its moment is open again.
    reopened: Option<Moment>,
}

impl Listing {
    /// Call it before the run starts.
    pub(super) fn new(stage: &mut Stage<'_>, from: Time, last_fault: Option<PlacedFault>) -> Self {
        stage.sim_mut().take_sent();
        Self { last_fault, from: Some(from), ..Self::default() }
    }

    /// Call it wherever a fault may strike.
    pub(super) fn note_openings(&mut self, stage: &mut Stage<'_>) {
        let sent = stage.sim_mut().take_sent();
        let (sim, has_links) = (stage.sim(), stage.plan.hosts.is_some());
        let between = |time, moment, is_departure, node| {
            let members = stage.members.ids().into();
            let leavers = stage.judge().leavers().iter().copied().collect();
            Opening { time, place: Place::Between { moment, is_departure, node, members, leavers } }
        };
        let mut departures = BTreeSet::new();
        for (time, id) in sent {
            if matches!(self.last_fault, Some(PlacedFault::Message(last, _)) if last == id) {
                (self.last_fault, self.openings) = (None, Vec::new());
            } else {
                let misses = sim.status(id.to) == Status::Down && !has_links;
                self.openings.push(Opening { time, place: Place::Message { id, misses } });
            }
            // Leaving an uplink is no event, but a crash before it would lose the packet.
            let is_of_event = time == sim.now() && id.from == sim.pulse().last_node();
            if has_links && !is_of_event && departures.insert((time, id.from)) {
                self.openings.push(between(time, Moment::At(time), true, Some(id.from)));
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
        if let Some(moment) = self.reopened.take().or(is_new.then_some(Moment::AfterEvents(events)))
        {
            let node = node.filter(|_| matches!(moment, Moment::AfterEvents(_)));
            self.openings.push(between(sim.now(), moment, false, node));
        }
    }

    pub(super) fn note_strike(&mut self, moment: Moment, action: Action) {
        if self.last_fault == Some(PlacedFault::Node(moment, action)) {
            (self.last_fault, self.openings, self.reopened) = (None, Vec::new(), Some(moment));
        }
    }

    /// In order. There are none if the last fault has not struck.
    pub fn into_openings(self) -> Vec<Opening> {
        if self.last_fault.is_none() { self.openings } else { Vec::new() }
    }
}
