//! Keeping pointers right. Every packet tells its sender's range, so asking is also telling.

use peerloop_core::{Context, NodeId, Point};

use super::TreeNode;
use super::message::{Body, Find, Leaf};
use super::node::Place;
use crate::basics::Prefix;
use crate::interface::{Disowned, Hop, Leg, Overlay};

const MOST_FALLBACKS: usize = 16;
/// A search that has come this far is following pointers that are out of date.
const MOST_HOPS: u8 = 100;

impl TreeNode {
    /// Takes `prefix`, with the best pointers among `leaves`. Later ones win.
    pub(super) fn set_place(&mut self, prefix: Option<Prefix>, leaves: Vec<Leaf>) {
        let depth = usize::from(prefix.map_or(0, Prefix::depth));
        *self.place = Place { prefix, pointers: vec![None; depth] };
        (self.channel.header, self.missing_since) = (prefix, vec![None; depth]);
        self.rivals.clear();
        self.introduced.clear();
        if prefix.is_some() {
            self.guide = None;
        }
        leaves.into_iter().for_each(|leaf| _ = self.consider(leaf));
    }

    /// Moves to `prefix`, reports what is no longer held, and renews all pointers.
    pub(super) fn move_to(
        &mut self,
        prefix: Option<Prefix>,
        more: &[Leaf],
        heir: Option<NodeId>,
        ctx: &mut impl Context<Self>,
    ) {
        tracing::debug!(from = ?self.place.prefix, to = ?prefix, "changes its range");
        if let Some(old) = self.place.prefix {
            let lost = match prefix.filter(|new| new.parts_from(old).is_none()) {
                Some(new) => (old.depth()..new.depth()).map(|bit| new.across(bit)).collect(),
                None => vec![old],
            };
            self.disowned
                .extend(lost.into_iter().map(|range| Disowned { span: range.span(), heir }));
        }
        let former: Vec<Leaf> = self.leaves().collect();
        former
            .iter()
            .chain(more)
            .filter(|leaf| leaf.id != ctx.id())
            .for_each(|leaf| self.remember(leaf.id));
        let known = former.iter().chain(more).copied().filter(|leaf| leaf.id != ctx.id());
        self.set_place(prefix, known.collect());
        ctx.repairing(|ctx| {
            (0..prefix.map_or(0, Prefix::depth)).for_each(|bit| self.refresh(bit, ctx));
            // Most of those that point here are pointed to from here.
            for leaf in former.into_iter().filter(|&leaf| self.leaves().all(|kept| kept != leaf)) {
                self.channel.ping(leaf.id, ctx);
            }
        });
    }

    pub(super) fn remember(&mut self, id: NodeId) {
        self.fallbacks.retain(|&known| known != id);
        if self.fallbacks.len() == MOST_FALLBACKS {
            self.fallbacks.remove(0);
        }
        self.fallbacks.push(id);
    }

    /// Stores `leaf` as a pointer if it is one, or better than none. Returns the one it replaces.
    fn consider(&mut self, leaf: Leaf) -> Option<Leaf> {
        let prefix = self.place.prefix?;
        let bit = prefix.parts_from(leaf.prefix)?;
        let old = self.place.pointers[usize::from(bit)];
        if old == Some(leaf) || !(old.is_none() || leaf.prefix.contains(prefix.flipped(bit))) {
            return None;
        }
        self.place.pointers[usize::from(bit)] = Some(leaf);
        old
    }

    /// Takes a node's own word on its range.
    #[inline]
    pub(super) fn hear(
        &mut self,
        id: NodeId,
        theirs: Option<Prefix>,
        ctx: &mut impl Context<Self>,
    ) {
        let was_lost = self.lost.remove(id);
        let Some(own) = self.place.prefix else {
            return theirs.map_or((), |_| self.follow(id, ctx));
        };
        let is_outdated = |pointer: &Option<Leaf>| {
            pointer.is_some_and(|leaf| leaf.id == id && Some(leaf.prefix) != theirs)
        };
        let outdated = self.place.pointers.iter().position(is_outdated);
        if let Some(bit) = outdated {
            self.place.pointers[bit] = None;
            self.remember(id);
        }
        if let Some(prefix) = theirs {
            if own.parts_from(prefix).is_none() {
                return self.resolve_overlap(own, Leaf { id, prefix }, ctx);
            }
            // Two that claim one point would each take turns here, and might never meet.
            if let Some(rival) = self
                .consider(Leaf { id, prefix })
                .filter(|old| old.id != id && old.prefix.parts_from(prefix).is_none())
            {
                self.channel.post(rival.id, Body::Meet(id), ctx);
            }
        }
        if let Some(bit) = outdated.map(|bit| bit as u8).filter(|&bit| !self.is_exact(own, bit)) {
            // It knows best where its former range went.
            ctx.repairing(|ctx| self.find_via(id, own.flipped(bit), ctx));
        }
        if was_lost {
            self.find_via(id, own.span().first, ctx);
        }
    }

