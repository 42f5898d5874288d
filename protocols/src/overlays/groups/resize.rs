//! Split, coalesce and takeover: all that changes a group's prefix.

use std::rc::Rc;

use peerloop_core::{Context, NodeId, Report};

use super::message::{Body, Business, Cause};
use super::view::{Group, LEAP, View};
use super::{Count, GroupPeer};
use crate::basics::Prefix;

impl GroupPeer {
    /// Releases those who are leaving if the group can do without them, and keeps its size.
    pub(super) fn resize(&mut self, ctx: &mut impl Context<Self>) {
        let Some(view) = self.own_view() else { return };
        let (stayers, is_root) = (view.stayers().len(), view.group.prefix == Prefix::ROOT);
        if stayers < self.config.min.into() && !is_root {
            self.ask_to_coalesce(&view, [view.clone()], 0, ctx);
        } else if !view.leaving.is_empty() {
            self.release(&view, ctx);
        } else if stayers > self.config.max.into()
            && let Some(halves) = view.group.prefix.halves()
        {
            ctx.report(Report::Count(Count::Split as u8));
            self.divide(&view, halves, Cause::Split, ctx);
        }
    }

    fn release(&mut self, view: &View, ctx: &mut impl Context<Self>) {
        let Some(next) = view.without(&view.leaving) else {
            // All that it knows are leaving too, and the items need someone who stays.
            return ctx.report(Report::JoinFailed);
        };
        let shared = Rc::new(next.clone());
        for &id in view.leaving.iter().filter(|&&id| id != self.id) {
            self.channel.send(id, Body::View(shared.clone(), Cause::Repair), ctx);
        }
        self.commit(next, self.leaving.then_some(Cause::Repair), ctx);
        if !shared.has(self.id) {
            self.step_outside(&shared, view.epoch, ctx);
        }
    }

    /// Deals the peers out to two groups, alternately, so that each gets long-standing ones.
    fn divide(
        &mut self,
        view: &View,
        prefixes: [Prefix; 2],
        cause: Cause,
        ctx: &mut impl Context<Self>,
    ) {
        let [first, second] = [0, 1].map(|half| {
            let peers = view.group.peers.iter().copied().skip(half).step_by(2);
            view.with_peers(peers).expect("there are at least two peers").moved(prefixes[half], [])
        });
        self.commit(second.moved(prefixes[1], [&first.group]), Some(cause), ctx);
        self.commit(first.moved(prefixes[0], [&second.group]), Some(cause), ctx);
    }

    /// Asks across the last bit for each of `needy`: this group, or one that it cannot help.
    fn ask_to_coalesce(
        &mut self,
        view: &View,
        needy: impl IntoIterator<Item = Rc<View>>,
        hops: u8,
        ctx: &mut impl Context<Self>,
    ) {
        let entry = view.table.last().and_then(Option::as_ref);
        if let Some(&peer) = entry.and_then(|entry| ctx.random().pick(&entry.peers)) {
            needy
                .into_iter()
                .for_each(|one| self.send_business(peer, Business::Coalesce(one), hops, ctx));
        }
    }

    /// A sibling coalesces. If that has itself split, one of its parts lends peers; or, having none
    /// to spare, coalesces in turn, which brings it closer to being a sibling.
    pub(super) fn on_coalesce(
        &mut self,
        view: &Rc<View>,
        needy: Rc<View>,
        hops: u8,
        ctx: &mut impl Context<Self>,
    ) {
        let (own, theirs, stayers) = (view.group.prefix, needy.group.prefix, view.stayers());
        if view.has(needy.group.peers[0]) && needy.stamp() <= view.stamp() {
            return;
        }
        if theirs == own || Some(theirs) == own.sibling() || self.is_remnant(&needy, view) {
            return self.coalesce(view, &needy, ctx);
        }
        if own.parts_from(theirs).is_none() || own.depth() < theirs.depth() {
            return self.greet(needy.group.peers[0], ctx);
        }
        let lacking = usize::from(self.config.min).saturating_sub(needy.stayers().len());
        let spare = lacking.min(stayers.len().saturating_sub(self.config.min.into()));
        let lent: Vec<NodeId> =
            stayers.into_iter().rev().filter(|&id| id != self.id).take(spare).collect();
        if !lent.is_empty() {
            self.commit(view.without(&lent).expect("this peer stays"), None, ctx);
            self.send_business(
                needy.group.peers[0],
                Business::Admit(lent, view.epoch + LEAP, Cause::Coalesce),
                0,
                ctx,
            );
        } else if let Some(Some(entry)) = view.table.last()
            && Some(entry.prefix) == own.sibling()
        {
            // The two may be too many, and split again before the needy one next asks.
            let splits = view.group.peers.len() + entry.peers.len() > self.config.max.into();
            let follower = (splits && hops < 64).then_some(needy);
            let hops = if follower.is_some() { hops + 1 } else { 0 };
            self.ask_to_coalesce(view, [view.clone()].into_iter().chain(follower), hops, ctx);
        } else if hops < 64 {
            self.ask_to_coalesce(view, [needy], hops + 1, ctx);
        }
    }

