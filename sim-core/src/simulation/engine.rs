//! Everything in a simulation but the nodes, and the [`Context`] through which they reach it.

use std::collections::VecDeque;

use serde::Serialize;
use slotmap::SlotMap;

use super::timers::Timers;
use super::{Culprit, Halt, Limits, Status};
use crate::digest::Digest;
use crate::network::{Channels, Outlet};
use crate::queue::{Ticket, TimingWheel};
use crate::{
    Class, Clock, Context, Duration, Duty, Message, NodeId, Observer, Protocol, Record, Report,
    Stream, Tap, Time, Traffic,
};

/// Events that handlers may still try to cause once a limit is passed.
const GRACE: u64 = 1_000_000;

/// One life of a node, from a start to the next stop.
pub(super) type Incarnation = slotmap::DefaultKey;

pub(super) struct Event<P: Protocol> {
    pub(super) to: NodeId,
    pub(super) body: Body<P>,
}

pub(super) enum Body<P: Protocol> {
    /// `epoch` tells whether the receiver has started since, which spares the sender a look at the
    /// receiver's incarnation and the cache miss that it would cost.
    Message {
        from: NodeId,
        epoch: u32,
        duty: Duty,
        message: P::Message,
    },
    Timer {
        incarnation: Incarnation,
        token: u32,
        timer: P::Timer,
    },
}

/// The engine's state for one node.
pub(super) struct Port {
    pub(super) outlet: Outlet,
    pub(super) random: Stream,
    pub(super) incarnation: Incarnation,
    /// The epoch that began with this node's last restart.
    pub(super) born: u32,
    pub(super) status: Status,
}

pub(super) struct Engine<'t, P: Protocol> {
    pub(super) now: Time,
    pub(super) queue: TimingWheel<Event<P>>,
    pub(super) channels: Channels,
    pub(super) incarnations: SlotMap<Incarnation, Timers<P::Timer>>,
    pub(super) clocks: Vec<Clock>,
    /// Counts restarts.
    pub(super) epoch: u32,
    pub(super) traffic: Vec<[Traffic; 3]>,
    /// That of the event being handled.
    pub(super) duty: Duty,
    pub(super) limits: Limits,
    /// Events in the queue.
    pub(super) in_flight: u64,
    refused: u64,
    pub(super) reports: VecDeque<(NodeId, Report)>,
    pub(super) digest: Digest,
    pub(super) tap: Option<&'t mut dyn Tap>,
    pub(super) halt: Option<Halt>,
    /// A report or a halt waits; one flag keeps the loop's test short.
    pub(super) attention: bool,
    payload: Vec<u8>,
    instant: (Time, u64),
}

