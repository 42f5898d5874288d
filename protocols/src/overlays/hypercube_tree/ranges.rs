//! Arrivals and departures: splitting a leaf, and finding a holder for a vacant range.

use peerloop_core::{Context, NodeId, Point, Report, Time};

use super::message::{Body, Find, Grant, Leaf};
use super::{Count, SplitRule, TreeNode};
use crate::basics::Prefix;
use crate::interface::Leg;

/// A grant that has come this far waits for pointers to mend.
const MOST_HOPS: u8 = 32;
/// Periods that a node stays at least after giving up its range, to forward what still comes.
const LINGER: u64 = 3;
/// Requests for a range after which a guide that has none either is of no use. More than `LINGER`.
const GUIDED_FOR: u64 = 4;

impl TreeNode {
    pub(super) fn join(&mut self, gateway: NodeId, ctx: &mut impl Context<Self>) {
        if self.lost.is_alone() && self.place.prefix.is_some() && !self.leaving {
            // It goes on as a tree of its own, which merges with the other when that answers.
            return self.lost.add(gateway);
        }
        // A range may have come while it was asking for a new gateway.
        if self.place.prefix.is_none_or(|prefix| prefix == Prefix::ROOT) {
            self.abdicate(gateway, ctx);
        }
    }

    /// Lets go of the range, which `guide`'s tree covers, and asks that tree for another.
    pub(super) fn abdicate(&mut self, guide: NodeId, ctx: &mut impl Context<Self>) {
        self.move_to(None, &[], Some(guide), ctx);
        (self.guide, self.rangeless_since, self.guided_at) = (Some(guide), ctx.now(), ctx.now());
        if !self.leaving {
            self.ask_for_range(ctx);
        }
    }

    /// Nodes without a range could guide each other for ever.
    fn useful_guide(&self, now: Time) -> Option<NodeId> {
        let between_requests = self.channel.patience().max(self.config.period);
        self.guide.filter(|_| now - self.guided_at < between_requests * GUIDED_FOR)
    }

    pub(super) fn ask_for_range(&mut self, ctx: &mut impl Context<Self>) {
        self.rangeless_since = ctx.now();
        let Some(guide) = self.useful_guide(ctx.now()) else {
            return ctx.report(Report::JoinFailed);
        };
        let find = Find {
            origin: ctx.id(),
            point: Point(ctx.random().bits()),
            joins: true,
            leg: Leg::START,
            hops: 0,
        };
        self.channel.send(guide, Body::Find(find), ctx);
    }

    /// Applies the split rule. `believed` is this leaf's depth as known to one that has chosen it;
    /// if it has split since, the choice is made again.
    pub(super) fn split_or_pass(
        &mut self,
        joiner: NodeId,
        believed: Option<u8>,
        ctx: &mut impl Context<Self>,
    ) {
        let Some(own) = self.place.prefix.filter(|_| joiner != ctx.id()) else { return };
        let is_chosen = self.config.split == SplitRule::Vanilla || believed >= Some(own.depth());
        let shallowest = self
            .pick_by_depth(|depth| u8::MAX - depth, ctx)
            .filter(|leaf| leaf.prefix.depth() < own.depth());
        if let Some(Leaf { id, prefix }) = shallowest.filter(|_| !is_chosen) {
            return self.channel.send(id, Body::Split { joiner, depth: prefix.depth() }, ctx);
        }
        let Some([kept, given]) = own.halves() else { return };
        ctx.report(Report::Count(Count::Split as u8));
        let leaves = self.leaves().chain([Leaf { id: ctx.id(), prefix: kept }]).collect();
        self.channel.send(
            joiner,
            Body::Grant(Box::new(Grant { range: given, leaves, hops: 0 })),
            ctx,
        );
        self.move_to(Some(kept), &[Leaf { id: joiner, prefix: given }], Some(joiner), ctx);
    }

