//! How a publication spreads: by push along the mesh, and by gossip and pull outside it.

use std::collections::{BTreeMap, VecDeque};

use serde::Serialize;

use super::message::Rpc;
use super::node::{Alarm, Router};
use super::sorted::Map;
use crate::protocol::{Context, Duration, NodeId, Publication, Time, prefetch};

/// For a smaller publication, IDONTWANT would cost about as much as it saves.
const LARGE: u32 = 1_000;
/// The next copy is given to an uplink that has at most this much to do.
const AHEAD: Duration = Duration::from_millis(1);

#[derive(Debug, Default, Serialize)]
pub(super) struct Spreading {
    /// Publications that are being computed or validated: until when, and who sent them.
    unready: BTreeMap<(Time, Publication), Option<NodeId>>,
    /// Copies wait here and not in the link, so that control messages pass them, and so that an
    /// IDONTWANT can still stop one.
    copies: VecDeque<(NodeId, Publication)>,
    /// Since when each peer does not want an id.
    unwanted: Map<(u64, NodeId), Time>,
}

impl Spreading {
    #[inline]
    pub fn prefetch(&self) {
        self.copies.front().into_iter().for_each(prefetch);
        prefetch(self.unwanted.recent());
    }

    pub fn on_idontwant(&mut self, from: NodeId, id: u64, now: Time) {
        self.unwanted.insert((id, from), now);
        self.copies.retain(|(to, publication)| (*to, publication.id) != (from, id));
    }
}

impl Router {
    pub(super) fn publish(&mut self, publication: Publication, ctx: &mut impl Context<Self>) {
        self.cache.see(publication.id, ctx.now());
        self.spreading.unready.insert((ctx.now() + self.config.publishing, publication), None);
        self.release_ready(ctx);
    }

    pub(super) fn on_publication(
        &mut self,
        from: NodeId,
        publication: Publication,
        ctx: &mut impl Context<Self>,
    ) {
        if !self.cache.see(publication.id, ctx.now()) {
            return;
        }
        if self.config.idontwant && publication.bytes >= LARGE {
            for &peer in self.mesh.iter().filter(|&&peer| peer != from) {
                self.channel.post(peer, Rpc::IDontWant(publication.id), ctx);
            }
        }
        self.spreading
            .unready
            .insert((ctx.now() + self.config.validation, publication), Some(from));
        self.release_ready(ctx);
    }

    pub(super) fn release_ready(&mut self, ctx: &mut impl Context<Self>) {
        while let Some(first) = self.spreading.unready.first_entry() {
            let (ready, publication) = *first.key();
            if ready > ctx.now() {
                ctx.set_timer(Alarm::Ready, ready - ctx.now());
                break;
            }
            let from = first.remove();
            self.forward(publication, from, ctx);
        }
        self.send_copies(ctx);
    }

    fn forward(
        &mut self,
        publication: Publication,
        from: Option<NodeId>,
        ctx: &mut impl Context<Self>,
    ) {
        self.cache.put(publication);
        let floods = from.is_none() && self.config.flood_publish;
        let all = if floods { &self.peers } else { &self.mesh }.iter().copied();
        let wants = |peer| self.spreading.unwanted.get(&(publication.id, peer)).is_none();
        let mut receivers = Vec::from_iter(all.filter(|&peer| Some(peer) != from && wants(peer)));
        // Or low ids would always be served first.
        ctx.random().shuffle(&mut receivers);
        self.spreading.copies.extend(receivers.into_iter().map(|peer| (peer, publication)));
    }

    pub(super) fn send_copies(&mut self, ctx: &mut impl Context<Self>) {
        while let Some(&(to, publication)) = self.spreading.copies.front() {
            let backlog = ctx.link().map_or(Duration::ZERO, |link| link.up.backlog());
            if backlog > AHEAD {
                return ctx.set_timer(Alarm::Uplink, backlog);
            }
            self.spreading.copies.pop_front();
            if self.peers.contains(&to) {
                self.channel.post(to, Rpc::Publish(publication), ctx);
            }
        }
    }

    /// Each heartbeat.
    pub(super) fn emit_gossip(&mut self, ctx: &mut impl Context<Self>) {
        let (config, now) = (self.config, ctx.now());
        let ids = self.cache.gossip_ids(config.mcache_gossip);
        if !ids.is_empty() {
            let others = self.outside_mesh();
            let share = (config.gossip_factor * others.len() as f64) as usize;
            for peer in ctx.random().sample(&others, share.max(config.d_lazy.into())) {
                self.channel.post(peer, Rpc::IHave(ids.clone()), ctx);
            }
        }
        self.cache.shift(config.mcache_len, config.seen_ttl, now);
        let kept = config.heartbeat * config.mcache_len.into();
        self.spreading.unwanted.retain(|since| now - *since < kept);
    }

    pub(super) fn on_ihave(&mut self, from: NodeId, ids: &[u64], ctx: &mut impl Context<Self>) {
        let new = Box::from_iter(ids.iter().copied().filter(|&id| !self.cache.has_seen(id)));
        if !new.is_empty() {
            self.channel.post(from, Rpc::IWant(new), ctx);
        }
    }

    pub(super) fn on_iwant(&mut self, from: NodeId, ids: &[u64], ctx: &mut impl Context<Self>) {
        for publication in ids.iter().filter_map(|&id| self.cache.get(id)) {
            if !self.spreading.copies.contains(&(from, publication)) {
                self.spreading.copies.push_back((from, publication));
            }
        }
        self.send_copies(ctx);
    }
}
