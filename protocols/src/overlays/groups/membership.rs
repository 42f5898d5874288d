//! A peer's side of belonging to a group: joining, following views, failover and leaving.

use std::rc::Rc;

use peerloop_core::{Context, NodeId, Point, Report};

use super::GroupPeer;
use super::message::{Body, Business, Cause, Content, Heartbeat, Parcel};
use super::view::View;
use crate::parts::reliable::Gone;

/// Periods of silence after which the other end of a heartbeat is probed.
pub(super) const DOUBT_AFTER: u8 = 2;
/// Requests for a group after which a peer wants other guides. Its own may all be outside too.
const GUIDED_FOR: u64 = 4;

impl GroupPeer {
    pub(super) fn join(&mut self, gateway: NodeId, ctx: &mut impl Context<Self>) {
        if self.lost.is_alone() && self.view.is_some() && !self.leaving {
            // It goes on as a hypercube of its own, which merges with the other when that answers.
            return self.lost.add(gateway);
        }
        // It may have been admitted while it was asking for a new gateway.
        if self.view.as_ref().is_none_or(|view| view.epoch == 0) {
            (*self.view, self.guides, self.guided_since) = (None, vec![gateway], ctx.now());
            self.ask_to_join(ctx);
        } else if self.leaving {
            self.on_regained(gateway, ctx);
        }
    }

    fn ask_to_join(&mut self, ctx: &mut impl Context<Self>) {
        self.outside_since = ctx.now();
        self.guides.iter().for_each(|&guide| self.channel.probe(guide, ctx));
        let key = Point(ctx.random().bits());
        self.route(key, Content::Join(self.id), ctx);
    }

    pub(super) fn leave(&mut self, ctx: &mut impl Context<Self>) {
        self.leaving = true;
        if !self.config.maintenance {
            *self.view = None;
            ctx.report(Report::Left);
        }
    }

    /// Each period without a group.
    pub(super) fn wait_outside(&mut self, ctx: &mut impl Context<Self>) {
        if ctx.now() - self.outside_since < self.channel.patience() {
            return;
        }
        if self.leaving && self.items.entries.is_empty() {
            ctx.report(Report::Left);
        } else if self.guides.is_empty()
            || ctx.now() - self.guided_since >= self.channel.patience() * GUIDED_FOR
        {
            ctx.report(Report::JoinFailed);
        } else if self.leaving {
            self.guides.iter().for_each(|&guide| self.channel.probe(guide, ctx));
        } else {
            self.ask_to_join(ctx);
        }
    }

    fn post_heartbeat(&self, ctx: &mut impl Context<Self>) {
        let coordinator = self.coordinator().filter(|&id| id != self.id);
        let Some((view, coordinator)) = self.view.as_ref().zip(coordinator) else { return };
        let heartbeat = Heartbeat {
            stamp: view.stamp(),
            digest: self.items.entries.digest(),
            leaving: self.leaving,
        };
        self.channel.post(coordinator, Body::Heartbeat(heartbeat), ctx);
    }

    /// Each period.
    pub(super) fn heartbeat(&mut self, ctx: &mut impl Context<Self>) {
        let Some((view, coordinator)) = self.view.clone().zip(self.coordinator()) else { return };
        self.post_heartbeat(ctx);
        self.silence = self.silence.saturating_add(1);
        if self.silence > DOUBT_AFTER {
            // Its successors may be gone too; their time-outs run side by side.
            let seniors = view
                .group
                .peers
                .iter()
                .take_while(|&&id| id != self.id)
                .filter(|id| !self.dead.contains(id));
            let count = if self.channel.suspects(coordinator) { usize::MAX } else { 1 };
            ctx.repairing(|ctx| seniors.take(count).for_each(|&id| self.channel.probe(id, ctx)));
        }
    }

