//! How `Robust` survives a crash that cuts the CONE graph.
//!
//! No edge passes over the largest node, so its crash alone would split the overlay for good. Each
//! node therefore also knows the next few nodes beyond its nearest neighbour on either side. These
//! spares are not links: they are only introduced when that neighbour is lost.

use peerloop_core::{Context, NodeId};
use serde::Serialize;

use super::ConeNode;
use super::lists::Side;
use super::message::Body;
use crate::basics::Host;

/// Periods after which a spare that the neighbour no longer names is handed to the overlay.
const KEEP_UNCONFIRMED: u8 = 8;

/// One side's spares, nearest first.
#[derive(Debug, Default, Serialize)]
pub(super) struct Spares {
    pub(super) ids: Vec<NodeId>,
    /// How many of them were in the neighbour's last message.
    confirmed: usize,
    unconfirmed_for: u8,
}

impl Spares {
    pub(super) fn new(ids: Vec<NodeId>, confirmed: bool) -> Self {
        Self { confirmed: if confirmed { ids.len() } else { 0 }, ids, unconfirmed_for: 0 }
    }
}

impl ConeNode {
    /// Each period: tells each nearest neighbour who comes after this node.
    pub(super) fn share_spares(&mut self, ctx: &mut impl Context<Self>) {
        for side in Side::BOTH {
            let [nearest, other] =
                [side, side.opposite()].map(|side| self.lists.side(side).first());
            let spares = &mut self.spares[side as usize];
            spares.unconfirmed_for =
                if spares.confirmed < spares.ids.len() { spares.unconfirmed_for + 1 } else { 0 };
            let is_overdue = spares.unconfirmed_for >= KEEP_UNCONFIRMED;
            if let Some(other) = other.filter(|_| self.config.spares > 0) {
                self.channel.post(other.id, Body::Spares(self.next_on(side).collect()), ctx);
            }
            if nearest.is_none() {
                self.use_spares(side, 0, ctx);
            } else if is_overdue {
                self.use_spares(side, self.spares[side as usize].confirmed, ctx);
            }
        }
    }

    /// The spares of the nearest neighbour on the other side.
    pub(super) fn next_on(&self, side: Side) -> impl Iterator<Item = NodeId> {
        let (nearest, spares) = (self.lists.side(side).first(), &self.spares[side as usize]);
        let beyond = spares.ids[..spares.confirmed].iter().copied();
        nearest.map(|host| host.id).into_iter().chain(beyond).take(self.config.spares.into())
    }

    /// Takes the nearest neighbour's list. A short one, as a newcomer sends, leaves farther spares
    /// in place for a while. One that loses its place is dropped only if it came from a neighbour,
    /// who has taken care of it.
    pub(super) fn update_spares(
        &mut self,
        sender: Host,
        ids: &[NodeId],
        ctx: &mut impl Context<Self>,
    ) {
        let side = self.lists.side_of(sender.position);
        if self.lists.side(side).first().is_none_or(|nearest| nearest.id != sender.id) {
            return;
        }
        let spares = &mut self.spares[side as usize];
        let vouched = std::mem::replace(&mut spares.confirmed, ids.len());
        if spares.ids.starts_with(ids) {
            return;
        }
        let distance = |id| self.lists.distance(self.hashes.host(id, 0.0).position);
        let reach = distance(*ids.last().unwrap_or(&sender.id));
        let mut displaced = std::mem::replace(&mut spares.ids, ids.to_vec());
        let unvouched = displaced[vouched..].to_vec();
        displaced.retain(|id| !ids.contains(id));
        let room = usize::from(self.config.spares).saturating_sub(ids.len());
        spares.ids.extend(displaced.extract_if(.., |id| distance(*id) > reach).take(room));
        displaced.retain(|id| unvouched.contains(id));
        displaced.into_iter().for_each(|id| self.introduce_spare(id, ctx));
    }

    /// A joiner fills up its spares on `side` from what its other neighbour knew there. If it has
    /// come next to a crash, nobody else will name them.
    pub(super) fn inherit_spares(&mut self, side: Side, hosts: &[Host]) {
        let (lists, spares) = (&self.lists, &mut self.spares[side as usize].ids);
        let last = spares.last().map(|&id| self.hashes.host(id, 0.0));
        let reach = last.or(lists.side(side).first().copied()).map(|h| lists.distance(h.position));
        let mut beyond = hosts.to_vec();
        beyond.retain(|host| {
            let is_beyond = Some(lists.distance(host.position)) > reach;
            host.id != lists.me.id && lists.side_of(host.position) == side && is_beyond
        });
        beyond.sort_by_key(|host| lists.distance(host.position));
        beyond.dedup_by_key(|host| host.id);
        let room = usize::from(self.config.spares).saturating_sub(spares.len());
        spares.extend(beyond.iter().take(room).map(|host| host.id));
    }

    /// Each period of a joiner with links. Until it has spares, a single crash can cut it off, so
    /// its gateway serves as an unconfirmed one.
    pub(super) fn outgrow_gateway(&mut self, gateway: NodeId, ctx: &mut impl Context<Self>) {
        self.spareless_for += u8::from(self.is_robust());
        if self.spares.iter().any(|spares| !spares.ids.is_empty()) {
            self.gateway = None;
        } else if self.spareless_for >= KEEP_UNCONFIRMED {
            self.gateway = None;
            self.introduce_spare(gateway, ctx);
        }
    }

    /// Introduces the spares on `side`, but for the first `keep`.
    pub(super) fn use_spares(&mut self, side: Side, keep: usize, ctx: &mut impl Context<Self>) {
        let spares = &mut self.spares[side as usize];
        (spares.confirmed, spares.unconfirmed_for) = (keep, 0);
        spares.ids.split_off(keep).into_iter().for_each(|id| self.introduce_spare(id, ctx));
    }

    /// Its capacity is unknown. Taken as the smallest, it is delegated to the node next to it.
    pub(super) fn as_spare(&self, id: NodeId) -> Host {
        self.hashes.host(id, f64::MIN_POSITIVE)
    }

    fn introduce_spare(&mut self, id: NodeId, ctx: &mut impl Context<Self>) {
        self.build_triangle(self.as_spare(id), ctx);
    }
}
