//! The coordinator: it admits and drops peers, keeps the routing table, and notices gaps and
//! overlaps among the groups.

use std::collections::BTreeMap;
use std::rc::Rc;

use peerloop_core::{Context, Duration, Duty, NodeId, Point, Report, Time};
use serde::Serialize;

use super::GroupPeer;
use super::membership::DOUBT_AFTER;
use super::message::{Body, Business, Cause, Content, Heartbeat, Parcel};
use super::view::{Group, View};

/// Business that has passed this many peers is chasing views that are out of date.
const MOST_HOPS: u8 = 80;
/// Periods, at least, in which nothing answers from across a bit before all there counts as dead.
/// By then the peers of a crashed coordinator doubt it, and have answered a query themselves.
const VACANT_AFTER: u64 = DOUBT_AFTER as u64 + 2;
/// A query and its answer take a few hops, however short the period is.
const LATE_AFTER: Duration = Duration::from_millis(900);

/// What a coordinator keeps, for as long as its prefix stays the same.
#[derive(Debug, Default, Serialize)]
pub(super) struct Office {
    /// By id.
    followers: Vec<Follower>,
    next_refresh: Time,
    /// For each bit, since when a query has had no answer from across it.
    unanswered: BTreeMap<u8, Time>,
}

#[derive(Debug, Serialize)]
struct Follower {
    id: NodeId,
    /// Periods since its last heartbeat.
    silence: u8,
    /// Whether it has sent any.
    is_heard: bool,
}

impl Office {
    fn follower(&mut self, id: NodeId) -> &mut Follower {
        let place = self.followers.partition_point(|follower| follower.id < id);
        if self.followers.get(place).is_none_or(|follower| follower.id != id) {
            self.followers.insert(place, Follower { id, silence: 0, is_heard: false });
        }
        &mut self.followers[place]
    }

    pub fn has_heard(&self, id: NodeId) -> bool {
        self.followers.iter().any(|follower| follower.id == id && follower.is_heard)
    }
}

impl GroupPeer {
    /// Makes `view` the group's. With a cause it is sent to every peer now; otherwise each gets it
    /// in answer to its next heartbeat.
    pub(super) fn commit(
        &mut self,
        view: View,
        cause: Option<Cause>,
        ctx: &mut impl Context<Self>,
    ) {
        let view = Rc::new(view);
        if let Some(cause) = cause {
            let others = view.group.peers.iter().filter(|&&id| id != self.id);
            others.for_each(|&id| self.channel.send(id, Body::View(view.clone(), cause), ctx));
        }
        if view.has(self.id) {
            self.adopt(view, cause.unwrap_or(Cause::Repair), ctx);
        }
    }

    /// Each period.
    pub(super) fn coordinate(&mut self, view: &Rc<View>, ctx: &mut impl Context<Self>) {
        let office = self.office.get_or_insert_default();
        office.followers.retain(|follower| view.has(follower.id));
        for &id in &view.group.peers[1..] {
            let silence = &mut office.follower(id).silence;
            *silence = silence.saturating_add(1);
            // Unlike a probe, the view also gets an answer from a peer that now follows another.
            if *silence > DOUBT_AFTER && !self.channel.suspects(id) {
                *silence = 0;
                self.channel.send(id, Body::View(view.clone(), Cause::Repair), ctx);
            }
        }
        if let Some(bit) = self.refresh_table(view, ctx) {
            return self.take_over(view, bit, ctx);
        }
        if self.leaving {
            self.note_leaving(self.id, ctx);
        }
        self.resize(ctx);
    }

    pub(super) fn on_heartbeat(
        &mut self,
        from: NodeId,
        heartbeat: Heartbeat,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(view) = self.view.clone() else {
            return self.channel.post(from, Body::Outside, ctx);
        };
        if view.group.peers[0] == self.id && view.has(from) {
            let follower = self.office.get_or_insert_default().follower(from);
            (follower.silence, follower.is_heard) = (0, true);
            if heartbeat.leaving {
                self.note_leaving(from, ctx);
            }
            if heartbeat.stamp == view.stamp() {
                return self.channel.post(from, Body::Beat(self.items.entries.digest()), ctx);
            }
        }
        // After a split this view must not overtake the one for the other half. The sender would
        // ask to be taken in here, and as a coordinator bring its whole group along.
        let is_its_view =
            |(to, body): (NodeId, &Body)| to == from && matches!(body, Body::View(..));
        if !view.has(from) && self.channel.unacknowledged().any(is_its_view) {
            return;
        }
        if heartbeat.stamp < view.stamp() {
            self.channel.post(from, Body::View(view, Cause::Repair), ctx);
        } else if heartbeat.stamp > view.stamp() && heartbeat.stamp.1 == self.id {
            // A view that makes this peer a coordinator has not reached it, and may never.
            self.channel.post(from, Body::Outside, ctx);
        } else if !view.has(from) && self.silence <= DOUBT_AFTER {
            // This peer's coordinator lives and does without the sender, whose view leads nowhere.
            self.channel.post(from, Body::Outside, ctx);
        } else if let Some(coordinator) = self.coordinator().filter(|&id| id != self.id) {
            // The sender has given up on those before this peer.
            self.channel.probe(coordinator, ctx);
        } else {
            self.channel.post(from, Body::Outside, ctx);
        }
    }

