//! Which nodes keep an owner's replicas: its neighbours, and if those are too few, theirs.

use peerloop_core::{Context, Duty, NodeId};
use serde::Serialize;

use super::Dht;
use super::message::{Body, Mirror};
use crate::interface::Overlay;

/// Periods, at least, in which an owner finds no further keeper before it takes it that there is none.
const SEARCH_FOR: u64 = 3;

#[derive(Debug, Default, Serialize)]
pub(super) struct Keepers {
    pub ids: Vec<NodeId>,
    /// Nodes beyond the neighbours to choose from.
    recruits: Vec<NodeId>,
    /// Former keepers, which are released once the present ones have everything.
    relieved: Vec<NodeId>,
    /// Periods for which it has asked in vain for more.
    short_for: u32,
    /// Its share of the points in the last of those.
    arc: f64,
    /// A request has brought its first item, and it has yet to find all keepers for that.
    /// What it sends them is a part of the request, and no repair.
    pub is_founding: bool,
}

impl Keepers {
    pub fn has(&self, id: NodeId) -> bool {
        self.ids.contains(&id)
    }
}

impl<O: Overlay> Dht<O> {
    fn neighbours(&self) -> impl Iterator<Item = NodeId> {
        self.overlay.neighbours().chain(self.overlay.links()).filter(|&id| id != self.me.id)
    }

    pub(super) fn is_mirroring(&self, wanted: impl Fn(NodeId, &Mirror) -> bool) -> bool {
        let mut all = self.channel.unacknowledged();
        all.any(|(to, body)| matches!(body, Body::Mirror { change, .. } if wanted(to, change)))
    }

    pub(super) fn choose_keepers(&mut self, ctx: &mut impl Context<Self>) {
        let (keepers, mut chosen) = (&self.replication.keepers, Vec::new());
        // A release that is still on its way would undo what is sent now.
        let is_released = |id| {
            !keepers.has(id)
                && self.is_mirroring(|to, change| to == id && matches!(change, Mirror::Release(_)))
        };
        for id in self.neighbours().chain(keepers.recruits.iter().copied()) {
            if chosen.len() < self.placement.replicas.into()
                && !chosen.contains(&id)
                && !is_released(id)
            {
                chosen.push(id);
            }
        }
        let keepers = &mut self.replication.keepers;
        let former = std::mem::replace(&mut keepers.ids, chosen.clone());
        keepers.relieved.extend(&former);
        keepers.relieved.retain(|id| !chosen.contains(id));
        keepers.recruits.retain(|id| chosen.contains(id));
        if former != chosen {
            keepers.short_for = 0;
        }
        let relieves = former.iter().any(|id| !chosen.contains(id));
        if ctx.contents_weigh() {
            for &id in former.iter().filter(|id| !chosen.contains(id)) {
                self.channel.recall(id, |body| body.mirrored().is_some(), ctx);
            }
        }
        let keepers = &mut self.replication.keepers;
        let duty = if keepers.is_founding && !relieves { Duty::Request } else { Duty::Repair };
        keepers.is_founding &= !relieves
            && chosen.len() < self.placement.replicas.into()
            && u64::from(keepers.short_for) < SEARCH_FOR;
        for id in chosen {
            if !former.contains(&id) {
                self.send_all(id, duty, ctx);
            } else if relieves {
                // No live keeper must be released in favour of one that has died unnoticed.
                let digest = self.digest(ctx);
                ctx.repairing(|ctx| self.channel.send(id, digest, ctx));
            }
        }
    }

    pub(super) fn recruit(&mut self, candidates: &[NodeId], ctx: &mut impl Context<Self>) {
        let keepers = &mut self.replication.keepers;
        let is_new = |id: &&NodeId| **id != self.me.id && !keepers.ids.contains(id);
        let new = Vec::from_iter(candidates.iter().filter(is_new).copied());
        if keepers.ids.len() < self.placement.replicas.into() && !new.is_empty() {
            keepers.recruits.extend(new);
            ctx.repairing(|ctx| self.choose_keepers(ctx));
        }
    }

    pub(super) fn on_recruit(&mut self, asker: NodeId, ctx: &mut impl Context<Self>) {
        let mut ids = Vec::from_iter(self.neighbours().filter(|&id| id != asker));
        ids.sort_unstable();
        ids.dedup();
        self.channel.send(asker, Body::Candidates(ids.into()), ctx);
    }

