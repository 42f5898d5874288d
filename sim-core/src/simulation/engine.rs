//! Everything in a simulation but the nodes, and the [`Context`] through which they reach it.

use std::collections::VecDeque;

use serde::Serialize;
use slotmap::SlotMap;

use super::timers::Timers;
use super::{Halt, Status};
use crate::digest::Digest;
use crate::network::{Channels, Outlet};
use crate::queue::TimingWheel;
use crate::{
    Class, Clock, Context, Duration, Message, NodeId, Observer, Protocol, Record, Report, Stream,
    Tap, Time, Traffic,
};

/// Events that may be caused without delay at one instant before the run counts as stuck.
const MOST_AT_ONE_INSTANT: u32 = 50_000_000;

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
    pub(super) traffic: Vec<Traffic>,
    pub(super) reports: VecDeque<(NodeId, Report)>,
    pub(super) digest: Digest,
    pub(super) tap: Option<&'t mut dyn Tap>,
    pub(super) halt: Option<Halt>,
    /// A report or a halt waits; one flag keeps the loop's test short.
    pub(super) attention: bool,
    payload: Vec<u8>,
    instant: (Time, u32),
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
            traffic: vec![Traffic::default(); P::Message::kinds().len()],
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

    #[cold]
    fn count_instant_event(&mut self, node: NodeId) {
        let count = if self.instant.0 == self.now { self.instant.1 + 1 } else { 1 };
        self.instant = (self.now, count);
        if count > MOST_AT_ONE_INSTANT {
            self.stop_with(Halt::Stuck { time: self.now, node });
        }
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
    pub(super) fn transmit(&mut self, to: NodeId, message: P::Message) {
        let engine = &mut *self.engine;
        let arrival = engine.channels.arrival((self.id, to), engine.now, &mut self.port.outlet);
        if arrival == engine.now {
            engine.count_instant_event(self.id);
        }
        self.observer.sent(&message);
        let (from, epoch) = (self.id, engine.epoch);
        engine
            .queue
            .push_with(arrival, move || Event { to, body: Body::Message { from, epoch, message } });
    }

    #[inline(never)]
    fn transmit_with_faults(&mut self, to: NodeId, message: P::Message) {
        let (pair, kind) = ((self.id, to), message.kind());
        match self.engine.channels.copies(pair, kind, self.engine.now) {
            0 => {
                tracing::trace!(%to, content = ?message, "lost");
                self.engine.traffic[usize::from(kind)].lost += 1;
                self.engine.note(Class::Lost, pair, kind, &message);
            }
            copies => {
                for copy in std::iter::repeat_n(message, copies.into()) {
                    self.transmit(to, copy);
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
        let traffic = &mut self.engine.traffic[usize::from(message.kind())];
        traffic.messages += 1;
        traffic.bytes += u64::from(message.bytes());
        if self.engine.channels.is_faulty() {
            self.transmit_with_faults(to, message);
        } else {
            self.transmit(to, message);
        }
    }

    fn set_timer(&mut self, timer: P::Timer, delay: Duration) {
        let (engine, incarnation) = (&mut *self.engine, self.port.incarnation);
        let due = engine.clocks[self.id.index()].after(engine.now, delay);
        if due == engine.now {
            engine.count_instant_event(self.id);
        }
        let replaced = engine.incarnations[incarnation].arm(timer, |token| {
            engine
                .queue
                .push(due, Event { to: self.id, body: Body::Timer { incarnation, token, timer } })
        });
        if let Some(ticket) = replaced {
            engine.queue.cancel(ticket);
        }
    }

    fn cancel_timer(&mut self, timer: P::Timer) {
        if let Some(ticket) = self.engine.incarnations[self.port.incarnation].disarm(&timer) {
            self.engine.queue.cancel(ticket);
        }
    }

    fn report(&mut self, report: Report) {
        self.engine.reports.push_back((self.id, report));
        self.engine.attention = true;
    }
}