    fn note_leaving(&mut self, id: NodeId, ctx: &mut impl Context<Self>) {
        if let Some(view) = self.own_view().filter(|view| !view.leaving.contains(&id)) {
            let leaving = [&view.leaving[..], &[id]].concat();
            self.commit(View { leaving, epoch: view.epoch + 1, ..(*view).clone() }, None, ctx);
        }
    }

    /// Passes `business` to the coordinator, or does it. It is sent once: its origin repeats it, and
    /// a retransmitted card could be out of date.
    pub(super) fn bring_to_coordinator(
        &mut self,
        from: NodeId,
        business: Business,
        hops: u8,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(view) = self.own_view() else {
            let next = self.coordinator().or_else(|| ctx.random().pick(&self.guides).copied());
            if let Some(next) = next.filter(|&next| next != self.id && hops < MOST_HOPS) {
                self.send_business(next, business, hops + 1, ctx);
            }
            return;
        };
        match business {
            Business::Admit(ids, epoch, cause) => self.admit(&view, &ids, epoch, cause, ctx),
            Business::Query(origin, parcel) => self.on_query(&view, origin, parcel, ctx),
            Business::Card(group, epoch, reply) => {
                self.on_card(&view, from, group, epoch, reply, ctx)
            }
            Business::Coalesce(other) => self.on_coalesce(&view, other, hops, ctx),
            Business::Overlap(inner) => self.on_overlap(&view, inner, ctx),
            Business::Offer(offer) => self.on_offer(offer, ctx),
        }
    }

    pub(super) fn send_business(
        &mut self,
        to: NodeId,
        business: Business,
        hops: u8,
        ctx: &mut impl Context<Self>,
    ) {
        let must_arrive = matches!(business, Business::Admit(..));
        let body = Body::ToCoordinator(Box::new(business), hops);
        if must_arrive {
            self.channel.send(to, body, ctx)
        } else {
            self.channel.post(to, body, ctx)
        }
    }

    fn admit(
        &mut self,
        view: &View,
        ids: &[NodeId],
        epoch: u64,
        cause: Cause,
        ctx: &mut impl Context<Self>,
    ) {
        let mut next = view
            .with_peers(view.group.peers.iter().chain(ids).copied())
            .expect("this peer is in it");
        next.epoch = next.epoch.max(epoch + 1);
        // Without heartbeats the others would never hear of it.
        self.commit(next, (!self.config.maintenance).then_some(cause), ctx);
        let view = self.view.clone().expect("it was just committed");
        for &id in ids.iter().filter(|&&id| id != view.group.peers[0]) {
            self.channel.send(id, Body::View(view.clone(), cause), ctx);
            if !ctx.contents_weigh() {
                self.send_entries(id, cause, false, ctx);
            }
        }
        if self.config.maintenance && view.stayers().len() > self.config.max.into() {
            self.resize(ctx);
        }
    }

