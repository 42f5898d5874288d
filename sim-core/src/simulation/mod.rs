//! A set of nodes, their channels and their queue.
//!
//! Events are handled by time and, at equal times, in the order they were caused.

mod engine;
mod event_loop;
mod halt;
mod lifecycle;
mod lookahead;
mod pulse;
mod slots;
mod timers;
mod turn;
mod wire;

use std::sync::Arc;

use crate::{
    CutId, Impairment, MessageId, Mishap, Network, NodeId, Protocol, Report, Tap, Time, Traffic,
};
use engine::{Engine, Event};
use event_loop::Held;
pub use halt::{Culprit, Halt, Limits};
pub use pulse::{Handling, Pulse};
use slots::{Slot, Slots};

/// Whether a node runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It handles events.
    Up,
    /// Its events wait.
    Paused,
    /// Its events miss it.
    Down,
}

/// The nodes whose events get a `tracing` span named `event`, with virtual time and node.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum LogFilter {
    /// No node.
    #[default]
    Nobody,
    /// Every node.
    Everybody,
    /// These nodes.
    Only(Vec<NodeId>),
}

impl LogFilter {
    #[inline(always)]
    fn covers(&self, node: NodeId) -> bool {
        match self {
            Self::Nobody => false,
            Self::Everybody => true,
            Self::Only(nodes) => nodes.contains(&node),
        }
    }
}

/// One run of protocol `P`. `'t` is the lifetime of its [`Tap`].
pub struct Simulation<'t, P: Protocol> {
    seed: u64,
    slots: Slots<P>,
    engine: Engine<'t, P>,
    /// What waits for each paused node, by id. It is only as long as pauses have needed.
    held: Vec<Vec<Held<P>>>,
    log_filter: LogFilter,
    events: u64,
    break_at: u64,
    pulse: Arc<Pulse>,
}

impl<'t, P: Protocol> Simulation<'t, P> {
    /// A run without nodes, at time zero.
    pub fn new(seed: u64, network: &Network) -> Self {
        let mut engine = Engine::new(seed);
        engine.channels.configure(network);
        let (held, log_filter, pulse) = Default::default();
        Self {
            seed,
            slots: Slots::new(),
            engine,
            held,
            log_filter,
            events: 0,
            break_at: u64::MAX,
            pulse,
        }
    }

    /// Sends every event from now on to `tap`.
    pub fn set_tap(&mut self, tap: &'t mut dyn Tap) {
        self.engine.tap = Some(tap);
    }

    /// Replaces the default limits.
    pub fn set_limits(&mut self, limits: Limits) {
        self.engine.limits = limits;
    }

    /// Lowers the limit on the events in flight to what `bytes` can hold.
    pub fn limit_memory(&mut self, bytes: u64) {
        let events = bytes / (size_of::<engine::Event<P>>() as u64 * 2);
        self.engine.limits.in_flight = self.engine.limits.in_flight.min(events);
    }

    /// Makes [`Self::run_until`] return once there have been this many [`Self::events`].
    pub fn break_at(&mut self, events: u64) {
        self.break_at = events;
    }

    /// Shows which handler is running.
    pub fn pulse(&self) -> &Arc<Pulse> {
        &self.pulse
    }

    /// Chooses the nodes to log.
    pub fn set_log_filter(&mut self, filter: LogFilter) {
        self.log_filter = filter;
    }

    /// Changes the channels for messages sent from now on.
    pub fn set_network(&mut self, network: &Network) {
        self.engine.channels.configure(network);
    }

    /// Loses `drops`, whatever else the network does, and lets `mishaps` befall the messages that
    /// it does not lose. Call it before any is sent.
    pub fn set_message_faults(&mut self, drops: &[MessageId], mishaps: &[(MessageId, Mishap)]) {
        self.engine.channels.change_listed(|listed| listed.set(drops, mishaps));
    }

    /// The mishaps that have yet to strike.
    pub fn mishaps_left(&self) -> usize {
        self.engine.channels.listed().mishaps_left()
    }

    /// Keeps a list of [`Self::losses`], at a cost for every message. Call it before any is sent.
    pub fn list_losses(&mut self) {
        self.engine.channels.change_listed(|listed| listed.losses = Some(Vec::new()));
    }

