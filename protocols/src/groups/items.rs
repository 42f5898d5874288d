//! The group's items: operations, replication, and dropping those of other groups safely.

use std::collections::BTreeMap;
use std::rc::Rc;

use peerloop_core::{Answer, Context, Item, NodeId, Operation, Request, mix};
use serde::Serialize;

use super::GroupPeer;
use super::message::{Body, Cause, Content, Entry, Offer};
use crate::prefix::Prefix;
use crate::{Span, Store};

/// A write that some peers have yet to confirm.
#[derive(Debug, Serialize)]
struct Write {
    origin: NodeId,
    answer: Answer,
    waiting: Vec<NodeId>,
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Items {
    /// The items that are not deleted.
    pub store: Store,
    versions: BTreeMap<Item, u32>,
    /// Of all entries.
    pub digest: u64,
    /// This peer's and the coordinator's digests at the last heartbeat.
    pub last_digests: (u64, u64),
    /// By request.
    writes: BTreeMap<u64, Write>,
    /// Why there may be items of other groups.
    pub foreign_since: Option<Cause>,
}

fn fingerprint(entry: Entry) -> u64 {
    mix(entry.item.point.0 ^ mix(entry.version.into()))
}

impl Items {
    pub fn is_empty(&self) -> bool {
        self.versions.is_empty()
    }

    pub fn within(&self, span: Span) -> impl Iterator<Item = Entry> {
        self.versions.range(span.items()).map(|(&item, &version)| Entry { item, version })
    }

    fn digest_of(&self, range: Prefix) -> u64 {
        self.within(range.span()).fold(0, |digest, entry| digest ^ fingerprint(entry))
    }

    fn merge(&mut self, entry: Entry, by_insertion: bool) {
        let old = self.versions.get(&entry.item).copied();
        if old >= Some(entry.version) {
            return;
        }
        self.versions.insert(entry.item, entry.version);
        self.digest ^=
            fingerprint(entry) ^ old.map_or(0, |version| fingerprint(Entry { version, ..entry }));
        match entry.version {
            Entry::DELETED => self.store.remove(entry.item),
            _ if by_insertion => self.store.insert_copy(entry.item),
            _ => self.store.insert(entry.item),
        };
    }

    fn drop_range(&mut self, range: Prefix) {
        self.digest ^= self.digest_of(range);
        self.versions.extract_if(range.span().items(), |_, _| true).for_each(drop);
        self.store.take(range.span());
    }
}

impl GroupPeer {
    /// A write is answered once every peer of the group has it or has been given up.
    pub(super) fn execute(
        &mut self,
        origin: NodeId,
        request: Request,
        hops: u32,
        ctx: &mut impl Context<Self>,
    ) {
        let version_of = |item| self.items.versions.get(&item).copied();
        let exists = |item| self.items.store.contains(item);
        let (found, version, write) = match request.operation {
            Operation::Locate(_) => (true, 0, None),
            Operation::Search(item) => (exists(item), version_of(item).unwrap_or(0), None),
            Operation::Insert(item) => (true, 0, Some(Entry { item, version: 0 })),
            Operation::Update(item, version) => {
                (exists(item), version, exists(item).then_some(Entry { item, version }))
            }
            // A duplicate of this very request may have got here first.
            Operation::Delete(item) => {
                (version_of(item).is_some(), 0, Some(Entry { item, version: Entry::DELETED }))
            }
        };
        let answer =
            Answer { id: request.id, owner: self.id, found, hops, version, redirections: 0 };
        let Some(entry) = write else {
            return self.send(origin, Body::Answer(Box::new(answer)), ctx);
        };
        let peers = self.view.iter().flat_map(|view| view.group.peers.iter().copied());
        let waiting: Vec<NodeId> = peers.filter(|id| !self.dead.contains(id)).collect();
        self.items.writes.insert(request.id, Write { origin, answer, waiting: waiting.clone() });
        waiting.into_iter().for_each(|id| self.send(id, Body::Replicate(entry, request.id), ctx));
    }

    pub(super) fn on_replicate(
        &mut self,
        from: NodeId,
        entry: Entry,
        number: u64,
        ctx: &mut impl Context<Self>,
    ) {
        // A peer that has moved on only needs to hear of a deletion that concerns a copy it has.
        if self.prefix().is_some_and(|prefix| prefix.contains(entry.item.point))
            || self.items.store.contains(entry.item)
        {
            self.items.merge(entry, true);
        }
        self.send(from, Body::Replicated(number), ctx);
    }

