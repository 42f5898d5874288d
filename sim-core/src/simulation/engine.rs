//! Everything in a simulation but the nodes.

use std::collections::VecDeque;

use serde::Serialize;
use slotmap::SlotMap;

use super::timers::Timers;
use super::{Culprit, Halt, Limits, Status};
use crate::digest::Digest;
use crate::network::{Channels, Links, Outlet};
use crate::queue::{Ticket, TimingWheel};
use crate::{
    Class, Clock, Command, Duty, Message, NodeId, Protocol, Record, Report, Stream, Tap, Time,
    Traffic,
};

/// Events that handlers may still try to cause once a limit is passed.
const GRACE: u64 = 1_000_000;

/// Messages that a node may pass to itself within one event.
const MOST_LOCAL_MESSAGES: u64 = 1_000_000;

/// One life of a node, from a start to the next stop.
pub(super) type Incarnation = slotmap::DefaultKey;

/// `to` is in both variants, since beside the enum it would take eight bytes.
pub(super) enum Event<P: Protocol> {
    /// `cause` also tells whether the receiver has restarted since, which spares the sender a look
    /// at the receiver's incarnation and the cache miss that it would cost.
    Message {
        to: NodeId,
        from: NodeId,
        cause: Serial,
        duty: Duty,
        stage: Stage,
        message: P::Message,
    },
    Timer {
        to: NodeId,
        incarnation: Incarnation,
        token: u32,
        cause: Serial,
        timer: P::Timer,
    },
}

impl<P: Protocol> Event<P> {
    #[inline(always)]
    pub(super) fn to(&self) -> NodeId {
        let (Self::Message { to, .. } | Self::Timer { to, .. }) = self;
        *to
    }
}

/// What a message's event stands for. Without links there is only the last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    LeavesUplink,
    ReachesDownlink,
    IsHandled,
}

/// An event's number in 48 bits, which keep queued events small and last for months of computing.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(2))]
pub(super) struct Serial(u32, u16);

impl Serial {
    #[inline(always)]
    fn new(number: u64) -> Self {
        Self(number as u32, (number >> 32) as u16)
    }

    #[inline(always)]
    pub(super) fn get(self) -> u64 {
        u64::from(self.1) << 32 | u64::from(self.0)
    }
}

/// The engine's state for one node.
pub(super) struct Port {
    pub(super) outlet: Outlet,
    pub(super) random: Stream,
    /// Null until this life's first timer.
    pub(super) incarnation: Incarnation,
    /// The event of this node's last restart.
    pub(super) born: Serial,
    pub(super) status: Status,
    pub(super) has_lived: bool,
}

pub(super) struct Engine<'t, P: Protocol> {
    pub(super) now: Time,
    pub(super) queue: TimingWheel<Event<P>>,
    pub(super) channels: Channels,
    pub(super) links: Option<Links>,
    pub(super) incarnations: SlotMap<Incarnation, ()>,
    /// By id, up to the last node that has set one. Unlike a slot map's, these can be prefetched.
    pub(super) timers: Vec<Timers<P::Timer>>,
    /// By id, up to the last that does not show true time.
    pub(super) clocks: Vec<Clock>,
    /// Events so far, as a trace counts them.
    pub(super) noted: u64,
    /// The event being handled.
    pub(super) turn: Serial,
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
    /// The last event that had local messages, and how many.
    local: (u64, u64),
}

