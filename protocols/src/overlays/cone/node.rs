//! A CONE node's variables, and which rule each event sets off.

use std::rc::Rc;

use peerloop_core::{
    Command, Context, Item, NodeId, Protocol, Report, Soon, Watched, added, prefetch,
};
use serde::Serialize;

use super::cones::Share;
use super::contacts::Contacts;
use super::doubt::Doubt;
use super::intervals::Intervals;
use super::leave::Departure;
use super::lists::Lists;
use super::message::{Body, Errand};
use super::spares::Spares;
use super::{Cone, Variant};
use crate::basics::{Hashes, Host, Store};
use crate::interface::{Disowned, Inspect};
use crate::parts::reliable::{Frame, Packet, Payload, Reliable, Tick};

/// One host of the CONE-DHT.
#[derive(Debug, Serialize)]
pub struct ConeNode {
    pub(super) config: Cone,
    pub(super) hashes: Hashes,
    pub(super) lists: Watched<Lists>,
    /// The lists were written from outside and may break their definition.
    pub(super) unchecked: bool,
    pub(super) intervals: Watched<Intervals>,
    pub(super) store: Store,
    /// Beneath a placement, `store` only marks where that has records, and this collects the news
    /// that some of them belong elsewhere.
    pub(super) disowned: Option<Vec<Disowned>>,
    pub(super) channel: Reliable<Body>,
    pub(super) contacts: Contacts,
    pub(super) spares: [Spares; 2],
    /// The node through which this one is joining, until it is safely in.
    pub(super) gateway: Option<NodeId>,
    /// Periods for which it has had links, but no spares to take the gateway's place.
    #[serde(with = "added")]
    pub(super) spareless_for: u8,
    pub(super) departure: Option<Box<Departure>>,
    #[serde(with = "added")]
    pub(super) doubt: Option<Box<Doubt>>,
    #[serde(skip)]
    pub(super) derived: Derived,
}

/// What follows from the lists, kept until they change.
#[derive(Debug, Default)]
pub(super) struct Derived {
    /// The list-update message for each side's larger nodes.
    pub(super) updates: [Option<Rc<[Host]>>; 2],
    /// Who is responsible for which part of the supervised interval.
    pub(super) shares: Option<Vec<Share>>,
}

impl ConeNode {
    pub(super) fn new(config: Cone, me: Host, hashes: Hashes) -> Self {
        Self {
            config,
            hashes,
            lists: Watched::new(Lists { me, sides: Default::default() }),
            unchecked: false,
            intervals: Watched::default(),
            store: Store::default(),
            disowned: None,
            channel: Reliable::new(me.capacity, config.attempts),
            contacts: Contacts::default(),
            spares: Default::default(),
            gateway: None,
            spareless_for: 0,
            departure: None,
            doubt: None,
            derived: Derived::default(),
        }
    }

    #[inline]
    pub(super) fn me(&self) -> Host {
        self.lists.me
    }

    #[inline]
    pub(super) fn is_robust(&self) -> bool {
        self.config.variant == Variant::Robust
    }

    pub(super) fn lists_mut(&mut self) -> &mut Lists {
        self.derived = Derived::default();
        &mut self.lists
    }

    /// Sends a message whose loss a later period makes good.
    #[inline]
    pub(super) fn post(&self, to: NodeId, body: Body, ctx: &mut impl Context<Self>) {
        self.channel.post(to, body, ctx);
    }

    /// Sends a message that may hold the only copy of an id, an item or a request.
    pub(super) fn hand_over(&mut self, to: NodeId, body: Body, ctx: &mut impl Context<Self>) {
        if to == self.me().id {
            self.handle(self.me(), body, ctx);
        } else if self.is_robust() {
            self.channel.send(to, body, ctx);
        } else {
            self.channel.post(to, body, ctx);
        }
    }