    /// Writes under way make digests differ, so only a difference that lasts is mended.
    pub(super) fn on_beat(&mut self, from: NodeId, digest: u64, ctx: &mut impl Context<Self>) {
        if self.coordinator() == Some(from) {
            self.silence = 0;
            let digests = (self.items.entries.digest(), digest);
            if std::mem::replace(&mut self.items.last_digests, digests) == digests
                && digests.0 != digests.1
            {
                self.items.last_digests = (0, 0);
                match ctx.contents_weigh() {
                    true => self.ask_for_entries(from, ctx),
                    false => self.send_entries(from, Cause::Repair, true, ctx),
                }
            }
        }
    }

    pub(super) fn on_view(
        &mut self,
        from: NodeId,
        new: Rc<View>,
        cause: Cause,
        ctx: &mut impl Context<Self>,
    ) {
        let own = self.view.clone();
        let is_newer = own.as_ref().is_none_or(|own| new.stamp() >= own.stamp());
        let is_released = self.leaving && own.is_none() && !self.guides.is_empty();
        if new.has(self.id) && is_newer && !is_released {
            // Made from an old view of this coordinator's, it would leave the rest of the range empty.
            return match self.own_view().filter(|own| self.is_remnant(&new, own)) {
                Some(own) => self.coalesce(&own, &new, ctx),
                None => self.adopt(new, cause, ctx),
            };
        }
        match own {
            // The sender counts on this peer, and must learn better.
            None if new.has(self.id) => self.channel.post(from, Body::Outside, ctx),
            // From the coordinator itself it is merely late, unless that never learnt of its office.
            Some(own)
                if new.has(self.id) && (own.stamp().1 != from || self.dead.contains(&from)) =>
            {
                self.channel.post(from, Body::View(own, Cause::Repair), ctx)
            }
            // One of this coordinator's peers follows another view.
            Some(own) if own.stamp().1 == self.id && own.has(from) && is_newer => {
                self.drop_peer(from, ctx);
                self.greet(new.group.peers[0], ctx);
                self.query_later(from, ctx);
            }
            Some(own) if is_newer && self.coordinator() == Some(from) => {
                self.step_outside(&new, own.epoch, ctx)
            }
            _ => {}
        }
    }

    /// The coordinator's view no longer names this peer: it is released, or was taken for dead.
    pub(super) fn step_outside(&mut self, view: &View, epoch: u64, ctx: &mut impl Context<Self>) {
        (*self.view, self.office) = (None, None);
        (self.guides, self.outside_since) = (view.group.peers.to_vec(), ctx.now());
        self.guided_since = ctx.now();
        self.items.doubt_ownership(Cause::Repair);
        if !self.leaving {
            let request = Business::Admit(vec![self.id], epoch, Cause::Join);
            self.channel.send(view.group.peers[0], Body::ToCoordinator(Box::new(request), 0), ctx);
        }
    }

    pub(super) fn adopt(&mut self, new: Rc<View>, cause: Cause, ctx: &mut impl Context<Self>) {
        (self.dead, self.guides, self.silence) = Default::default();
        if ctx.contents_weigh() {
            self.send_share(&new, if cause == Cause::Coalesce { cause } else { Cause::Join }, ctx);
        } else if let Some(old) = self.own_view().filter(|_| cause == Cause::Coalesce) {
            self.share_on_coalescing(&old, &new, ctx);
        }
        let (old, prefix, coordinator) = (self.prefix(), new.group.prefix, new.group.peers[0]);
        if self.view.as_ref() != Some(&new) {
            *self.view = Some(new);
        }
        if coordinator != self.id || old != Some(prefix) {
            self.office = None;
        }
        if old != Some(prefix) {
            tracing::debug!(?old, new = ?prefix, "changes its group");
            self.items.doubt_ownership(cause);
            self.offer_foreign_items(ctx);
        }
    }

    /// A coordinator that disowns this peer may have a group that never heard of it.
    pub(super) fn on_outside(&mut self, from: NodeId, ctx: &mut impl Context<Self>) {
        let was_coordinator = self.coordinator() == Some(from);
        self.drop_peer(from, ctx);
        if was_coordinator && self.config.maintenance {
            self.query_later(from, ctx);
            // At one a period, all the others of an old view could have left before their turn.
            ctx.repairing(|ctx| self.post_heartbeat(ctx));
        }
    }

