//! Replicas of a node's items and pointers at its neighbours.
//!
//! The owner sends each change, and each period a digest by which a neighbour notices any that it
//! missed. A neighbour that loses the owner writes its replicas to whoever owns their points now,
//! so it does not matter whether that is the neighbour itself. `custody` keeps them meanwhile.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Context, Duty, Item, NodeId, mix};
use serde::Serialize;

use super::Dht;
use super::keepers::Keepers;
use super::message::{Body, Mirror};
use super::record::{Record, Records};
use crate::basics::Span;
use crate::interface::Overlay;

/// Periods without a digest, or with the same wrong one, after which a neighbour asks.
const DOUBT_AFTER: u8 = 3;

/// What a neighbour knows about one owner.
#[derive(Debug, Default, Serialize)]
struct Ward {
    life: u64,
    /// The sum of the replicas' fingerprints.
    digest: u64,
    last_heard_digest: u64,
    doubt: u8,
}

#[derive(Debug, Serialize)]
pub(super) struct Replication {
    /// By owner.
    pub replicas: Records<(NodeId, Item)>,
    /// Replicas of copies that have come or gone, for the judge.
    #[serde(skip)]
    pub journal: RefCell<Vec<(Item, bool)>>,
    wards: BTreeMap<NodeId, Ward>,
    /// Random, and 0 until first needed. It tells a restarted owner from its former self.
    life: u64,
    pub keepers: Keepers,
    digest: u64,
    unsent: Vec<Mirror>,
}

fn fingerprint(record: &Record) -> u64 {
    let parts =
        record.copies.iter().flat_map(|copy| [copy.version, copy.choice.into(), copy.node.0]);
    parts.fold(record.item.point.0, |sum, part| mix(sum ^ u64::from(part)))
}

impl Replication {
    pub fn new() -> Self {
        let (journal, wards, keepers, unsent) = Default::default();
        Self { replicas: Records::new(), journal, wards, life: 0, keepers, digest: 0, unsent }
    }

    /// One of this node's own records has changed.
    pub fn note(&mut self, item: Item, old: Option<&Record>, new: Option<Record>) {
        self.digest = self
            .digest
            .wrapping_sub(old.map_or(0, fingerprint))
            .wrapping_add(new.as_ref().map_or(0, fingerprint));
        if !self.keepers.ids.is_empty() {
            self.unsent.push(new.map_or(Mirror::Remove(item), Mirror::Put));
        }
    }

    /// The record whose removal was just noted is being handed over.
    pub fn note_handover(&mut self, item: Item) {
        self.unsent.last_mut().into_iter().for_each(|change| *change = Mirror::Follow(item));
    }

    /// The record whose removal was just noted has become this pointer, which is not kept.
    pub fn note_move(&mut self, pointer: Record) {
        if let Some(removal) = self.unsent.pop() {
            self.unsent.extend([Mirror::Put(pointer), removal]);
        }
    }

    pub fn send_again(&mut self, record: Option<Record>) {
        self.unsent.extend(record.filter(|_| !self.keepers.ids.is_empty()).map(Mirror::Put));
    }

    fn put(&mut self, owner: NodeId, item: Item, new: Option<Record>) {
        let added = new.as_ref().map_or(0, fingerprint);
        let is_copy = new.as_ref().is_some_and(Record::is_copy);
        let old = self.replicas.put((owner, item), new);
        if is_copy != old.as_ref().is_some_and(Record::is_copy) {
            self.journal.get_mut().push((item, is_copy));
        }
        let ward = self.wards.entry(owner).or_default();
        ward.digest =
            ward.digest.wrapping_add(added).wrapping_sub(old.as_ref().map_or(0, fingerprint));
    }

    /// Returns the others.
    fn keep_only(&mut self, owner: NodeId, items: impl Iterator<Item = Item>) -> Vec<Record> {
        let kept = BTreeSet::from_iter(items);
        let former = self.take(owner, |record| !kept.contains(&record.item));
        if kept.is_empty() {
            self.wards.remove(&owner);
        }
        former
    }

    fn take(&mut self, owner: NodeId, wanted: impl Fn(&Record) -> bool) -> Vec<Record> {
        let (first, last) = Span::ALL.items().into_inner();
        let records: Vec<Record> = self
            .replicas
            .range((owner, first)..=(owner, last))
            .map(|(_, record)| record)
            .filter(|record| wanted(record))
            .cloned()
            .collect();
        records.iter().for_each(|record| self.put(owner, record.item, None));
        records
    }
}

impl<O: Overlay> Dht<O> {
    fn mirror(&mut self, change: Mirror, ctx: &mut impl Context<Self>) -> Body {
        if self.replication.life == 0 {
            self.replication.life = ctx.random().bits() | 1;
        }
        Body::Mirror { life: self.replication.life, change: Box::new(change) }
    }

    /// Sends the changes that the present event has made.
    #[inline]
    pub(super) fn flush_replicas(&mut self, ctx: &mut impl Context<Self>) {
        if self.placement.replicas == 0 {
            return;
        }
        for change in std::mem::take(&mut self.replication.unsent) {
            let body = self.mirror(change, ctx);
            for &keeper in &self.replication.keepers.ids {
                self.channel.send(keeper, body.clone(), ctx);
            }
        }
        if self.replication.keepers.ids.is_empty() && !self.records.is_empty() {
            let mut keys = self.records.keys().map(|item| item.key);
            let first = keys.next();
            let is_first = self.replication.life == 0 && keys.all(|key| Some(key) == first);
            self.replication.keepers.is_founding = is_first && *ctx.duty() == Duty::Request;
            self.choose_keepers(ctx);
        }
        if self.channel.is_idle() {
            self.release_keepers(ctx);
        }
    }