    /// `id` is gone or leaving. If it is a neighbour, that is for the overlay to say.
    pub(super) fn drop_recruit(&mut self, id: NodeId, ctx: &mut impl Context<Self>) {
        self.replication.keepers.recruits.retain(|&other| other != id);
        if self.replication.keepers.has(id) {
            self.choose_keepers(ctx);
        }
    }

    /// Each period.
    pub(super) fn tend_keepers(&mut self, ctx: &mut impl Context<Self>) {
        if !self.records.is_empty() {
            self.choose_keepers(ctx);
        }
        self.release_keepers(ctx);
        if !self.records.is_empty() {
            self.send_digests(ctx);
        }
        let keepers = &mut self.replication.keepers;
        if keepers.ids.len() < self.placement.replicas.into() && !self.records.is_empty() {
            let is_asking =
                self.channel.unacknowledged().any(|(_, body)| matches!(body, Body::Recruit));
            // An overlay that is still closing gaps may yet find others.
            let arc = self.overlay.arc();
            if std::mem::replace(&mut keepers.arc, arc) != arc && keepers.ids.is_empty() {
                keepers.short_for = 0;
            }
            if !is_asking {
                keepers.short_for = keepers.short_for.saturating_add(1);
                keepers.ids.iter().for_each(|&id| self.channel.send(id, Body::Recruit, ctx));
            }
        }
    }

    /// A recruit is no link of the overlay, so only an acknowledged digest shows that it lives.
    fn send_digests(&mut self, ctx: &mut impl Context<Self>) {
        let (body, keepers) = (self.digest(ctx), &self.replication.keepers);
        for &id in &keepers.ids {
            match keepers.recruits.contains(&id) && !self.channel.suspects(id) {
                true => self.channel.send(id, body.clone(), ctx),
                false => self.channel.post(id, body.clone(), ctx),
            }
        }
    }

    /// Whether `id` may drop what this node and its keepers have. If those are too few, one that
    /// stays must be among them, and one that leaves must wait until no more can be found.
    pub(super) fn can_do_without(&self, id: NodeId, is_leaving: bool) -> bool {
        let keepers = &self.replication.keepers;
        // A neighbour that is silent for less than the wait for a peer may yet turn up.
        let enough = (self.period * SEARCH_FOR).max(self.channel.patience());
        // Closing a gap takes as long, so a node without any must outwait that.
        let enough = enough * if keepers.ids.is_empty() { 2 } else { 1 };
        let has_searched = self.period * keepers.short_for.into() >= enough;
        keepers.ids.len() >= self.placement.replicas.into()
            || id == self.me.id
            || if is_leaving { has_searched } else { keepers.has(id) }
    }

    /// Whether a keeper has yet to show that it lives and has everything. Its acknowledgement of a
    /// digest may overtake that of a record.
    fn awaits_keepers(&self) -> bool {
        self.is_mirroring(|to, change| {
            self.replication.keepers.has(to)
                && !matches!(change, Mirror::Remove(_) | Mirror::Follow(_) | Mirror::Release(_))
        })
    }

    fn can_spare_others(&self) -> bool {
        self.replication.keepers.ids.len() >= self.placement.replicas.into()
            && !self.awaits_keepers()
    }

    pub(super) fn release_keepers(&mut self, ctx: &mut impl Context<Self>) {
        if !self.replication.keepers.relieved.is_empty() && !self.awaits_keepers() {
            for id in std::mem::take(&mut self.replication.keepers.relieved) {
                self.send_release(id, self.can_spare_others(), ctx);
            }
        }
    }

    /// Sends `asker` all that it should keep, which may be nothing.
    pub(super) fn on_inquire(&mut self, asker: NodeId, ctx: &mut impl Context<Self>) {
        match self.replication.keepers.has(asker) {
            // What it misses is still on its way.
            true if ctx.contents_weigh()
                && self.is_mirroring(|to, change| to == asker && change.record().is_some()) => {}
            true => self.send_all(asker, Duty::Repair, ctx),
            false => self.send_release(asker, self.can_spare_others(), ctx),
        }
    }
}
