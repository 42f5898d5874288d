//! The group's items: operations and replication.

use std::collections::BTreeMap;
use std::rc::Rc;

use peerloop_core::{Answer, Context, Item, NodeId, Operation, Request};
use serde::Serialize;

use super::GroupPeer;
use super::message::{Body, Cause};
use crate::parts::{Delivery, Entries, Entry};

/// A write that some peers have yet to confirm.
#[derive(Debug, Serialize)]
pub(super) struct Write {
    origin: NodeId,
    answer: Box<Delivery>,
    waiting: Vec<NodeId>,
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Items {
    pub entries: Entries,
    /// This peer's and the coordinator's digests at the last heartbeat.
    pub last_digests: (u64, u64),
    /// By request.
    pub writes: BTreeMap<u64, Write>,
    /// Why there may be items of other groups.
    pub foreign_since: Option<Cause>,
    /// For each of those that is on offer: the peers that have yet to confirm this entry of it.
    pub unconfirmed: BTreeMap<Item, (Entry, Vec<NodeId>)>,
}

impl Items {
    /// The peer's range has changed. Who confirmed an item before may since have dropped it, on
    /// this peer's word.
    pub fn doubt_ownership(&mut self, cause: Cause) {
        self.foreign_since = Some(cause);
        self.unconfirmed.clear();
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
        let (entries, write) = (&self.items.entries, Entry::written_by(request.operation));
        let exists = |item| entries.holds(item);
        let (found, version) = match request.operation {
            Operation::Search(item) => {
                (exists(item), entries.get(item).map_or(0, |entry| entry.version))
            }
            Operation::Update(item, version) => (exists(item), version),
            // A duplicate of this very request may have got here first.
            Operation::Delete(item) => (entries.get(item).is_some(), 0),
            _ => (true, 0),
        };
        let answer = Answer::new(request.id, self.id, found, hops).with_version(version);
        let answer = Delivery::new(answer, request.operation);
        let is_void = !found && matches!(request.operation, Operation::Update(..));
        let Some(entry) = write.filter(|_| !is_void) else {
            return self.send(origin, Body::Answer(answer), ctx);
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
            || self.items.entries.holds(entry.item)
        {
            self.items.entries.merge(entry, true);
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
            self.send(write.origin, Body::Answer(write.answer), ctx);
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
        entries.iter().for_each(|&entry| self.items.entries.merge(entry, false));
    }

    /// Sends this peer's entries within its group's range.
    pub(super) fn send_entries(
        &mut self,
        to: NodeId,
        cause: Cause,
        answer: bool,
        ctx: &mut impl Context<Self>,
    ) {
        let entries: Rc<[Entry]> = self
            .prefix()
            .into_iter()
            .flat_map(|prefix| self.items.entries.within(prefix.span()))
            .collect();
        let entries = self.send_singly(to, entries, |one| Body::Entries(one, cause, false), ctx);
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
        if answer && ctx.contents_weigh() {
            self.on_asked_for_entries(from, ctx);
        } else if answer {
            self.send_entries(from, cause, false, ctx);
        }
        if !(ctx.contents_weigh() && self.declines(entries)) {
            self.take_in(entries);
        }
    }
}
