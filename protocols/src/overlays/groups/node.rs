//! A peer's variables, and which rule each event sets off.

use std::collections::BTreeMap;
use std::rc::Rc;

use peerloop_core::{Command, Context, NodeId, Protocol, Report, Soon, Time, Watched, prefetch};
use serde::Serialize;

use super::Groups;
use super::coordinator::Office;
use super::items::Items;
use super::message::{Body, Content};
use super::view::View;
use crate::basics::{Prefix, Store};
use crate::interface::Inspect;
use crate::parts::reliable::{Frame, LostContacts, Packet, Reliable, Seen, Tick};

/// One peer of a replication group.
#[derive(Debug, Serialize)]
pub struct GroupPeer {
    /// `None` while joining, and once released.
    pub(super) view: Watched<Option<Rc<View>>>,
    pub(super) items: Items,
    pub(super) channel: Reliable<Body>,
    pub(super) config: Groups,
    pub(super) id: NodeId,
    /// Peers of the view that this one has given up on.
    pub(super) dead: Vec<NodeId>,
    /// Periods since the coordinator was heard.
    pub(super) silence: u8,
    /// Where a peer without a group sends everything.
    pub(super) guides: Vec<NodeId>,
    /// When it got them.
    pub(super) guided_since: Time,
    /// When it last asked for a group, or was released.
    pub(super) outside_since: Time,
    pub(super) leaving: bool,
    /// The parcels that it has passed on.
    pub(super) seen: Seen,
    pub(super) lost: LostContacts,
    /// Peers that live but may be of another hypercube: since when, and how many failovers to wait.
    pub(super) regained: Vec<(Time, u64, NodeId)>,
    /// For [`Retry::Remembering`](super::Retry): the tries that each peer has missed since it was heard.
    pub(super) misses: BTreeMap<NodeId, u32>,
    /// What it keeps as coordinator.
    pub(super) office: Option<Box<Office>>,
}

impl GroupPeer {
    /// The only peer of the only group.
    pub(super) fn new(config: Groups, id: NodeId) -> Self {
        Self {
            view: Watched::new(Some(View::alone(id))),
            items: Items::default(),
            channel: Reliable::new((), config.attempts),
            config,
            id,
            dead: Vec::new(),
            silence: 0,
            guides: Vec::new(),
            guided_since: Time::ZERO,
            outside_since: Time::ZERO,
            leaving: false,
            seen: Seen::default(),
            lost: LostContacts::default(),
            regained: Vec::new(),
            misses: BTreeMap::new(),
            office: None,
        }
    }

    pub(super) fn prefix(&self) -> Option<Prefix> {
        self.view.as_ref().map(|view| view.group.prefix)
    }

    /// The first peer of the view that is not known to be dead.
    pub(super) fn coordinator(&self) -> Option<NodeId> {
        self.view.as_ref()?.group.peers.iter().copied().find(|id| !self.dead.contains(id))
    }

    /// The view, if this peer is its coordinator.
    pub(super) fn own_view(&self) -> Option<Rc<View>> {
        self.view.clone().filter(|view| view.group.peers[0] == self.id)
    }

    pub(super) fn send(&mut self, to: NodeId, body: Body, ctx: &mut impl Context<Self>) {
        if to == self.id {
            self.handle(to, body, ctx);
        } else {
            self.channel.send(to, body, ctx);
        }
    }

    fn handle(&mut self, from: NodeId, body: Body, ctx: &mut impl Context<Self>) {
        match body {
            Body::Routed(parcel) => self.receive_parcel(*parcel, ctx),
            Body::Answer(delivery) => ctx.report(Report::Answer(delivery.answer)),
            Body::Replicate(entry, number) => self.on_replicate(from, entry, number, ctx),
            Body::Replicated(number) => self.confirm_write(Some(number), from, ctx),
            Body::Heartbeat(heartbeat) => self.on_heartbeat(from, heartbeat, ctx),
            Body::Beat(digest) => self.on_beat(from, digest, ctx),
            Body::View(view, cause) => self.on_view(from, view, cause, ctx),
            Body::Outside => self.on_outside(from, ctx),
            Body::Entries(entries, cause, answer) => {
                self.on_entries(from, &entries, cause, answer, ctx)
            }
            Body::Verdict(offer) => self.on_verdict(*offer, ctx),
            Body::Handover(entries, cause) => self.on_handover(from, &entries, cause, ctx),
            Body::Receipt(entries, _) => self.on_receipt(from, &entries),
            Body::Witnesses(offer, peers) => self.on_witnesses(*offer, &peers, ctx),
            Body::Confirm(offer) => self.on_confirm(*offer, ctx),
            Body::ToCoordinator(business, hops) => {
                self.bring_to_coordinator(from, *business, hops, ctx)
            }
        }
    }

