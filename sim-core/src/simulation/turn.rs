//! The [`Context`] through which a node reaches the engine.

use slotmap::Key;

use super::engine::{Engine, Event, Port, Stage};
use super::timers::Timers;
use super::wire::Parcel;
use crate::{
    Context, Duration, Duty, Link, Message, NodeId, Observer, Protocol, Report, Stream, Time,
};

/// Reports that may wait before the run is interrupted for them.
const MOST_WAITING: usize = 256;

/// The [`Context`] of a node that is handling an event.
pub(super) struct Turn<'a, 't, P: Protocol, O> {
    pub(super) id: NodeId,
    pub(super) port: &'a mut Port,
    pub(super) engine: &'a mut Engine<'t, P>,
    pub(super) observer: &'a mut O,
}

impl<P: Protocol, O: Observer<P>> Turn<'_, '_, P, O> {
    /// Puts one copy of `message` into the channel to `to`.
    #[inline(always)]
    pub(super) fn transmit(&mut self, to: NodeId, message: P::Message, duty: Duty) {
        let (pair, now, cause) = ((self.id, to), self.engine.now, self.engine.turn);
        let arrival = self.engine.channels.arrival(pair, now, now, &mut self.port.outlet);
        let parcel = Parcel { pair, cause, duty, message };
        self.engine.schedule(parcel, arrival, Stage::IsHandled, self.observer);
    }

    #[inline(never)]
    fn transmit_apart(&mut self, to: NodeId, message: P::Message, duty: Duty) {
        let (engine, outlet) = (&mut *self.engine, &mut self.port.outlet);
        let parcel = Parcel { pair: (self.id, to), cause: engine.turn, duty, message };
        match engine.links {
            Some(_) => engine.enter_uplink(parcel, outlet, self.observer),
            None => engine.enter_channel(parcel, engine.now, outlet, self.observer),
        }
    }
}

impl<P: Protocol, O: Observer<P>> Context<P> for Turn<'_, '_, P, O> {
    #[inline]
    fn id(&self) -> NodeId {
        self.id
    }

    #[inline]
    fn now(&self) -> Time {
        self.engine.clock(self.id).read(self.engine.now)
    }

    #[inline]
    fn random(&mut self) -> &mut Stream {
        &mut self.port.random
    }

    #[inline(always)]
    fn send(&mut self, to: NodeId, message: P::Message) {
        let duty = message.duty().unwrap_or(self.engine.duty);
        let traffic = &mut self.engine.traffic[usize::from(message.kind())][duty as usize];
        traffic.messages += 1;
        traffic.bytes += u64::from(message.bytes());
        self.observer.posted(self.engine.now, &message);
        if self.engine.channels.is_faulty() | self.engine.links.is_some() {
            self.transmit_apart(to, message, duty);
        } else {
            self.transmit(to, message, duty);
        }
    }

    #[inline]
    fn link(&self) -> Option<Link> {
        self.engine.links.as_ref()?.view(self.id, self.engine.now)
    }

    fn set_timer(&mut self, timer: P::Timer, delay: Duration) {
        if self.port.incarnation.is_null() {
            self.port.incarnation = self.engine.incarnations.insert(());
            let timers = &mut self.engine.timers;
            timers.resize_with(timers.len().max(self.id.index() + 1), Timers::default);
        }
        let (engine, incarnation) = (&mut *self.engine, self.port.incarnation);
        let due = engine.clock(self.id).after(engine.now, delay);
        if !engine.admits(self.id, due, move || format!("the timer `{timer:?}`")) {
            return;
        }
        let cause = engine.turn;
        let replaced = engine.timers[self.id.index()].arm(timer, |token| {
            engine.queue.push_with(due, || Event::Timer {
                to: self.id,
                incarnation,
                token,
                cause,
                timer,
            })
        });
        engine.cancel(replaced);
    }

    fn cancel_timer(&mut self, timer: P::Timer) {
        let timers = self.engine.timers.get_mut(self.id.index());
        let ticket = timers.and_then(|timers| timers.disarm(&timer));
        self.engine.cancel(ticket);
    }

    fn report(&mut self, report: Report) {
        if let Report::Resent(bytes) = report {
            let is_seen = self.link().is_some();
            let Some(links) = &mut self.engine.links else { return };
            let header = if is_seen { 0 } else { links.wire.header };
            return links.resent += u128::from(bytes) + u128::from(header);
        }
        // Hops are only counted, and are too many to interrupt the run for each.
        let can_wait = matches!(report, Report::Forwarded { .. });
        self.engine.attention |= !can_wait || self.engine.reports.len() >= MOST_WAITING;
        self.engine.reports.push_back((self.id, report));
    }

    fn count_local_message(&mut self) {
        self.engine.count_local_message();
    }

    #[inline]
    fn duty(&mut self) -> &mut Duty {
        &mut self.engine.duty
    }
}
