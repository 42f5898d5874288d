//! What the owner of a point does: serve requests, keep records, and hand them over.

use peerloop_core::{Context, Duration, Item, NodeId, Time};

use super::message::Body;
use super::message::{Envelope, Errand, Load, Path, Reply, Ticket, Write};
use super::record::{Location, Record};
use super::{Burden, Dht, Search};
use crate::basics::Span;
use crate::interface::Overlay;

/// How long the record of a deletion stays at least, to outlast late writes.
const TOMBSTONE_LIFETIME: Duration = Duration::from_secs(600);

impl<O: Overlay> Dht<O> {
    pub(super) fn serve(&mut self, envelope: Envelope, ctx: &mut impl Context<Self>) {
        let Envelope { errand, path, supplier, .. } = envelope;
        let (ticket, found, load) = match errand {
            Errand::Locate(ticket) => (ticket, true, None),
            Errand::AskLoad(ticket, item) => {
                self.renew(item, ctx.now());
                (ticket, self.store.contains(item), Some(self.load_for(item, ticket)))
            }
            Errand::Search(ticket, item) => return self.search(ticket, item, path, ctx),
            Errand::Repair(write) => return self.repair(write, supplier, ctx),
            Errand::Offer(item) => return self.steal(item, ctx),
            Errand::Entrust(entrust) => return self.on_entrust(entrust, ctx),
            Errand::Write(Write { record, lifetime, confirm, moves }) => {
                // A deletion may find only pointers while the copy moves, or its own earlier try.
                let was_known = self.records.contains_key(&record.item);
                self.write(record.clone(), lifetime, ctx);
                if moves && let Some(moved) = self.overtaken(&record) {
                    self.let_go(moved, lifetime, None, ctx);
                }
                let Some(ticket) = confirm else { return };
                if moves {
                    self.release_old_holder(record.item, ctx);
                }
                (ticket, was_known, None)
            }
        };
        self.reply(Reply { ticket, owner: self.me.id, found, path, load, contents: 0 }, ctx);
    }

    fn reply(&mut self, reply: Reply, ctx: &mut impl Context<Self>) {
        self.send(reply.ticket.origin, Body::Reply(Box::new(reply)), ctx);
    }

    /// The record must last until the re-insertion has written it, however long a move takes.
    fn renew(&mut self, item: Item, now: Time) {
        if let Some((expiry, lifetime)) =
            self.expiries.get_mut(&item).zip(self.placement.lifetime())
        {
            *expiry = (now + lifetime).max(*expiry);
        }
    }

    /// An insertion has moved a copy here. Only now do the item's other points hear of it.
    fn release_old_holder(&mut self, item: Item, ctx: &mut impl Context<Self>) {
        if let Some(copy) = self.records.get(&item).filter(|record| record.is_copy()).cloned() {
            self.announce(&copy, None, Errand::Repair, ctx);
        }
    }

    /// A re-insertion compares the levels with its item. By those without, it would go back and
    /// forth between a small node and a large one.
    fn load_for(&self, item: Item, ticket: Ticket) -> Load {
        let own = if self.store.contains(item) { item.size } else { 0 };
        let added = if ticket.request.is_none() { item.size } else { 0 };
        let level =
            (self.store.load() - u64::from(own) + u64::from(added)) as f64 / self.me.capacity;
        Load {
            level,
            arc: self.overlay.arc(),
            copies: self.records.get(&item).map(|record| record.copies.clone()),
        }
    }

    /// `record` is this node's for `item`.
    pub(super) fn has_answer(&self, item: Item, record: Option<&Record>) -> bool {
        match record {
            Some(_) => (0..self.placement.d)
                .any(|choice| self.store.contains(self.at_choice(item, choice))),
            None => self.has_replica(item),
        }
    }

