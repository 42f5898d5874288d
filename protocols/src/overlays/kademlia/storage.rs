//! STORE: replication, republishing, and the handover to new nodes.

use serde::Serialize;

use super::lookup::{Goal, Lookup};
use super::message::{Rpc, Ticket};
use super::node::KademliaNode;
use super::table::Peer;
use crate::protocol::*;

/// STOREs that are under way.
#[derive(Debug, Serialize)]
pub struct Write {
    entry: Entry,
    waiting: Vec<NodeId>,
    /// Other nodes that have it now.
    confirmed: usize,
    /// The STOREs that were sent.
    sent: usize,
    /// `None` for republishing.
    answer: Option<Answer>,
}

impl Write {
    fn new(entry: Entry, waiting: Vec<NodeId>, answer: Option<Answer>) -> Self {
        Self { entry, sent: waiting.len(), waiting, confirmed: 0, answer }
    }
}

impl KademliaNode {
    /// The other nodes that should keep an entry, and whether this one should.
    fn keepers(&self, lookup: &Lookup) -> (Vec<NodeId>, bool) {
        let (shortlist, replicas) = (&lookup.shortlist, self.config.replicas());
        let closer =
            shortlist.closest().filter(|other| other.distance < self.me.distance(shortlist.target));
        let keeps = self.stays() && closer.count() < replicas;
        (
            shortlist.closest().take(replicas - usize::from(keeps)).map(|other| other.id).collect(),
            keeps,
        )
    }

    /// A user's write, after its lookup. It is answered when all keepers have it or are given up.
    pub(super) fn write(
        &mut self,
        entry: Entry,
        mut answer: Answer,
        lookup: &Lookup,
        ctx: &mut impl Context<Self>,
    ) {
        let (waiting, keeps) = self.keepers(lookup);
        // A copy that is here from earlier times must not outlast a later write.
        if keeps || self.entries.get(entry.item).is_some() {
            self.keep(entry, entry.version == 0, ctx);
        }
        (answer.found, answer.hops) = (keeps, answer.hops + u32::from(!waiting.is_empty()));
        self.send_stores(lookup.ticket, Write::new(entry, waiting, Some(answer)), ctx);
    }

    pub(super) fn republish(&mut self, items: Vec<Item>, ctx: &mut impl Context<Self>) {
        for item in items {
            self.node_lookup(item.point, Goal::Republish(item), None, ctx);
        }
    }

    pub(super) fn republish_to(
        &mut self,
        item: Item,
        lookup: &Lookup,
        ctx: &mut impl Context<Self>,
    ) {
        if let Some(entry) = self.entries.get(item) {
            let write = Write::new(entry, self.keepers(lookup).0, None);
            self.send_stores(lookup.ticket, write, ctx);
        }
    }

    fn send_stores(&mut self, ticket: Ticket, write: Write, ctx: &mut impl Context<Self>) {
        let store =
            Rpc::Store(ticket, write.entry, write.answer.is_some() && write.entry.version == 0);
        write.waiting.iter().for_each(|&id| self.channel.send(id, store.clone(), ctx));
        self.continue_write(ticket, write, ctx);
    }

    pub(super) fn wants(&self, entry: Entry) -> bool {
        self.stays() && !self.entries.has(entry)
    }

    /// A leaver refuses, which the header of its reply says.
    pub(super) fn store(
        &mut self,
        from: NodeId,
        ticket: Ticket,
        entry: Entry,
        by_insertion: bool,
        ctx: &mut impl Context<Self>,
    ) -> Rpc {
        if self.stays() {
            self.keep(entry, by_insertion, ctx);
        }
        let reply = Rpc::Stored(ticket, self.entries.get(entry.item).filter(|&own| own > entry));
        if reply.contents() == 0 || !ctx.contents_weigh() {
            return reply;
        }
        // Too large for a reply, so the later entry follows.
        self.channel.send(from, reply, ctx);
        Rpc::Stored(ticket, None)
    }

    /// Whoever gets a STORE takes it that all keepers do, and waits longer than its sender. So one
    /// node republishes for all.
    fn keep(&mut self, entry: Entry, by_insertion: bool, ctx: &mut impl Context<Self>) {
        self.entries.merge(entry, by_insertion);
        let interval = if self.stays() { self.config.republish() } else { Duration::ZERO };
        let extra = ctx.random().between(Duration(interval.0 / 10), Duration(interval.0 / 2));
        self.agenda.schedule(entry.item, ctx.now() + interval + extra);
    }

    /// `id` has answered a STORE, or never will.
    pub(super) fn on_stored(
        &mut self,
        id: NodeId,
        has_it: bool,
        ticket: Ticket,
        later: Option<Entry>,
        ctx: &mut impl Context<Self>,
    ) {
        if let Some(later) = later.filter(|later| self.entries.get(later.item).is_some()) {
            self.entries.merge(later, false);
        }
        let Some(mut write) = self.writes.remove(&ticket.number) else { return };
        if let Some(place) = write.waiting.iter().position(|&other| other == id) {
            write.waiting.swap_remove(place);
            write.confirmed += usize::from(has_it);
        }
        self.continue_write(ticket, write, ctx);
    }

    fn continue_write(&mut self, ticket: Ticket, write: Write, ctx: &mut impl Context<Self>) {
        if !write.waiting.is_empty() {
            self.writes.insert(ticket.number, write);
        } else if let Some(mut answer) = write.answer {
            answer.found |= write.confirmed > 0;
            ctx.report(Report::Answer(answer));
        } else if self.agenda.is_running(write.entry.item, ticket.number) {
            self.finish_republishing(&write, ctx.now());
        }
    }

    /// A copy goes once `replicas` closer nodes have confirmed theirs, or for a leaver all that
    /// there are. After a STORE in the meantime this is not called: its sender may be one of them,
    /// and be leaving.
    fn finish_republishing(&mut self, write: &Write, now: Time) {
        let item = write.entry.item;
        if write.confirmed >= if self.stays() { self.config.replicas() } else { write.sent.max(1) }
        {
            self.entries.forget(Span::at(item.point));
            self.agenda.remove(item);
        } else if self.stays() {
            self.agenda.schedule(item, now + self.config.republish());
        } else {
            self.agenda.schedule(item, now);
        }
    }

    /// Gives a new contact the entries that it should keep, of those to which no other is closer
    /// than this node.
    pub(super) fn transfer_to(&mut self, new: Peer, ctx: &mut impl Context<Self>) {
        if self.entries.is_empty() {
            return;
        }
        let others: Vec<Peer> = self.table.peers().filter(|peer| peer.id != new.id).collect();
        // The bits in which some bucket would be closer.
        let occupied =
            others.iter().fold(0, |bits, peer| bits | 1 << self.me.distance(peer.position).ilog2());
        for entry in self.entries.within(Span::ALL) {
            let point = entry.item.point;
            let closer = others
                .iter()
                .chain([&self.me])
                .filter(|peer| peer.distance(point) < new.distance(point));
            if self.me.distance(point) & occupied == 0 && closer.count() < self.config.replicas() {
                self.channel.send(
                    new.id,
                    Rpc::Store(Ticket::new(None, ctx.random()), entry, false),
                    ctx,
                );
            }
        }
    }
}
