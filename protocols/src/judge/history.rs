//! What has happened since the overlay was last settled. The laws ask for no more than a protocol
//! could know, and this is the evidence for their excuses.

use std::collections::BTreeSet;

use peerloop_core::NodeId;

use crate::basics::Host;

/// The changes since the overlay was last settled.
#[derive(Default)]
pub struct History {
    /// It has been settled, and since then no live node was given up, and no state or capacity was
    /// changed from outside.
    pub is_orderly: bool,
    /// Members that have come, or come back.
    pub newcomers: BTreeSet<NodeId>,
    /// Members of that time that have departed.
    pub departed: Vec<Host>,
    /// Newcomers that have departed again.
    pub visitors: usize,
    /// Nodes whose claim to a range has changed.
    pub moved: BTreeSet<NodeId>,
    /// Some node has been leaving.
    pub has_leavers: bool,
    /// [`Copies::clock`](super::Copies::clock) at that time.
    pub copies_clock: u64,
    /// Over the whole run: joins, departures, and all that ends order.
    pub upsets: u64,
    /// Over the whole run: all that ends order.
    pub disorders: u64,
    /// Over the whole run: how often the state has ceased to be legal.
    pub lapses: u64,
}

impl History {
    /// Joins and departures.
    pub fn changes(&self) -> usize {
        self.newcomers.len() + self.departed.len() + 2 * self.visitors
    }

    /// Whether it is orderly, with no more departures than the protocol can bear.
    pub fn is_within(&self, departures_borne: Option<u32>) -> bool {
        let departures = self.departed.len() + self.visitors;
        self.is_orderly && departures_borne.is_none_or(|most| departures <= most as usize)
    }

    /// Whether `id` was a member then, with the claim that it has now.
    pub fn is_steady(&self, id: NodeId) -> bool {
        !self.newcomers.contains(&id) && !self.moved.contains(&id)
    }

    pub(super) fn arrives(&mut self, id: NodeId) {
        self.upsets += 1;
        self.newcomers.insert(id);
    }

    pub(super) fn departs(&mut self, host: Host) {
        self.upsets += 1;
        match self.newcomers.remove(&host.id) {
            true => self.visitors += 1,
            false => self.departed.push(host),
        }
    }

    pub(super) fn disorder(&mut self) {
        (self.upsets, self.disorders) = (self.upsets + 1, self.disorders + 1);
        self.is_orderly = false;
    }

    pub(super) fn settle(&mut self, copies_clock: u64) {
        let Self { upsets, disorders, lapses, .. } = *self;
        *self =
            Self { is_orderly: true, copies_clock, upsets, disorders, lapses, ..Self::default() };
    }
}
