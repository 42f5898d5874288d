//! Acknowledge-and-retry, the one copy that all protocols use.

mod debtors;
mod lost;
mod outbox;
mod pacing;
mod packet;
mod receiving;
mod retrying;
mod round_trip;
mod seen;
mod sending;

use peerloop_core::{Context, Duration, Item, NodeId, Protocol, Report, Time, Watched, added};
use serde::Serialize;

use debtors::{Debtor, Debtors};
pub use lost::LostContacts;
use outbox::{Outbox, Pending};
use pacing::Pacing;
pub use packet::{Call, Packet, Payload};
pub(crate) use packet::{Frame, Stamp};
pub use retrying::{Retrying, Tick};
use round_trip::RoundTrips;
pub(crate) use seen::Seen;

/// A peer that talks but never acknowledges is given up after this many times the usual attempts.
const DEAF_FACTOR: u16 = 4;
/// Unanswered transmissions after which a peer is suspect.
const SUSPECT_AFTER: u16 = 2;

/// The notice that a peer seems gone. It may only be slow or cut off.
#[derive(Debug)]
#[non_exhaustive]
pub struct Gone<P> {
    /// The peer.
    pub peer: NodeId,
    /// What it never acknowledged, oldest first.
    pub undelivered: Vec<P>,
    /// Only a [`Reliable::send_once`] has timed out, which says little about the peer.
    pub once: bool,
}

/// One node's end of all its acknowledged exchanges, with time-outs that follow the round trip.
///
/// A message given to [`Reliable::send`] is either handled by its receiver or handed back in a
/// [`Gone`] notice. It is handled at most once while the receiver remembers it; one that is handed
/// back may have been handled too, if only the acknowledgements were lost. Retries may overtake
/// each other. All of this is ordinary traffic: counted, delayed and lost like any other.
///
/// On links with rates it also paces what it sends, and cuts large messages into parts.
///
/// ```
/// # use peerloop_protocols::protocol::*;
/// # use serde::{Deserialize, Serialize};
/// #[derive(Clone, Debug, Serialize, Deserialize)]
/// struct Hello;
///
/// impl Message for Hello {
///     fn bytes(&self) -> u32 { 0 }
/// }
///
/// impl Payload for Hello {
///     type Header = ();
///     const HEADER_BYTES: u32 = 0;
/// }
///
/// #[derive(Serialize)]
/// struct Node { channel: Reliable<Hello>, friends: Vec<NodeId> }
///
/// impl Protocol for Node {
///     type Message = Packet<Hello>;
///     type Timer = Tick;
///
///     fn on_start(&mut self, ctx: &mut impl Context<Self>) {
///         self.channel.start(ctx);
///         self.friends.iter().for_each(|&id| self.channel.send(id, Hello, ctx));
///     }
///
///     fn on_message(&mut self, from: NodeId, packet: Packet<Hello>, ctx: &mut impl Context<Self>) {
///         if let Some(Hello) = self.channel.receive(from, packet, ctx) {
///             self.friends.push(from);
///         }
///     }
///
///     fn on_timer(&mut self, _retry: Tick, ctx: &mut impl Context<Self>) {
///         for gone in self.channel.retry(ctx) {
///             self.friends.retain(|&id| id != gone.peer);
///         }
///     }
/// }
/// ```
#[derive(Debug, Serialize)]
#[serde(bound = "")]
pub struct Reliable<P: Payload> {
    /// Goes into every packet from now on.
    pub header: P::Header,
    debtors: Debtors,
    cargo_count: Watched<u32>,
    outbox: Outbox<P>,
    /// When the retry timer will fire.
    alarm: Option<Time>,
    attempts: u16,
    round_trips: RoundTrips,
    seen: Seen,
    #[serde(with = "added")]
    pacing: Option<Box<Pacing<P>>>,
}

impl<P: Payload> Reliable<P> {
    /// A peer is given up when `attempts` transmissions in a row get no sign of life.
    pub fn new(header: P::Header, attempts: u16) -> Self {
        Self {
            header,
            debtors: Debtors::default(),
            cargo_count: Watched::default(),
            outbox: Outbox::new(),
            alarm: None,
            attempts,
            round_trips: RoundTrips::default(),
            seen: Seen::default(),
            pacing: None,
        }
    }

