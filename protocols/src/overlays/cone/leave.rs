//! Leaving.
//!
//! Under `Robust` a leaving node gives up its links and looks for an anchor: any node that says it
//! is staying. It hands its items to the anchor, and names the anchor to every node it knows or
//! hears from, so that all it connected stays connected. Leaving neighbours learn anchors from
//! each other in the same way. A node that finds no anchor asks for a gateway, and stays until it
//! has one.

use std::collections::BTreeMap;

use peerloop_core::{Context, Message, NodeId, Report, Time};
use serde::Serialize;

use super::ConeNode;
use super::intervals::Intervals;
use super::lists::Side;
use super::message::{Body, LEAVING};
use crate::basics::{Host, Span};
use crate::interface::Inspect;
use crate::parts::reliable::Payload;

/// Periods that a node stays after its last new contact, for those who know it but whom it does
/// not know.
const LINGER: u64 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
enum Contact {
    /// It has yet to be told the anchor.
    Untold,
    Told,
    /// It never answered, and the anchor was given its id.
    Silent,
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Departure {
    anchor: Option<Host>,
    contacts: BTreeMap<NodeId, Contact>,
    /// Requests and silent contacts that wait for an anchor.
    waiting: Vec<Body>,
    last_news: Time,
    anchor_heard: Time,
}

impl Departure {
    pub(super) fn anchor(&self) -> Option<NodeId> {
        self.anchor.map(|anchor| anchor.id)
    }

    pub(super) fn meet(&mut self, id: NodeId) {
        self.contacts.entry(id).or_insert(Contact::Untold);
    }

    pub(super) fn requests(&self) -> impl Iterator<Item = u64> {
        self.waiting.iter().filter_map(Body::request)
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = NodeId> {
        self.contacts.keys().copied()
    }
}

impl ConeNode {
    pub(super) fn leave(&mut self, ctx: &mut impl Context<Self>) {
        if !self.is_robust() {
            return self.leave_as_published(ctx);
        }
        let others = self.acquaintances().into_iter().filter(|&id| id != ctx.id());
        let contacts = others.map(|id| (id, Contact::Untold)).collect();
        let departure = Departure { contacts, last_news: ctx.now(), ..Departure::default() };
        self.departure = Some(Box::new(departure));
        self.channel.header = LEAVING;
        self.lists_mut().sides = Default::default();
        *self.intervals = Intervals::default();
        (self.contacts, self.spares, self.gateway) = Default::default();
        self.end_doubt(ctx);
        self.continue_leaving(ctx);
    }

    /// The paper sends the items to S-[1], which may not exist; any nearest neighbour will do.
    fn leave_as_published(&mut self, ctx: &mut impl Context<Self>) {
        let [left, right] = Side::BOTH.map(|side| self.lists.side(side).first().copied());
        if let Some(heir) = right.or(left) {
            for item in self.store.take(Span::ALL) {
                self.post(heir.id, Body::ForwardData(Box::new(item)), ctx);
            }
            let supervisors = self.intervals.iter().map(|part| part.supervisor);
            let is_largest = Side::BOTH.into_iter().all(|side| self.lists.plus(side).is_empty());
            for host in supervisors.chain(left.filter(|_| is_largest)) {
                if host.id != ctx.id() {
                    self.post(heir.id, Body::BuildTriangle(host.into()), ctx);
                }
            }
        }
        ctx.report(Report::Left);
    }

    /// Each period: looks for an anchor, or goes once all is handed over and nobody new turns up.
    pub(super) fn continue_leaving(&mut self, ctx: &mut impl Context<Self>) {
        let Some(departure) = &self.departure else { return };
        let linger = (self.config.period * LINGER).max(self.channel.patience());
        let due = departure.last_news + linger;
        self.contacts.lost.ask_if_alone(departure.anchor.is_none() && ctx.now() >= due, ctx);
        match departure.anchor {
            None => departure.ids().for_each(|id| self.channel.ping(id, ctx)),
            Some(_) if ctx.now() < due || !self.channel.is_idle() => {}
            // Everybody was referred to the anchor, so it must not have crashed meanwhile.
            Some(anchor) if departure.anchor_heard < due => self.channel.probe(anchor.id, ctx),
            Some(_) => ctx.report(Report::Left),
        }
    }

    pub(super) fn hear_while_leaving(&mut self, sender: Host, ctx: &mut impl Context<Self>) {
        let Some(departure) = &mut self.departure else { return };
        if departure.contacts.get(&sender.id) == Some(&Contact::Silent) {
            departure.contacts.remove(&sender.id);
        }
        match departure.anchor {
            Some(anchor) if anchor.id == sender.id && sender.capacity == LEAVING => {
                departure.anchor = None;
            }
            Some(anchor) if anchor.id == sender.id => departure.anchor_heard = ctx.now(),
            None if sender.capacity != LEAVING => self.set_anchor(sender, ctx),
            _ => {}
        }
        self.tell(sender.id, ctx);
    }

    pub(super) fn give_up_while_leaving(&mut self, host: Host, ctx: &mut impl Context<Self>) {
        let Some(departure) = &mut self.departure else { return };
        departure.anchor.take_if(|anchor| anchor.id == host.id);
        departure.contacts.insert(host.id, Contact::Silent);
        self.send_to_anchor(Body::BuildTriangle(host.into()), ctx);
    }

    /// What a leaving node does with any message: it keeps nothing for itself.
    pub(super) fn pass_on(&mut self, mut body: Body, ctx: &mut impl Context<Self>) {
        if let Some(item) = body.cargo() {
            self.send_to_anchor(Body::ForwardData(Box::new(item)), ctx);
        } else if let Some(errand) = body.errand() {
            self.send_to_anchor(Body::Route(Box::new(*errand)), ctx);
        } else if let Body::BuildTriangle(host) | Body::Goodbye(host) = body {
            self.tell(host.id, ctx);
        } else if let Body::Answer(delivery) = body {
            ctx.report(Report::Answer(delivery.answer));
        }
    }

    /// A former anchor may have taken its knowledge with it, so everybody is told again.
    fn set_anchor(&mut self, anchor: Host, ctx: &mut impl Context<Self>) {
        let Some(departure) = &mut self.departure else { return };
        tracing::debug!(anchor = %anchor.id, "found an anchor");
        departure.anchor = Some(anchor);
        let contacts = std::mem::take(&mut departure.contacts);
        let waiting = std::mem::take(&mut departure.waiting);
        contacts.into_keys().for_each(|id| self.tell(id, ctx));
        let items = self.store.take(Span::ALL).into_iter().map(Box::new).map(Body::ForwardData);
        items.chain(waiting).for_each(|body| self.send_to_anchor(body, ctx));
    }

    /// Names the anchor to `id`, once.
    fn tell(&mut self, id: NodeId, ctx: &mut impl Context<Self>) {
        let Some(departure) = self.departure.as_mut().filter(|_| id != ctx.id()) else { return };
        let contact = departure.contacts.entry(id).or_insert(Contact::Untold);
        if let (Contact::Untold, Some(anchor)) = (*contact, departure.anchor) {
            *contact = Contact::Told;
            departure.last_news = ctx.now();
            self.channel.send(id, Body::Goodbye(anchor.into()), ctx);
        }
    }

    fn send_to_anchor(&mut self, body: Body, ctx: &mut impl Context<Self>) {
        let Some(departure) = &mut self.departure else { return };
        match (departure.anchor, body.cargo()) {
            (Some(anchor), _) => self.channel.send(anchor.id, body, ctx),
            (None, Some(item)) => drop(self.store.insert(item)),
            (None, None) => departure.waiting.push(body),
        }
    }
}
