//! The node lookup, and FIND_NODE and FIND_VALUE as its queries.

use std::collections::BTreeMap;

use serde::Serialize;

use super::message::{Rpc, Ticket};
use super::node::KademliaNode;
use super::shortlist::Shortlist;
use crate::protocol::*;

/// What a lookup is for.
#[derive(Clone, Copy, Debug, Serialize)]
pub enum Goal {
    Join,
    Refresh,
    Republish(Item),
    Request(Request),
}

#[derive(Debug, Serialize)]
pub struct Lookup {
    pub ticket: Ticket,
    pub goal: Goal,
    pub shortlist: Shortlist,
    /// All contacts are on the shortlist, not only those it began with.
    has_table: bool,
    /// What time-outs set off counts with the rest.
    duty: Duty,
    /// With a `dial_timeout`: when each node that was asked is given up.
    dials: BTreeMap<NodeId, Time>,
}

impl Lookup {
    fn query(&self) -> Rpc {
        match self.goal {
            Goal::Request(Request { operation: Operation::Search(item), .. }) => {
                Rpc::FindValue(self.ticket, item)
            }
            _ => Rpc::FindNode(self.ticket, self.shortlist.target),
        }
    }

    /// Republishing is in no hurry, and would misplace a copy if it passed over a live node.
    fn is_patient(&self) -> bool {
        matches!(self.goal, Goal::Republish(_))
    }
}

impl KademliaNode {
    /// Begins with the closest contacts, or with `via` alone.
    pub(super) fn node_lookup(
        &mut self,
        target: Point,
        goal: Goal,
        via: Option<NodeId>,
        ctx: &mut impl Context<Self>,
    ) {
        let request = if let Goal::Request(request) = goal { Some(request.id) } else { None };
        let mut lookup = Box::new(Lookup {
            ticket: Ticket::new(request, ctx.random()),
            goal,
            shortlist: Shortlist::new(target, self.config.width(), self.config.alpha.into()),
            // Joiners that have only heard of each other are not in yet.
            has_table: matches!(goal, Goal::Join),
            duty: *ctx.duty(),
            dials: BTreeMap::new(),
        });
        if let Goal::Republish(item) = goal {
            self.agenda.begin(item, lookup.ticket.number);
        }
        let known = self.table.closest(target, self.config.reply(), |_| via.is_none());
        self.extend(&mut lookup, known.into_iter().chain(via.or(self.gateway)), 1, ctx);
        self.advance(lookup, ctx);
    }

    /// Lookups go on without a suspect, which for them is as good as giving it up.
    fn passes_over(&self, id: NodeId, ctx: &mut impl Context<Self>) -> bool {
        let is_suspect = self.channel.suspects(id);
        if is_suspect {
            ctx.report(Report::GaveUp(id));
        }
        is_suspect
    }

    fn extend(
        &self,
        lookup: &mut Lookup,
        ids: impl Iterator<Item = NodeId>,
        hops: u32,
        ctx: &mut impl Context<Self>,
    ) {
        let takes_all = lookup.is_patient() || !self.channel.has_suspects();
        for id in ids.filter(|&id| id != self.me.id && (takes_all || !self.passes_over(id, ctx))) {
            if !lookup.shortlist.was_just_added(id) {
                lookup.shortlist.add(self.peer(id), hops);
            }
        }
    }

    /// Whether any contact is new to `shortlist` and would be among its closest.
    fn knows_closer(&self, shortlist: &Shortlist) -> bool {
        let reach = shortlist.reach();
        self.table
            .peers()
            .any(|peer| peer.distance(shortlist.target) <= reach && !shortlist.has(peer))
    }

    fn advance(&mut self, mut lookup: Box<Lookup>, ctx: &mut impl Context<Self>) {
        // Those it began with may all be dead, or on the far side of a healed partition.
        if lookup.shortlist.is_finished()
            && !std::mem::replace(&mut lookup.has_table, true)
            && (self.channel.has_suspects() || self.knows_closer(&lookup.shortlist))
        {
            self.extend(&mut lookup, self.links(), 1, ctx);
        }
        if lookup.shortlist.is_finished() {
            return self.finish(&lookup, ctx);
        }
        while let Some(next) = lookup.shortlist.next() {
            self.channel.send_once(next, lookup.query(), ctx);
            if let Some(timeout) = self.config.dial_timeout {
                lookup.dials.insert(next, ctx.now() + timeout);
            }
        }
        self.lookups.insert(lookup.ticket.number, lookup);
    }