    #[inline]
    pub(super) fn handle(&mut self, sender: Host, body: Body, ctx: &mut impl Context<Self>) {
        match body {
            Body::BuildTriangle(host) | Body::Goodbye(host) => {
                self.build_triangle(host.locate(self.hashes), ctx)
            }
            Body::ListUpdate(list) => self.list_update(sender, &list, ctx),
            Body::CheckInterval(span) => self.check_interval(span, sender, ctx),
            Body::UpdateInterval(corrections) => self.update_interval(&corrections, sender.id, ctx),
            Body::ForwardData(item) => self.forward_data(*item, ctx),
            Body::StoreData(data) => self.store_data(data.0, data.1, ctx),
            Body::Route(errand) => self.route(errand, ctx),
            Body::Execute(order) => self.execute(order.0, order.1, ctx),
            Body::Answer(delivery) => ctx.report(Report::Answer(delivery.answer)),
            Body::Offer(span) => self.hand_over(sender.id, Body::Claim(span), ctx),
            Body::Claim(span) => self.yield_items(span, sender, ctx),
            Body::Spares(ids) => self.update_spares(sender, &ids, ctx),
            Body::Survey => self.on_survey(sender, ctx),
            Body::Horizon(horizon) => self.on_horizon(sender, &horizon, ctx),
        }
    }

    /// Takes responsibility for what a message carries, whoever it was meant for.
    pub(super) fn take_over(&mut self, mut body: Body, ctx: &mut impl Context<Self>) {
        if self.departure.is_some() {
            self.pass_on(body, ctx);
        } else if let Some(item) = body.cargo() {
            self.forward_data(item, ctx);
        } else if let Some(errand) = body.errand() {
            self.route(Box::new(*errand), ctx);
        } else if let Body::BuildTriangle(host) = body {
            self.build_triangle(host.locate(self.hashes), ctx);
        }
    }

    fn periodic_actions(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer(Tick::Period, self.config.period);
        if self.departure.is_some() {
            return ctx.repairing(|ctx| self.continue_leaving(ctx));
        }
        self.consistency_check(ctx);
        self.send_list_updates(ctx);
        self.introduce_neighbours(ctx);
        self.check_data_intervals(ctx);
        ctx.repairing(|ctx| self.continue_joining(ctx));
        if self.is_robust() {
            self.watch_contacts(ctx);
            self.share_spares(ctx);
            self.renew_doubt(ctx);
        }
    }

    fn join(&mut self, gateway: NodeId, ctx: &mut impl Context<Self>) {
        (self.gateway, self.spareless_for) = (Some(gateway), 0);
        if self.is_robust() {
            self.begin_doubt(true, ctx);
            self.verify(self.hashes.host(gateway, self.me().capacity), ctx);
        }
        self.hand_over(gateway, Body::BuildTriangle(self.me().into()), ctx);
    }

    fn continue_joining(&mut self, ctx: &mut impl Context<Self>) {
        let Some(gateway) = self.gateway else { return };
        if !self.lists.is_empty() {
            self.outgrow_gateway(gateway, ctx);
        } else if !self.is_robust() {
            self.post(gateway, Body::BuildTriangle(self.me().into()), ctx);
        } else if self.channel.is_idle() {
            self.gateway = None;
            ctx.report(Report::JoinFailed);
        }
    }

    fn capacity_change(&mut self, capacity: f64, ctx: &mut impl Context<Self>) {
        self.lists_mut().me.capacity = capacity;
        self.channel.header = capacity;
        if self.is_robust() {
            self.lists.all().for_each(|host| self.channel.ping(host.id, ctx));
        }
    }

    /// The rules rely on valid lists, so the first action after a corruption begins with the check.
    #[inline]
    pub(super) fn before_action(&mut self, ctx: &mut impl Context<Self>) {
        if self.unchecked {
            self.unchecked = false;
            self.consistency_check(ctx);
        }
    }

    #[inline]
    pub(super) fn after_action(&mut self, ctx: &mut impl Context<Self>) {
        if self.doubt.is_some() {
            self.review_doubt(ctx);
        }
    }

    fn found(&mut self, ctx: &mut impl Context<Self>) {
        self.contacts.was_in = true;
        self.end_doubt(ctx);
    }
}

