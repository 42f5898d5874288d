//! The upkeep of the mesh, and of the connections that libp2p would keep beneath it.

use super::message::Rpc;
use super::node::Router;
use crate::protocol::{Context, NodeId, Time};

/// Heartbeats between two checks of the mesh's connections.
const KEEP_ALIVE: u32 = 5;
/// The peers in an answer to `FindPeers`.
const SHARED: usize = 25;

impl Router {
    pub(super) fn outside_mesh(&self) -> Vec<NodeId> {
        self.peers.iter().copied().filter(|peer| !self.mesh.contains(peer)).collect()
    }

    /// Each heartbeat. A mesh never grows above `d_high`, since it refuses grafts there.
    pub(super) fn maintain_mesh(&mut self, ctx: &mut impl Context<Self>) {
        let now = ctx.now();
        self.backoff.retain(|_, until| now < *until);
        if self.mesh.len() >= self.config.d_low.into() {
            return;
        }
        let mut candidates = self.outside_mesh();
        candidates.retain(|peer| !self.backoff.contains_key(peer) && !self.channel.suspects(*peer));
        for peer in ctx.random().sample(&candidates, usize::from(self.config.d) - self.mesh.len()) {
            self.mesh.insert(peer);
            ctx.repairing(|ctx| self.channel.send(peer, Rpc::Graft, ctx));
        }
    }

    pub(super) fn on_graft(&mut self, from: NodeId, ctx: &mut impl Context<Self>) {
        if self.mesh.contains(&from) {
            return;
        }
        if self.mesh.len() < self.config.d_high.into() && !self.backoff.contains_key(&from) {
            self.mesh.insert(from);
        } else {
            // Prolonging a backoff could keep two peers apart for ever.
            self.backoff.entry(from).or_insert(ctx.now() + self.config.prune_backoff);
            ctx.repairing(|ctx| self.channel.send(from, Rpc::Prune, ctx));
        }
    }

    pub(super) fn drop_from_mesh(&mut self, peer: NodeId, now: Time) {
        if self.mesh.contains(&peer) {
            self.mesh.remove(&peer);
        }
        self.backoff.insert(peer, now + self.config.prune_backoff);
    }

    pub(super) fn remove_peer(&mut self, peer: NodeId) {
        self.peers.remove(&peer);
        if self.mesh.contains(&peer) {
            self.mesh.remove(&peer);
        }
    }

    /// Each heartbeat. A repeated graft does what a stream's keep-alive and reset would: it shows
    /// that the peer lives, and mends a link that only one end has.
    pub(super) fn check_connections(&mut self, ctx: &mut impl Context<Self>) {
        self.channel.ping_lost(&mut self.lost, ctx);
        self.lost.ask_if_alone(self.peers.is_empty() && self.channel.is_idle(), ctx);
        if self.heartbeats.is_multiple_of(KEEP_ALIVE) {
            for &peer in self.mesh.iter() {
                if !self.channel.suspects(peer) {
                    self.channel.send(peer, Rpc::Graft, ctx);
                }
            }
        }
        // In turn, since random picks would leave some of the dead unnoticed for very long.
        let last = *self.probed.get_or_insert(ctx.id());
        let later = self.peers.get(self.peers.partition_point(|&peer| peer <= last));
        if let Some(&peer) = later.or(self.peers.first()) {
            self.probed = Some(peer);
            let is_short = self.mesh.len() < self.config.d_low.into();
            match is_short && !self.channel.suspects(peer) {
                true => self.channel.send(peer, Rpc::FindPeers, ctx),
                false => self.channel.probe(peer, ctx),
            }
        }
    }

    pub(super) fn share_peers(&mut self, asker: NodeId, ctx: &mut impl Context<Self>) {
        let others = Vec::from_iter(self.peers.iter().copied().filter(|&peer| peer != asker));
        let some = ctx.random().sample(&others, SHARED);
        self.channel.send(asker, Rpc::Peers(some.into()), ctx);
    }

    /// It becomes a peer when it answers, so that the dead are not passed around.
    pub(super) fn connect(&mut self, id: NodeId, ctx: &mut impl Context<Self>) {
        if id != ctx.id() && !self.peers.contains(&id) {
            ctx.repairing(|ctx| self.channel.probe(id, ctx));
        }
    }
}
