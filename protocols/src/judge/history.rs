//! What has happened since the whole overlay was last settled.

use std::collections::BTreeSet;

use peerloop_core::NodeId;

/// The changes since the overlay was last settled.
#[derive(Default)]
pub struct History {
    /// It has been settled, and since then no live node was given up, and no state or capacity was
    /// changed from outside.
    pub is_orderly: bool,
    /// Members that have come, or come back.
    pub newcomers: BTreeSet<NodeId>,
    /// Members that have departed.
    pub departures: usize,
    /// Joins and departures.
    pub changes: usize,
    /// Some node has been leaving.
    pub has_leavers: bool,
    /// [`Copies::clock`](super::Copies::clock) at that time.
    pub copies_clock: u64,
    /// Over the whole run: joins, departures, and all that ends order.
    pub upsets: u64,
    /// Over the whole run: how often the state has ceased to be legal.
    pub lapses: u64,
}

impl History {
    /// Whether it is orderly, with no more departures than the protocol can bear.
    pub fn is_within(&self, departures_borne: Option<u32>) -> bool {
        self.is_orderly && departures_borne.is_none_or(|most| self.departures <= most as usize)
    }

    pub(super) fn arrives(&mut self, id: NodeId) {
        (self.upsets, self.changes) = (self.upsets + 1, self.changes + 1);
        self.newcomers.insert(id);
    }

    pub(super) fn departs(&mut self, id: NodeId) {
        (self.upsets, self.changes) = (self.upsets + 1, self.changes + 1);
        self.departures += 1;
        self.newcomers.remove(&id);
    }

    pub(super) fn disorder(&mut self) {
        (self.upsets, self.is_orderly) = (self.upsets + 1, false);
    }

    pub(super) fn settle(&mut self, copies_clock: u64) {
        let Self { upsets, lapses, .. } = *self;
        *self = Self { is_orderly: true, copies_clock, upsets, lapses, ..Self::default() };
    }
}