    /// Call it from `on_start`: a node that restarts with its state has lost its timers.
    pub fn start<N: Retrying<P>>(&mut self, ctx: &mut impl Context<N>) {
        self.alarm = None;
        self.outbox.next_deadline().into_iter().for_each(|due| self.set_alarm(due, ctx));
        if self.pacing.is_some() {
            self.pump(ctx);
        }
    }

    /// Sends `payload` once and whole, without acknowledgement or pacing.
    #[inline]
    pub fn post<N: Retrying<P>>(&self, to: NodeId, payload: P, ctx: &mut impl Context<N>) {
        ctx.send(to, N::wrap(Packet::bare(self.header, payload)));
    }

    /// Sends `payload` until it is acknowledged or `to` seems gone.
    pub fn send<N: Retrying<P>>(&mut self, to: NodeId, payload: P, ctx: &mut impl Context<N>) {
        self.enqueue(to, Some(payload), false, ctx);
    }

    /// Sends `payload` once, and hands it back unless it is acknowledged in time. For protocols
    /// that retry with another peer.
    pub fn send_once<N: Retrying<P>>(&mut self, to: NodeId, payload: P, ctx: &mut impl Context<N>) {
        self.enqueue(to, Some(payload), true, ctx);
    }

    /// Makes sure that either a packet from `to` arrives or it is reported gone.
    pub fn probe<N: Retrying<P>>(&mut self, to: NodeId, ctx: &mut impl Context<N>) {
        let is_slow = self.pacing.as_ref().is_some_and(|pacing| pacing.transfers_to(to));
        let is_due =
            |debtor: &Debtor| debtor.persistent == 0 || (is_slow && debtor.probe.is_none());
        if self.debtors.get(to).is_none_or(is_due) {
            self.enqueue(to, None, false, ctx);
        }
    }

    /// Asks `to` once for a sign of life.
    pub fn ping<N: Retrying<P>>(&self, to: NodeId, ctx: &mut impl Context<N>) {
        let stamp = Stamp { id: 0, sent_at: ctx.now().0 as u32 };
        self.send_frame(to, Frame::Ping(stamp), ctx);
    }

    /// Call it once a period. Pings those of `lost` whose turn it is.
    pub fn ping_lost<N: Retrying<P>>(&self, lost: &mut LostContacts, ctx: &mut impl Context<N>) {
        lost.tick(|id, duty| ctx.on_duty(duty, |ctx| self.ping(id, ctx)));
    }

    /// Call it when [`Retrying::RETRY`] fires. Repeats what is overdue.
    pub fn retry<N: Retrying<P>>(&mut self, ctx: &mut impl Context<N>) -> Vec<Gone<P>> {
        let mut gone = Vec::new();
        while let Some(id) = self.outbox.take_overdue(ctx.now()) {
            let peer = self.outbox.get_mut(id).expect("a deadline has its message").to;
            if let Some(undelivered) = self.hand_back(peer, id, ctx) {
                gone.push(Gone { peer, undelivered, once: true });
                continue;
            }
            let is_paced = self.is_paced(id);
            let pending = self.outbox.get_mut(id).expect("it was just there");
            let debtor = self.debtors.get_mut(peer).expect("a message has its debtor");
            let heard = debtor.heard >= Some(pending.sent);
            pending.unanswered = if heard { 0 } else { pending.unanswered + 1 };
            debtor.suspect |= pending.unanswered >= SUSPECT_AFTER;
            if pending.unanswered >= self.attempts
                || pending.attempt >= self.attempts.saturating_mul(DEAF_FACTOR)
            {
                gone.push(self.give_up(peer, ctx));
            } else if is_paced {
                self.repeat_paced(id, ctx);
            } else {
                self.transmit(id, ctx);
            }
        }
        self.start(ctx);
        gone
    }

    /// Stops waiting for `peer`, and returns what it has not acknowledged.
    pub fn give_up<N: Retrying<P>>(&mut self, peer: NodeId, ctx: &mut impl Context<N>) -> Gone<P> {
        ctx.report(Report::GaveUp(peer));
        let paced = self.pacing.is_some().then(|| self.recall(peer, |_| true, ctx));
        let theirs = self.outbox.iter().filter(|(_, pending)| pending.to == peer);
        let ids = Vec::from_iter(theirs.map(|(id, _)| id));
        let plain = ids.into_iter().filter_map(|id| self.withdraw(peer, id, ctx));
        Gone { peer, undelivered: plain.chain(paced.into_iter().flatten()).collect(), once: false }
    }