    pub(super) fn digest(&mut self, ctx: &mut impl Context<Self>) -> Body {
        self.mirror(Mirror::Digest(self.replication.digest), ctx)
    }

    pub(super) fn send_all(&mut self, keeper: NodeId, duty: Duty, ctx: &mut impl Context<Self>) {
        let records = self.records.values().cloned();
        let changes: Vec<Mirror> = if ctx.contents_weigh() {
            let roll = Mirror::Roll(self.records.keys().copied().collect());
            [roll].into_iter().chain(records.map(Mirror::Fill)).collect()
        } else {
            vec![Mirror::All(records.collect())]
        };
        for change in changes {
            let body = self.mirror(change, ctx);
            ctx.on_duty(duty, |ctx| self.channel.send(keeper, body, ctx));
        }
    }

    /// Unless it `is_spare`, the digest matches nothing, and so the receiver keeps its replicas in
    /// custody.
    pub(super) fn send_release(
        &mut self,
        to: NodeId,
        is_spare: bool,
        ctx: &mut impl Context<Self>,
    ) {
        let body =
            self.mirror(Mirror::Release(if is_spare { self.replication.digest } else { 0 }), ctx);
        self.channel.send(to, body, ctx);
    }

    /// Each period, as owner and as neighbour.
    pub(super) fn tend_replicas(&mut self, ctx: &mut impl Context<Self>) {
        if self.placement.replicas > 0 {
            self.flush_replicas(ctx);
            self.tend_keepers(ctx);
        }
        for (&owner, ward) in &mut self.replication.wards {
            ward.doubt += 1;
            if ward.doubt > DOUBT_AFTER {
                ward.doubt = 0;
                if !self.channel.suspects(owner) {
                    self.channel.send(owner, Body::Inquire, ctx);
                }
            }
        }
    }

    pub(super) fn on_mirror(
        &mut self,
        owner: NodeId,
        life: u64,
        change: Mirror,
        ctx: &mut impl Context<Self>,
    ) {
        if self.leaving && matches!(change, Mirror::Digest(_)) {
            self.channel.post(owner, Body::Resign, ctx);
        }
        if self.replication.wards.get(&owner).is_some_and(|ward| ward.life != life) {
            self.restore_replicas(owner, ctx);
        }
        let replication = &mut self.replication;
        let ward = replication.wards.entry(owner).or_insert(Ward { life, ..Ward::default() });
        match change {
            Mirror::Put(record) | Mirror::Fill(record) => self.put_replica(owner, record, ctx),
            Mirror::Remove(item) => replication.put(owner, item, None),
            Mirror::Follow(item) => {
                let record = replication.replicas.get(&(owner, item)).cloned();
                replication.put(owner, item, None);
                record.into_iter().for_each(|record| self.restore(record, ctx));
            }
            // While the digest keeps changing, changes are still on their way.
            Mirror::Digest(digest) => {
                if (digest == ward.digest)
                    | (std::mem::replace(&mut ward.last_heard_digest, digest) != digest)
                {
                    ward.doubt = 0;
                }
            }
            // A replica that the owner no longer has may be of a record that is still on its way.
            Mirror::All(records) => {
                let former = replication.keep_only(owner, records.iter().map(|record| record.item));
                records.into_iter().for_each(|record| self.put_replica(owner, record, ctx));
                former.into_iter().for_each(|record| self.restore(record, ctx));
            }
            Mirror::Roll(items) => {
                let former = replication.keep_only(owner, items.into_iter());
                former.into_iter().for_each(|record| self.restore(record, ctx));
            }
            Mirror::Release(digest) => {
                if digest == ward.digest {
                    replication.take(owner, |_| true);
                }
                self.restore_replicas(owner, ctx);
            }
        }
        // The owner counts on it, so it may not go before it has a receipt.
        if self.overlay_has_left {
            self.restore_replicas(owner, ctx);
        }
    }

    fn put_replica(&mut self, owner: NodeId, record: Record, ctx: &mut impl Context<Self>) {
        let old = self.replication.replicas.get(&(owner, record.item));
        let moved = old.and_then(|old| self.moved_copy(old, &record));
        self.replication.put(owner, record.item, Some(record));
        moved.into_iter().for_each(|record| self.restore(record, ctx));
    }

    pub(super) fn has_replica(&self, item: Item) -> bool {
        let mut replicas = self
            .replication
            .wards
            .keys()
            .filter_map(|&owner| self.replication.replicas.get(&(owner, item)));
        replicas.any(Record::is_copy)
    }

    /// Writes the replicas of a lost owner to their points.
    pub(super) fn restore_replicas(&mut self, owner: NodeId, ctx: &mut impl Context<Self>) {
        let records = self.replication.take(owner, |_| true);
        self.replication.wards.remove(&owner);
        records.into_iter().for_each(|record| self.restore(record, ctx));
    }

    fn restore(&mut self, record: Record, ctx: &mut impl Context<Self>) {
        self.let_go(record, self.placement.lifetime(), None, ctx);
    }

    /// A leaving node keeps replicas to the last, and restores those that it has not been released
    /// from. If their owner lives, the writes change nothing.
    pub(super) fn stop_replicating(&mut self, ctx: &mut impl Context<Self>) {
        for owner in self.replication.wards.keys().copied().collect::<Vec<_>>() {
            self.restore_replicas(owner, ctx);
        }
    }
}
