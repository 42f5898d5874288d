//! Acknowledge-and-retry, the one copy that all protocols use.

mod lost;
mod outbox;
mod packet;
mod retrying;
mod round_trip;
mod seen;

use peerloop_core::{Context, Duration, Item, NodeId, Protocol, Report, Time, Watched, prefetch};
use serde::Serialize;

pub use lost::LostContacts;
use outbox::{Outbox, Pending};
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

/// A peer from which acknowledgements are due.
#[derive(Debug, Default, Serialize)]
struct Debtor {
    peer: NodeId,
    messages: u32,
    /// Those of them that are retried.
    persistent: u32,
    probe: Option<u64>,
    heard: Option<Time>,
    suspect: bool,
}

/// One node's end of all its acknowledged exchanges, with time-outs that follow the round trip.
///
/// A message given to [`Reliable::send`] is either handled by its receiver or handed back in a
/// [`Gone`] notice. It is handled at most once while the receiver remembers it; one that is handed
/// back may have been handled too, if only the acknowledgements were lost. Retries may overtake
/// each other. All of this is ordinary traffic: counted, delayed and lost like any other.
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
    /// Sorted by peer.
    debtors: Vec<Debtor>,
    cargo_count: Watched<u32>,
    outbox: Outbox<P>,
    /// When the retry timer will fire.
    alarm: Option<Time>,
    attempts: u16,
    round_trips: RoundTrips,
    seen: Seen,
}

impl<P: Payload> Reliable<P> {
    /// A peer is given up when `attempts` transmissions in a row get no sign of life.
    pub fn new(header: P::Header, attempts: u16) -> Self {
        Self {
            header,
            debtors: Vec::new(),
            cargo_count: Watched::default(),
            outbox: Outbox::new(),
            alarm: None,
            attempts,
            round_trips: RoundTrips::default(),
            seen: Seen::default(),
        }
    }

    /// Call it from `on_start`: a node that restarts with its state has lost its timers.
    pub fn start<N: Retrying<P>>(&mut self, ctx: &mut impl Context<N>) {
        self.alarm = None;
        self.outbox.next_deadline().into_iter().for_each(|due| self.set_alarm(due, ctx));
    }

    /// Sends `payload` once, without acknowledgement.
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

    /// Answers a [call](Payload::is_call), and acknowledges it by that. If the reply is lost, the
    /// call comes again or is handed back.
    pub fn reply<N: Retrying<P>>(
        &self,
        to: NodeId,
        call: Call,
        payload: P,
        ctx: &mut impl Context<N>,
    ) {
        ctx.send(to, N::wrap(Packet { header: self.header, frame: Frame::Reply(call.0, payload) }));
    }

    /// Makes sure that either a packet from `to` arrives or it is reported gone.
    pub fn probe<N: Retrying<P>>(&mut self, to: NodeId, ctx: &mut impl Context<N>) {
        if self.find(to).map_or(true, |place| self.debtors[place].persistent == 0) {
            self.enqueue(to, None, false, ctx);
        }
    }

    /// Asks `to` once for a sign of life.
    pub fn ping<N: Retrying<P>>(&self, to: NodeId, ctx: &mut impl Context<N>) {
        let stamp = Stamp { id: 0, sent_at: ctx.now().0 as u32 };
        ctx.send(to, N::wrap(Packet { header: self.header, frame: Frame::Ping(stamp) }));
    }

    /// Call it once a period. Pings those of `lost` whose turn it is.
    pub fn ping_lost<N: Retrying<P>>(&self, lost: &mut LostContacts, ctx: &mut impl Context<N>) {
        lost.tick(|id, duty| ctx.on_duty(duty, |ctx| self.ping(id, ctx)));
    }

