//! Peers that were given up, and are tried again.

use peerloop_core::NodeId;
use serde::Serialize;

/// The one lost longest ago makes room.
const MOST: usize = 32;
/// The longest wait between two tries, in periods.
const LONGEST_WAIT: u8 = 32;

#[derive(Debug, Serialize)]
struct Lost {
    id: NodeId,
    wait: u8,
    periods_left: u8,
}

/// Each is tried for ever, ever more rarely, since it may be the only way back to the other side of
/// a partition.
#[derive(Debug, Default, Serialize)]
pub struct LostContacts(Vec<Lost>);

impl LostContacts {
    /// Starts trying `id`.
    pub fn add(&mut self, id: NodeId) {
        if !self.remove(id) && self.0.len() == MOST {
            self.0.remove(0);
        }
        self.0.push(Lost { id, wait: 1, periods_left: 1 });
    }

    /// Stops trying `id`; false if it was not lost.
    #[inline]
    pub fn remove(&mut self, id: NodeId) -> bool {
        self.0.iter().position(|lost| lost.id == id).map(|place| self.0.remove(place)).is_some()
    }

    /// All that are lost.
    pub fn ids(&self) -> impl Iterator<Item = NodeId> {
        self.0.iter().map(|lost| lost.id)
    }

    /// Calls `retry` for those whose turn it is in this period.
    pub(super) fn tick(&mut self, mut retry: impl FnMut(NodeId)) {
        for lost in &mut self.0 {
            lost.periods_left -= 1;
            if lost.periods_left == 0 {
                lost.wait = (2 * lost.wait).min(LONGEST_WAIT);
                lost.periods_left = lost.wait;
                retry(lost.id);
            }
        }
    }
}