    /// Whether `peer` has let several transmissions pass without a sign of life.
    pub fn suspects(&self, peer: NodeId) -> bool {
        self.debtors.get(peer).is_some_and(|debtor| debtor.suspect)
    }

    /// Whether it [suspects](Self::suspects) any peer.
    pub fn has_suspects(&self) -> bool {
        self.debtors.has_suspects()
    }

    /// Whether no acknowledgement is due.
    pub fn is_idle(&self) -> bool {
        self.outbox.is_empty() && self.pacing.as_ref().is_none_or(|pacing| pacing.is_empty())
    }

    /// The mean round trip to `peer`, if it is among the last few dozen that have answered.
    pub fn round_trip(&self, peer: NodeId) -> Option<Duration> {
        self.round_trips.mean(peer)
    }

    /// About how long a silent peer is tried.
    pub fn patience(&self) -> Duration {
        self.round_trips.longest_for_strangers() * self.attempts.into()
    }

    /// Whether slow answers have made it more patient than it was at first.
    pub(crate) fn is_wary(&self) -> bool {
        self.round_trips.have_grown()
    }

    /// (receiver, message) for all that is not yet acknowledged.
    pub fn unacknowledged(&self) -> impl Iterator<Item = (NodeId, &P)> {
        let plain = self.outbox.iter();
        let plain = plain.filter_map(|(_, pending)| Some((pending.to, pending.payload.as_ref()?)));
        plain.chain(self.pacing.iter().flat_map(|pacing| pacing.messages()))
    }

    /// The requests whose messages a link holds up, for
    /// [`Inspect::requests`](crate::interface::Inspect::requests).
    pub fn requests(&self) -> impl Iterator<Item = u64> {
        let paced = self.pacing.iter().flat_map(|pacing| pacing.messages());
        paced.filter_map(|(_, payload)| payload.request())
    }

    /// The items in those messages.
    pub fn cargo(&self) -> Vec<Item> {
        self.unacknowledged().filter_map(|(_, payload)| payload.cargo()).collect()
    }

    /// How many items those are.
    pub fn cargo_count(&self) -> &Watched<u32> {
        &self.cargo_count
    }

    #[inline]
    fn send_frame<N: Retrying<P>>(&self, to: NodeId, frame: Frame<P>, ctx: &mut impl Context<N>) {
        ctx.send(to, N::wrap(Packet { header: self.header, frame }));
    }

    /// What an overdue packet stands for, if that was to be sent once.
    fn hand_back<N: Protocol>(
        &mut self,
        peer: NodeId,
        id: u64,
        ctx: &mut impl Context<N>,
    ) -> Option<Vec<P>> {
        if self.is_paced(id) {
            return self.hand_back_paced(id, ctx);
        }
        self.outbox.get_mut(id)?.once.then(|| Vec::from_iter(self.withdraw(peer, id, ctx)))
    }

    fn withdraw<N: Protocol>(
        &mut self,
        peer: NodeId,
        id: u64,
        ctx: &mut impl Context<N>,
    ) -> Option<P> {
        let Pending { payload, attempt, .. } = self.settle(peer, id)?;
        payload.inspect(|payload| report_hop(payload, attempt, false, ctx))
    }

    #[inline]
    fn settle(&mut self, peer: NodeId, id: u64) -> Option<Pending<P>> {
        let pending = self.outbox.remove(peer, id)?;
        if pending.payload.as_ref().is_some_and(|payload| payload.cargo().is_some()) {
            *self.cargo_count -= 1;
        }
        self.debtors.settle(peer, pending.once);
        Some(pending)
    }

    /// An alarm that is too early is left to fire, which saves most re-arming.
    fn set_alarm<N: Retrying<P>>(&mut self, due: Time, ctx: &mut impl Context<N>) {
        if self.alarm.is_none_or(|alarm| due < alarm) {
            self.alarm = Some(due);
            ctx.set_timer(N::RETRY, due - ctx.now());
        }
    }
}

#[inline]
fn report_hop<N: Protocol>(
    payload: &impl Payload,
    attempts: u16,
    acknowledged: bool,
    ctx: &mut impl Context<N>,
) {
    if payload.is_hop() {
        ctx.report(Report::Forwarded { request: payload.request(), attempts, acknowledged });
    }
}
