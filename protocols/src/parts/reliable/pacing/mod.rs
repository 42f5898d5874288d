//! Acknowledge-and-retry on links where size matters.
//!
//! A message waits here until the uplink and its peer's window have room. A large one goes in parts.
//! The receiver only acknowledges those; a last packet then gives it the message. Each packet is
//! in the outbox like a probe, so time-outs and giving up are the same as ever.

mod flow;
mod pacer;
mod window;

use std::collections::BTreeMap;

use peerloop_core::{Context, Duration, Link, Message, NodeId, Protocol, Time};
use serde::Serialize;

use super::outbox::Pending;
use super::packet::{Frame, Piece, Stamp, duty_of, weight_of};
use super::{Packet, Payload, Reliable, Retrying, report_hop};
use flow::Role;
pub(super) use pacer::Verdict;
use pacer::{Label, Lane, Next, Pacer, Response};
pub(super) use window::is_crowded;

/// A message of more bytes than this is a transfer, even without contents.
const LARGE: u64 = 16 << 10;
/// No transfer's time-out is shorter, as in TCP.
const PATIENT: Duration = Duration::from_secs(1);
const MOST_PATIENT: Duration = Duration::from_secs(8);

#[derive(Debug, Serialize)]
pub(super) struct Pacing<P> {
    /// (receiver, message) by the pacer's numbers.
    messages: BTreeMap<u64, (NodeId, P)>,
    pacer: Pacer,
    /// When a piece of a transfer last came, by sender and kind.
    incoming: BTreeMap<(NodeId, u8), Time>,
    /// By topic: the (sender, kind) whose offer this node has taken up.
    wanted: BTreeMap<u64, (NodeId, u8)>,
}

impl<P> Pacing<P> {
    fn new() -> Box<Self> {
        let (messages, pacer, incoming, wanted) = Default::default();
        Box::new(Self { messages, pacer, incoming, wanted })
    }

    pub fn messages(&self) -> impl Iterator<Item = (NodeId, &P)> {
        self.messages.values().map(|(to, payload)| (*to, payload))
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    /// Its packets take longer to time out than a probe.
    pub fn transfers_to(&self, peer: NodeId) -> bool {
        self.pacer.transfers_to(peer)
    }
}

/// Whether a message is more than a few packets, or stands for more.
fn is_transfer<P: Payload>(payload: &P, link: Link) -> bool {
    let weight = weight_of(payload, link.item_unit);
    weight > LARGE.min(payload.bytes().into()) || payload.cargo().is_some()
}

impl<P: Payload> Reliable<P> {
    /// (sender, [kind](Message::kind)) of the transfers of which a piece has come lately.
    pub fn incoming(&self, now: Time) -> impl Iterator<Item = (NodeId, u8)> {
        let all = self.pacing.iter().flat_map(|pacing| &pacing.incoming);
        all.filter(move |(_, last)| now - **last < self.patience()).map(|(transfer, _)| *transfer)
    }

    /// Whether a link holds up a message for `peer` with this [topic](Payload::topic).
    pub fn is_sending(&self, peer: NodeId, topic: u64) -> bool {
        self.pacing.as_ref().is_some_and(|pacing| pacing.pacer.has_topic(peer, topic))
    }

    /// Takes back those messages for `peer` that are `unwanted`, and that a link has held up. They
    /// may have been handled already.
    pub fn recall<N: Retrying<P>>(
        &mut self,
        peer: NodeId,
        unwanted: impl Fn(&P) -> bool,
        ctx: &mut impl Context<N>,
    ) -> Vec<P> {
        let all = self.pacing.iter().flat_map(|pacing| &pacing.messages);
        let chosen = all.filter(|(_, (to, payload))| *to == peer && unwanted(payload));
        let numbers = Vec::from_iter(chosen.map(|(&number, _)| number));
        let recalled = self.take_back(peer, &numbers, ctx);
        self.pump(ctx);
        recalled
    }

