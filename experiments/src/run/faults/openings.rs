//! Listing where in a run one more fault could strike.

use peerloop_core::{Halt, MessageId, NodeId, Status, Time};

use crate::plan::PlacedFault;
use crate::run::world::World;

pub(crate) struct Opening {
    pub time: Time,
    pub place: Place,
}

pub(crate) enum Place {
    Message {
        id: MessageId,
        /// Its receiver is off, so it will miss that even after a restart.
        misses: bool,
    },
    Between {
        /// How many have been handled.
        events: u64,
        /// Who handled the last one. `None` if a step or a fault has had a node do something since.
        node: Option<NodeId>,
        members: Vec<NodeId>,
        leavers: Vec<NodeId>,
    },
}

#[derive(Default)]
pub(super) struct Listing {
    /// Only what follows this is wanted, since a schedule has its faults in order.
    last_fault: Option<PlacedFault>,
    openings: Vec<Opening>,
    /// The beginning of the window, until that has come.
    from: Option<Time>,
    /// The events at the last opening, and its node.
    last: Option<(u64, Option<NodeId>)>,
    /// The event loop has handled the last event, with nothing else since.
    is_undisturbed: bool,
    /// The last fault has just struck, so the moment is open again.
    is_reopened: bool,
}

impl World<'_> {
    /// Call it before the run starts.
    pub fn list_openings(&mut self, from: Time, last_fault: Option<PlacedFault>) {
        self.sim_mut().take_sent();
        self.faults.listing = Some(Listing { last_fault, from: Some(from), ..Listing::default() });
    }

    /// Runs the event loop as [`Driver::run_until`](peerloop_protocols::driver::Driver::run_until) does, with a
    /// break after `events`. While listing it looks up after each event, unseen by the steps.
    pub fn run_events(&mut self, limit: Time, events: u64) -> Result<bool, Halt> {
        let was_legal = self.judge().is_legal();
        loop {
            let next = self.faults.listing.as_ref().map_or(events, |_| self.sim().events() + 1);
            self.sim_mut().break_at(next);
            let reached = self.driver.run_until(limit)?;
            self.faults.listing.iter_mut().for_each(|listing| listing.is_undisturbed = !reached);
            let is_interrupted = self.sim().has_report() || self.judge().is_legal() != was_legal;
            if reached || is_interrupted || next >= events {
                return Ok(reached);
            }
            self.note_openings();
        }
    }

    /// Call it wherever a fault may strike.
    pub(super) fn note_openings(&mut self) {
        let Some(listing) = &mut self.faults.listing else { return };
        let (sim, judge) = self.driver.both_mut();
        for (time, id) in sim.take_sent() {
            if matches!(listing.last_fault, Some(PlacedFault::Message(last, _)) if last == id) {
                (listing.last_fault, listing.openings) = (None, Vec::new());
            } else {
                let misses = sim.status(id.to) == Status::Down;
                listing.openings.push(Opening { time, place: Place::Message { id, misses } });
            }
        }
        let (events, is_undisturbed) = (sim.events(), std::mem::take(&mut listing.is_undisturbed));
        let node = match listing.last {
            // A crash gives no other node a turn, or it would matter at which of their events it falls.
            Some((before, node)) if before == events => node,
            // A node's next event may lie beyond the window, so at its beginning all have a turn.
            _ if listing.from.take_if(|from| *from <= sim.now()).is_some() => None,
            Some((before, _)) if before + 1 == events && is_undisturbed => {
                Some(sim.pulse().last_node())
            }
            _ => None,
        };
        let is_new = listing.last.replace((events, node)).is_none_or(|last| last.0 != events);
        if std::mem::take(&mut listing.is_reopened) || is_new {
            let place = Place::Between {
                events,
                node,
                members: self.members.ids().into(),
                leavers: judge.leavers().iter().copied().collect(),
            };
            listing.openings.push(Opening { time: sim.now(), place });
        }
    }

    pub(super) fn note_strike(&mut self, fault: PlacedFault) {
        let listing = self.faults.listing.as_mut();
        if let Some(listing) = listing.filter(|listing| listing.last_fault == Some(fault)) {
            (listing.last_fault, listing.openings, listing.is_reopened) = (None, Vec::new(), true);
        }
    }

    /// In order. There are none if the last fault has not struck.
    pub fn take_openings(&mut self) -> Vec<Opening> {
        let listing = self.faults.listing.take().filter(|listing| listing.last_fault.is_none());
        listing.map_or(Vec::new(), |listing| listing.openings)
    }
}
