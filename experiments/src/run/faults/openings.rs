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
        /// Who handled the last one. `None` if a step or a fault has acted since the last opening.
        node: Option<NodeId>,
        members: Vec<NodeId>,
        leavers: Vec<NodeId>,
    },
}

pub(super) struct Listing {
    /// Only what follows this is wanted, since a schedule has its faults in order.
    last_fault: Option<PlacedFault>,
    openings: Vec<Opening>,
    /// The events at the last opening.
    events: Option<u64>,
    /// The event loop has handled the last event, with nothing else since.
    is_undisturbed: bool,
}

impl Listing {
    fn after(last_fault: Option<PlacedFault>) -> Self {
        Self { last_fault, openings: Vec::new(), events: None, is_undisturbed: false }
    }
}

impl World<'_> {
    /// Call it before the run starts.
    pub fn list_openings(&mut self, last_fault: Option<PlacedFault>) {
        self.sim_mut().take_sent();
        self.faults.listing = Some(Listing::after(last_fault));
    }

    /// Runs the event loop as [`Driver::run_until`](crate::driver::Driver::run_until) does, with a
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
        let before = listing.events.replace(events);
        if before != Some(events) {
            let is_single = is_undisturbed && before == Some(events - 1);
            let place = Place::Between {
                events,
                node: is_single.then(|| sim.pulse().last_node()),
                members: self.members.ids().into(),
                leavers: judge.leavers().iter().copied().collect(),
            };
            listing.openings.push(Opening { time: sim.now(), place });
        }
    }

    pub(super) fn note_strike(&mut self, fault: PlacedFault) {
        let listing = self.faults.listing.as_mut();
        if let Some(listing) = listing.filter(|listing| listing.last_fault == Some(fault)) {
            *listing = Listing::after(None);
        }
    }

    /// In order. There are none if the last fault has not struck.
    pub fn take_openings(&mut self) -> Vec<Opening> {
        let listing = self.faults.listing.take().filter(|listing| listing.last_fault.is_none());
        listing.map_or(Vec::new(), |listing| listing.openings)
    }
}
