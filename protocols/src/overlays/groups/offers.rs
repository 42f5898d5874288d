//! Dropping the items of other groups safely: only when `min` peers of the owning group, or all of
//! the only group, have each confirmed a copy.

use std::rc::Rc;

use peerloop_core::{Context, NodeId};

use super::GroupPeer;
use super::message::{Body, Business, Cause, Content, Offer};
use crate::basics::{Prefix, Span};
use crate::parts::Entry;

impl GroupPeer {
    fn offer_of(&self, range: Prefix, cause: Cause) -> Offer {
        let entries = self.items.entries.within(range.span());
        let digest = entries.fold(0, |digest, entry| digest ^ entry.fingerprint());
        Offer { holder: self.id, range, digest, cause }
    }

    fn is_foreign(&self, range: Prefix) -> bool {
        self.prefix().is_none_or(|own| own.parts_from(range).is_some())
    }

    /// The largest ranges outside the group's own in which this peer has entries.
    fn foreign_ranges(&self) -> Vec<Prefix> {
        let ranges = self.prefix().map_or(vec![Prefix::ROOT], |own| {
            (0..own.depth()).map(|bit| own.across(bit)).collect()
        });
        ranges
            .into_iter()
            .filter(|range| self.items.entries.within(range.span()).next().is_some())
            .collect()
    }

    /// Asks the owners of foreign items whether they have them. A joiner may be about to own them.
    pub(super) fn offer_foreign_items(&mut self, ctx: &mut impl Context<Self>) {
        let Some(cause) = self.items.foreign_since.filter(|_| self.view.is_some() || self.leaving)
        else {
            return;
        };
        let ranges = self.foreign_ranges();
        if ranges.is_empty() {
            self.items.foreign_since = None;
        }
        for range in ranges {
            self.offer(range, cause, ctx);
        }
    }

    fn offer(&mut self, range: Prefix, cause: Cause, ctx: &mut impl Context<Self>) {
        let Some(first) = self.items.entries.within(range.span()).next() else { return };
        self.route(first.item.point, Content::Offer(self.offer_of(range, cause)), ctx);
    }

    /// Answers for as much of the range as this group owns. A small group waits until it has grown.
    pub(super) fn on_offer(&mut self, offer: Offer, ctx: &mut impl Context<Self>) {
        let Some(view) = self.view.clone().filter(|_| offer.holder != self.id) else { return };
        let (own, least) = (view.group.prefix, self.config.min.into());
        let peers = view.stayers().into_iter().filter(|&id| id != offer.holder);
        let peers: Box<[NodeId]> = peers.take(least).collect();
        if peers.len() < least && own == Prefix::ROOT && self.own_view().is_none() {
            // A peer with an old view could name fewer than have to confirm.
            self.bring_to_coordinator(self.id, Business::Offer(offer), 0, ctx);
        } else if peers.len() == least || (own == Prefix::ROOT && !peers.is_empty()) {
            let range = if own.depth() > offer.range.depth() { own } else { offer.range };
            self.channel.send(
                offer.holder,
                Body::Witnesses(Box::new(Offer { range, ..offer }), peers),
                ctx,
            );
        }
    }

    /// Each of `peers` is to confirm the items within the range, anew.
    pub(super) fn on_witnesses(
        &mut self,
        offer: Offer,
        peers: &[NodeId],
        ctx: &mut impl Context<Self>,
    ) {
        let entries = Vec::from_iter(self.items.entries.within(offer.range.span()));
        if entries.is_empty() || !self.is_foreign(offer.range) {
            return;
        }
        self.items
            .unconfirmed
            .extend(entries.iter().map(|&entry| (entry.item, (entry, peers.to_vec()))));
        for &peer in peers.iter().filter(|&&peer| !self.channel.suspects(peer)).collect::<Vec<_>>()
        {
            self.channel.send(peer, Body::Confirm(Box::new(offer)), ctx);
        }
    }

    pub(super) fn on_confirm(&mut self, offer: Offer, ctx: &mut impl Context<Self>) {
        let holds =
            |own: Prefix| own.depth() <= offer.range.depth() && !self.is_foreign(offer.range);
        if self.prefix().is_some_and(holds) {
            let verdict = self.offer_of(offer.range, offer.cause);
            self.channel.send(offer.holder, Body::Verdict(Box::new(verdict)), ctx);
        }
    }

    /// `theirs` is what a peer of the owning group has in its range.
    pub(super) fn on_verdict(&mut self, theirs: Offer, ctx: &mut impl Context<Self>) {
        let entries: Rc<[Entry]> = self.items.entries.within(theirs.range.span()).collect();
        if entries.is_empty() || !self.is_foreign(theirs.range) {
            return;
        }
        if self.offer_of(theirs.range, theirs.cause).digest == theirs.digest {
            self.on_receipt(theirs.holder, &entries);
        } else {
            let handover = |entries| Body::Handover(entries, theirs.cause);
            self.send_copies(theirs.holder, entries, handover, ctx);
        }
    }

    /// Takes the entries that are this group's, and sends them back as a receipt.
    pub(super) fn on_handover(
        &mut self,
        from: NodeId,
        entries: &[Entry],
        cause: Cause,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(own) = self.prefix() else { return };
        let taken: Rc<[Entry]> =
            entries.iter().copied().filter(|entry| own.contains(entry.item.point)).collect();
        self.take_in(&taken);
        self.channel.send(from, Body::Receipt(taken, cause), ctx);
    }

    pub(super) fn on_receipt(&mut self, from: NodeId, entries: &[Entry]) {
        for &entry in entries {
            let offered = self.items.unconfirmed.get_mut(&entry.item);
            let Some((_, waiting)) = offered.filter(|offered| offered.0 == entry) else { continue };
            waiting.retain(|&peer| peer != from);
            if waiting.is_empty() {
                self.items.unconfirmed.remove(&entry.item);
                if self.items.entries.get(entry.item) == Some(entry) {
                    self.items.entries.forget(Span::at(entry.item.point));
                }
            }
        }
    }
}