    /// Takes every packet that arrives. Returns the message to handle, if there is one.
    #[inline]
    pub fn receive<N: Retrying<P>>(
        &mut self,
        from: NodeId,
        packet: Packet<P>,
        ctx: &mut impl Context<N>,
    ) -> Option<P> {
        let is_call = packet.call().is_some();
        if !is_call && let Frame::Data(stamp, _) | Frame::Ping(stamp) = packet.frame {
            ctx.send(from, N::wrap(Packet { header: self.header, frame: Frame::Ack(stamp) }));
        }
        let message = match packet.frame {
            Frame::Bare(payload) => Some(payload),
            Frame::Data(stamp, payload) => {
                let lifetime = self.patience() * u64::from(DEAF_FACTOR);
                (is_call || self.seen.is_new(stamp.id, ctx.now(), lifetime)).then_some(payload)
            }
            Frame::Ping(_) => None,
            Frame::Ack(stamp) => {
                self.acknowledge(from, stamp, stamp.id == 0, ctx);
                None
            }
            // A late one still has its news, and shows that time-outs are too short.
            Frame::Reply(stamp, payload) => {
                self.acknowledge(from, stamp, true, ctx);
                Some(payload)
            }
        };
        if self.alarm.is_some() {
            self.hear(from, ctx);
        }
        message
    }

    /// For [`Protocol::prefetch`], before `frame` is received. `sends` says that the event is likely
    /// to send something with acknowledgement.
    #[inline]
    pub(crate) fn prefetch(&self, frame: Option<&Frame<P>>, sends: bool) {
        let acknowledged = match frame {
            Some(Frame::Data(stamp, _)) => {
                self.seen.prefetch(stamp.id);
                None
            }
            Some(Frame::Ack(stamp)) => Some(stamp.id),
            _ => None,
        };
        if sends || acknowledged.is_some() {
            self.round_trips.prefetch();
            self.outbox.prefetch(acknowledged);
        }
        prefetch(&*self.debtors);
    }