impl<P: Protocol> Engine<'_, P> {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            now: Time::ZERO,
            queue: TimingWheel::default(),
            channels: Channels::new(seed),
            links: None,
            incarnations: SlotMap::with_key(),
            timers: Vec::new(),
            clocks: Vec::new(),
            noted: 0,
            turn: Serial::default(),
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
            local: (0, 0),
        }
    }

    /// Enters an event at one node into the digest and the trace.
    #[inline(always)]
    pub(super) fn note(
        &mut self,
        class: Class,
        node: NodeId,
        cause: Option<Serial>,
        payload: &impl Serialize,
    ) {
        self.note_with(self.blank(class, node, cause), payload);
    }

    pub(super) fn note_command(&mut self, node: NodeId, command: Command) {
        let request = if let Command::Request(request) = command { Some(request.id) } else { None };
        self.duty = if request.is_some() { Duty::Request } else { Duty::Repair };
        self.note_with(
            Record { duty: self.duty, request, ..self.blank(Class::Command, node, None) },
            &command,
        );
    }

    pub(super) fn note_message(
        &mut self,
        class: Class,
        (from, to): (NodeId, NodeId),
        cause: Option<Serial>,
        duty: Duty,
        message: &P::Message,
    ) {
        let (kind, request) = (message.kind(), message.request());
        self.note_with(
            Record { from, kind, duty, request, ..self.blank(class, to, cause) },
            message,
        );
    }

    #[inline(always)]
    fn blank(&self, class: Class, node: NodeId, cause: Option<Serial>) -> Record<'static> {
        let (cause, duty) = (cause.map(Serial::get), Duty::Maintenance);
        Record {
            time: self.now,
            class,
            from: node,
            to: node,
            kind: 0,
            cause,
            duty,
            request: None,
            payload: &[],
        }
    }

    #[inline(always)]
    fn note_with(&mut self, record: Record<'_>, payload: &impl Serialize) {
        self.fingerprint(record.class, (record.from, record.to), record.kind);
        if self.tap.is_some() {
            self.record(record, payload);
        }
    }

    /// Makes the event that was noted last the cause of what follows.
    #[inline(always)]
    pub(super) fn begin_turn(&mut self) {
        self.turn = Serial::new(self.noted - 1);
    }

    /// Enters an event into the digest alone.
    #[inline(always)]
    pub(super) fn fingerprint(&mut self, class: Class, (from, to): (NodeId, NodeId), kind: u8) {
        let what = u64::from(class as u8) << 8 | u64::from(kind);
        self.noted += 1;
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

    #[inline(always)]
    pub(super) fn clock(&self, node: NodeId) -> Clock {
        self.clocks.get(node.index()).copied().unwrap_or_default()
    }

    /// Whether it is a timer that has been replaced or cancelled, or is of a former life.
    #[inline(always)]
    pub(super) fn is_stale(&self, event: &Event<P>) -> bool {
        let Event::Timer { to, incarnation, token, timer, .. } = *event else { return false };
        !(self.timers[to.index()].has(&timer, token) && self.incarnations.contains_key(incarnation))
    }

    /// Leaves of `message` what its bytes hold. One that does not decode stops the run.
    #[cold]
    #[inline(never)]
    pub(super) fn pass_through_encoding(&mut self, node: NodeId, message: &mut P::Message) {
        if let Err(why) = crate::encoding::pass(message) {
            let culprit = Culprit { time: self.now, node, what: format!("{message:?}") };
            self.stop_with(Halt::Garbled(culprit, why.into()));
        }
    }

    fn stop_with(&mut self, halt: Halt) {
        self.halt.get_or_insert(halt);
        self.attention = true;
    }

    pub(super) fn cancel(&mut self, ticket: Option<Ticket>) {
        self.in_flight -= u64::from(ticket.and_then(|ticket| self.queue.cancel(ticket)).is_some());
    }

    pub(super) fn count_local_message(&mut self) {
        let turn = self.turn.get();
        self.local = (turn, if self.local.0 == turn { self.local.1 + 1 } else { 1 });
        if self.local.1 > MOST_LOCAL_MESSAGES {
            std::panic::resume_unwind(Box::new(Halt::Spinning(MOST_LOCAL_MESSAGES)));
        }
    }

    /// Counts an event that `node` causes for `time`; false if that would pass a limit.
    #[inline(always)]
    pub(super) fn admits(
        &mut self,
        node: NodeId,
        time: Time,
        name: impl FnOnce() -> String,
    ) -> bool {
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
