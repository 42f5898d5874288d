//! How `Robust` knows who is alive, and how large.
//!
//! A link is stored or changed only on a node's own word, which every packet carries. What others
//! say of a node is merely a reason to ask it. So a departed node or an old capacity cannot come
//! back from stale copies, and there are no version numbers that a corruption could spoil.

use peerloop_core::{Context, NodeId, Report, added, prefetch};
use serde::Serialize;

use super::ConeNode;
use super::lists::{Fit, Side};
use super::message::{Body, LEAVING};
use crate::basics::Host;
use crate::parts::reliable::{Gone, LostContacts};

/// Periods in which a neighbour, who writes once a period, must be heard.
const ROLL_CALL_EVERY: u8 = 2;

#[derive(Debug, Default, Serialize)]
pub(super) struct Contacts {
    /// Neighbours and supervisors not heard since the last roll call.
    quiet: Vec<Host>,
    /// Nodes that were asked for their own word.
    asked: Vec<NodeId>,
    pub(super) lost: LostContacts,
    since_roll_call: u8,
    /// It has had a neighbour, has restarted, or founded the overlay. One that merely starts without
    /// links must wait to be found: asking for a gateway would not be self-stabilization.
    #[serde(with = "added")]
    pub(super) was_in: bool,
    #[serde(with = "added")]
    has_started: bool,
}

impl Contacts {
    /// The nodes whose ids would be lost if these records were.
    pub(super) fn all(&self) -> impl Iterator<Item = NodeId> {
        self.asked.iter().copied().chain(self.lost.ids())
    }

    pub(super) fn start(&mut self) {
        self.was_in |= std::mem::replace(&mut self.has_started, true);
    }

    pub(super) fn is_asking(&self) -> bool {
        !self.asked.is_empty()
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        prefetch(&*self.quiet);
        prefetch(&*self.asked);
    }

    /// Ends all waiting for `id`; true if it was among [`Self::all`].
    #[inline]
    fn release(&mut self, id: NodeId) -> bool {
        self.quiet.retain(|host| host.id != id);
        let asked = self.asked.iter().position(|&asked| asked == id);
        self.lost.remove(id) | asked.map(|place| self.asked.remove(place)).is_some()
    }
}

impl ConeNode {
    /// Asks `host` for its own word, and keeps its id until that comes.
    pub(super) fn verify(&mut self, host: Host, ctx: &mut impl Context<Self>) {
        if !self.contacts.asked.contains(&host.id) {
            self.contacts.asked.push(host.id);
        }
        ctx.repairing(|ctx| self.channel.probe(host.id, ctx));
    }

    /// Follows up a rumour of a node that is not linked. One that is lost already gets one try.
    pub(super) fn approach(&mut self, host: Host, ctx: &mut impl Context<Self>) {
        if self.contacts.lost.ids().any(|id| id == host.id) {
            ctx.repairing(|ctx| self.channel.ping(host.id, ctx));
        } else {
            self.verify(host, ctx);
        }
    }

    /// Takes a node's own word on itself.
    #[inline]
    pub(super) fn hear(&mut self, sender: Host, ctx: &mut impl Context<Self>) {
        if self.departure.is_some() {
            return self.hear_while_leaving(sender, ctx);
        }
        let mut held = self.contacts.release(sender.id);
        if sender.capacity == LEAVING {
            if held {
                self.look_behind(ctx);
            }
            // It has our id, and will name a node to take its place.
            self.unlink(sender, ctx);
            return;
        }
        let mut fit = self.lists.fit(&sender);
        if matches!(fit, Fit::Stored(capacity) if capacity != sender.capacity) {
            self.lists_mut().remove(sender.id);
            (fit, held) = (self.lists.fit(&sender), true);
        }
        match fit {
            Fit::Belongs => self.store_link(sender, ctx),
            Fit::Hidden if held => self.delegate(sender, ctx),
            _ => {}
        }
    }

    /// Each period: doubts the silent, and tries the lost.
    pub(super) fn watch_contacts(&mut self, ctx: &mut impl Context<Self>) {
        self.channel.ping_lost(&mut self.contacts.lost, ctx);
        let is_alone =
            self.lists.is_empty() && self.gateway.is_none() && !self.contacts.is_asking();
        self.contacts.lost.ask_if_alone(is_alone && self.contacts.was_in, ctx);
        self.contacts.since_roll_call = (self.contacts.since_roll_call + 1) % ROLL_CALL_EVERY;
        if self.contacts.since_roll_call == 0 {
            self.roll_call(ctx);
        }
    }

    fn roll_call(&mut self, ctx: &mut impl Context<Self>) {
        let mut quiet = std::mem::take(&mut self.contacts.quiet);
        // A node behind a suspect may be gone too, or leaving and waiting only for those it hears
        // from. Asking now lets the time-outs run side by side, and is in time for the leaver.
        for side in Side::BOTH {
            if self.lists.star(side).iter().any(|host| self.channel.suspects(host.id)) {
                quiet.extend(self.lists.plus(side));
            }
        }
        for (to, body) in self.channel.unacknowledged() {
            if let Body::BuildTriangle(host) = body
                && self.channel.suspects(to)
                && host.id != ctx.id()
            {
                ctx.repairing(|ctx| self.channel.ping(host.id, ctx));
            }
        }
        quiet.drain(..).for_each(|host| self.verify(host, ctx));
        quiet.extend(Side::BOTH.into_iter().flat_map(|side| self.lists.star(side)));
        let supervisors = self.intervals.iter().map(|part| part.supervisor);
        quiet.extend(supervisors.filter(|host| host.id != self.lists.me.id));
        self.contacts.quiet = quiet;
    }

    /// Drops a node that seems gone, and finds another way for what it never acknowledged.
    pub(super) fn give_up(&mut self, gone: Gone<Body>, ctx: &mut impl Context<Self>) {
        tracing::info!(peer = %gone.peer, "gives up on a peer");
        let host = self.hashes.host(gone.peer, self.me().capacity);
        self.look_behind(ctx);
        if self.departure.is_some() {
            self.give_up_while_leaving(host, ctx);
        } else if self.contacts.release(host.id) | self.unlink(host, ctx) {
            self.contacts.lost.add(host.id);
        }
        for body in gone.undelivered {
            match body {
                Body::Answer(delivery) => ctx.report(Report::Dropped(delivery.answer.id)),
                body => self.take_over(body, ctx),
            }
        }
    }

    /// Removes `host` from the lists and the intervals; true if it was in either.
    fn unlink(&mut self, host: Host, ctx: &mut impl Context<Self>) -> bool {
        let linked = matches!(self.lists.fit(&host), Fit::Stored(_));
        if linked {
            let side = self.lists.side_of(host.position);
            let was_nearest = self.lists.side(side)[0].id == host.id;
            self.lists_mut().remove(host.id);
            if was_nearest {
                self.begin_doubt(false, ctx);
                self.use_spares(side, 0, ctx);
                self.contacts.was_in = true;
            }
        }
        // Their items get a new interval in the next period.
        let supervises = self.intervals.iter().any(|part| part.supervisor.id == host.id);
        if supervises {
            self.intervals.retain(|part| part.supervisor.id != host.id);
        }
        linked || supervises
    }
}