    /// Call it when [`Retrying::RETRY`] fires. Repeats what is overdue.
    pub fn retry<N: Retrying<P>>(&mut self, ctx: &mut impl Context<N>) -> Vec<Gone<P>> {
        let mut gone = Vec::new();
        while let Some(id) = self.outbox.take_overdue(ctx.now()) {
            let pending = self.outbox.get_mut(id).expect("a deadline has its message");
            let peer = pending.to;
            if pending.once {
                let pending = self.settle(peer, id).expect("it was just there");
                report_hop(&pending, false, ctx);
                gone.push(Gone {
                    peer,
                    undelivered: pending.payload.into_iter().collect(),
                    once: true,
                });
                continue;
            }
            let place = self.debtors.binary_search_by_key(&peer, |debtor| debtor.peer);
            let debtor = &mut self.debtors[place.expect("a message has its debtor")];
            let heard = debtor.heard >= Some(pending.sent);
            pending.unanswered = if heard { 0 } else { pending.unanswered + 1 };
            debtor.suspect |= pending.unanswered >= SUSPECT_AFTER;
            if pending.unanswered >= self.attempts
                || pending.attempt >= self.attempts.saturating_mul(DEAF_FACTOR)
            {
                gone.push(self.give_up(peer, ctx));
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
        let ids: Vec<u64> = self
            .outbox
            .iter()
            .filter(|(_, pending)| pending.to == peer)
            .map(|(id, _)| id)
            .collect();
        let recalled = ids.into_iter().filter_map(|id| self.settle(peer, id));
        let recalled = recalled.inspect(|pending| report_hop(pending, false, ctx));
        Gone {
            peer,
            undelivered: recalled.filter_map(|pending| pending.payload).collect(),
            once: false,
        }
    }

    /// Whether `peer` has let several transmissions pass without a sign of life.
    pub fn suspects(&self, peer: NodeId) -> bool {
        self.find(peer).is_ok_and(|place| self.debtors[place].suspect)
    }

    /// Whether no acknowledgement is due.
    pub fn is_idle(&self) -> bool {
        self.outbox.is_empty()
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
        self.outbox.iter().filter_map(|(_, pending)| Some((pending.to, pending.payload.as_ref()?)))
    }

    /// The items in those messages.
    pub fn cargo(&self) -> Vec<Item> {
        self.unacknowledged().filter_map(|(_, payload)| payload.cargo()).collect()
    }

    /// How many items those are.
    pub fn cargo_count(&self) -> &Watched<u32> {
        &self.cargo_count
    }

    fn find(&self, peer: NodeId) -> Result<usize, usize> {
        self.debtors.binary_search_by_key(&peer, |debtor| debtor.peer)
    }

    fn enqueue<N: Retrying<P>>(
        &mut self,
        to: NodeId,
        payload: Option<P>,
        once: bool,
        ctx: &mut impl Context<N>,
    ) {
        let is_probe = payload.is_none();
        if payload.as_ref().is_some_and(|payload| payload.cargo().is_some()) {
            *self.cargo_count += 1;
        }
        let (sent, duty) = (ctx.now(), *ctx.duty());
        let pending =
            Pending { to, payload, attempt: 0, once, sent, unanswered: 0, duty, deadline: sent };
        let id = self.outbox.add(pending, || ctx.random().bits());
        let place = self.find(to).unwrap_or_else(|place| {
            self.debtors.reserve_exact(usize::from(self.debtors.is_empty()));
            self.debtors.insert(place, Debtor { peer: to, ..Debtor::default() });
            place
        });
        self.debtors[place].messages += 1;
        self.debtors[place].persistent += u32::from(!once);
        if is_probe {
            self.debtors[place].probe = Some(id);
        }
        let deadline = self.transmit(id, ctx);
        self.set_alarm(deadline, ctx);
    }

    /// Returns the deadline.
    fn transmit<N: Retrying<P>>(&mut self, id: u64, ctx: &mut impl Context<N>) -> Time {
        let pending = self.outbox.get_mut(id).expect("the message is pending");
        (pending.attempt, pending.sent) = (pending.attempt + 1, ctx.now());
        // An only attempt must not time out early, so it gets at least a stranger's time.
        let least = if pending.once { self.round_trips.for_strangers() } else { Duration::ZERO };
        let deadline =
            pending.sent + self.round_trips.timeout(pending.to, pending.attempt).max(least);
        let stamp = Stamp { id, sent_at: pending.sent.0 as u32 };
        let frame = pending.payload.clone().map_or(Frame::Ping(stamp), |p| Frame::Data(stamp, p));
        let packet = N::wrap(Packet { header: self.header, frame });
        ctx.on_duty(pending.duty, |ctx| ctx.send(pending.to, packet));
        self.outbox.set_deadline(id, deadline);
        deadline
    }

    #[inline]
    fn acknowledge<N: Protocol>(
        &mut self,
        from: NodeId,
        stamp: Stamp,
        always_measure: bool,
        ctx: &mut impl Context<N>,
    ) {
        let settled = self.settle(from, stamp.id);
        settled.iter().for_each(|pending| report_hop(pending, true, ctx));
        if settled.is_some() || always_measure {
            self.round_trips.measure(from, (ctx.now().0 as u32).wrapping_sub(stamp.sent_at));
        }
    }

    /// Any packet is a sign of life, and answers a probe.
    fn hear<N: Retrying<P>>(&mut self, from: NodeId, ctx: &mut impl Context<N>) {
        if let Ok(place) = self.find(from) {
            let debtor = &mut self.debtors[place];
            (debtor.heard, debtor.suspect) = (Some(ctx.now()), false);
            if let Some(probe) = debtor.probe.take() {
                self.settle(from, probe);
            }
        }
        if self.is_idle() {
            self.alarm = None;
            ctx.cancel_timer(N::RETRY);
        }
    }

    fn settle(&mut self, peer: NodeId, id: u64) -> Option<Pending<P>> {
        let pending = self.outbox.remove(peer, id)?;
        if pending.payload.as_ref().is_some_and(|payload| payload.cargo().is_some()) {
            *self.cargo_count -= 1;
        }
        let place = self.find(peer).expect("a message has its debtor");
        self.debtors[place].messages -= 1;
        self.debtors[place].persistent -= u32::from(!pending.once);
        if self.debtors[place].messages == 0 {
            self.debtors.remove(place);
        }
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

fn report_hop<P: Payload, N: Protocol>(
    pending: &Pending<P>,
    acknowledged: bool,
    ctx: &mut impl Context<N>,
) {
    if let Some(hop) = pending.payload.as_ref().filter(|payload| payload.is_hop()) {
        ctx.report(Report::Forwarded {
            request: hop.request(),
            attempts: pending.attempt,
            acknowledged,
        });
    }
}
