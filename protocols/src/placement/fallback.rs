//! Pointers to the neighbours that replicate an item. When its holder is silent, a search goes to
//! those, and need not wait until the holder is given up.

use std::collections::{BTreeMap, BTreeSet};

use peerloop_core::{Context, Duration, NodeId, Time};
use serde::Serialize;

use super::Dht;
use super::message::{Body, Consultation, Envelope, Errand};
use crate::interface::{Leg, Overlay};

/// What is known of a node that a pointer here leads to.
#[derive(Default, Serialize)]
pub(super) struct Fallback {
    keepers: Box<[NodeId]>,
    ask_at: Time,
    /// The wait after a question. It doubles, since the node may be dead or alone for good.
    wait: Duration,
}

pub(super) type Fallbacks = BTreeMap<NodeId, Fallback>;

impl<O: Overlay> Dht<O> {
    /// Each period.
    pub(super) fn tend_fallbacks(&mut self, ctx: &mut impl Context<Self>) {
        let pointers = self.records.values().filter(|record| record.is_pointer());
        let holders = BTreeSet::from_iter(
            pointers.flat_map(|record| record.copies.iter()).map(|copy| copy.node),
        );
        self.fallbacks.retain(|holder, _| holders.contains(holder));
        let longest = self.repair_interval();
        for holder in holders.into_iter().filter(|&holder| holder != self.me.id) {
            let fallback = self.fallbacks.entry(holder).or_default();
            if fallback.ask_at <= ctx.now() {
                fallback.wait = (fallback.wait.max(self.period) * 2).min(longest);
                fallback.ask_at = ctx.now() + fallback.wait;
                self.channel.post(holder, Body::AskKeepers, ctx);
            }
        }
    }

    pub(super) fn on_keepers(&mut self, holder: NodeId, keepers: Box<[NodeId]>, now: Time) {
        if !keepers.is_empty() {
            let wait = self.repair_interval();
            self.fallbacks.insert(holder, Fallback { keepers, ask_at: now + wait, wait });
        }
    }

    /// Sends a search where its pointer leads.
    pub(super) fn redirect(
        &mut self,
        holder: NodeId,
        envelope: Envelope,
        ctx: &mut impl Context<Self>,
    ) {
        match self.fallbacks.get(&holder) {
            Some(Fallback { keepers, .. }) if !keepers.is_empty() => {
                let untried = keepers.iter().rev().copied().chain([holder]).collect();
                self.consult(Consultation { envelope, holder, untried }, ctx);
            }
            _ => self.deliver(holder, Box::new(envelope), ctx),
        }
    }

    /// Makes the next try. If all are silent, it waits for the holder after all.
    pub(super) fn consult(&mut self, mut search: Consultation, ctx: &mut impl Context<Self>) {
        match search.untried.pop() {
            Some(next) if next != self.me.id => {
                self.channel.send_once(next, Body::Consult(Box::new(search)), ctx)
            }
            Some(_) if self.can_answer(&search.envelope) => self.serve(search.envelope, ctx),
            Some(_) => self.consult(search, ctx),
            None => self.deliver(search.holder, Box::new(search.envelope), ctx),
        }
    }

    fn can_answer(&self, envelope: &Envelope) -> bool {
        matches!(envelope.errand, Errand::Search(_, item) if self.has_answer(item, self.records.get(&item)))
    }

    pub(super) fn on_consult(&mut self, envelope: Envelope, ctx: &mut impl Context<Self>) {
        match self.can_answer(&envelope) {
            true => self.serve(envelope, ctx),
            false => self.route(Box::new(Envelope { leg: Leg::START, ..envelope }), ctx),
        }
    }
}
