//! A node of the hash table: its variables, its events, and the routing of its messages.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use peerloop_core::{
    Command, Context, Duration, Item, NodeId, Protocol, Report, Soon, Time, Watched, prefetch,
    prefetch_from,
};
use serde::Serialize;

use super::client::Client;
use super::custody::Custody;
use super::fallback::Fallbacks;
use super::layering::Below;
use super::message::{Body, Envelope, Errand};
use super::popularity::Popularity;
use super::record::{Location, Record, Records};
use super::replication::Replication;
use super::supply::Supply;
use super::{Choices, DhtMessage, DhtTimer};
use crate::basics::{Hashes, Host, Span, Store};
use crate::interface::{Disowned, Hop, Leg, Overlay};
use crate::parts::reliable::{Gone, Packet, Reliable, Retrying};

/// A message that has come a multiple of this far is going in circles, and waits for a period.
const MOST_HOPS: u32 = 256;

fn is_circling(envelope: &Envelope) -> bool {
    envelope.path.hops > 0 && envelope.path.hops.is_multiple_of(MOST_HOPS)
}

/// A node that stores items over the overlay `O`. Most events are the overlay's, and need only the
/// fields up to `store`.
#[derive(Serialize)]
#[repr(C)]
pub struct Dht<O> {
    pub(super) overlay: O,
    pub(super) overlay_has_left: bool,
    /// Storage has nothing to do after an event of the overlay.
    #[serde(skip)]
    is_dormant: bool,
    /// Storage has acted since the judge last looked.
    #[serde(skip)]
    pub(super) has_acted: Cell<bool>,
    /// The items of those `records` that are copies.
    pub(super) store: Store,
    pub(super) channel: Reliable<Body>,
    pub(super) me: Host,
    pub(super) hashes: Hashes,
    pub(super) placement: Choices,
    pub(super) period: Duration,
    pub(super) records: Records<Item>,
    /// When records run out, if they do.
    pub(super) expiries: BTreeMap<Item, Time>,
    pub(super) next_repair: Time,
    pub(super) client: Client,
    pub(super) replication: Replication,
    pub(super) custody: Custody,
    pub(super) supply: Supply,
    pub(super) popularity: Popularity,
    pub(super) fallbacks: Fallbacks,
    /// Messages for which there is no way just now.
    pub(super) parked: Watched<Vec<Envelope>>,
    pub(super) leaving: bool,
}

impl<O: Overlay> Dht<O> {
    pub(super) fn new(
        overlay: O,
        me: Host,
        hashes: Hashes,
        placement: Choices,
        period: Duration,
    ) -> Self {
        Self {
            channel: Reliable::new((), overlay.attempts()),
            overlay,
            me,
            hashes,
            placement,
            period,
            records: Records::new(),
            store: Store::default(),
            expiries: BTreeMap::new(),
            next_repair: Time::ZERO,
            client: Client::default(),
            replication: Replication::new(),
            custody: Custody::default(),
            supply: Supply::default(),
            popularity: Popularity::default(),
            fallbacks: Fallbacks::new(),
            parked: Watched::default(),
            leaving: false,
            overlay_has_left: false,
            is_dormant: false,
            has_acted: Cell::new(true),
        }
    }

    pub(super) fn at_choice(&self, item: Item, choice: u8) -> Item {
        self.placement.at_choice(item, choice, self.hashes)
    }

    /// What the owner of that point keeps: a copy if `copies` names it, and otherwise a pointer.
    pub(super) fn record_at(&self, item: Item, choice: u8, copies: &Rc<[Location]>) -> Record {
        Record { item: self.at_choice(item, choice), choice, copies: copies.clone() }
    }