    /// Answers from any copy or replica here, or else follows the pointer to a random copy.
    fn search(&mut self, ticket: Ticket, item: Item, mut path: Path, ctx: &mut impl Context<Self>) {
        if self.placement.balance == Burden::Requests && path.redirections == 0 {
            self.popularity.note_search(item);
        }
        let record = self.records.get(&item);
        let found = self.has_answer(item, record);
        let pointer = record.filter(|record| {
            !found && record.is_pointer() && path.redirections < self.placement.d.into()
        });
        let Some(&copy) = pointer.and_then(|pointer| ctx.random().pick(&pointer.copies)) else {
            let (owner, contents) = (self.me.id, if found { item.size } else { 0 });
            return self.reply(Reply { ticket, owner, found, path, load: None, contents }, ctx);
        };
        path.redirections += 1;
        let target = self.at_choice(item, copy.choice);
        let envelope =
            Envelope { path, ..*Envelope::new(target.point, Errand::Search(ticket, target)) };
        self.redirect(copy.node, envelope, ctx);
    }

    /// Merges `record` into what is here. A copy that has come to a new owner is announced.
    pub(super) fn write(
        &mut self,
        record: Record,
        lifetime: Option<Duration>,
        ctx: &mut impl Context<Self>,
    ) {
        let remaining = self.remaining(record.item, ctx.now());
        // The newer holder may have crashed, so the copy that was here follows it.
        if let Some(moved) = self.merge(record, lifetime, ctx) {
            self.let_go(moved, lifetime.or(remaining), None, ctx);
        }
    }

    /// Returns the copy that was here, if it now belongs at another point.
    pub(super) fn merge(
        &mut self,
        mut record: Record,
        lifetime: Option<Duration>,
        ctx: &mut impl Context<Self>,
    ) -> Option<Record> {
        let old = self.records.get(&record.item);
        let (mut copies, mut arrived) = (record.copies.to_vec(), false);
        // Replication lengthens the list, and only a deletion shortens it.
        let known = old.map_or(&[][..], |old| &old.copies);
        copies.extend(known.iter().skip(copies.len()));
        if record.is_deleted() || old.is_some_and(Record::is_deleted) {
            copies.truncate(self.placement.copies.into());
        }
        for (place, copy) in copies.iter_mut().enumerate() {
            *copy = known.get(place).map_or(*copy, |known| *known.max(copy));
            if copy.choice == record.choice && copy.node != self.me.id {
                (*copy, arrived) =
                    (Location { version: copy.version + 1, node: self.me.id, ..*copy }, true);
            }
        }
        record.copies = copies.into();
        let moved = old.and_then(|old| self.moved_copy(old, &record));
        let newly_deleted = record.is_deleted() && old.is_none_or(|old| !old.is_deleted());
        let lifetime =
            if newly_deleted { lifetime.max(Some(self.tombstone_lifetime())) } else { lifetime };
        let is_kept = self.placement.search == Search::Redirect || !record.is_pointer();
        if let Some(lifetime) = lifetime.filter(|_| is_kept) {
            let expiry = self.expiries.entry(record.item).or_default();
            *expiry = (ctx.now() + lifetime).max(*expiry);
        }
        self.put(record.item, is_kept.then(|| record.clone()));
        if moved.is_some() && !is_kept {
            self.replication.note_move(record.clone());
        }
        if arrived {
            self.announce(&record, None, Errand::Write, ctx);
        }
        moved
    }

    /// A location here that is newer than the holder's own names a node that has crashed since.
    /// Writing it to its point gives that copy a holder again, and a newer location still.
    fn repair(&mut self, write: Write, supplier: Option<NodeId>, ctx: &mut impl Context<Self>) {
        let (item, theirs) = (write.record.item, write.record.copies.clone());
        self.write(write.record, write.lifetime, ctx);
        let Some(record) = self.records.get(&item).filter(|record| record.is_pointer()).cloned()
        else {
            return;
        };
        for (own, _) in record.copies.iter().zip(theirs.iter()).filter(|(own, theirs)| own > theirs)
        {
            let there = self.record_at(item, own.choice, &record.copies);
            let envelope = Envelope::write(there, write.lifetime, false, None);
            self.route(Box::new(Envelope { supplier, ..*envelope }), ctx);
        }
    }