    fn finish(&mut self, lookup: &Lookup, ctx: &mut impl Context<Self>) {
        let (target, closest) = (lookup.shortlist.target, lookup.shortlist.closest().next());
        self.postpone_refresh(target, ctx.now());
        match lookup.goal {
            Goal::Join => self.finish_joining(closest.is_some(), ctx),
            Goal::Refresh => {}
            Goal::Republish(item) => self.republish_to(item, lookup, ctx),
            // A joiner may have reached nobody, or only joiners that know as little.
            Goal::Request(request) if self.is_joining() => self.postponed.push(request),
            Goal::Request(Request { id, operation }) => {
                let other = closest.filter(|other| other.distance < self.me.distance(target));
                let (owner, hops) = other.map_or((self.me.id, 0), |other| (other.id, other.hops));
                let answer =
                    Answer::new(id, owner, matches!(operation, Operation::Locate(_)), hops);
                match Entry::written_by(operation) {
                    Some(entry) => self.write(entry, answer, lookup, ctx),
                    None => ctx.report(Report::Answer(answer)),
                }
            }
        }
    }

    pub(super) fn find_node(
        &self,
        asker: NodeId,
        ticket: Ticket,
        target: Point,
        ctx: &mut impl Context<Self>,
    ) -> Rpc {
        let takes_all = !self.channel.has_suspects();
        let wanted = |id| id != asker && (takes_all || !self.passes_over(id, ctx));
        let mut closest = self.table.closest(target, self.config.reply(), wanted);
        // Or a joiner that has yet to hear from anyone would pass for the whole network.
        closest.extend(self.gateway.filter(|&id| closest.is_empty() && id != asker));
        Rpc::Nodes(ticket, closest)
    }

    pub(super) fn find_value(
        &self,
        asker: NodeId,
        ticket: Ticket,
        item: Item,
        ctx: &mut impl Context<Self>,
    ) -> Rpc {
        match self.entries.get(item) {
            Some(entry) if entry.contents() > 0 && ctx.contents_weigh() => {
                Rpc::HasValue(ticket, item)
            }
            Some(entry) => Rpc::Value(ticket, entry),
            None => self.find_node(asker, ticket, item.point, ctx),
        }
    }

    pub(super) fn on_nodes(
        &mut self,
        from: NodeId,
        stays: bool,
        ticket: Ticket,
        ids: Vec<NodeId>,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(mut lookup) = self.lookups.remove(&ticket.number) else {
            return self.end_download(from, ticket, None, ctx);
        };
        if let Some(hops) = lookup.shortlist.answered(self.peer(from), stays) {
            self.extend(&mut lookup, ids.into_iter(), hops + 1, ctx);
        }
        self.advance(lookup, ctx);
    }

    /// The first value ends a search.
    pub(super) fn on_value(
        &mut self,
        from: NodeId,
        ticket: Ticket,
        entry: Entry,
        ctx: &mut impl Context<Self>,
    ) {
        match self.end_search(from, ticket) {
            Some((request, hops)) => report_value(request, from, entry, hops, ctx),
            None => self.end_download(from, ticket, Some(entry), ctx),
        }
    }

    /// The request, and the hops to `holder`.
    pub(super) fn end_search(&mut self, holder: NodeId, ticket: Ticket) -> Option<(Request, u32)> {
        let Lookup { goal, mut shortlist, .. } = *self.lookups.remove(&ticket.number)?;
        let Goal::Request(request) = goal else { return None };
        Some((request, shortlist.answered(self.peer(holder), true)?))
    }

    pub(super) fn on_query_timeout(
        &mut self,
        id: NodeId,
        ticket: Ticket,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(mut lookup) = self.lookups.remove(&ticket.number) else { return };
        let least = if lookup.is_patient() { self.config.attempts } else { 0 };
        let dial = lookup.dials.get(&id);
        let is_dialling =
            dial.is_some_and(|&end| ctx.now() < end) && lookup.shortlist.awaits(self.peer(id));
        let tries = if dial.is_some() { 1 } else { self.config.tries };
        ctx.on_duty(lookup.duty, |ctx| {
            if is_dialling || lookup.shortlist.timed_out(self.peer(id), tries.max(least)) {
                self.channel.send_once(id, lookup.query(), ctx);
            } else if lookup.shortlist.has_failed(self.peer(id)) {
                ctx.report(Report::GaveUp(id));
            }
            self.advance(lookup, ctx);
        });
    }

    pub(super) fn begin_request(&mut self, request: Request, ctx: &mut impl Context<Self>) {
        if let Operation::Search(item) = request.operation
            && let Some(entry) = self.entries.get(item)
        {
            return report_value(request, self.me.id, entry, 0, ctx);
        }
        self.node_lookup(request.operation.point(), Goal::Request(request), None, ctx);
    }
}

pub(super) fn report_value(
    request: Request,
    holder: NodeId,
    entry: Entry,
    hops: u32,
    ctx: &mut impl Context<KademliaNode>,
) {
    let answer = Answer::new(request.id, holder, entry.version != Entry::DELETED, hops);
    ctx.report(Report::Answer(answer.with_version(entry.version)));
}
