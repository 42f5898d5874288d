//! Bringing the leaves back to covering the key space exactly once.

use peerloop_core::{Context, Report};

use super::message::{Body, Find, Grant, Leaf};
use super::{Count, TreeNode};
use crate::basics::Prefix;
use crate::interface::Leg;
use crate::parts::reliable::Gone;

/// Periods between a leaf's searches for its own range from elsewhere, which find a rival for it.
const SELF_CHECK_EVERY: u32 = 8;
/// Periods, at least, in which nothing is found across a bit before all there counts as vacant.
const VACANT_AFTER: u64 = 2;

impl TreeNode {
    pub(super) fn give_up(&mut self, gone: Gone<Body>, ctx: &mut impl Context<Self>) {
        tracing::info!(peer = %gone.peer, "gives up on a peer");
        let bit = self
            .place
            .pointers
            .iter()
            .position(|pointer| pointer.is_some_and(|leaf| leaf.id == gone.peer));
        if let Some(bit) = bit {
            self.place.pointers[bit] = None;
        }
        if bit.is_some() | self.guide.take_if(|guide| *guide == gone.peer).is_some() {
            self.lost.add(gone.peer);
        }
        self.fallbacks.retain(|&id| id != gone.peer);
        if self.introduced.contains(&gone.peer) {
            self.introduced.clear();
        }
        if self.place.prefix.is_none() {
            self.guide = self.guide.or(self.fallbacks.last().copied());
        }
        for body in gone.undelivered {
            match body {
                // By now the joiner asks again. A second range would only move leaves about.
                Body::Find(Find { joins: true, .. }) | Body::Split { .. } => {}
                Body::Find(find) => self.forward(Find { leg: Leg::START, ..find }, ctx),
                Body::Grant(mut grant) => {
                    // Or two dead siblings would return as pointers, and take turns for ever.
                    if grant.leaves.iter().any(|leaf| leaf.id == gone.peer) {
                        self.lost.add(gone.peer);
                    }
                    grant.leaves.retain(|leaf| self.lost.ids().all(|id| id != leaf.id));
                    self.place_range(*grant, ctx);
                }
                Body::Found | Body::Meet(_) => {}
            }
        }
    }

    /// Each period. All the leaves on this side of a vacant range miss it, and the leftmost acts.
    pub(super) fn check_cover(&mut self, ctx: &mut impl Context<Self>) {
        let Some(own) = self.place.prefix else { return };
        self.rivals.retain(|&(_, asked)| !asked);
        for (rival, asked) in &mut self.rivals {
            *asked = true;
            ctx.repairing(|ctx| self.channel.ping(rival.id, ctx));
        }
        if self.periods.is_multiple_of(SELF_CHECK_EVERY) {
            self.find_via_any(own.span().first, ctx);
        }
        let (now, wait) =
            (ctx.now(), (self.config.period * VACANT_AFTER).max(self.channel.patience()));
        for (since, pointer) in self.missing_since.iter_mut().zip(&self.place.pointers) {
            *since = pointer.is_none().then(|| since.unwrap_or(now));
        }
        let is_vacant = |&bit: &u8| {
            self.missing_since[usize::from(bit)].is_some_and(|since| now - since >= wait)
        };
        if let Some(bit) =
            (0..own.depth()).rfind(is_vacant).filter(|&bit| own.is_leftmost_after(bit))
        {
            let range = own.across(bit);
            self.missing_since[usize::from(bit)] = None;
            if self.vacancies.iter().all(|grant| grant.range != range) {
                tracing::info!(?range, "takes over");
                ctx.report(Report::Count(Count::Takeover as u8));
                let leaves = self.leaves().chain([Leaf { id: ctx.id(), prefix: own }]).collect();
                self.place_range(Grant { range, leaves, hops: 0 }, ctx);
            }
        }
    }

    /// The larger claim gives way, since it is the one that a mistaken takeover makes. Of two equal
    /// ones, the node with the higher id joins anew.
    pub(super) fn resolve_overlap(
        &mut self,
        own: Prefix,
        other: Leaf,
        ctx: &mut impl Context<Self>,
    ) {
        // A packet from just before a merge or a move still tells the old range. So an overlap
        // counts only if it is seen again in answer to a ping at the next period.
        if self.rivals.iter().all(|(known, _)| *known != other) {
            return self.rivals.push((other, false));
        }
        if !self.rivals.contains(&(other, true)) {
            return;
        }
        if own.depth() < other.prefix.depth() {
            self.move_to(Some(own.half_without(other.prefix)), &[other], Some(other.id), ctx);
        } else if own == other.prefix && ctx.id() > other.id {
            self.abdicate(other.id, ctx);
        }
    }
}
