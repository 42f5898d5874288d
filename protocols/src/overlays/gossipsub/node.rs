//! A router, and which rule each event sets off.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Gossipsub;
use super::cache::Cache;
use super::message::Rpc;
use super::sorted::Set;
use super::spreading::Spreading;
use crate::protocol::{
    Command, Context, Inspect, LostContacts, NodeId, Packet, Protocol, Reliable, Report, Retrying,
    Soon, Time, Watched, prefetch,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Alarm {
    Heartbeat,
    Retry,
    /// A publication is computed or validated.
    Ready,
    /// The uplink is free for the next copy.
    Uplink,
}

#[derive(Debug, Serialize)]
pub struct Router {
    pub(super) config: Gossipsub,
    pub(super) channel: Reliable<Rpc>,
    /// The subscribers that it is connected to.
    pub(super) peers: Set<NodeId>,
    pub(super) mesh: Watched<Set<NodeId>>,
    /// Until when each of these is not grafted.
    pub(super) backoff: BTreeMap<NodeId, Time>,
    pub(super) lost: LostContacts,
    /// The peer that was probed last.
    pub(super) probed: Option<NodeId>,
    pub(super) heartbeats: u32,
    pub(super) cache: Cache,
    pub(super) spreading: Spreading,
}

impl Router {
    pub(super) fn new(config: Gossipsub) -> Self {
        let (peers, mesh, backoff, lost, probed, cache, spreading) = Default::default();
        let channel = Reliable::new((), config.attempts);
        Self {
            config,
            channel,
            peers,
            mesh,
            backoff,
            lost,
            probed,
            heartbeats: 0,
            cache,
            spreading,
        }
    }

    fn handle(&mut self, from: NodeId, rpc: Rpc, ctx: &mut impl Context<Self>) {
        match rpc {
            Rpc::Subscribe => {}
            Rpc::Unsubscribe => self.remove_peer(from),
            Rpc::FindPeers => self.share_peers(from, ctx),
            Rpc::Peers(ids) => ids.iter().for_each(|&id| self.connect(id, ctx)),
            Rpc::Graft => self.on_graft(from, ctx),
            Rpc::Prune => self.drop_from_mesh(from, ctx.now()),
            Rpc::Publish(publication) => self.on_publication(from, publication, ctx),
            Rpc::IHave(ids) => self.on_ihave(from, &ids, ctx),
            Rpc::IWant(ids) => self.on_iwant(from, &ids, ctx),
            Rpc::IDontWant(id) => self.spreading.on_idontwant(from, id, ctx.now()),
        }
    }
}

impl Protocol for Router {
    type Message = Packet<Rpc>;
    type Timer = Alarm;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer_within(Alarm::Heartbeat, self.config.heartbeat);
        self.heartbeats = ctx.random().bits() as u32;
        self.channel.start(ctx);
        self.peers.iter().for_each(|&peer| self.channel.send(peer, Rpc::Subscribe, ctx));
        self.release_ready(ctx);
    }

    fn on_message(&mut self, from: NodeId, packet: Packet<Rpc>, ctx: &mut impl Context<Self>) {
        self.peers.insert(from);
        self.lost.remove(from);
        if let Some(rpc) = self.channel.receive(from, packet, ctx) {
            self.handle(from, rpc, ctx);
        }
    }

    fn on_timer(&mut self, alarm: Alarm, ctx: &mut impl Context<Self>) {
        match alarm {
            Alarm::Heartbeat => {
                ctx.set_timer(Alarm::Heartbeat, self.config.heartbeat);
                self.heartbeats = self.heartbeats.wrapping_add(1);
                self.maintain_mesh(ctx);
                self.check_connections(ctx);
                self.emit_gossip(ctx);
            }
            Alarm::Retry => {
                for gone in self.channel.retry(ctx) {
                    self.remove_peer(gone.peer);
                    self.lost.add(gone.peer);
                }
            }
            Alarm::Ready => self.release_ready(ctx),
            Alarm::Uplink => self.send_copies(ctx),
        }
    }

    #[inline]
    fn prefetch(&self, soon: Soon<'_, Self>) {
        prefetch(&*self.peers);
        self.spreading.prefetch();
        let Soon::Message(_, packet) = soon else { return };
        self.channel.prefetch_for(packet);
        match packet.payload() {
            Some(Rpc::Publish(_)) => {
                prefetch(&**self.mesh);
                self.cache.prefetch();
            }
            Some(Rpc::IHave(ids)) => {
                prefetch(&**ids);
                self.cache.prefetch();
            }
            _ => {}
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Publish(publication) => self.publish(publication, ctx),
            Command::Join(gateway) => self.channel.send(gateway, Rpc::FindPeers, ctx),
            Command::Leave => {
                self.peers.iter().for_each(|&peer| self.channel.post(peer, Rpc::Unsubscribe, ctx));
                ctx.report(Report::Left);
            }
            _ => {}
        }
    }
}

impl Retrying<Rpc> for Router {
    const RETRY: Alarm = Alarm::Retry;

    fn wrap(packet: Packet<Rpc>) -> Packet<Rpc> {
        packet
    }
}

impl Inspect for Router {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.mesh.iter().copied()
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        self.peers.iter().copied().chain(self.lost.ids()).collect()
    }

    fn take_change(&self) -> bool {
        self.mesh.take_change()
    }
}