    fn take_back<N: Protocol>(
        &mut self,
        peer: NodeId,
        numbers: &[u64],
        ctx: &mut impl Context<N>,
    ) -> Vec<P> {
        let ids = self.pacing.iter_mut().flat_map(|pacing| pacing.pacer.ground(numbers));
        Vec::from_iter(ids).into_iter().for_each(|id| _ = self.settle(peer, id));
        let take = |&number| {
            let label = self.pacing().pacer.remove(number);
            self.finish(number, label, false, ctx)
        };
        numbers.iter().map(take).collect()
    }

    fn pacing(&mut self) -> &mut Pacing<P> {
        self.pacing.get_or_insert_with(Pacing::new)
    }

    fn finish<N: Protocol>(
        &mut self,
        number: u64,
        label: Label,
        acknowledged: bool,
        ctx: &mut impl Context<N>,
    ) -> P {
        let (_, payload) = self.pacing().messages.remove(&number).expect("a label has its message");
        if payload.cargo().is_some() {
            *self.cargo_count -= 1;
        }
        report_hop(&payload, label.attempts, acknowledged, ctx);
        payload
    }

    #[inline(never)]
    pub(super) fn send_paced<N: Retrying<P>>(
        &mut self,
        (to, link): (NodeId, Link),
        payload: P,
        once: bool,
        ctx: &mut impl Context<N>,
    ) {
        let weight = weight_of(&payload, link.item_unit);
        let lane = match payload.request() {
            _ if !is_transfer(&payload, link) => Lane::Prompt,
            Some(_) => Lane::Asked,
            None => Lane::Bulk,
        };
        let label = Label {
            to,
            lane,
            topic: payload.topic(),
            // Even an empty message is something to send.
            weight: weight.max(1),
            contents: weight - weight_of(&payload, 0),
            needs_offer: weight > payload.bytes().into() && payload.may_be_known(),
            once,
            duty: duty_of(&payload).unwrap_or(*ctx.duty()),
            attempts: 0,
        };
        let pacing = self.pacing();
        pacing.messages.insert(pacing.pacer.add(label), (to, payload));
        self.pump(ctx);
    }

    /// Sends what there is room for.
    #[inline(never)]
    pub(super) fn pump<N: Retrying<P>>(&mut self, ctx: &mut impl Context<N>) {
        while let Some((link, pacing)) = ctx.link().zip(self.pacing.as_mut()) {
            let id = match pacing.pacer.next(link.up, ctx.now()) {
                Some(Next::Again(id)) => id,
                Some(Next::New(number, role)) => {
                    let Label { to, once, duty, .. } = pacing.pacer.label(number);
                    let id = self.await_answer(to, None, (once, duty), ctx);
                    self.pacing().pacer.note_new(id, number, role);
                    id
                }
                None => {
                    let due = pacing.pacer.wake_at(link.up, ctx.now());
                    return due.into_iter().for_each(|due| self.set_alarm(due, ctx));
                }
            };
            let deadline = self.transmit_paced(id, link, ctx);
            self.set_alarm(deadline, ctx);
        }
    }

    /// Returns the deadline.
    fn transmit_paced<N: Retrying<P>>(
        &mut self,
        id: u64,
        link: Link,
        ctx: &mut impl Context<N>,
    ) -> Time {
        let (mut timeout, now) = (self.begin_attempt(id, ctx.now()), ctx.now());
        let pending = self.outbox.get_mut(id).expect("the packet is pending");
        let pacing = self.pacing.as_mut().expect("it is paced");
        let flight = pacing.pacer.flight(id).expect("it was noted");
        let (payload, stamp) = (&pacing.messages[&flight.message].1, Stamp::unmarked(id, now));
        let frame = match flight.role {
            Role::Whole => Frame::Data(stamp, payload.clone()),
            Role::Offer => Frame::Offer(stamp, payload.clone()),
            Role::Part(bytes, contents) => {
                Frame::Part(stamp, Piece { kind: payload.kind(), bytes, contents })
            }
            Role::Last => Frame::Last(stamp, payload.clone()),
        };
        let packet = Packet { header: self.header, frame };
        let bytes = packet.wire_bytes(link.item_unit) + link.header;
        pacing.pacer.note_sent(id, bytes, pending.attempt, now);
        if pacing.pacer.label(flight.message).lane != Lane::Prompt {
            // A peer that is heard but does not acknowledge is behind a crowd, so it backs off.
            let in_vain = pending.attempt.saturating_sub(pending.unanswered + 1);
            timeout = ((timeout * 2).max(PATIENT) * (1 << in_vain.min(2))).min(MOST_PATIENT);
        }
        self.launch(id, packet, timeout, ctx)
    }