    /// Long enough for a provider to see it when it next inserts the item, and to stop.
    fn tombstone_lifetime(&self) -> Duration {
        TOMBSTONE_LIFETIME.max(self.placement.lifetime().unwrap_or_default())
    }

    /// The one place where a record changes.
    pub(super) fn put(&mut self, item: Item, record: Option<Record>) {
        if self.records.get(&item) == record.as_ref() {
            return;
        }
        if record.as_ref().is_some_and(Record::is_copy) {
            tracing::debug!(key = item.key, "stores an item");
            self.store.insert(item);
        } else {
            self.store.remove(item);
        }
        if record.is_none() {
            self.expiries.remove(&item);
        }
        self.overlay.watch(item, record.is_some());
        let old = self.records.put(item, record.clone());
        self.replication.note(item, old.as_ref(), record);
    }

    pub(super) fn remaining(&self, item: Item, now: Time) -> Option<Duration> {
        self.expiries.get(&item).map(|&expiry| expiry - now)
    }

    /// Writes `record`'s locations to the item's other points, but for choice `except`.
    pub(super) fn announce(
        &mut self,
        record: &Record,
        except: Option<u8>,
        errand: fn(Write) -> Errand,
        ctx: &mut impl Context<Self>,
    ) {
        let lifetime = self.remaining(record.item, ctx.now());
        for choice in (0..self.placement.d)
            .filter(|&choice| choice != record.choice && Some(choice) != except)
        {
            let other = self.record_at(record.item, choice, &record.copies);
            let (point, is_kept) =
                (other.item.point, self.placement.search == Search::Redirect || other.is_copy());
            let errand = errand(Write { record: other, lifetime, moves: false, confirm: None });
            // Even where no pointers are kept, a late try of the insertion may have left a copy.
            if is_kept || matches!(errand, Errand::Repair(_)) {
                self.route(Envelope::new(point, errand), ctx);
            }
        }
    }

    /// Removes the records within `span`, each with the time that it has left.
    pub(super) fn take_records(
        &mut self,
        span: Span,
        now: Time,
    ) -> Vec<(Record, Option<Duration>)> {
        let records = Vec::from_iter(self.records.range(span.items()).map(|(_, it)| it.clone()));
        let take = |record: Record| {
            let lifetime = self.remaining(record.item, now);
            self.put(record.item, None);
            self.replication.note_handover(record.item);
            (record, lifetime)
        };
        records.into_iter().map(take).collect()
    }

    pub(super) fn hand_over(
        &mut self,
        span: Span,
        heir: Option<NodeId>,
        ctx: &mut impl Context<Self>,
    ) {
        for (record, lifetime) in self.take_records(span, ctx.now()) {
            self.let_go(record, lifetime, heir, ctx);
        }
    }

    pub(super) fn repair_interval(&self) -> Duration {
        self.placement.repair.unwrap_or(self.period * 60)
    }

    /// Each period: drops the soft state that nobody has inserted again.
    pub(super) fn expire(&mut self, now: Time) {
        for (item, _) in
            self.expiries.extract_if(.., |_, expiry| *expiry <= now).collect::<Vec<_>>()
        {
            self.store.expire(item);
            self.custody.on_expiry(item);
            self.put(item, None);
        }
    }

    /// Each period: now and then rewrites the copies' other records.
    pub(super) fn tend_records(&mut self, ctx: &mut impl Context<Self>) {
        if ctx.now() >= self.next_repair && self.placement.d > 1 {
            self.next_repair = ctx.now() + self.repair_interval();
            let copies: Vec<Record> =
                self.records.values().filter(|record| record.is_copy()).cloned().collect();
            for record in copies {
                // The repair of another copy at this node may just have done away with it.
                if self.records.get(&record.item).is_none() {
                    continue;
                }
                // Only a corruption leaves a copy that names another node as its holder.
                self.write(record.clone(), None, ctx);
                self.announce(&record, None, Errand::Repair, ctx);
                self.separate_copies(record.item, ctx);
            }
        }
    }
}
