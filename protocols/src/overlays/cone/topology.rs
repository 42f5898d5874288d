//! The rules that build the CONE graph. No id is ever dropped: it is stored or delegated.

use std::rc::Rc;

use peerloop_core::Context;

use super::lists::{Fit, Side, is_larger};
use super::message::Body;
use super::{ConeNode, Variant};
use crate::basics::Host;

impl ConeNode {
    /// Rebuilds lists that break their definition, and delegates the nodes that do not belong.
    pub(super) fn consistency_check(&mut self, ctx: &mut impl Context<Self>) {
        if self.lists.are_valid() {
            return;
        }
        let lists = self.lists_mut();
        let mut known = std::mem::take(&mut lists.sides).concat();
        known.retain(|host| host.id != lists.me.id);
        known.sort_by_key(|host| (lists.distance(host.position), host.id));
        known.dedup_by_key(|host| host.id);
        // Nearest first, so no insertion hides an earlier one.
        known.retain(|&host| match lists.fit(&host) {
            Fit::Belongs => !lists.insert(host).is_empty(),
            _ => true,
        });
        known.into_iter().for_each(|host| self.delegate(host, ctx));
    }

    /// Sends P+ to the nodes in S-, and S+ to those in P-.
    pub(super) fn send_list_updates(&mut self, ctx: &mut impl Context<Self>) {
        for side in Side::BOTH {
            if !self.lists.minus(side.opposite()).is_empty() {
                let list = self.list_for_update(side);
                for host in self.lists.minus(side.opposite()) {
                    self.post(host.id, Body::ListUpdate(list.clone()), ctx);
                }
            }
        }
    }

    /// Suspects are left out. Receivers then doubt them too, so all time-outs run side by side.
    fn list_for_update(&mut self, side: Side) -> Rc<[Host]> {
        let list = std::iter::once(&self.lists.me).chain(self.lists.plus(side)).copied();
        if self.channel.is_idle() {
            self.derived.updates[side as usize].get_or_insert_with(|| list.collect()).clone()
        } else {
            list.filter(|host| !self.channel.suspects(host.id)).collect()
        }
    }

    /// The periodic half of BuildTriangle.
    pub(super) fn introduce_neighbours(&self, ctx: &mut impl Context<Self>) {
        let mut introduce =
            |host: Host, to: Host| self.post(to.id, Body::BuildTriangle(host.into()), ctx);
        let stars = Side::BOTH.map(|side| self.lists.star(side));
        let consecutive = stars.iter().flat_map(|star| star.windows(2).map(|w| (w[0], w[1])));
        let [pred, succ] = Side::BOTH.map(|side| self.lists.plus(side).first().copied());
        for (a, b) in consecutive.chain(pred.zip(succ)) {
            introduce(a, b);
            introduce(b, a);
        }
        stars.into_iter().flatten().for_each(|&host| introduce(self.me(), host));
    }

    /// Stores `host` or delegates it. `Robust` first asks a node that it would store.
    #[inline]
    pub(super) fn build_triangle(&mut self, host: Host, ctx: &mut impl Context<Self>) {
        if host.id == self.me().id {
            return;
        }
        match self.lists.fit(&host) {
            Fit::Stored(capacity) if capacity == host.capacity || !self.is_robust() => {}
            Fit::Stored(_) => self.verify(host, ctx),
            Fit::Hidden => self.delegate(host, ctx),
            Fit::Belongs if self.is_robust() => self.approach(host, ctx),
            Fit::Belongs => self.store_link(host, ctx),
        }
    }

    /// Merges a neighbour's list. Own larger nodes that it lacks are passed to pred+1 or succ+1
    /// whether or not anything changed; the pseudo-code does so only on change, and gets stuck.
    pub(super) fn list_update(
        &mut self,
        sender: Host,
        list: &[Host],
        ctx: &mut impl Context<Self>,
    ) {
        let side = self.lists.side_of(sender.position);
        if self.lists.plus(side) == list {
            return;
        }
        let before =
            (self.config.variant == Variant::PseudoCode).then(|| self.lists.plus(side).to_vec());
        list.iter().for_each(|&host| self.build_triangle(host, ctx));
        if before.is_some_and(|before| before == self.lists.plus(side)) {
            return;
        }
        let Some((first, rest)) = self.lists.plus(side).split_first() else { return };
        let unlisted = rest.iter().filter(|own| list.iter().all(|host| host.id != own.id));
        let (first, unlisted): (_, Vec<Host>) = (first.id, unlisted.copied().collect());
        for host in unlisted {
            ctx.repairing(|ctx| self.post(first, Body::BuildTriangle(host.into()), ctx));
            if self.is_robust() && first == sender.id {
                self.verify(host, ctx);
            }
        }
    }

    /// Stores a host that belongs into the lists, and delegates those that it hides.
    pub(super) fn store_link(&mut self, host: Host, ctx: &mut impl Context<Self>) {
        tracing::debug!(link = %host.id, "stores a link");
        let side = self.lists.side_of(host.position);
        let first_larger = self.lists.plus(side).first().copied();
        for hidden in self.lists_mut().insert(host) {
            self.delegate(hidden, ctx);
        }
        // A former pred+1 or succ+1 that stays in the list is introduced to the new one.
        if let Some(former) = first_larger
            && self.lists.plus(side)[0].id == host.id
            && is_larger(&former, &host)
        {
            ctx.repairing(|ctx| self.post(host.id, Body::BuildTriangle(former.into()), ctx));
        }
    }

    /// Hands a hidden host to the node of P* or S* that comes last before it.
    pub(super) fn delegate(&mut self, host: Host, ctx: &mut impl Context<Self>) {
        let next = self.lists.last_before(host.position).expect("a hidden host has one before it");
        ctx.repairing(|ctx| self.hand_over(next.id, Body::BuildTriangle(host.into()), ctx));
    }
}