    /// `peer` has write `number`, or with `None` will never confirm any.
    pub(super) fn confirm_write(
        &mut self,
        number: Option<u64>,
        peer: NodeId,
        ctx: &mut impl Context<Self>,
    ) {
        let is_done = |_: &u64, write: &mut Write| {
            write.waiting.retain(|&id| id != peer);
            write.waiting.is_empty()
        };
        let numbers = number.unwrap_or(0)..=number.unwrap_or(u64::MAX);
        for (_, write) in self.items.writes.extract_if(numbers, is_done).collect::<Vec<_>>() {
            self.send(write.origin, Body::Answer(Box::new(write.answer)), ctx);
        }
    }

    pub(super) fn take_in(&mut self, entries: &[Entry]) {
        let prefix = self.prefix();
        if entries
            .iter()
            .any(|entry| prefix.is_none_or(|prefix| !prefix.contains(entry.item.point)))
        {
            self.items.foreign_since.get_or_insert(Cause::Repair);
        }
        entries.iter().for_each(|&entry| self.items.merge(entry, false));
    }

    /// Sends this peer's entries within its group's range.
    pub(super) fn send_entries(
        &mut self,
        to: NodeId,
        cause: Cause,
        answer: bool,
        ctx: &mut impl Context<Self>,
    ) {
        let entries: Rc<[Entry]> =
            self.prefix().into_iter().flat_map(|prefix| self.items.within(prefix.span())).collect();
        if answer || !entries.is_empty() {
            self.channel.send(to, Body::Entries(entries, cause, answer), ctx);
        }
    }

    pub(super) fn on_entries(
        &mut self,
        from: NodeId,
        entries: &[Entry],
        cause: Cause,
        answer: bool,
        ctx: &mut impl Context<Self>,
    ) {
        if answer {
            self.send_entries(from, cause, false, ctx);
        }
        self.take_in(entries);
    }

    /// The largest ranges outside the group's own in which this peer has entries.
    fn foreign_ranges(&self) -> Vec<Prefix> {
        let ranges = self.prefix().map_or(vec![Prefix::ROOT], |own| {
            (0..own.depth()).map(|bit| own.across(bit)).collect()
        });
        ranges
            .into_iter()
            .filter(|range| self.items.within(range.span()).next().is_some())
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
        let Some(first) = self.items.within(range.span()).next() else { return };
        let offer = Offer { holder: self.id, range, digest: self.items.digest_of(range), cause };
        self.route(first.item.point, Content::Offer(offer), ctx);
    }

    /// Answers for as much of the range as this group owns.
    pub(super) fn on_offer(&mut self, offer: Offer, ctx: &mut impl Context<Self>) {
        let Some(own) = self.prefix().filter(|_| offer.holder != self.id) else { return };
        let range = if own.depth() > offer.range.depth() { own } else { offer.range };
        let answer = Offer { holder: self.id, range, digest: self.items.digest_of(range), ..offer };
        self.channel.send(offer.holder, Body::Verdict(Box::new(answer)), ctx);
    }

    /// `theirs` is what a peer of the owning group has in its range.
    pub(super) fn on_verdict(&mut self, theirs: Offer, ctx: &mut impl Context<Self>) {
        if !self.is_foreign(theirs.range) {
            return;
        }
        if self.items.digest_of(theirs.range) == theirs.digest {
            self.items.drop_range(theirs.range);
        } else if self.items.digest_of(theirs.range) != 0 {
            let entries = self.items.within(theirs.range.span()).collect();
            self.channel.send(theirs.holder, Body::Handover(entries, theirs.cause), ctx);
        }
    }

    fn is_foreign(&self, range: Prefix) -> bool {
        self.prefix().is_none_or(|own| own.parts_from(range).is_some())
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

    pub(super) fn on_receipt(&mut self, entries: &[Entry]) {
        for entry in entries {
            let range = Prefix::of(entry.item.point, 64);
            if self.is_foreign(range)
                && self.items.versions.get(&entry.item) == Some(&entry.version)
            {
                self.items.drop_range(range);
            }
        }
    }
}