    /// The latest leaf is the best guide. The one before must hear of it, for this node may be all
    /// that still connects them; but only once, since its acknowledgement makes it the latest again.
    fn follow(&mut self, leaf: NodeId, ctx: &mut impl Context<Self>) {
        self.guided_at = ctx.now();
        let former = self.guide.replace(leaf).filter(|&former| former != leaf);
        if let Some(former) = former.filter(|_| !self.introduced.contains(&leaf)) {
            self.introduced.retain(|&id| id != former);
            self.introduced.extend([former, leaf]);
            self.channel.send(former, Body::Meet(leaf), ctx);
        }
    }

    pub(super) fn is_exact(&self, own: Prefix, bit: u8) -> bool {
        self.place.pointers[usize::from(bit)]
            .is_some_and(|leaf| leaf.prefix.contains(own.flipped(bit)))
    }

    /// Each period: the last pointer, whose range this leaf would inherit; one other in turn; and
    /// those in doubt.
    pub(super) fn check_pointers(&mut self, ctx: &mut impl Context<Self>) {
        let Some(own) = self.place.prefix else { return };
        for bit in 0..own.depth() {
            let is_due =
                bit + 1 == own.depth() || u32::from(bit) == self.periods % u32::from(own.depth());
            if !self.is_exact(own, bit) {
                ctx.repairing(|ctx| self.refresh(bit, ctx));
            } else if is_due {
                self.refresh(bit, ctx);
            }
        }
    }

    fn refresh(&mut self, bit: u8, ctx: &mut impl Context<Self>) {
        let Some(own) = self.place.prefix else { return };
        match self.place.pointers[usize::from(bit)] {
            Some(leaf) if self.is_exact(own, bit) => self.channel.probe(leaf.id, ctx),
            Some(leaf) if !self.channel.suspects(leaf.id) => {
                self.find_via(leaf.id, own.flipped(bit), ctx)
            }
            _ => self.find_via_any(own.flipped(bit), ctx),
        }
    }

    /// Searches from a random pointer, and from a random node known earlier, which may by now be
    /// the only way to another part of the tree.
    pub(super) fn find_via_any(&mut self, point: Point, ctx: &mut impl Context<Self>) {
        let usable: Vec<Leaf> =
            self.leaves().filter(|leaf| !self.channel.suspects(leaf.id)).collect();
        if let Some(via) = ctx.random().pick(&usable) {
            self.find_via(via.id, point, ctx);
        }
        if let Some(&via) = ctx.random().pick(&self.fallbacks) {
            self.find_via(via, point, ctx);
        }
    }

    fn find_via(&mut self, via: NodeId, point: Point, ctx: &mut impl Context<Self>) {
        let find = Find { origin: ctx.id(), point, joins: false, leg: Leg::START, hops: 0 };
        self.channel.send(via, Body::Find(find), ctx);
    }

    /// A search that gets nowhere is dropped; its origin repeats it.
    pub(super) fn forward(&mut self, find: Find, ctx: &mut impl Context<Self>) {
        let hop = self.route(find.point, find.leg);
        let is_stuck = match hop {
            Hop::Here => false,
            Hop::To(next, leg) => leg != Leg::START || self.channel.suspects(next),
            Hop::Wait => true,
        };
        let is_first_lap = self.place.prefix.is_some_and(|own| find.hops <= own.depth());
        if is_stuck && is_first_lap && !find.joins && find.origin != ctx.id() {
            // Or the origin would take all across its bit for as dead as the leaf that it seeks.
            self.channel.post(find.origin, Body::Found, ctx);
        }
        match hop {
            Hop::Here if find.origin == ctx.id() => {}
            Hop::Here if find.joins => self.split_or_pass(find.origin, None, ctx),
            Hop::Here => self.channel.send(find.origin, Body::Found, ctx),
            Hop::To(next, leg) if find.hops < MOST_HOPS => {
                self.channel.send(next, Body::Find(Find { leg, hops: find.hops + 1, ..find }), ctx);
            }
            _ => {}
        }
    }
}
