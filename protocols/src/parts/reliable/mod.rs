//! Acknowledge-and-retry, the one copy that all protocols use.

mod lost;
mod outbox;
mod pacing;
mod packet;
mod retrying;
mod round_trip;
mod seen;

use peerloop_core::{
    Context, Duration, Duty, Item, NodeId, Protocol, Report, Time, Watched, prefetch,
};
use serde::Serialize;

pub use lost::LostContacts;
use outbox::{Outbox, Pending};
use pacing::{Pacing, Verdict, is_crowded};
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
    /// Sorted by peer.
    debtors: Vec<Debtor>,
    cargo_count: Watched<u32>,
    outbox: Outbox<P>,
    /// When the retry timer will fire.
    alarm: Option<Time>,
    attempts: u16,
    round_trips: RoundTrips,
    seen: Seen,
    #[serde(skip_serializing_if = "Option::is_none")]
    pacing: Option<Box<Pacing<P>>>,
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

    /// Answers a [call](Payload::is_call), and acknowledges it by that. If the reply is lost, the
    /// call comes again or is handed back. A reply is not paced, so it should be small.
    pub fn reply<N: Retrying<P>>(
        &self,
        to: NodeId,
        call: Call,
        payload: P,
        ctx: &mut impl Context<N>,
    ) {
        self.send_frame(to, Frame::Reply(echo(call.0, ctx), payload), ctx);
    }

    /// Makes sure that either a packet from `to` arrives or it is reported gone.
    pub fn probe<N: Retrying<P>>(&mut self, to: NodeId, ctx: &mut impl Context<N>) {
        let is_slow = self.pacing.as_ref().is_some_and(|pacing| pacing.transfers_to(to));
        let is_due =
            |debtor: &Debtor| debtor.persistent == 0 || (is_slow && debtor.probe.is_none());
        if self.find(to).map_or(true, |place| is_due(&self.debtors[place])) {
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

    /// Takes every packet that arrives. Returns the message to handle, if there is one.
    #[inline]
    pub fn receive<N: Retrying<P>>(
        &mut self,
        from: NodeId,
        packet: Packet<P>,
        ctx: &mut impl Context<N>,
    ) -> Option<P> {
        self.receive_knowing(from, packet, false, ctx)
    }

    /// As [`Self::receive`]. If the packet is an [offer](Packet::offer), `is_known` says that this
    /// node can do without the contents.
    #[inline]
    pub fn receive_knowing<N: Retrying<P>>(
        &mut self,
        from: NodeId,
        packet: Packet<P>,
        is_known: bool,
        ctx: &mut impl Context<N>,
    ) -> Option<P> {
        if let Some(link) = ctx.link() {
            self.note_incoming(from, &packet.frame, link, ctx.now());
        }
        let is_call = packet.call().is_some();
        let message = match packet.frame {
            Frame::Bare(payload) => Some(payload),
            Frame::Offer(stamp, payload) if !is_known => {
                let frame = self.consider(from, &payload, echo(stamp, ctx), ctx.now());
                self.send_frame(from, frame, ctx);
                None
            }
            Frame::Data(_, call) | Frame::Offer(_, call) | Frame::Last(_, call) if is_call => {
                Some(call)
            }
            Frame::Data(stamp, payload)
            | Frame::Offer(stamp, payload)
            | Frame::Last(stamp, payload) => {
                self.send_frame(from, Frame::Ack(echo(stamp, ctx)), ctx);
                let lifetime = self.patience() * u64::from(DEAF_FACTOR);
                self.seen.is_new(stamp.id, ctx.now(), lifetime).then_some(payload)
            }
            Frame::Ping(stamp) | Frame::Part(stamp, _) => {
                self.send_frame(from, Frame::Ack(echo(stamp, ctx)), ctx);
                None
            }
            Frame::Ack(stamp) | Frame::Want(stamp) | Frame::Later(stamp) => {
                let verdict = match packet.frame {
                    Frame::Want(_) => Verdict::Wanted,
                    Frame::Later(_) => Verdict::PutOff,
                    _ => Verdict::Taken,
                };
                self.acknowledge(from, stamp, (stamp.id == 0, verdict), ctx);
                None
            }
            // A late one still has its news, and shows that time-outs are too short.
            Frame::Reply(stamp, payload) => {
                self.acknowledge(from, stamp, (true, Verdict::Taken), ctx);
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
            let peer = self.outbox.get_mut(id).expect("a deadline has its message").to;
            if let Some(undelivered) = self.hand_back(peer, id, ctx) {
                gone.push(Gone { peer, undelivered, once: true });
                continue;
            }
            let is_paced = self.is_paced(id);
            let pending = self.outbox.get_mut(id).expect("it was just there");
            let place = self.debtors.binary_search_by_key(&peer, |debtor| debtor.peer);
            let debtor = &mut self.debtors[place.expect("a message has its debtor")];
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
        self.find(peer).is_ok_and(|place| self.debtors[place].suspect)
    }

    /// Whether no acknowledgement is due.
    pub fn is_idle(&self) -> bool {
        self.outbox.is_empty() && self.pacing.as_ref().is_none_or(|pacing| pacing.is_empty())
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

    fn find(&self, peer: NodeId) -> Result<usize, usize> {
        self.debtors.binary_search_by_key(&peer, |debtor| debtor.peer)
    }

    #[inline]
    fn send_frame<N: Retrying<P>>(&self, to: NodeId, frame: Frame<P>, ctx: &mut impl Context<N>) {
        ctx.send(to, N::wrap(Packet { header: self.header, frame }));
    }

    fn enqueue<N: Retrying<P>>(
        &mut self,
        to: NodeId,
        payload: Option<P>,
        once: bool,
        ctx: &mut impl Context<N>,
    ) {
        if payload.as_ref().is_some_and(|payload| payload.cargo().is_some()) {
            *self.cargo_count += 1;
        }
        let payload = match (payload, ctx.link()) {
            (Some(payload), Some(link)) => return self.send_paced((to, link), payload, once, ctx),
            (payload, _) => payload,
        };
        let is_probe = payload.is_none();
        let id = self.await_answer(to, payload, (once, *ctx.duty()), ctx);
        if is_probe && let Ok(place) = self.find(to) {
            self.debtors[place].probe = Some(id);
        }
        let deadline = self.transmit(id, ctx);
        self.set_alarm(deadline, ctx);
    }

    /// Enters a packet into the outbox, and returns its number.
    #[inline]
    fn await_answer<N: Protocol>(
        &mut self,
        to: NodeId,
        payload: Option<P>,
        (once, duty): (bool, Duty),
        ctx: &mut impl Context<N>,
    ) -> u64 {
        let sent = ctx.now();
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
        id
    }

    /// Returns the deadline.
    fn transmit<N: Retrying<P>>(&mut self, id: u64, ctx: &mut impl Context<N>) -> Time {
        let timeout = self.begin_attempt(id, ctx.now());
        let pending = self.outbox.get_mut(id).expect("the message is pending");
        let stamp = Stamp { id, sent_at: pending.sent.0 as u32 };
        let frame = pending.payload.clone().map_or(Frame::Ping(stamp), |p| Frame::Data(stamp, p));
        self.launch(id, Packet { header: self.header, frame }, timeout, ctx)
    }

    /// Returns the time-out.
    #[inline]
    fn begin_attempt(&mut self, id: u64, now: Time) -> Duration {
        let pending = self.outbox.get_mut(id).expect("the message is pending");
        (pending.attempt, pending.sent) = (pending.attempt + 1, now);
        // An only attempt must not time out early, so it gets at least a stranger's time.
        let least = if pending.once { self.round_trips.for_strangers() } else { Duration::ZERO };
        self.round_trips.timeout(pending.to, pending.attempt).max(least)
    }

    /// Returns the deadline, which allows for this node's own queues.
    #[inline]
    fn launch<N: Retrying<P>>(
        &mut self,
        id: u64,
        packet: Packet<P>,
        timeout: Duration,
        ctx: &mut impl Context<N>,
    ) -> Time {
        let pending = self.outbox.get_mut(id).expect("the message is pending");
        ctx.on_duty(pending.duty, |ctx| ctx.send(pending.to, N::wrap(packet)));
        let queued = ctx.link().map(|link| link.up.backlog() + link.down.backlog());
        let deadline = pending.sent + timeout + queued.unwrap_or_default();
        self.outbox.set_deadline(id, deadline);
        deadline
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
    fn acknowledge<N: Retrying<P>>(
        &mut self,
        from: NodeId,
        stamp: Stamp,
        (always_measure, verdict): (bool, Verdict),
        ctx: &mut impl Context<N>,
    ) {
        let settled = self.settle(from, stamp.id);
        if settled.is_some() || always_measure {
            self.round_trips.measure(from, (ctx.now().0 as u32).wrapping_sub(stamp.sent_at));
        }
        match &settled {
            Some(Pending { payload: Some(payload), attempt, .. }) => {
                report_hop(payload, *attempt, true, ctx)
            }
            Some(pending) if self.pacing.is_some() => {
                self.on_paced_answer(pending, stamp, verdict, ctx)
            }
            _ => {}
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

/// A stamp as its receiver sends it back.
#[inline]
fn echo<N: Protocol>(stamp: Stamp, ctx: &impl Context<N>) -> Stamp {
    if ctx.link().is_some_and(|link| is_crowded(link.down)) { stamp.marked() } else { stamp }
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
