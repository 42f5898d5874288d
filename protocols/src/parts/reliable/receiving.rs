//! What acknowledge-and-retry does with a packet that arrives.

use peerloop_core::{Context, NodeId, Protocol};

use super::outbox::Pending;
use super::pacing::{Verdict, is_crowded};
use super::{Call, DEAF_FACTOR, Frame, Packet, Payload, Reliable, Retrying, Stamp, report_hop};

impl<P: Payload> Reliable<P> {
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

    /// For [`Protocol::prefetch`]: starts loading what [`Self::receive`] will need for `packet`.
    #[inline]
    pub fn prefetch_for(&self, packet: &Packet<P>) {
        self.prefetch(Some(&packet.frame), false);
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
            Some(Frame::Ack(stamp) | Frame::Reply(stamp, _)) => Some(stamp.id),
            _ => None,
        };
        if sends || acknowledged.is_some() {
            self.round_trips.prefetch();
            self.outbox.prefetch(acknowledged);
        }
        self.debtors.prefetch();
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
        if let Some(debtor) = self.debtors.get_mut(from) {
            (debtor.heard, debtor.suspect) = (Some(ctx.now()), false);
            if let Some(probe) = debtor.probe.take() {
                self.settle(from, probe.get());
            }
        }
        if self.is_idle() {
            self.alarm = None;
            ctx.cancel_timer(N::RETRY);
        }
    }
}

/// A stamp as its receiver sends it back.
#[inline]
fn echo<N: Protocol>(stamp: Stamp, ctx: &impl Context<N>) -> Stamp {
    if ctx.link().is_some_and(|link| is_crowded(link.down)) { stamp.marked() } else { stamp }
}