    /// Whether `inner` is only what racing changes have left behind within `outer`: too few peers of
    /// its own stay to keep up its range. Giving way to it would leave a gap.
    pub(super) fn is_remnant(&self, inner: &View, outer: &View) -> bool {
        let own_peers = inner.stayers().into_iter().filter(|&id| !outer.has(id)).count();
        outer.encloses(inner) && own_peers < outer.group.peers.len().min(self.config.min.into())
    }

    pub(super) fn coalesce(&mut self, view: &View, other: &View, ctx: &mut impl Context<Self>) {
        let own = view.group.prefix;
        let both = View {
            leaving: [&view.leaving[..], &other.leaving].concat(),
            epoch: view.epoch.max(other.epoch),
            ..view.clone()
        };
        let both = both
            .with_peers(view.group.peers.iter().chain(other.group.peers.iter()).copied())
            .expect("this peer is in it");
        let prefix = if own.sibling() == Some(other.group.prefix) { own.parent() } else { own };
        ctx.report(Report::Count(Count::Coalesce as u8));
        self.commit(both.moved(prefix, other.table.iter().flatten()), Some(Cause::Coalesce), ctx);
    }

    /// Each former coordinator gives its group's items to the peers of the other.
    pub(super) fn share_on_coalescing(
        &mut self,
        old: &View,
        new: &View,
        ctx: &mut impl Context<Self>,
    ) {
        for &id in new.group.peers.iter().filter(|&&id| !old.has(id)) {
            self.send_entries(id, Cause::Coalesce, false, ctx);
        }
    }

    /// Nothing answers across `bit`. A dead sibling's range is simply added; for any other, half
    /// of the peers go and found a group there.
    pub(super) fn take_over(&mut self, view: &Rc<View>, bit: u8, ctx: &mut impl Context<Self>) {
        let own = view.group.prefix;
        if bit + 1 < own.depth() && view.group.peers.len() < 2 {
            return self.ask_to_coalesce(view, [view.clone()], 0, ctx);
        }
        tracing::info!(range = ?own.across(bit), "takes over");
        ctx.report(Report::Count(Count::Takeover as u8));
        let mut view = (**view).clone();
        view.table[usize::from(bit)] = None;
        if bit + 1 == own.depth() {
            self.commit(view.moved(own.parent(), []), Some(Cause::Repair), ctx);
        } else {
            self.divide(&view, [own, own.across(bit)], Cause::Repair, ctx);
        }
    }

    /// The larger claim gives way to all but a remnant, since it is the one that a mistaken takeover
    /// or a split cut short leaves.
    pub(super) fn on_overlap(
        &mut self,
        view: &Rc<View>,
        inner: Rc<View>,
        ctx: &mut impl Context<Self>,
    ) {
        if self.is_remnant(&inner, view) {
            self.on_coalesce(view, inner, 0, ctx);
        } else if view.encloses(&inner) {
            let clear = view.group.prefix.half_without(inner.group.prefix);
            self.commit(view.moved(clear, [&inner.group]), Some(Cause::Repair), ctx);
        }
    }

    /// Whether this may be a remnant that would pass for a group: its view reaches `min` only with
    /// peers that have yet to show that they follow it and stay.
    fn may_seem_larger(&self, view: &View) -> bool {
        let is_sure = |&&id: &&NodeId| match id == self.id {
            true => !self.leaving,
            false => self.office.as_ref().is_some_and(|office| office.has_heard(id)),
        };
        let (stayers, min) = (view.stayers(), self.config.min.into());
        stayers.len() >= min && stayers.iter().filter(is_sure).count() < min
    }

    /// Equal claims coalesce. Otherwise the larger one decides, from the other's whole view.
    /// `answered` says that the other is getting this group's card.
    pub(super) fn resolve_overlap(
        &mut self,
        view: &Rc<View>,
        other: &Group,
        answered: bool,
        ctx: &mut impl Context<Self>,
    ) {
        let own = view.group.prefix;
        if own.depth() > other.prefix.depth() {
            if !self.may_seem_larger(view) {
                self.send_business(other.peers[0], Business::Overlap(view.clone()), 0, ctx);
            }
        } else if own == other.prefix {
            self.send_business(other.peers[0], Business::Coalesce(view.clone()), 0, ctx);
        } else if !answered {
            self.send_business(
                other.peers[0],
                Business::Card(view.group.clone(), view.epoch, false),
                0,
                ctx,
            );
        }
    }
}