    /// If the packet is paced and was to be sent once: its message.
    pub(super) fn hand_back_paced<N: Protocol>(
        &mut self,
        id: u64,
        ctx: &mut impl Context<N>,
    ) -> Option<Vec<P>> {
        let pacer = &self.pacing.as_ref()?.pacer;
        let number = pacer.flight(id)?.message;
        let Label { to, once, .. } = pacer.label(number);
        once.then(|| self.take_back(to, &[number], ctx))
    }

    pub(super) fn is_paced(&self, id: u64) -> bool {
        self.pacing.as_ref().is_some_and(|pacing| pacing.pacer.flight(id).is_some())
    }

    /// The packet goes out again when there is room. A transfer's tries are slow, so it takes a
    /// probe to give a silent peer up in the usual time.
    pub(super) fn repeat_paced<N: Retrying<P>>(&mut self, id: u64, ctx: &mut impl Context<N>) {
        let &mut Pending { to, sent, unanswered, duty, .. } =
            self.outbox.get_mut(id).expect("it is overdue");
        self.pacing().pacer.on_overdue(id, sent, ctx.now());
        if unanswered > 0 {
            ctx.on_duty(duty, |ctx| self.probe(to, ctx));
        }
    }

    #[inline(never)]
    pub(super) fn on_paced_answer<N: Retrying<P>>(
        &mut self,
        pending: &Pending<P>,
        stamp: Stamp,
        verdict: Verdict,
        ctx: &mut impl Context<N>,
    ) {
        let response = Response { sent: pending.sent, met_a_crowd: stamp.is_marked(), verdict };
        if let Some((number, label)) =
            self.pacing().pacer.on_response(stamp.id, response, ctx.now())
        {
            self.finish(number, label, true, ctx);
        }
        self.pump(ctx);
    }

    #[inline(never)]
    pub(super) fn note_incoming(&mut self, from: NodeId, frame: &Frame<P>, link: Link, now: Time) {
        let kind = match frame {
            Frame::Part(_, piece) => piece.kind,
            Frame::Offer(_, payload) | Frame::Last(_, payload) => payload.kind(),
            Frame::Data(_, payload) if is_transfer(payload, link) => payload.kind(),
            _ => return,
        };
        let (patience, Pacing { incoming, wanted, .. }) = (self.patience(), self.pacing());
        if let Frame::Data(_, payload) | Frame::Last(_, payload) = frame {
            payload.topic().into_iter().for_each(|topic| _ = wanted.remove(&topic));
        }
        if incoming.insert((from, kind), now).is_none() {
            incoming.retain(|_, last| now - *last < patience);
            wanted.retain(|_, transfer| incoming.contains_key(transfer));
        }
    }

    /// The answer to an offer whose contents this node lacks.
    #[inline(never)]
    pub(super) fn consider(
        &mut self,
        from: NodeId,
        offer: &P,
        stamp: Stamp,
        now: Time,
    ) -> Frame<P> {
        let Some(topic) = offer.topic() else { return Frame::Want(stamp) };
        let other = self.pacing().wanted.get(&topic).copied().filter(|other| other.0 != from);
        if other.is_some_and(|other| self.incoming(now).any(|transfer| transfer == other)) {
            return Frame::Later(stamp);
        }
        self.pacing().wanted.insert(topic, (from, offer.kind()));
        Frame::Want(stamp)
    }
}
