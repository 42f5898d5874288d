//! Peers that were given up, and are tried again.

use peerloop_core::{Context, Duty, NodeId, Protocol, Report, added};
use serde::Serialize;

/// The one lost longest ago makes room.
const MOST: usize = 32;
/// The longest wait that a contact gets by itself, in periods. Then it counts as long lost.
const LONGEST_WAIT: u8 = 32;
/// Periods between tries of the long lost, one at a time, so that their number adds no traffic.
const ROTA: u8 = 8;
/// Periods between a lone node's requests for a gateway.
const ASK_EVERY: u8 = 16;

#[derive(Debug, Serialize)]
struct Lost {
    id: NodeId,
    wait: u8,
    periods_left: u8,
}

/// Each is tried for ever, ever more rarely, since it may be the only way back to the other side of
/// a partition.
#[derive(Debug, Default, Serialize)]
pub struct LostContacts {
    contacts: Vec<Lost>,
    /// Periods until the next of the long lost may be tried.
    #[serde(with = "added")]
    rota: u8,
    /// While the node is alone: periods until it asks for a gateway again.
    #[serde(with = "added")]
    alone: Option<u8>,
}

impl LostContacts {
    /// Starts trying `id`.
    pub fn add(&mut self, id: NodeId) {
        if !self.remove(id) && self.contacts.len() == MOST {
            self.contacts.remove(0);
        }
        self.contacts.push(Lost { id, wait: 1, periods_left: 1 });
    }

    /// Stops trying `id`; false if it was not lost.
    #[inline]
    pub fn remove(&mut self, id: NodeId) -> bool {
        let place = self.contacts.iter().position(|lost| lost.id == id);
        place.map(|place| self.contacts.remove(place)).is_some()
    }

    /// All that are lost.
    pub fn ids(&self) -> impl Iterator<Item = NodeId> {
        self.contacts.iter().map(|lost| lost.id)
    }

    /// Call it once a period. A node that has nobody cannot tell whether it is the last, so it
    /// sends [`Report::JoinFailed`] at once and now and then, and gets a gateway if there is one.
    pub fn ask_if_alone<N: Protocol>(&mut self, is_alone: bool, ctx: &mut impl Context<N>) {
        let wait = self.alone.and_then(|wait| wait.checked_sub(1));
        self.alone = is_alone.then(|| wait.unwrap_or(ASK_EVERY - 1));
        if is_alone && wait.is_none() {
            ctx.report(Report::JoinFailed);
        }
    }

    /// Whether the node was alone at the last [`Self::ask_if_alone`].
    pub fn is_alone(&self) -> bool {
        self.alone.is_some()
    }

    /// Calls `retry` for those whose turn it is in this period. Trying the long lost follows no
    /// change any more, so it is maintenance.
    pub(super) fn tick(&mut self, mut retry: impl FnMut(NodeId, Duty)) {
        self.rota = self.rota.saturating_sub(1);
        for lost in &mut self.contacts {
            lost.periods_left = lost.periods_left.saturating_sub(1);
            if lost.periods_left == 0 && lost.wait < LONGEST_WAIT {
                lost.wait *= 2;
                lost.periods_left = lost.wait;
                retry(lost.id, Duty::Repair);
            }
        }
        // `wait` goes on to count the turns that a long lost one has been passed over.
        let is_due = |lost: &&mut Lost| lost.periods_left == 0 && self.rota == 0;
        for lost in self.contacts.iter_mut().filter(is_due) {
            lost.wait = lost.wait.saturating_add(1);
        }
        if let Some(lost) = self.contacts.iter_mut().filter(is_due).max_by_key(|lost| lost.wait) {
            (lost.wait, lost.periods_left, self.rota) = (LONGEST_WAIT, LONGEST_WAIT, ROTA);
            retry(lost.id, Duty::Maintenance);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_long_lost_are_all_tried_in_turn_at_a_rate_that_their_number_does_not_raise() {
        for count in [1, 5, MOST as u32] {
            let (mut lost, mut tries) = (LostContacts::default(), Vec::new());
            (0..count).for_each(|id| lost.add(NodeId(id)));
            (0..100).for_each(|_| lost.tick(|_, _| ()));
            (0..512).for_each(|_| lost.tick(|id, duty| tries.push((id, duty))));
            assert_eq!(tries.len() as u32, (16 * count).min(64));
            assert!(tries.iter().all(|(_, duty)| *duty == Duty::Maintenance));
            assert!(
                lost.ids().all(|id| tries.iter().filter(|(tried, _)| *tried == id).count() >= 2)
            );
        }
    }
}
