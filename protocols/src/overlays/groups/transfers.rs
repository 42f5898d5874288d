//! Copying items whose contents have a weight on the wire, which can take minutes.

use std::rc::Rc;

use peerloop_core::{Context, NodeId, Time};

use super::GroupPeer;
use super::message::{Body, Cause};
use super::view::View;
use crate::parts::Entry;

impl GroupPeer {
    /// If contents weigh, sends each entry that has any in a message of its own, so that the
    /// receiver can take what it lacks. Returns the others. The order is random, or peers that send
    /// the same entries would send each at the same time.
    pub(super) fn send_singly(
        &mut self,
        to: NodeId,
        entries: Rc<[Entry]>,
        message: impl Fn(Rc<[Entry]>) -> Body,
        ctx: &mut impl Context<Self>,
    ) -> Rc<[Entry]> {
        if !ctx.contents_weigh() {
            return entries;
        }
        let (mut heavy, markers): (Vec<Entry>, Vec<Entry>) =
            entries.iter().partition(|entry| entry.contents() > 0);
        ctx.random().shuffle(&mut heavy);
        for entry in heavy {
            self.channel.send(to, message([entry].into()), ctx);
        }
        markers.into()
    }

    /// Each peer that was in the group before sends the new ones its share, so that no single uplink
    /// carries all. Heartbeats mend what is left out.
    pub(super) fn send_share(&mut self, new: &View, cause: Cause, ctx: &mut impl Context<Self>) {
        let Some(old) = self.view.clone() else { return };
        let (sharers, newcomers): (Vec<NodeId>, Vec<NodeId>) =
            new.group.peers.iter().partition(|&&id| old.has(id));
        let place = sharers.iter().position(|&id| id == self.id).filter(|_| !newcomers.is_empty());
        let Some(place) = place else { return };
        let entries = self.items.entries.within(new.group.prefix.span());
        let share: Rc<[Entry]> = entries.skip(place).step_by(sharers.len()).collect();
        let message = |entries| Body::Entries(entries, cause, false);
        for id in newcomers {
            let markers = self.send_singly(id, share.clone(), message, ctx);
            if !markers.is_empty() {
                self.channel.send(id, message(markers), ctx);
            }
        }
    }

    /// Whether these are another group's, as after a split during their transfer.
    pub(super) fn declines(&self, entries: &[Entry]) -> bool {
        self.prefix().is_some_and(|own| entries.iter().all(|entry| !own.contains(entry.item.point)))
    }

    /// Whether copies are on their way to or from this peer, which explains differing digests.
    pub(super) fn is_copying(&self, now: Time) -> bool {
        self.channel.incoming(now).any(|(_, kind)| kind <= Cause::Repair as u8)
            || self.channel.unacknowledged().any(|(_, body)| matches!(body, Body::Entries(..)))
    }

    pub(super) fn is_handing_over(&self) -> bool {
        self.channel.unacknowledged().any(|(_, body)| matches!(body, Body::Handover(..)))
    }
}