impl Protocol for ConeNode {
    type Message = Packet<Body>;
    type Timer = Tick;

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer_within(Tick::Period, self.config.period);
        self.channel.start(ctx);
        self.contacts.start();
    }

    fn on_message(&mut self, from: NodeId, packet: Packet<Body>, ctx: &mut impl Context<Self>) {
        self.before_action(ctx);
        let sender = self.hashes.host(from, packet.header);
        let message = self.channel.receive(from, packet, ctx);
        if self.is_robust() && from != self.me().id {
            self.hear(sender, ctx);
        }
        if let Some(mut body) = message {
            body.errand().into_iter().for_each(|errand| errand.hops += 1);
            match self.departure {
                None => self.handle(sender, body, ctx),
                Some(_) => self.pass_on(body, ctx),
            }
        }
        self.after_action(ctx);
    }

    fn on_timer(&mut self, timer: Tick, ctx: &mut impl Context<Self>) {
        self.before_action(ctx);
        match timer {
            Tick::Period => self.periodic_actions(ctx),
            Tick::Retry => {
                self.channel
                    .retry(ctx)
                    .into_iter()
                    .for_each(|gone| ctx.repairing(|ctx| self.give_up(gone, ctx)));
            }
        }
        self.after_action(ctx);
    }

    #[inline]
    fn prefetch(&self, soon: Soon<'_, Self>) {
        let Soon::Message(from, packet) = soon else {
            self.lists.sides.iter().for_each(|side| prefetch(&**side));
            self.spares.iter().for_each(|spares| prefetch(&*spares.ids));
            return self.derived.updates.iter().flatten().for_each(|list| prefetch(&**list));
        };
        let side_of = |position| {
            let list = self.lists.side(self.lists.side_of(position));
            prefetch(&list[..list.len().min(8)]);
        };
        if self.is_robust() {
            side_of(self.hashes.position(from));
            self.contacts.prefetch();
        }
        self.channel.prefetch(Some(&packet.frame), matches!(packet.frame, Frame::Data(..)));
        match packet.payload() {
            Some(Body::BuildTriangle(host)) => side_of(self.hashes.position(host.id)),
            Some(Body::ListUpdate(list)) => {
                if !self.is_robust() {
                    side_of(self.hashes.position(from));
                }
                prefetch(&**list);
            }
            Some(Body::Spares(ids)) => {
                prefetch(&**ids);
                self.spares.iter().for_each(|spares| prefetch(&*spares.ids));
            }
            _ => {}
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        self.before_action(ctx);
        match command {
            Command::Request(request) => {
                let errand = Errand { origin: ctx.id(), request, hops: 0 };
                self.take_over(Body::Route(Box::new(errand)), ctx);
            }
            Command::Join(gateway) if let Some(departure) = &mut self.departure => {
                departure.meet(gateway)
            }
            _ if self.departure.is_some() => {}
            Command::Found => self.found(ctx),
            Command::Join(gateway) => self.join(gateway, ctx),
            Command::Leave => self.leave(ctx),
            Command::SetCapacity(capacity) => self.capacity_change(capacity, ctx),
            _ => {}
        }
    }
}

impl Inspect for ConeNode {
    fn links(&self) -> impl Iterator<Item = NodeId> {
        self.lists.all().map(|host| host.id)
    }

    fn acquaintances(&self) -> Vec<NodeId> {
        let supervisors = self.intervals.iter().map(|part| part.supervisor.id);
        let mut ids: Vec<NodeId> =
            self.links().chain(self.contacts.all()).chain(supervisors).collect();
        ids.extend(self.gateway);
        ids.extend(self.spares.iter().flat_map(|spares| &spares.ids));
        ids.extend(self.departure.iter().flat_map(|departure| departure.ids()));
        for (_, body) in self.channel.unacknowledged() {
            if let Body::BuildTriangle(host) = body {
                ids.push(host.id);
            }
        }
        ids
    }

    #[inline]
    fn take_change(&self) -> bool {
        self.lists.take_change()
            | self.intervals.take_change()
            | self.channel.cargo_count().take_change()
    }

    #[inline]
    fn store(&self) -> Option<&Store> {
        Some(&self.store)
    }

    fn cargo(&self) -> Vec<Item> {
        self.channel.cargo()
    }

    fn requests(&self) -> Vec<u64> {
        let waiting =
            self.doubt.iter().flat_map(|doubt| &doubt.waiting).map(|errand| errand.request.id);
        let leaving = self.departure.iter().flat_map(|departure| departure.requests());
        waiting.chain(leaving).chain(self.channel.requests()).collect()
    }

    fn has_cargo(&self) -> bool {
        **self.channel.cargo_count() > 0
    }

    #[inline]
    fn cargo_of(packet: &Packet<Body>) -> Option<Item> {
        packet.payload()?.cargo()
    }

    fn ids_in(from: NodeId, packet: &Packet<Body>) -> Vec<NodeId> {
        match packet.payload() {
            Some(Body::CheckInterval(_)) => vec![from],
            body => body.map_or(Vec::new(), Body::ids),
        }
    }
}