    fn periodic_actions(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer(Tick::Period, self.config.period);
        self.channel.ping_lost(&mut self.lost, ctx);
        let is_alone = self.view.is_some() && !self.leaving && self.links().next().is_none();
        self.lost.ask_if_alone(is_alone, ctx);
        self.query_regained(ctx);
        if !(ctx.contents_weigh() && self.is_handing_over()) {
            self.offer_foreign_items(ctx);
        }
        match (self.own_view(), self.view.is_some()) {
            (Some(view), _) => self.coordinate(&view, ctx),
            (None, true) => self.heartbeat(ctx),
            (None, false) => ctx.repairing(|ctx| self.wait_outside(ctx)),
        }
    }
}

impl Protocol for GroupPeer {
    type Message = Packet<Body>;
    type Timer = Tick;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        if self.config.maintenance {
            ctx.set_timer_within(Tick::Period, self.config.period);
        }
        self.channel.start(ctx);
    }

    fn on_message(&mut self, from: NodeId, packet: Packet<Body>, ctx: &mut impl Context<Self>) {
        let is_known = packet.offer().map(Body::entries).is_some_and(|entries| {
            self.declines(entries) || entries.iter().all(|&entry| self.items.entries.has(entry))
        });
        let message = self.channel.receive_knowing(from, packet, is_known, ctx);
        self.misses.remove(&from);
        if self.lost.remove(from) {
            self.regain(from, ctx);
        }
        message.into_iter().for_each(|body| self.handle(from, body, ctx));
    }

    fn on_timer(&mut self, timer: Tick, ctx: &mut impl Context<Self>) {
        match timer {
            Tick::Period => self.periodic_actions(ctx),
            Tick::Retry => {
                self.channel.retry(ctx).into_iter().for_each(|gone| self.give_up(gone, ctx))
            }
        }
    }

    #[inline]
    fn prefetch(&self, soon: Soon<'_, Self>) {
        self.view.iter().for_each(|view| prefetch(&**view));
        self.office.iter().for_each(|office| prefetch(&**office));
        if let Soon::Message(_, packet) = soon {
            self.channel.prefetch(Some(&packet.frame), matches!(packet.frame, Frame::Data(..)));
            match packet.payload() {
                Some(Body::Routed(parcel)) => prefetch(&**parcel),
                Some(Body::ToCoordinator(business, _)) => prefetch(&**business),
                _ => {}
            }
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Request(request) => {
                self.route(
                    request.operation.point(),
                    Content::Request { origin: self.id, request },
                    ctx,
                );
            }
            Command::Join(gateway) => self.join(gateway, ctx),
            Command::Found if self.view.is_none() && !self.leaving => {
                *self.view = Some(View::alone(self.id))
            }
            Command::Leave => self.leave(ctx),
            _ => {}
        }
    }
}

impl Inspect for GroupPeer {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        let groups =
            self.view.iter().flat_map(|view| view.table.iter().flatten().chain([&view.group]));
        groups.flat_map(|group| group.peers.iter().copied()).filter(|&id| id != self.id)
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        let regained = self.regained.iter().map(|&(.., id)| id);
        self.links()
            .chain(self.lost.ids())
            .chain(regained)
            .chain(self.guides.iter().copied())
            .collect()
    }

    #[inline]
    fn take_change(&self) -> bool {
        self.view.take_change()
    }

    #[inline]
    fn store(&self) -> Option<&Store> {
        Some(self.items.entries.store())
    }

    fn requests(&self) -> Vec<u64> {
        self.items.writes.keys().copied().chain(self.channel.requests()).collect()
    }

    fn bits(&self) -> Option<(&'static str, String)> {
        self.prefix().map(|prefix| ("prefix", prefix.to_string()))
    }
}
