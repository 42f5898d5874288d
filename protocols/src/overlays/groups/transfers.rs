//! Copying items whose contents have a weight on the wire, which can take minutes.

use std::rc::Rc;

use peerloop_core::{Context, Message, NodeId, Time};

use super::GroupPeer;
use super::message::{ANSWER, Body, Cause};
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

    /// Sends all of `entries`: [singly](Self::send_singly), and any others together.
    pub(super) fn send_copies(
        &mut self,
        to: NodeId,
        entries: Rc<[Entry]>,
        message: impl Fn(Rc<[Entry]>) -> Body,
        ctx: &mut impl Context<Self>,
    ) {
        let rest = self.send_singly(to, entries, &message, ctx);
        if !rest.is_empty() {
            self.channel.send(to, message(rest), ctx);
        }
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
        let is_own = |entry: &Entry| entry.item.key % sharers.len() as u64 == place as u64;
        let share: Rc<[Entry]> = entries.filter(is_own).collect();
        let message = |entries| Body::Entries(entries, cause, false);
        for id in newcomers {
            self.send_copies(id, share.clone(), message, ctx);
        }
    }

    /// Whether these are another group's, as after a split during their transfer.
    pub(super) fn declines(&self, entries: &[Entry]) -> bool {
        self.prefix().is_some_and(|own| entries.iter().all(|entry| !own.contains(entry.item.point)))
    }

    /// Whether copies are on their way to this peer, which explains differing digests.
    fn is_receiving(&self, now: Time) -> bool {
        self.channel.incoming(now).any(|(_, kind)| kind != ANSWER)
    }

    /// The digests differ. Each side asks for the other's entries only once nothing is coming to it,
    /// or all peers would send a slow one what it is already getting.
    pub(super) fn ask_for_entries(&mut self, peer: NodeId, ctx: &mut impl Context<Self>) {
        if !self.is_receiving(ctx.now()) {
            self.channel.send(peer, Body::Entries([].into(), Cause::Repair, true), ctx);
        }
    }

    pub(super) fn on_asked_for_entries(&mut self, peer: NodeId, ctx: &mut impl Context<Self>) {
        let is_copy = |(to, body): (NodeId, &Body)| {
            to == peer && body.contents() > 0 && body.kind() != ANSWER
        };
        if !self.channel.unacknowledged().any(is_copy) {
            self.send_entries(peer, Cause::Repair, false, ctx);
            if self.own_view().is_some_and(|view| view.has(peer)) {
                self.ask_for_entries(peer, ctx);
            }
        }
    }

    pub(super) fn is_handing_over(&self) -> bool {
        self.channel.unacknowledged().any(|(_, body)| matches!(body, Body::Handover(..)))
    }
}