    /// `peer` is dead, or has said that it is not in this group.
    pub(super) fn drop_peer(&mut self, peer: NodeId, ctx: &mut impl Context<Self>) {
        let Some(view) = self.view.clone().filter(|view| view.has(peer) && self.config.maintenance)
        else {
            return;
        };
        if !self.dead.contains(&peer) {
            self.dead.push(peer);
        }
        if self.coordinator() == Some(self.id) {
            let next = view.without(&self.dead).expect("this peer is in it");
            let is_failover = view.group.peers[0] != self.id;
            self.commit(next, is_failover.then_some(Cause::Repair), ctx);
        }
    }

    pub(super) fn give_up(&mut self, gone: Gone<Body>, ctx: &mut impl Context<Self>) {
        if !gone.once {
            tracing::info!(peer = %gone.peer, "gives up on a peer");
            let was_regained = self.regained.extract_if(.., |due| due.2 == gone.peer).count() > 0;
            if was_regained
                || self.guides.contains(&gone.peer)
                || self.view.as_ref().is_some_and(|view| view.has(gone.peer))
            {
                self.lost.add(gone.peer);
            }
            self.guides.retain(|&guide| guide != gone.peer);
            ctx.repairing(|ctx| self.drop_peer(gone.peer, ctx));
            self.confirm_write(None, gone.peer, ctx);
        }
        for body in gone.undelivered {
            match body {
                Body::Routed(parcel) => {
                    self.note_miss(gone.peer);
                    self.forward_message(*parcel, ctx);
                }
                Body::Answer(delivery) => ctx.report(Report::Dropped(delivery.answer.id)),
                _ => {}
            }
        }
    }

    /// A lost peer answers again.
    pub(super) fn regain(&mut self, peer: NodeId, ctx: &mut impl Context<Self>) {
        self.query_later(peer, ctx);
        self.on_regained(peer, ctx);
    }

    /// Two sides merge through their coordinators. One of those may have just crashed, so `peer` is
    /// queried when they have had time to fail over.
    fn query_later(&mut self, peer: NodeId, ctx: &impl Context<Self>) {
        self.regained.retain(|&(.., id)| id != peer);
        self.regained.extend([2, 6].map(|failovers| (ctx.now(), failovers, peer)));
    }

    /// Each period.
    pub(super) fn query_regained(&mut self, ctx: &mut impl Context<Self>) {
        let Some(view) = self.view.clone().filter(|_| !self.regained.is_empty()) else { return };
        // Heartbeats measure no round trips, so a slow spell would keep repair going long after.
        let coordinator = self.coordinator().filter(|&id| id != self.id && self.channel.is_wary());
        coordinator.into_iter().for_each(|id| ctx.repairing(|ctx| self.channel.ping(id, ctx)));
        let failover = self.config.period * (u64::from(DOUBT_AFTER) + 1) + self.channel.patience();
        let now = ctx.now();
        let due =
            self.regained.extract_if(.., |(since, count, _)| now - *since >= failover * *count);
        for (.., peer) in due.collect::<Vec<_>>() {
            if !view.has(peer) {
                ctx.repairing(|ctx| self.on_regained(peer, ctx));
            }
        }
    }

    /// If `peer` has a hypercube of its own by now, this starts their merging.
    fn on_regained(&mut self, peer: NodeId, ctx: &mut impl Context<Self>) {
        self.dead.retain(|&id| id != peer);
        let Some((prefix, coordinator)) = self.prefix().zip(self.coordinator()) else {
            return self.guides.push(peer);
        };
        let parcel = Parcel::new(prefix.span().first, Content::Query(coordinator), ctx.random());
        self.channel.send(peer, Body::Routed(Box::new(parcel)), ctx);
    }
}
