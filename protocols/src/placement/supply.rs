//! Items' contents, where they have a weight on the wire.
//!
//! Routed from hop to hop, and by every node that has a replica, contents would travel many times
//! over. So a write only names a supplier, and an owner that lacks the contents fetches them from
//! one. Only the sole copy of an item travels with its write, since its sender keeps nothing.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Context, Item, NodeId, Time};
use serde::Serialize;

use super::Dht;
use super::message::{Body, Envelope, Errand, Order, WRITE};
use super::record::Record;
use crate::interface::Overlay;

/// Writes that wait for an item's contents. The supplier of the first has been asked.
#[derive(Serialize)]
struct Wait {
    item: Item,
    asked: Time,
    envelopes: Vec<Envelope>,
}

#[derive(Default, Serialize)]
pub(super) struct Supply {
    /// By key.
    waits: BTreeMap<u64, Wait>,
    /// The key whose contents have come in this event.
    at_hand: Option<u64>,
}

impl<O: Overlay> Dht<O> {
    /// Call it before an envelope is sent or served.
    #[inline]
    pub(super) fn name_supplier(&self, envelope: &mut Envelope, ctx: &impl Context<Self>) {
        if ctx.contents_weigh() && envelope.supplier.is_none() {
            envelope.supplier = match &envelope.errand {
                Errand::Entrust(entrust) => Some(entrust.sender),
                Errand::Write(write) if write.moves && write.confirm.is_none() => None,
                Errand::Write(write) if write.record.is_copy() => Some(self.me.id),
                Errand::Repair(_) => Some(self.me.id),
                _ => None,
            };
        }
    }

    /// In any form, at any of the item's points.
    pub(super) fn has_contents(&self, item: Item) -> bool {
        let is_here =
            |item| self.store.contains(item) || self.has_replica(item) || self.custody.has(item);
        self.supply.at_hand == Some(item.key)
            || (0..self.placement.d).any(|choice| is_here(self.at_choice(item, choice)))
    }

    fn can_supply(&self, item: Item) -> bool {
        self.has_contents(item) || self.client.inserts(item.key)
    }

    /// Serves an envelope that has reached its owner, once that has what it writes.
    pub(super) fn serve_when_supplied(&mut self, envelope: Envelope, ctx: &mut impl Context<Self>) {
        let is_deleted = |item| self.records.get(&item).is_some_and(Record::is_deleted);
        let copy = envelope.supplier.and_then(|_| envelope.copy());
        let Some(item) = copy.filter(|&item| !self.can_supply(item) && !is_deleted(item)) else {
            return self.serve(envelope, ctx);
        };
        if envelope.supplier == Some(self.me.id) {
            return;
        }
        let wait = Wait { item, asked: ctx.now(), envelopes: Vec::new() };
        let envelopes = &mut self.supply.waits.entry(item.key).or_insert(wait).envelopes;
        let is_first = envelopes.is_empty();
        match envelopes.iter_mut().find(|old| envelope.repeats(old)) {
            Some(old) => *old = envelope,
            None => envelopes.push(envelope),
        }
        if is_first {
            self.fetch(item.key, ctx);
        }
    }

    fn fetch(&mut self, key: u64, ctx: &mut impl Context<Self>) {
        let Some(wait) = self.supply.waits.get_mut(&key) else { return };
        let (first, item) = (&wait.envelopes[0], wait.item);
        let (supplier, request) = (first.supplier.expect("it waits for one"), first.request());
        wait.asked = ctx.now();
        self.channel.send(supplier, Body::Fetch(Box::new(Order { item, request })), ctx);
    }

    pub(super) fn on_fetch(
        &mut self,
        from: NodeId,
        order: Box<Order>,
        ctx: &mut impl Context<Self>,
    ) {
        if !self.channel.is_sending(from, order.item.key) {
            let is_here = self.can_supply(order.item);
            self.channel.send(from, Body::Contents(order, is_here), ctx);
        }
    }

    pub(super) fn on_contents(
        &mut self,
        from: NodeId,
        key: u64,
        is_there: bool,
        ctx: &mut impl Context<Self>,
    ) {
        if !is_there {
            return self.do_without(from, key, ctx);
        }
        let waiting = self.supply.waits.remove(&key).into_iter().flat_map(|wait| wait.envelopes);
        self.supply.at_hand = Some(key);
        waiting.for_each(|envelope| self.route(Box::new(envelope), ctx));
        self.supply.at_hand = None;
    }

    /// Drops the writes that name `supplier`, and turns to the next.
    fn do_without(&mut self, supplier: NodeId, key: u64, ctx: &mut impl Context<Self>) {
        let Some(wait) = self.supply.waits.get_mut(&key) else { return };
        let was_asked = wait.envelopes[0].supplier == Some(supplier);
        wait.envelopes.retain(|envelope| envelope.supplier != Some(supplier));
        if wait.envelopes.is_empty() {
            self.supply.waits.remove(&key);
        } else if was_asked {
            self.fetch(key, ctx);
        }
    }

    pub(super) fn give_up_supplier(&mut self, supplier: NodeId, ctx: &mut impl Context<Self>) {
        for key in Vec::from_iter(self.supply.waits.keys().copied()) {
            self.do_without(supplier, key, ctx);
        }
    }

    /// Each period: asks silent suppliers again, which also shows whether they live.
    pub(super) fn tend_supply(&mut self, ctx: &mut impl Context<Self>) {
        if self.supply.waits.is_empty() {
            return;
        }
        let (now, channel) = (ctx.now(), &self.channel);
        let busy = Vec::from_iter(channel.incoming(now).filter(|&(_, kind)| kind == WRITE));
        let is_silent = |id| !busy.contains(&(id, WRITE)) && !channel.suspects(id);
        let is_due = |wait: &Wait| {
            now - wait.asked >= channel.patience()
                && wait.envelopes[0].supplier.is_some_and(is_silent)
        };
        let due = self.supply.waits.values().filter(|wait| is_due(wait));
        for key in Vec::from_iter(due.map(|wait| wait.item.key)) {
            ctx.repairing(|ctx| self.fetch(key, ctx));
        }
    }

    /// The keys whose contents this node is sending to an owner.
    pub(super) fn keys_in_supply(&self, ctx: &impl Context<Self>) -> BTreeSet<u64> {
        let all = ctx.contents_weigh().then(|| self.channel.unacknowledged()).into_iter().flatten();
        let key = |(_, body): (_, &Body)| match body {
            Body::Contents(order, true) => Some(order.item.key),
            _ => None,
        };
        all.filter_map(key).collect()
    }
}