    /// Queries the entries that are due or in doubt. Returns a bit across which all seems dead.
    fn refresh_table(&mut self, view: &View, ctx: &mut impl Context<Self>) -> Option<u8> {
        let (own, now, office) =
            (view.group.prefix, ctx.now(), self.office.get_or_insert_default());
        let is_due = now >= office.next_refresh;
        if is_due {
            office.next_refresh = now + self.config.refresh.unwrap_or(self.config.period * 5);
        }
        let wait = (self.config.period * VACANT_AFTER).max(self.channel.patience() * 2);
        let mut queries = Vec::new();
        for bit in 0..own.depth() {
            let is_late = |&since: &Time| now - since >= LATE_AFTER;
            let is_repeat = office.unanswered.get(&bit).is_some_and(is_late);
            if is_due || is_repeat || !view.is_exact(bit) {
                office.unanswered.entry(bit).or_insert(now);
                queries.push((bit, is_repeat));
            }
        }
        let dead =
            office.unanswered.iter().rfind(|&(_, &since)| now - since >= wait).map(|(&bit, _)| bit);
        for (bit, is_repeat) in queries {
            ctx.on_duty(if is_due { Duty::Maintenance } else { Duty::Repair }, |ctx| {
                self.route(own.flipped(bit), Content::Query(self.id), ctx);
            });
            if is_repeat {
                ctx.repairing(|ctx| self.query_elsewhere(view, own.flipped(bit), ctx));
            }
        }
        if is_due {
            // Finds a rival for this group's own range.
            self.query_elsewhere(view, own.span().first, ctx);
        }
        let bit = dead.filter(|&bit| own.is_leftmost_after(bit))?;
        let peers = view.table[usize::from(bit)].iter().flat_map(|entry| entry.peers.iter());
        peers.clone().for_each(|&id| ctx.report(Report::GaveUp(id)));
        peers.take(4).for_each(|&id| self.lost.add(id));
        self.office.get_or_insert_default().unanswered.remove(&bit);
        Some(bit)
    }

    fn query_elsewhere(&mut self, view: &View, point: Point, ctx: &mut impl Context<Self>) {
        let others: Vec<&Group> =
            view.table.iter().flatten().filter(|entry| !entry.prefix.contains(point)).collect();
        if let Some(&via) =
            ctx.random().pick(&others).and_then(|entry| ctx.random().pick(&entry.peers))
        {
            let parcel = Parcel::new(point, Content::Query(self.id), ctx.random());
            self.channel.post(via, Body::Routed(Box::new(parcel)), ctx);
        }
    }

    fn on_query(
        &mut self,
        view: &View,
        origin: NodeId,
        parcel: Parcel,
        ctx: &mut impl Context<Self>,
    ) {
        if origin != self.id {
            // The origin may be across a bit where all the peers that this one knows have gone.
            let mut unanswered = self.office.iter().flat_map(|office| office.unanswered.values());
            let reply = unanswered.any(|&since| ctx.now() - since >= LATE_AFTER);
            let card = Business::Card(view.group.clone(), view.epoch, reply);
            self.send_business(origin, card, 0, ctx);
        }
        self.forward_message(parcel, ctx);
    }

    /// Sends this group's card, and asks for one back.
    pub(super) fn greet(&mut self, other: NodeId, ctx: &mut impl Context<Self>) {
        if let Some(view) = self.own_view().filter(|_| other != self.id) {
            self.send_business(other, Business::Card(view.group.clone(), view.epoch, true), 0, ctx);
        }
    }

    /// Only a card that comes straight from its coordinator is believed.
    fn on_card(
        &mut self,
        view: &Rc<View>,
        from: NodeId,
        other: Group,
        epoch: u64,
        reply: bool,
        ctx: &mut impl Context<Self>,
    ) {
        let (own, coordinator) = (view.group.prefix, other.peers[0]);
        if coordinator != from {
            // That group lives, though it may be between coordinators for long.
            let unanswered = &mut self.office.get_or_insert_default().unanswered;
            let bit = own.parts_from(other.prefix).filter(|_| other.peers.contains(&from));
            if let Some(since) = bit.and_then(|bit| unanswered.get_mut(&bit)) {
                *since = ctx.now();
            }
            return self.greet(coordinator, ctx);
        }
        // A peer of this group that has yet to hear so.
        if view.has(from) && (epoch, from) < view.stamp() {
            return;
        }
        if reply {
            self.send_business(from, Business::Card(view.group.clone(), view.epoch, false), 0, ctx);
        }
        let Some(bit) = own.parts_from(other.prefix) else {
            return self.resolve_overlap(view, &other, reply, ctx);
        };
        self.office.get_or_insert_default().unanswered.remove(&bit);
        let old = &view.table[usize::from(bit)];
        // An entry that its own coordinator contradicts is no better than none.
        let is_refuted = old.as_ref().is_some_and(|old| old.peers.contains(&from));
        if old.as_ref() == Some(&other) || !(is_refuted || view.slot_for(&other).is_some()) {
            return;
        }
        // Two that claim one point would each take turns here, and might never meet.
        if let Some(rival) =
            old.as_ref().filter(|old| !is_refuted && old.prefix.parts_from(other.prefix).is_none())
        {
            self.send_business(rival.peers[0], Business::Card(other.clone(), epoch, false), 0, ctx);
        }
        let mut next = View { epoch: view.epoch + 1, ..(**view).clone() };
        next.table[usize::from(bit)] = Some(other);
        self.commit(next, None, ctx);
    }
}
