//! CONE beneath a placement. The interval checks go on as ever, but where they would send an item
//! away they report its point as disowned.

use peerloop_core::{Context, Item, NodeId, Point};

use super::ConeNode;
use super::lists::Side;
use crate::basics::Span;
use crate::interface::{Disowned, Hop, Inspect, Leg, Overlay};

impl ConeNode {
    /// Leaves the handover of `item` to the placement above; false if there is none.
    pub(super) fn disown(&mut self, item: Item, heir: Option<NodeId>) -> bool {
        let span = Span::at(item.point);
        self.disowned.as_mut().map(|news| news.push(Disowned { span, heir })).is_some()
    }
}

impl Overlay for ConeNode {
    const OWN_STORAGE: bool = true;

    fn route(&self, point: Point, leg: Leg) -> Hop {
        if let Some(departure) = &self.departure {
            return departure.anchor().map_or(Hop::Wait, |anchor| Hop::To(anchor, Leg::START));
        }
        if leg == Leg::OWNER {
            return Hop::Here;
        }
        if let Some(gateway) = self.gateway.filter(|_| self.lists.is_empty() && !self.is_robust()) {
            return Hop::To(gateway, Leg::START);
        }
        if let Some(next) = self.next_hop(point) {
            return Hop::To(next.id, Leg::START);
        } else if self.doubt.is_some() {
            return Hop::Wait;
        }
        match self.config.height.lowest(self.me(), self.lists.all(), point).id {
            owner if owner == self.me().id => Hop::Here,
            owner => Hop::To(owner, Leg::OWNER),
        }
    }

    fn take_disowned(&mut self) -> Vec<Disowned> {
        self.disowned.as_mut().map(std::mem::take).unwrap_or_default()
    }

    fn peer_gone(&mut self, peer: NodeId, ctx: &mut impl Context<Self>) {
        if self.is_robust() {
            self.before_action(ctx);
            let gone = self.channel.give_up(peer, ctx);
            self.give_up(gone, ctx);
            self.after_action(ctx);
        }
    }

    fn attempts(&self) -> u16 {
        self.config.attempts
    }

    /// Exact for equal capacities: half the way to either neighbour.
    fn arc(&self) -> f64 {
        let me = self.me().position;
        let reach = |side, edge| {
            self.lists
                .side(side)
                .first()
                .map_or(me.distance(edge), |next| me.distance(next.position) / 2.0)
        };
        reach(Side::Left, Point::MIN) + reach(Side::Right, Point::MAX)
    }

    fn neighbours(&self) -> impl Iterator<Item = NodeId> {
        let nearest = Side::BOTH.into_iter().filter_map(|side| self.lists.side(side).first());
        nearest.map(|host| host.id).chain(self.links())
    }

    fn watch(&mut self, item: Item, watched: bool) {
        self.disowned.get_or_insert_default();
        if watched {
            self.store.insert(item);
        } else {
            self.store.remove(item);
        }
        // No judge reads this store's journal; the placement's own records are what counts.
        self.store.take_changes(|_, _| {});
    }
}