impl<P: Protocol> Engine<'_, P> {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            now: Time::ZERO,
            queue: TimingWheel::default(),
            channels: Channels::new(seed),
            incarnations: SlotMap::with_key(),
            clocks: Vec::new(),
            epoch: 0,
            traffic: vec![Default::default(); P::Message::kinds().len()],
            duty: Duty::default(),
            limits: Limits::default(),
            in_flight: 0,
            refused: 0,
            reports: VecDeque::new(),
            digest: Digest::default(),
            tap: None,
            halt: None,
            attention: false,
            payload: Vec::new(),
            instant: (Time::ZERO, 0),
        }
    }

    /// Enters an event into the digest and the trace.
    #[inline(always)]
    pub(super) fn note(
        &mut self,
        class: Class,
        (from, to): (NodeId, NodeId),
        kind: u8,
        payload: &impl Serialize,
    ) {
        self.fingerprint(class, (from, to), kind);
        if self.tap.is_some() {
            self.record(Record { time: self.now, class, from, to, kind, payload: &[] }, payload);
        }
    }

    /// Enters an event into the digest alone.
    #[inline(always)]
    pub(super) fn fingerprint(&mut self, class: Class, (from, to): (NodeId, NodeId), kind: u8) {
        let what = u64::from(class as u8) << 8 | u64::from(kind);
        self.digest.word(self.now.0 ^ what << 52);
        self.digest.word(u64::from(from.0) << 32 | u64::from(to.0));
    }

    #[inline(never)]
    fn record(&mut self, record: Record<'_>, payload: &impl Serialize) {
        self.payload.clear();
        postcard::to_io(payload, &mut self.payload).expect("payloads can be serialized");
        let record = Record { payload: &self.payload, ..record };
        if self.tap.as_mut().is_some_and(|tap| tap.record(record).is_break()) {
            self.tap = None;
            self.stop_with(Halt::Tap);
        }
    }

    fn stop_with(&mut self, halt: Halt) {
        self.halt.get_or_insert(halt);
        self.attention = true;
    }

    pub(super) fn cancel(&mut self, ticket: Option<Ticket>) {
        self.in_flight -= u64::from(ticket.and_then(|ticket| self.queue.cancel(ticket)).is_some());
    }

    /// Counts an event that `node` causes for `time`; false if that would pass a limit.
    #[inline(always)]
    fn admits(&mut self, node: NodeId, time: Time, name: impl FnOnce() -> String) -> bool {
        if (time == self.now) | (self.in_flight >= self.limits.in_flight)
            && self.passes_limit(node, time, name)
        {
            return false;
        }
        self.in_flight += 1;
        true
    }

    #[cold]
    #[inline(never)]
    fn passes_limit(&mut self, node: NodeId, time: Time, name: impl FnOnce() -> String) -> bool {
        if time == self.now {
            self.instant = (time, if self.instant.0 == time { self.instant.1 + 1 } else { 1 });
        }
        let is_stuck = self.instant.1 > self.limits.at_one_instant;
        if !is_stuck && self.in_flight < self.limits.in_flight {
            return false;
        }
        if self.halt.is_none() {
            let culprit = Culprit { time: self.now, node, what: name() };
            self.stop_with(match is_stuck {
                true => Halt::Stuck(culprit),
                false => Halt::Flooded(self.limits.in_flight, culprit),
            });
        }
        self.refused += 1;
        // Nothing else ends a handler that sends for ever.
        if let Some(halt) = self.halt.clone().filter(|_| self.refused > GRACE) {
            std::panic::resume_unwind(Box::new(halt));
        }
        true
    }
}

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
        let engine = &mut *self.engine;
        let arrival = engine.channels.arrival((self.id, to), engine.now, &mut self.port.outlet);
        let kind = message.kind();
        let name = move || format!("the message `{}`", P::Message::kinds()[usize::from(kind)]);
        if !engine.admits(self.id, arrival, name) {
            return;
        }
        self.observer.sent(&message);
        let (from, epoch) = (self.id, engine.epoch);
        engine.queue.push_with(arrival, move || Event {
            to,
            body: Body::Message { from, epoch, duty, message },
        });
    }

    #[inline(never)]
    fn transmit_with_faults(&mut self, to: NodeId, message: P::Message, duty: Duty) {
        let (pair, kind) = ((self.id, to), message.kind());
        match self.engine.channels.copies(pair, kind, self.engine.now) {
            0 => {
                tracing::trace!(%to, content = ?message, "lost");
                self.engine.traffic[usize::from(kind)][duty as usize].lost += 1;
                self.engine.note(Class::Lost, pair, kind, &message);
            }
            copies => {
                for copy in std::iter::repeat_n(message, copies.into()) {
                    self.transmit(to, copy, duty);
                }
            }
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
        self.engine.clocks[self.id.index()].read(self.engine.now)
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
        if self.engine.channels.is_faulty() {
            self.transmit_with_faults(to, message, duty);
        } else {
            self.transmit(to, message, duty);
        }
    }

    fn set_timer(&mut self, timer: P::Timer, delay: Duration) {
        let (engine, incarnation) = (&mut *self.engine, self.port.incarnation);
        let due = engine.clocks[self.id.index()].after(engine.now, delay);
        if !engine.admits(self.id, due, move || format!("the timer `{timer:?}`")) {
            return;
        }
        let replaced = engine.incarnations[incarnation].arm(timer, |token| {
            engine
                .queue
                .push(due, Event { to: self.id, body: Body::Timer { incarnation, token, timer } })
        });
        engine.cancel(replaced);
    }

    fn cancel_timer(&mut self, timer: P::Timer) {
        let ticket = self.engine.incarnations[self.port.incarnation].disarm(&timer);
        self.engine.cancel(ticket);
    }

    fn report(&mut self, report: Report) {
        self.engine.reports.push_back((self.id, report));
        self.engine.attention = true;
    }

    #[inline]
    fn duty(&mut self) -> &mut Duty {
        &mut self.engine.duty
    }
}
