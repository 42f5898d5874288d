//! A node's variables, and which rule each event sets off.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Kademlia;
use super::agenda::Agenda;
use super::download::Download;
use super::lookup::Lookup;
use super::message::Rpc;
use super::storage::Write;
use super::table::{Peer, Table};
use crate::protocol::*;

#[derive(Debug, Serialize)]
pub struct KademliaNode {
    pub(super) config: Kademlia,
    pub(super) me: Peer,
    hashes: Hashes,
    pub(super) table: Table,
    /// When the bucket around its own id is refreshed next.
    pub(super) refresh_own_at: Time,
    pub(super) entries: Entries,
    pub(super) agenda: Agenda,
    /// By their tickets' numbers, as are the writes.
    pub(super) lookups: BTreeMap<u64, Box<Lookup>>,
    pub(super) writes: BTreeMap<u64, Write>,
    pub(super) downloads: BTreeMap<u64, Download>,
    pub(super) channel: Reliable<Rpc>,
    pub(super) lost: LostContacts,
    /// The node through which this one is joining.
    pub(super) gateway: Option<NodeId>,
    /// Requests that wait for the end of that.
    pub(super) postponed: Vec<Request>,
    pub(super) leaving_since: Option<Time>,
}

impl KademliaNode {
    pub(super) fn new(config: Kademlia, host: Host, hashes: Hashes) -> Self {
        let me = Peer { id: host.id, position: host.position };
        Self {
            config,
            me,
            hashes,
            table: Table::new(me, config.k(), hashes),
            refresh_own_at: Time::ZERO,
            entries: Entries::default(),
            agenda: Agenda::default(),
            lookups: BTreeMap::new(),
            writes: BTreeMap::new(),
            downloads: BTreeMap::new(),
            channel: Reliable::new(true, config.attempts),
            lost: LostContacts::default(),
            gateway: None,
            postponed: Vec::new(),
            leaving_since: None,
        }
    }

    pub(super) fn peer(&self, id: NodeId) -> Peer {
        self.table.peer(id)
    }

    pub(super) fn stays(&self) -> bool {
        self.leaving_since.is_none()
    }

    pub(super) fn is_joining(&self) -> bool {
        self.gateway.is_some() && self.stays()
    }
}

impl Protocol for KademliaNode {
    type Message = Packet<Rpc>;
    type Timer = Tick;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer_within(Tick::Period, self.config.period);
        self.channel.start(ctx);
        self.stagger(ctx);
    }

    fn on_message(&mut self, from: NodeId, packet: Packet<Rpc>, ctx: &mut impl Context<Self>) {
        let (stays, call) = (packet.header, packet.call());
        let is_known =
            matches!(packet.offer(), Some(&Rpc::Store(_, entry, _)) if !self.wants(entry));
        let message = self.channel.receive_knowing(from, packet, is_known, ctx);
        self.hear(from, stays, ctx);
        let reply = match message {
            None => return,
            Some(Rpc::FindNode(ticket, target)) => self.find_node(from, ticket, target, ctx),
            Some(Rpc::FindValue(ticket, item)) => self.find_value(from, ticket, item, ctx),
            Some(Rpc::Store(ticket, entry, by_insertion)) => {
                self.store(from, ticket, entry, by_insertion, ctx)
            }
            Some(Rpc::Nodes(ticket, ids)) => return self.on_nodes(from, stays, ticket, ids, ctx),
            Some(Rpc::Value(ticket, entry)) => return self.on_value(from, ticket, entry, ctx),
            Some(Rpc::HasValue(ticket, item)) => return self.on_has_value(from, ticket, item, ctx),
            Some(Rpc::GetValue(ticket, item)) => return self.get_value(from, ticket, item, ctx),
            Some(Rpc::Stored(ticket, later)) => {
                return self.on_stored(from, stays, ticket, later, ctx);
            }
        };
        self.channel.reply(from, call.expect("the first three are calls"), reply, ctx);
    }

    fn on_timer(&mut self, timer: Tick, ctx: &mut impl Context<Self>) {
        match timer {
            Tick::Period => self.periodic_actions(ctx),
            Tick::Retry => {
                for gone in self.channel.retry(ctx) {
                    ctx.repairing(|ctx| self.give_up(gone, ctx));
                }
            }
        }
    }

    #[inline]
    fn prefetch(&self, soon: Soon<'_, Self>) {
        let Soon::Message(from, packet) = soon else { return self.table.prefetch_upkeep() };
        let target = match packet.payload() {
            Some(Rpc::FindNode(_, target)) => Some(*target),
            Some(Rpc::FindValue(_, item)) => Some(item.point),
            Some(Rpc::Nodes(ticket, ids)) => {
                prefetch(&**ids);
                self.lookups
                    .get(&ticket.number)
                    .iter()
                    .for_each(|lookup| lookup.shortlist.prefetch());
                None
            }
            _ => None,
        };
        self.table.prefetch(from, target);
        self.channel.prefetch_for(packet);
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Request(request) => self.begin_request(request, ctx),
            Command::Join(gateway) => self.join(gateway, ctx),
            Command::Found => self.enter(ctx),
            Command::Leave => self.leave(ctx),
            _ => {}
        }
    }
}

impl Inspect for KademliaNode {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.table.ids().iter().copied()
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        let sought = self.lookups.values().flat_map(|lookup| lookup.shortlist.ids());
        let spare = self.table.replacements().chain(self.lost.ids()).chain(self.gateway);
        self.links().chain(sought).chain(spare).collect()
    }

    fn take_change(&self) -> bool {
        self.table.buckets.take_change()
    }

    fn store(&self) -> Option<&Store> {
        Some(self.entries.store())
    }

    fn requests(&self) -> Vec<u64> {
        let downloads = self.downloads.values().map(|download| &download.request);
        let own = self.postponed.iter().chain(downloads).map(|request| request.id);
        own.chain(self.channel.requests()).collect()
    }

    fn ids_in(from: NodeId, _packet: &Packet<Rpc>) -> Vec<NodeId> {
        vec![from]
    }
}