    /// Lets the overlay act, and then follows any change of ownership.
    fn below<C: Context<Self>>(
        &mut self,
        ctx: &mut C,
        act: impl FnOnce(&mut O, &mut Below<'_, C>),
    ) {
        let disowned = self.let_overlay_act(ctx, act);
        self.follow_overlay(disowned, ctx);
    }

    /// The same for a whole event.
    #[inline(always)]
    fn event_below<C: Context<Self>>(
        &mut self,
        ctx: &mut C,
        act: impl FnOnce(&mut O, &mut Below<'_, C>),
    ) {
        let disowned = self.let_overlay_act(ctx, act);
        if !(self.is_dormant && disowned.is_empty()) || self.overlay_has_left {
            self.follow_overlay(disowned, ctx);
            self.after_action(ctx);
        }
    }

    #[inline(always)]
    fn let_overlay_act<C: Context<Self>>(
        &mut self,
        ctx: &mut C,
        act: impl FnOnce(&mut O, &mut Below<'_, C>),
    ) -> Vec<Disowned> {
        act(&mut self.overlay, &mut Below { ctx, has_left: &mut self.overlay_has_left });
        self.overlay.take_disowned()
    }

    #[inline(never)]
    fn follow_overlay(&mut self, disowned: Vec<Disowned>, ctx: &mut impl Context<Self>) {
        for disowned in disowned {
            ctx.repairing(|ctx| self.hand_over(disowned.span, disowned.heir, ctx));
        }
        if !self.parked.is_empty() {
            self.unpark(|envelope| !is_circling(envelope), ctx);
        }
    }

    /// Takes `envelope` one step towards the owner of its point.
    pub(super) fn route(&mut self, mut envelope: Box<Envelope>, ctx: &mut impl Context<Self>) {
        self.name_supplier(&mut envelope, ctx);
        match self.overlay.route(envelope.point, envelope.leg) {
            Hop::Here if !self.leaving => self.serve_when_supplied(*envelope, ctx),
            Hop::To(next, leg) => {
                envelope.came_by = std::mem::replace(&mut envelope.leg, leg);
                self.channel.send(next, Body::Routed(envelope), ctx);
            }
            _ => self.parked.push(*envelope),
        }
    }

    /// Sends `envelope` straight to the node that should own its point.
    pub(super) fn deliver(
        &mut self,
        owner: NodeId,
        mut envelope: Box<Envelope>,
        ctx: &mut impl Context<Self>,
    ) {
        self.name_supplier(&mut envelope, ctx);
        (envelope.came_by, envelope.leg) = (Leg::START, Leg::OWNER);
        self.send(owner, Body::Routed(envelope), ctx);
    }

    pub(super) fn send(&mut self, to: NodeId, body: Body, ctx: &mut impl Context<Self>) {
        if to == self.me.id {
            self.handle(to, body, ctx);
        } else {
            self.channel.send(to, body, ctx);
        }
    }

    fn handle(&mut self, from: NodeId, body: Body, ctx: &mut impl Context<Self>) {
        match body {
            Body::Routed(envelope) if is_circling(&envelope) && from != self.me.id => {
                self.parked.push(*envelope)
            }
            Body::Routed(envelope) => self.route(envelope, ctx),
            Body::Reply(reply) => self.on_reply(*reply, ctx),
            Body::Steal(steal) => self.on_steal(from, &steal, ctx),
            Body::Mirror { life, change } => self.on_mirror(from, life, *change, ctx),
            Body::Inquire => self.on_inquire(from, ctx),
            Body::Receipt(item, number) => self.custody.on_receipt(item, number),
            Body::Recruit => self.on_recruit(from, ctx),
            Body::Candidates(ids) => self.recruit(&ids, ctx),
            Body::Resign => self.drop_recruit(from, ctx),
            Body::AskKeepers => {
                let keepers = Body::Keepers(self.replication.keepers.ids[..].into());
                self.channel.post(from, keepers, ctx);
            }
            Body::Keepers(ids) => self.on_keepers(from, ids, ctx.now()),
            Body::Consult(search) => self.on_consult(search.envelope, ctx),
            Body::Fetch(order) => self.on_fetch(from, order, ctx),
            Body::Contents(order, is_there) => {
                self.on_contents(from, order.item.key, is_there, ctx)
            }
        }
    }

    fn unpark(&mut self, chosen: impl Fn(&Envelope) -> bool, ctx: &mut impl Context<Self>) {
        let ready: Vec<Envelope> =
            self.parked.extract_if(.., |envelope| chosen(envelope)).collect();
        ready.into_iter().for_each(|envelope| {
            let leg = self.overlay.leg_after_waiting(envelope.leg);
            self.route(Box::new(Envelope { leg, ..envelope }), ctx)
        });
    }

    fn give_up(&mut self, gone: Gone<Body>, ctx: &mut impl Context<Self>) {
        if !gone.once {
            self.below(ctx, |overlay, ctx| overlay.peer_gone(gone.peer, ctx));
            self.drop_recruit(gone.peer, ctx);
            self.restore_replicas(gone.peer, ctx);
            self.give_up_supplier(gone.peer, ctx);
        }
        for body in gone.undelivered {
            match body {
                Body::Routed(mut envelope) => {
                    // As it came here: one that was passed back to a dead predecessor has arrived.
                    envelope.leg = envelope.came_by;
                    self.route(envelope, ctx);
                }
                Body::Consult(search) => self.consult(*search, ctx),
                _ => {}
            }
        }
    }

    fn periodic_actions(&mut self, ctx: &mut impl Context<Self>) {
        ctx.set_timer(DhtTimer::Period, self.period);
        if !self.parked.is_empty() {
            // All but a record is repeated by its origin.
            let is_vain = |envelope: &mut Envelope| {
                is_circling(envelope) && !matches!(envelope.errand, Errand::Write(_))
            };
            let dropped =
                self.parked.extract_if(.., is_vain).filter_map(|envelope| envelope.request());
            dropped.for_each(|id| ctx.report(Report::Dropped(id)));
            self.unpark(|_| true, ctx);
        }
        self.tend_requests(ctx);
        self.reinsert(ctx);
        self.tend_replicas(ctx);
        self.tend_custody(ctx);
        self.tend_supply(ctx);
        if !self.leaving {
            self.expire(ctx.now());
            self.tend_records(ctx);
            self.balance(ctx);
            if self.placement.replica_pointers {
                self.tend_fallbacks(ctx);
            }
        } else if self.overlay_has_left {
            self.go_if_done(ctx);
        }
    }

    fn go_if_done(&mut self, ctx: &mut impl Context<Self>) {
        self.stop_replicating(ctx);
        if self.channel.is_idle() && self.custody.is_empty() && !self.has_parked_records() {
            ctx.report(Report::Left);
        }
    }

    fn has_parked_records(&self) -> bool {
        self.parked.iter().any(|envelope| matches!(envelope.errand, Errand::Write(_)))
    }

    /// The records come out first, so that the overlay has nothing to watch as it leaves.
    fn leave(&mut self, ctx: &mut impl Context<Self>) {
        self.leaving = true;
        let records = self.take_records(Span::ALL, ctx.now());
        self.below(ctx, |overlay, ctx| overlay.on_command(Command::Leave, ctx));
        records.into_iter().for_each(|(record, lifetime)| self.let_go(record, lifetime, None, ctx));
    }

    #[inline(never)]
    fn after_action(&mut self, ctx: &mut impl Context<Self>) {
        self.flush_replicas(ctx);
        self.give_receipts_if_idle(ctx);
        if self.overlay_has_left && self.overlay.leaves_at_once() {
            self.go_if_done(ctx);
        }
        self.has_acted.set(true);
        self.is_dormant =
            self.placement.replicas == 0 && self.parked.is_empty() && !self.custody.owes_receipts();
    }

    #[inline(never)]
    fn on_packet(&mut self, from: NodeId, packet: Packet<Body>, ctx: &mut impl Context<Self>) {
        let offered = packet.offer().and_then(Body::offered);
        let is_known = offered.is_some_and(|item| self.has_contents(item));
        if let Some(mut body) = self.channel.receive_knowing(from, packet, is_known, ctx) {
            match &mut body {
                Body::Routed(envelope) => envelope.path.hops += 1,
                Body::Consult(search) => search.envelope.path.hops += 1,
                _ => {}
            }
            self.handle(from, body, ctx);
        }
        self.after_action(ctx);
    }
}

impl<O: Overlay> Protocol for Dht<O> {
    type Message = DhtMessage<O::Message>;
    type Timer = DhtTimer<O::Timer>;

    const HOT_BYTES: usize = std::mem::offset_of!(Self, channel);

    fn on_start(&mut self, ctx: &mut impl Context<Self>) {
        self.below(ctx, |overlay, ctx| overlay.on_start(ctx));
        self.channel.start(ctx);
        self.has_acted.set(true);
        self.is_dormant = false;
        ctx.set_timer_within(DhtTimer::Period, self.period);
        let first_repair = ctx.random().below(self.repair_interval().0);
        self.next_repair = ctx.now() + Duration(first_repair);
    }

    #[inline]
    fn on_message(&mut self, from: NodeId, message: Self::Message, ctx: &mut impl Context<Self>) {
        match message {
            DhtMessage::Overlay(message) => {
                self.event_below(ctx, |overlay, ctx| overlay.on_message(from, message, ctx))
            }
            DhtMessage::Storage(packet) => self.on_packet(from, packet, ctx),
        }
    }

    fn on_timer(&mut self, timer: Self::Timer, ctx: &mut impl Context<Self>) {
        match timer {
            DhtTimer::Overlay(timer) => {
                return self.event_below(ctx, |overlay, ctx| overlay.on_timer(timer, ctx));
            }
            DhtTimer::Period => self.periodic_actions(ctx),
            DhtTimer::Retry => self
                .channel
                .retry(ctx)
                .into_iter()
                .for_each(|gone| ctx.repairing(|ctx| self.give_up(gone, ctx))),
        }
        self.after_action(ctx);
    }

    #[inline]
    fn prefetch(&self, soon: Soon<'_, Self>) {
        let is_below = matches!(
            soon,
            Soon::Message(_, DhtMessage::Overlay(_)) | Soon::Timer(DhtTimer::Overlay(_))
        );
        if !(is_below && self.is_dormant) {
            prefetch_from(self, Self::HOT_BYTES);
        }
        match soon {
            Soon::Message(from, DhtMessage::Overlay(message)) => {
                self.overlay.prefetch(Soon::Message(from, message))
            }
            Soon::Timer(DhtTimer::Overlay(timer)) => self.overlay.prefetch(Soon::Timer(timer)),
            Soon::Message(_, DhtMessage::Storage(packet)) => {
                self.channel.prefetch(Some(&packet.frame), true);
                if let Some(Body::Routed(envelope)) = packet.payload() {
                    prefetch(&**envelope);
                }
            }
            _ => {}
        }
    }

    fn on_command(&mut self, command: Command, ctx: &mut impl Context<Self>) {
        match command {
            Command::Request(request) => self.begin(request, ctx),
            Command::Leave => self.leave(ctx),
            _ => {
                if let Command::SetCapacity(capacity) = command {
                    self.me.capacity = capacity;
                }
                self.below(ctx, |overlay, ctx| overlay.on_command(command, ctx));
            }
        }
        self.after_action(ctx);
    }
}

impl<O: Overlay> Retrying<Body> for Dht<O> {
    const RETRY: Self::Timer = DhtTimer::Retry;

    #[inline]
    fn wrap(packet: Packet<Body>) -> Self::Message {
        DhtMessage::Storage(packet)
    }
}
