//! Copies on their way, where items are kept on more than one node.
//!
//! Passed on from hop to hop, all of an item's copies could meet at one node, and go down with it.
//! So whoever has no more use for a copy or a replica takes it into custody instead: it sends it to
//! the owner of its point, and keeps it until that owner says that all its keepers have it too.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Context, Duration, Item, NodeId, Time, Watched};
use serde::Serialize;

use super::Dht;
use super::message::{Body, Entrust, Envelope, Errand, Mirror};
use super::record::Record;
use crate::interface::Overlay;

#[derive(Debug, Serialize)]
struct Charge {
    record: Record,
    lifetime: Option<Duration>,
    /// Random, so that a receipt for an earlier charge of this item does not count.
    number: u64,
    /// None if it is to be sent in the next period.
    sent: Option<Time>,
    /// Where contents weigh, a receipt can take minutes, so each repeat waits longer.
    repeats: u8,
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Custody {
    charges: Watched<BTreeMap<Item, Charge>>,
    /// As owner: what it has taken and when, and has yet to give a receipt for.
    owed: BTreeMap<Item, Vec<(Entrust, Time)>>,
}

impl Custody {
    pub fn items(&self) -> impl Iterator<Item = Item> {
        self.charges.keys().copied()
    }

    pub fn has(&self, item: Item) -> bool {
        self.charges.contains_key(&item)
    }

    pub fn is_empty(&self) -> bool {
        self.charges.is_empty()
    }

    pub fn owes_receipts(&self) -> bool {
        !self.owed.is_empty()
    }

    #[inline]
    pub fn take_change(&self) -> bool {
        self.charges.take_change()
    }

    /// Or waiting for the receipt would bring the item back.
    pub fn on_expiry(&mut self, item: Item) {
        self.owed.remove(&item);
    }

    pub fn on_receipt(&mut self, item: Item, number: u64) {
        if self.charges.get(&item).is_some_and(|charge| charge.number == number) {
            self.charges.remove(&item);
        }
    }
}

impl<O: Overlay> Dht<O> {
    /// Sends a record that this node no longer keeps to the owner of its point, which may be `heir`.
    pub(super) fn let_go(
        &mut self,
        record: Record,
        lifetime: Option<Duration>,
        heir: Option<NodeId>,
        ctx: &mut impl Context<Self>,
    ) {
        let moves = record.is_copy();
        let envelope = if moves && self.placement.is_redundant() {
            // Sending makes the owner mirror it, and a leaving keeper lets go of each mirror at once.
            // With several such keepers, an answer to each would grow without bound.
            let (item, number) = (record.item, ctx.random().bits());
            let is_under_way = heir.is_none()
                && self.custody.charges.get(&item).is_some_and(|old| old.record == record);
            let sent = (!is_under_way).then(|| ctx.now());
            self.custody
                .charges
                .insert(item, Charge { record, lifetime, number, sent, repeats: 0 });
            if is_under_way {
                return;
            }
            self.entrust(item)
        } else {
            Envelope::write(record, lifetime, moves, None)
        };
        match heir {
            Some(heir) => self.deliver(heir, envelope, ctx),
            None => self.route(envelope, ctx),
        }
    }

    fn entrust(&self, item: Item) -> Box<Envelope> {
        let Charge { ref record, lifetime, number, .. } = self.custody.charges[&item];
        let (record, sender, is_leaving) = (record.clone(), self.me.id, self.leaving);
        let entrust = Entrust { record, lifetime, sender, is_leaving, tag: (item, number) };
        Envelope::new(item.point, Errand::Entrust(entrust))
    }

    /// If `new` says that the copy which `old` was has moved to another point: the record there.
    pub(super) fn moved_copy(&self, old: &Record, new: &Record) -> Option<Record> {
        let place = old.copies.iter().position(|copy| copy.choice == old.choice)?;
        let choice = new.copies.get(place)?.choice;
        new.is_pointer().then(|| self.record_at(new.item, choice, &new.copies))
    }

    /// The same for a copy that has just come, and met a newer pointer.
    pub(super) fn overtaken(&self, copy: &Record) -> Option<Record> {
        self.moved_copy(copy, self.records.get(&copy.item)?)
    }