    /// The messages that were lost to chance or as drops, in order.
    pub fn losses(&self) -> &[MessageId] {
        self.engine.channels.listed().losses.as_deref().unwrap_or_default()
    }

    /// The messages since the last call that a mishap could have befallen, with the time of each.
    /// The first call begins the list, and must come before any is sent.
    pub fn take_sent(&mut self) -> Vec<(Time, MessageId)> {
        self.engine
            .channels
            .change_listed(|listed| listed.sent.replace(Vec::new()))
            .unwrap_or_default()
    }

    /// Loses all that `nodes` send to the others from now on and, unless `one_way`, the reverse.
    pub fn partition(&mut self, nodes: &[NodeId], one_way: bool) -> CutId {
        self.engine.channels.cut(nodes, one_way)
    }

    /// Makes single channels lossy or slow from now on.
    pub fn impair(&mut self, impairment: Impairment) -> CutId {
        self.engine.channels.impair(impairment)
    }

    /// A node's row in the matrix of latencies, if there is one.
    pub fn site(&self, id: NodeId) -> Option<usize> {
        self.engine.channels.site(id)
    }

    /// Puts a node at a row of the matrix, until the next [`Self::set_network`].
    pub fn set_site(&mut self, id: NodeId, site: usize) {
        self.engine.channels.set_site(id, site);
    }

    /// Ends a partition or an impairment.
    pub fn heal(&mut self, cut: CutId) {
        self.engine.channels.heal(cut);
    }

    /// The true time.
    pub fn now(&self) -> Time {
        self.engine.now
    }

    /// How often a handler has been called.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// Totals for each of [`Message::kinds`](crate::Message::kinds), and within that for each
    /// [`Duty`](crate::Duty).
    pub fn traffic(&self) -> &[[Traffic; 3]] {
        &self.engine.traffic
    }

    /// A node's state.
    pub fn node(&self, id: NodeId) -> &P {
        &self.slots[id].node
    }

    /// A node's state, to build or corrupt it. No observer is told.
    pub fn node_mut(&mut self, id: NodeId) -> &mut P {
        &mut self.slots[id].node
    }

    /// The same for all nodes, by id, until one has [retired](Self::retire).
    pub fn nodes_mut(&mut self) -> impl Iterator<Item = &mut P> {
        self.slots.iter_mut().map(|slot| &mut slot.node)
    }

    /// Whether a node runs. One that never existed is down.
    pub fn status(&self, id: NodeId) -> Status {
        self.slots.get(id).map_or(Status::Down, |slot| slot.port.status)
    }

    /// The nodes that are up or paused, by id.
    pub fn running(&self) -> impl Iterator<Item = (NodeId, &P)> {
        self.slots
            .iter()
            .filter(|(_, slot)| slot.port.status != Status::Down)
            .map(|(id, slot)| (id, &slot.node))
    }

    /// (sender, receiver, message) for all that is on its way or waits for a paused node.
    pub fn in_flight(&self) -> impl Iterator<Item = (NodeId, NodeId, &P::Message)> {
        let held = self.held.iter().flatten().filter_map(|held| match held {
            Held::Event(event) => Some(event),
            Held::Command(_) => None,
        });
        self.engine.queue.events().chain(held).filter_map(|event| match event {
            Event::Message { from, message, .. } => Some((*from, event.to(), message)),
            Event::Timer { .. } => None,
        })
    }

    /// Whether a report waits.
    pub fn has_report(&self) -> bool {
        !self.engine.reports.is_empty()
    }

    /// The oldest report not yet taken. The run does not go on while one waits.
    pub fn take_report(&mut self) -> Option<(NodeId, Report)> {
        let report = self.engine.reports.pop_front();
        self.engine.attention = !self.engine.reports.is_empty() || self.engine.halt.is_some();
        report
    }

    /// A fingerprint of every event's time, endpoints and kind so far.
    pub fn digest_of_events(&self) -> u64 {
        self.engine.digest.finish()
    }

    /// A fingerprint of every event's time, endpoints and kind so far, and of the running nodes'
    /// present state.
    pub fn digest(&self) -> u64 {
        let mut digest = self.engine.digest;
        self.running().for_each(|entry| digest.value(&entry));
        digest.finish()
    }
}
