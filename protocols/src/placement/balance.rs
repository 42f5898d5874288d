//! Load stealing and load shedding. Both give a copy to a node that has a pointer to it, so an item
//! stays at one of its own points.

use peerloop_core::{Context, Item, NodeId};

use super::message::{Body, Envelope, Errand, Steal};
use super::record::{Location, Record};
use super::{Burden, Dht, Transfer};
use crate::interface::Overlay;

/// Rates of requests are estimates, so a transfer must promise a load below this share of the old.
const CLEAR_GAIN: f64 = 0.8;

impl<O: Overlay> Dht<O> {
    /// Each period: asks for one item, and if overloaded offers one.
    pub(super) fn balance(&mut self, ctx: &mut impl Context<Self>) {
        self.popularity.fade();
        // The pointers of a node that is alone lead only to the dead.
        if self.placement.steal
            && self.overlay.links().next().is_some()
            && let Some(pointer) = self.random_record(Record::is_pointer, ctx)
        {
            self.steal(pointer.item, ctx);
        }
        if self.placement.shed_above.is_some_and(|limit| self.level(None) > limit) {
            self.shed(ctx);
        }
    }

    /// Offers a copy to a node that has a pointer to it, which may then steal it.
    fn shed(&mut self, ctx: &mut impl Context<Self>) {
        if let Some(copy) = self.random_record(Record::is_copy, ctx)
            && let Some(choice) = self.free_choice(&copy, ctx)
        {
            let pointer = self.at_choice(copy.item, choice);
            self.route(Envelope::new(pointer.point, Errand::Offer(pointer)), ctx);
        }
    }

    /// The load for each unit of capacity, with the item of `pointer` if there is one.
    fn level(&self, pointer: Option<&Record>) -> f64 {
        if self.placement.balance == Burden::Items {
            let more = pointer.map_or(0, |pointer| pointer.item.size);
            return (self.store.load() + u64::from(more)) as f64 / self.me.capacity;
        }
        let share = |record: &Record, more: bool| {
            let rate = self.popularity.rate(record.item, self.period) * f64::from(self.placement.d);
            rate / (record.copies.len() + usize::from(more)) as f64
        };
        let records = self.popularity.items().filter_map(|item| self.records.get(&item));
        let own: f64 =
            records.filter(|record| record.is_copy()).map(|copy| share(copy, false)).sum();
        let more = pointer
            .map_or(0.0, |pointer| share(pointer, self.placement.transfer == Transfer::Replicate));
        (own + more) / self.me.capacity
    }

    fn random_record(
        &self,
        wanted: fn(&Record) -> bool,
        ctx: &mut impl Context<Self>,
    ) -> Option<Record> {
        if self.placement.balance == Burden::Requests {
            let is_wanted = |item| self.records.get(&item).is_some_and(wanted);
            return self.records.get(&self.popularity.pick(is_wanted, ctx.random())?).cloned();
        }
        let records: Vec<&Record> = self.records.values().filter(|record| wanted(record)).collect();
        ctx.random().pick(&records).map(|&record| record.clone())
    }

    fn free_choice(&self, record: &Record, ctx: &mut impl Context<Self>) -> Option<u8> {
        let free: Vec<u8> = (0..self.placement.d)
            .filter(|&c| record.copies.iter().all(|copy| copy.choice != c))
            .collect();
        ctx.random().pick(&free).copied()
    }

    /// Asks for a copy of the item whose pointer is kept here.
    pub(super) fn steal(&mut self, item: Item, ctx: &mut impl Context<Self>) {
        let Some(pointer) = self.records.get(&item).filter(|record| record.is_pointer()) else {
            return;
        };
        // A second copy here would be worth nothing, and a re-insertion would move it away again.
        let has_none = |_: &_| pointer.copies.iter().all(|copy| copy.node != self.me.id);
        let Some(&copy) = ctx.random().pick(&pointer.copies).filter(has_none) else { return };
        let steal = Steal {
            item: self.at_choice(item, copy.choice),
            choice: pointer.choice,
            level: self.level(Some(pointer)),
        };
        self.channel.post(copy.node, Body::Steal(Box::new(steal)), ctx);
    }

    /// Gives a copy if the thief, with it, is still less loaded than this node is now.
    pub(super) fn on_steal(&mut self, thief: NodeId, steal: &Steal, ctx: &mut impl Context<Self>) {
        let margin = if self.placement.balance == Burden::Requests { CLEAR_GAIN } else { 1.0 };
        if steal.level < self.level(None) * margin {
            match self.placement.transfer {
                Transfer::Move => self.move_copy(steal.item, steal.choice, Some(thief), ctx),
                Transfer::Replicate => self.add_copy(steal.item, steal.choice, thief, ctx),
            }
        }
    }

    fn add_copy(&mut self, item: Item, choice: u8, node: NodeId, ctx: &mut impl Context<Self>) {
        let has_room = |record: &&Record| {
            record.is_copy()
                && record.copies.len() < self.placement.d.into()
                && record.copies.iter().all(|copy| copy.choice != choice)
        };
        let Some(record) = self.records.get(&item).filter(has_room) else { return };
        let copies = record.copies.iter().copied().chain([Location { version: 1, choice, node }]);
        let record = Record { copies: copies.collect(), ..record.clone() };
        self.merge(record.clone(), None, ctx);
        ctx.repairing(|ctx| self.announce(&record, None, Errand::Write, ctx));
    }

    /// Two copies that were moved at once can meet in one record; one then moves on.
    pub(super) fn separate_copies(&mut self, item: Item, ctx: &mut impl Context<Self>) {
        let Some(record) = self.records.get(&item) else { return };
        if record.copies.iter().filter(|copy| copy.choice == record.choice).count() > 1
            && let Some(choice) = self.free_choice(record, ctx)
        {
            self.move_copy(item, choice, None, ctx);
        }
    }

    fn move_copy(
        &mut self,
        item: Item,
        choice: u8,
        to: Option<NodeId>,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(record) = self.records.get(&item) else { return };
        let mut copies = record.copies.to_vec();
        let is_free = copies.iter().all(|copy| copy.choice != choice);
        let Some(copy) = copies.iter_mut().find(|copy| is_free && copy.choice == record.choice)
        else {
            return;
        };
        *copy = Location { version: copy.version + 1, choice, node: to.unwrap_or(self.me.id) };
        let here = Record { copies: copies.into(), ..record.clone() };
        let there = self.record_at(item, choice, &here.copies);
        let lifetime = self.remaining(item, ctx.now());
        self.merge(here.clone(), None, ctx);
        self.let_go(there, lifetime, to, ctx);
        self.announce(&here, Some(choice), Errand::Write, ctx);
    }
}