    /// A random one of the pointers whose depth scores highest.
    fn pick_by_depth(&self, score: fn(u8) -> u8, ctx: &mut impl Context<Self>) -> Option<Leaf> {
        let usable = || self.leaves().filter(|leaf| !self.channel.suspects(leaf.id));
        let best = usable().map(|leaf| score(leaf.prefix.depth())).max()?;
        ctx.random()
            .pick(&usable().filter(|leaf| score(leaf.prefix.depth()) == best).collect::<Vec<_>>())
            .copied()
    }

    /// Each period of a leaving node. It works as a leaf until it has passed its range on, and may
    /// be given another, so the tree stays whole however many leave together.
    pub(super) fn continue_leaving(&mut self, ctx: &mut impl Context<Self>) {
        if self.place.prefix == Some(Prefix::ROOT) {
            // The last leaf. Any other tree covers its range.
            ctx.report(Report::JoinFailed);
        } else if let Some(range) = self.place.prefix {
            let is_settled =
                (0..range.depth()).all(|bit| self.place.pointers[usize::from(bit)].is_some());
            if let Some(heir) = self
                .pick_by_depth(|depth| depth, ctx)
                .filter(|_| is_settled && self.vacancies.is_empty())
            {
                let grant = Grant { range, leaves: self.leaves().collect(), hops: 0 };
                self.abdicate(heir.id, ctx);
                self.channel.send(heir.id, Body::Grant(Box::new(grant)), ctx);
            }
        } else if self.useful_guide(ctx.now()).is_none() {
            // It may still have records to hand over.
            ctx.report(Report::JoinFailed);
        } else if ctx.now() - self.rangeless_since
            >= (self.config.period * LINGER).max(self.channel.patience())
            && self.channel.is_idle()
        {
            ctx.report(Report::Left);
        }
    }

    /// The deletion rule, corrected: go to a deepest pointer until a leaf's sibling is a leaf too.
    /// That leaf takes the vacant range, and its sibling takes both their places.
    pub(super) fn place_range(&mut self, grant: Grant, ctx: &mut impl Context<Self>) {
        let Some(own) = self.place.prefix else {
            return match self.guide.filter(|_| self.leaving && grant.hops < MOST_HOPS) {
                Some(guide) => self.pass_on(guide, grant, ctx),
                None => self.move_to(Some(grant.range), &grant.leaves, None, ctx),
            };
        };
        if own.parts_from(grant.range).is_none() {
            // It was taken over meanwhile. If only in part, the rest will be too.
            return;
        }
        if own.sibling() == Some(grant.range) {
            ctx.report(Report::Count(Count::Merge as u8));
            return self.move_to(Some(own.parent()), &grant.leaves, None, ctx);
        }
        let last = self
            .place
            .pointers
            .last()
            .copied()
            .flatten()
            .filter(|leaf| !self.channel.suspects(leaf.id));
        if let Some(sibling) = last.filter(|leaf| Some(leaf.prefix) == own.sibling()) {
            let vacated = Grant { range: own, leaves: self.leaves().collect(), hops: 0 };
            let known = [&grant.leaves[..], &[Leaf { prefix: own.parent(), ..sibling }]].concat();
            // Sent first, while packets still tell the old range, so the sibling keeps its pointer.
            self.pass_on(sibling.id, vacated, ctx);
            return self.move_to(Some(grant.range), &known, Some(sibling.id), ctx);
        }
        match self
            .pick_by_depth(|depth| depth, ctx)
            .filter(|leaf| leaf.prefix.depth() > own.depth() && grant.hops < MOST_HOPS)
        {
            Some(deeper) => self.pass_on(deeper.id, grant, ctx),
            None => self.vacancies.push(grant),
        }
    }

    fn pass_on(&mut self, to: NodeId, grant: Grant, ctx: &mut impl Context<Self>) {
        self.channel.send(to, Body::Grant(Box::new(Grant { hops: grant.hops + 1, ..grant })), ctx);
    }
}
