//! The rules that bring every item to the node responsible for it.
//!
//! `Paper` sends an item away whenever its supervisor objects. `Robust` moves a stored item only
//! to a node whose own word shows a lower cone, so no stale verdict can move one that is in place.

use peerloop_core::{Context, Item, NodeId};

use super::ConeNode;
use super::lists::Side;
use super::message::{Assignment, Body, Correction};
use crate::basics::{Host, Span};

impl ConeNode {
    /// Asks the supervisor of each interval whether this node is still responsible for it.
    pub(super) fn check_data_intervals(&mut self, ctx: &mut impl Context<Self>) {
        if self.store.is_empty() && self.intervals.is_empty() {
            return;
        }
        self.update_ds(ctx);
        let intervals: Vec<Assignment> = self.intervals.iter().collect();
        intervals.into_iter().for_each(|part| self.ask_supervisor(part, ctx));
    }

    fn ask_supervisor(&mut self, part: Assignment, ctx: &mut impl Context<Self>) {
        if part.supervisor.id == self.me().id {
            self.check_interval(part.span, self.me(), ctx);
        } else {
            self.post(part.supervisor.id, Body::CheckInterval(part.span), ctx);
        }
    }

    /// Drops intervals without items, and gives items without an interval one to start from.
    fn update_ds(&mut self, ctx: &mut impl Context<Self>) {
        let empty = self.intervals.iter().filter(|part| self.store.hull(part.span).is_none());
        for part in empty.collect::<Vec<_>>() {
            self.intervals.remove(part.span);
            self.build_triangle(part.supervisor, ctx);
        }
        let orphans = self.intervals.gaps().filter_map(|gap| self.store.hull(gap));
        for span in orphans.collect::<Vec<_>>() {
            self.file(Assignment { span, supervisor: self.me() }, ctx);
        }
    }

    /// Tells `holder` which parts of `span` are supervised or owned by someone else.
    pub(super) fn check_interval(
        &mut self,
        span: Span,
        holder: Host,
        ctx: &mut impl Context<Self>,
    ) {
        self.build_triangle(holder, ctx);
        let (me, supervised) = (self.me(), self.supervised());
        let mut corrections = Vec::new();
        let outside = [span.below(supervised.first), span.above(supervised.last)];
        for (side, span) in Side::BOTH.into_iter().zip(outside) {
            let Some(span) = span else { continue };
            // `Robust` follows references step by step, so it gets the greedy step towards them.
            let nearest_point = if side == Side::Left { span.last } else { span.first };
            let greedy = self.next_hop(nearest_point).filter(|_| self.is_robust());
            let supervisor = greedy.unwrap_or(self.lists.side(side)[0]);
            corrections.push(Correction { part: Assignment { span, supervisor }, owner: None });
        }
        if span.overlap(supervised).is_some() {
            let others = self.shares().iter().filter(|share| share.owner.id != holder.id);
            corrections.extend(others.filter_map(|share| {
                let part = Assignment { span: share.span.overlap(span)?, supervisor: me };
                Some(Correction { part, owner: Some(share.owner.id) })
            }));
        }
        if holder.id == me.id {
            self.update_interval(&corrections, me.id, ctx);
        } else {
            self.post(holder.id, Body::UpdateInterval(corrections.into()), ctx);
        }
    }

    pub(super) fn update_interval(
        &mut self,
        corrections: &[Correction],
        from: NodeId,
        ctx: &mut impl Context<Self>,
    ) {
        for &Correction { part, owner } in corrections {
            match owner {
                // A placement brings its items without a supervisor, and would only bring them back.
                None if self.is_robust() || self.disowned.is_some() => {
                    self.follow_reference(part, from, ctx)
                }
                _ if !self.is_robust() => self.forward_interval(part, ctx),
                Some(owner) if self.store.hull(part.span).is_some() => {
                    self.hand_over(owner, Body::Offer(part.span), ctx);
                }
                _ => self.drop_interval(part.span, ctx),
            }
        }
    }

    /// `Paper`: sends the items in `part` to the reference that came with it.
    fn forward_interval(&mut self, part: Assignment, ctx: &mut impl Context<Self>) {
        self.drop_interval(part.span, ctx);
        self.build_triangle(part.supervisor, ctx);
        for item in self.store.take(part.span) {
            if !self.disown(item, None) {
                self.hand_over(part.supervisor.id, Body::ForwardData(Box::new(item)), ctx);
            }
        }
    }

    /// `Robust`: keeps the items, and asks the node that `from` refers to. Only what is still
    /// filed under `from` is followed up, so that repeated answers do not multiply.
    fn follow_reference(&mut self, new: Assignment, from: NodeId, ctx: &mut impl Context<Self>) {
        let referred = self.intervals.within(new.span).filter(|part| part.supervisor.id == from);
        for Assignment { span, .. } in referred.collect::<Vec<_>>() {
            self.drop_interval(span, ctx);
            if let Some(span) = self.store.hull(span) {
                self.file(Assignment { span, ..new }, ctx);
                self.ask_supervisor(Assignment { span, ..new }, ctx);
            }
        }
    }

    /// `Robust`: hands over the items in `span` at whose points `claimant` is lower than this node.
    pub(super) fn yield_items(&mut self, span: Span, claimant: Host, ctx: &mut impl Context<Self>) {
        for part in self.intervals.within(span).collect::<Vec<_>>() {
            for item in self.store.within(part.span).collect::<Vec<_>>() {
                if self.config.height.is_lower(&claimant, &self.me(), item.point) {
                    self.store.remove(item);
                    if !self.disown(item, Some(claimant.id)) {
                        self.hand_over(claimant.id, Body::StoreData(Box::new((item, part))), ctx);
                    }
                }
            }
        }
    }

    /// Routes `item` to its supervisor, which sends it to the responsible node.
    pub(super) fn forward_data(&mut self, item: Item, ctx: &mut impl Context<Self>) {
        if let Some(next) = self.next_hop(item.point) {
            return self.hand_over(next.id, Body::ForwardData(Box::new(item)), ctx);
        }
        let (owner, assignment) = self.assign(item.point);
        self.hand_over(owner.id, Body::StoreData(Box::new((item, assignment))), ctx);
    }

    pub(super) fn store_data(
        &mut self,
        item: Item,
        part: Assignment,
        ctx: &mut impl Context<Self>,
    ) {
        tracing::debug!(key = item.key, "stores an item");
        self.store.insert(item);
        self.file(part, ctx);
    }

    /// Adds an interval. References that it replaces are kept in the overlay, like any id.
    fn file(&mut self, part: Assignment, ctx: &mut impl Context<Self>) {
        if !self.intervals.covers(part.span, part.supervisor.id) {
            self.intervals.assign(part).into_iter().for_each(|host| self.build_triangle(host, ctx));
        }
    }

    fn drop_interval(&mut self, span: Span, ctx: &mut impl Context<Self>) {
        self.intervals.remove(span).into_iter().for_each(|host| self.build_triangle(host, ctx));
    }
}
