//! A packet's way into the outbox and onto the wire, with its deadline.

use std::num::NonZeroU64;

use peerloop_core::{Context, Duration, Duty, Message, NodeId, Protocol, Report, Time};

use super::outbox::Pending;
use super::{Frame, Packet, Payload, Reliable, Retrying, Stamp};

impl<P: Payload> Reliable<P> {
    pub(super) fn enqueue<N: Retrying<P>>(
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
        if is_probe && let Some(debtor) = self.debtors.get_mut(to) {
            debtor.probe = NonZeroU64::new(id);
        }
        let deadline = self.transmit(id, ctx);
        self.set_alarm(deadline, ctx);
    }

    /// Enters a packet into the outbox, and returns its number.
    #[inline(always)]
    pub(super) fn await_answer<N: Protocol>(
        &mut self,
        to: NodeId,
        payload: Option<P>,
        (once, duty): (bool, Duty),
        ctx: &mut impl Context<N>,
    ) -> u64 {
        let pending = Pending::new(to, payload, once, duty, ctx.now());
        let id = self.outbox.add(pending, || ctx.random().bits());
        self.debtors.add(to, once);
        id
    }

    /// Returns the deadline.
    pub(super) fn transmit<N: Retrying<P>>(&mut self, id: u64, ctx: &mut impl Context<N>) -> Time {
        let timeout = self.begin_attempt(id, ctx.now());
        let pending = self.outbox.get_mut(id).expect("the message is pending");
        let stamp = Stamp { id, sent_at: pending.sent.0 as u32 };
        let frame = pending.payload.clone().map_or(Frame::Ping(stamp), |p| Frame::Data(stamp, p));
        self.launch(id, Packet { header: self.header, frame }, timeout, ctx)
    }

    /// Returns the time-out.
    #[inline]
    pub(super) fn begin_attempt(&mut self, id: u64, now: Time) -> Duration {
        let pending = self.outbox.get_mut(id).expect("the message is pending");
        (pending.attempt, pending.sent) = (pending.attempt + 1, now);
        // An only attempt must not time out early, so it gets at least a stranger's time.
        let least = if pending.once { self.round_trips.for_strangers() } else { Duration::ZERO };
        self.round_trips.timeout(pending.to, pending.attempt).max(least)
    }

    /// Returns the deadline, which allows for this node's own queues.
    #[inline(always)]
    pub(super) fn launch<N: Retrying<P>>(
        &mut self,
        id: u64,
        packet: Packet<P>,
        timeout: Duration,
        ctx: &mut impl Context<N>,
    ) -> Time {
        let pending = self.outbox.get_mut(id).expect("the message is pending");
        if pending.attempt > 1 {
            let (unit, header) = ctx.link().map_or((0, 0), |link| (link.item_unit, link.header));
            ctx.report(Report::Resent(packet.wire_bytes(unit) + header));
        }
        ctx.on_duty(pending.duty, |ctx| ctx.send(pending.to, N::wrap(packet)));
        let queued = ctx.link().map(|link| link.up.backlog() + link.down.backlog());
        let deadline = pending.sent + timeout + queued.unwrap_or_default();
        self.outbox.set_deadline(id, deadline);
        deadline
    }
}