    pub(super) fn on_entrust(&mut self, entrust: Entrust, ctx: &mut impl Context<Self>) {
        let item = entrust.record.item;
        let before = self.records.get(&item).cloned();
        self.write(entrust.record.clone(), entrust.lifetime, ctx);
        if let Some(record) = self.overtaken(&entrust.record) {
            let point = record.item.point;
            return self
                .route(Envelope::new(point, Errand::Entrust(Entrust { record, ..entrust })), ctx);
        }
        // A change is mirrored anyway.
        let is_unchanged = before.as_ref() == self.records.get(&item);
        if is_unchanged && self.keepers_may_lack(item, entrust.sender) {
            self.replication.send_again(before);
        }
        if !entrust.is_leaving {
            self.recruit(&[entrust.sender], ctx);
        }
        let owed = self.custody.owed.entry(item).or_default();
        owed.retain(|(old, _)| !(ctx.contents_weigh() && entrust.replaces(old)));
        owed.push((entrust, ctx.now()));
    }

    /// Keepers may have let `item` go, as `sender` has. While a receipt is owed they have been sent
    /// it again, which is enough unless `sender` is one of them.
    fn keepers_may_lack(&self, item: Item, sender: NodeId) -> bool {
        self.replication.keepers.has(sender) || !self.custody.owed.contains_key(&item)
    }

    /// After each event. Looking through all that is unacknowledged can wait for the period.
    #[inline]
    pub(super) fn give_receipts_if_idle(&mut self, ctx: &mut impl Context<Self>) {
        if self.custody.owes_receipts() && (self.channel.is_idle() || self.placement.replicas == 0)
        {
            self.give_receipts(ctx);
        }
    }

    /// A receipt says that enough keepers have the item. Until they do, it stays owed.
    fn give_receipts(&mut self, ctx: &mut impl Context<Self>) {
        let mirrored = self.channel.unacknowledged().filter_map(|(_, body)| body.mirrored());
        let lagging = BTreeSet::from_iter(mirrored.map(|record| record.item));
        let has_new_keeper = self.is_mirroring(|_, change| matches!(change, Mirror::All(_)));
        for (item, all) in std::mem::take(&mut self.custody.owed) {
            for (entrust, since) in all {
                let is_mirrored = !has_new_keeper && !lagging.contains(&item);
                let is_spare = self.can_do_without(entrust.sender, entrust.is_leaving);
                // After that its sender has asked again, or is gone.
                let is_awaited = ctx.now() - since < self.repeat_after();
                let is_in_transfer = ctx.contents_weigh() && lagging.contains(&item);
                if self.records.get(&item).is_none_or(Record::is_pointer) {
                    self.route(Envelope::new(item.point, Errand::Entrust(entrust)), ctx);
                } else if is_mirrored && is_spare {
                    self.send(entrust.sender, Body::Receipt(entrust.tag.0, entrust.tag.1), ctx);
                } else if is_awaited || is_in_transfer {
                    self.custody.owed.entry(item).or_default().push((entrust, since));
                }
            }
        }
    }

    fn repeat_after(&self) -> Duration {
        self.channel.patience() * 2
    }

    /// Each period. What was entrusted may have gone down with a node on its way.
    pub(super) fn tend_custody(&mut self, ctx: &mut impl Context<Self>) {
        if !self.custody.owed.is_empty() {
            self.flush_replicas(ctx);
            self.give_receipts(ctx);
        }
        let (now, patience) = (ctx.now(), self.repeat_after());
        let is_overdue = |charge: &Charge| {
            charge.sent.is_none_or(|sent| now - sent >= patience * (1 << charge.repeats))
        };
        let overdue = self.custody.charges.iter().filter(|(_, charge)| is_overdue(charge));
        let overdue = Vec::from_iter(overdue.map(|(&item, _)| item));
        let supplied = if overdue.is_empty() { BTreeSet::new() } else { self.keys_in_supply(ctx) };
        for item in overdue {
            if let Some(charge) = self.custody.charges.get_mut(&item) {
                charge.sent = Some(now);
                if supplied.contains(&item.key) {
                    continue;
                }
                charge.repeats = if ctx.contents_weigh() { (charge.repeats + 1).min(3) } else { 0 };
                self.route(self.entrust(item), ctx);
            }
        }
    }
}
