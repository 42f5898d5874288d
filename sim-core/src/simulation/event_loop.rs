//! Taking events from the queue and handing them to nodes.

use tracing::span::EnteredSpan;

use super::engine::{Event, Serial, Stage};
use super::turn::Turn;
use super::wire::Parcel;
use super::{Halt, Simulation, Slot, Status};
use crate::{Class, Duty, Message, NodeId, Observer, Protocol, Time, variants};

impl<'t, P: Protocol> Simulation<'t, P> {
    /// Handles events up to and including time `limit`, and returns true once the time is `limit`.
    /// Returns false, right after the event that caused it, if the observer interrupts, a
    /// [report](Self::take_report) waits, or it is time for a [break](Self::break_at). Reports of
    /// hops may wait until it returns for another reason.
    ///
    /// # Panics
    /// With a [`Halt`] as payload, if a handler goes on sending far beyond the
    /// [limits](super::Limits).
    pub fn run_until(
        &mut self,
        limit: Time,
        observer: &mut impl Observer<P>,
    ) -> Result<bool, Halt> {
        let is_large = self.outgrows_cache();
        while !(self.engine.attention || observer.interrupts()) && self.events < self.break_at {
            let place = self.engine.queue.place();
            let Some((time, event)) = self.engine.queue.pop(limit) else {
                self.engine.now = self.engine.now.max(limit);
                return Ok(true);
            };
            self.look_ahead(is_large, place);
            self.engine.now = time;
            self.engine.in_flight -= 1;
            self.dispatch(event, limit, observer);
        }
        self.engine.halt.clone().map_or(Ok(false), Err)
    }

    /// Out of line, so that the handlers are not compiled into yet another place.
    #[inline(never)]
    pub(super) fn dispatch_apart(&mut self, event: Event<P>, observer: &mut impl Observer<P>) {
        self.dispatch(event, self.engine.now, observer);
    }

    /// A message's way through a downlink may move the time on, up to `limit`.
    #[inline(always)]
    fn dispatch(&mut self, event: Event<P>, limit: Time, observer: &mut impl Observer<P>) {
        let to = event.to();
        if self.engine.is_stale(&event) {
            return;
        }
        let Some(slot) = self.slots.get(to).filter(|slot| slot.port.status == Status::Up) else {
            return self.divert(event, observer);
        };
        match event {
            Event::Message { cause, .. } if cause.get() < slot.port.born.get() => {
                self.divert(event, observer)
            }
            Event::Message { stage: Stage::LeavesUplink, .. } => self.divert(event, observer),
            Event::Message { from, cause, duty, stage, mut message, .. } => {
                if stage == Stage::ReachesDownlink {
                    let parcel = Parcel { pair: (from, to), cause, duty, message };
                    match self.engine.enter_downlink(parcel, limit, observer) {
                        Some(passed) => message = passed,
                        None => return,
                    }
                }
                self.engine.duty = duty;
                if self.engine.tap.is_some() || self.log_filter.covers(to) {
                    return self.deliver_in_view((from, to), cause, message, observer);
                }
                // Nothing takes the message's address here, so a small one stays in registers.
                let kind = message.kind();
                self.engine.fingerprint(Class::Message, (from, to), kind);
                self.deliver((from, to), kind, message, observer);
            }
            Event::Timer { cause, timer, .. } => {
                self.engine.timers[to.index()].disarm(&timer);
                self.engine.duty = Duty::Maintenance;
                self.engine.note(Class::Timer, to, Some(cause), &timer);
                let _span = self.log(to, || tracing::trace!(?timer, "timer"));
                let what = (Class::Timer, variants::index(&timer));
                self.handle(to, what, observer, |node, turn| node.on_timer(timer, turn));
            }
        }
    }

    #[inline(always)]
    fn deliver<O: Observer<P>>(
        &mut self,
        pair: (NodeId, NodeId),
        kind: u8,
        message: P::Message,
        observer: &mut O,
    ) {
        // `handle` says so too, but only after the landing.
        observer.begins(self.engine.now);
        observer.landed(Some(pair), &message);
        self.handle(
            pair.1,
            (Class::Message, kind),
            observer,
            #[inline(always)]
            move |node, turn| node.on_message(pair.0, message, turn),
        );
    }

    #[inline(never)]
    fn deliver_in_view(
        &mut self,
        (from, to): (NodeId, NodeId),
        cause: Serial,
        message: P::Message,
        observer: &mut impl Observer<P>,
    ) {
        self.engine.note_message(
            Class::Message,
            (from, to),
            Some(cause),
            self.engine.duty,
            &message,
        );
        let _span = self.log(to, || tracing::trace!(%from, content = ?message, "received"));
        self.deliver((from, to), message.kind(), message, observer);
    }

    /// An event for a node that is paused, off, restarted since, or never existed; or one that is
    /// its sender's business. What would miss its receiver takes no room in the downlink.
    #[cold]
    pub(super) fn divert(&mut self, event: Event<P>, observer: &mut impl Observer<P>) {
        let (to, is_paused) = (event.to(), self.status(event.to()) == Status::Paused);
        match event {
            Event::Message { from, cause, duty, stage: Stage::LeavesUplink, message, .. } => {
                self.leave_uplink(Parcel { pair: (from, to), cause, duty, message }, observer)
            }
            Event::Message {
                from, cause, duty, stage: Stage::ReachesDownlink, message, ..
            } if is_paused => {
                let parcel = Parcel { pair: (from, to), cause, duty, message };
                if let Some(message) = self.engine.enter_downlink(parcel, self.engine.now, observer)
                {
                    let stage = Stage::IsHandled;
                    let event = Event::Message { to, from, cause, duty, stage, message };
                    self.held[to.index()].push(Held::Event(event));
                }
            }
            _ if is_paused => self.held[to.index()].push(Held::Event(event)),
            Event::Message { from, cause, duty, message, .. } => {
                observer.landed(None, &message);
                self.engine.note_message(Class::Missed, (from, to), Some(cause), duty, &message);
            }
            Event::Timer { .. } => {}
        }
    }

    #[inline(always)]
    pub(super) fn handle<O: Observer<P>>(
        &mut self,
        id: NodeId,
        (class, variant): (Class, u8),
        observer: &mut O,
        handler: impl FnOnce(&mut P, &mut Turn<'_, 't, P, O>),
    ) {
        self.engine.begin_turn();
        observer.begins(self.engine.now);
        let Slot { port, node } = &mut self.slots[id];
        self.pulse.enter(self.engine.now, self.events, id, class, variant);
        handler(node, &mut Turn { id, port, engine: &mut self.engine, observer });
        self.pulse.leave(id);
        self.events += 1;
        observer.handled(id, node);
    }

    /// If `node` is logged, opens the span that its lines belong to and writes the first.
    #[inline(always)]
    pub(super) fn log(&self, node: NodeId, first_line: impl FnOnce()) -> Option<EnteredSpan> {
        #[cold]
        fn open(time: Time, node: NodeId, first_line: impl FnOnce()) -> EnteredSpan {
            let span = tracing::error_span!("event", %time, %node).entered();
            first_line();
            span
        }
        self.log_filter.covers(node).then(|| open(self.engine.now, node, first_line))
    }
}

/// What waits for a paused node.
pub(super) enum Held<P: Protocol> {
    Event(Event<P>),
    Command(crate::Command),
}
