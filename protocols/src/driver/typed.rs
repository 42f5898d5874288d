//! The [`Driver`] of each protocol. Keep logic out of it: every line is compiled once for each.

use peerloop_core::{
    Clock, Command, Halt, Network, NodeId, Point, Protocol, Simulation, Tap, Time,
};

use super::engine::Engine;
use crate::basics::{Hashes, Host, erased};
use crate::interface::{Garbage, Legality, Setup, Totals};
use crate::judge::{AnyJudge, Diagnosis, Judge};

pub(super) struct TypedDriver<'a, S: Setup> {
    setup: &'a S,
    hashes: Hashes,
    sim: Simulation<'a, S::Node>,
    judge: Judge<S::Legality>,
    uprooted: Vec<<S::Node as Protocol>::Message>,
}

impl<'a, S: Setup> TypedDriver<'a, S> {
    pub fn new(setup: &'a S, seed: u64, network: &Network, tap: Option<&'a mut dyn Tap>) -> Self {
        let (hashes, mut sim) = (Hashes::new(seed), Simulation::new(seed, network));
        if let Some(tap) = tap {
            sim.set_tap(tap);
        }
        Self { setup, hashes, sim, judge: Judge::new(setup.legality(hashes)), uprooted: Vec::new() }
    }

    fn blank(&self, host: Host, size: u32) -> S::Node {
        let mut node = self.setup.node(host, self.hashes);
        self.setup.tell_size(&mut node, size);
        node
    }
}

erased! {
    /// One run's simulation with its judge.
    pub trait Driver: [] for [S: Setup] TypedDriver<'_, S> {
        fn sim(&self) -> &dyn Engine { &self.sim }
        fn judge(&self) -> &AnyJudge { &self.judge }
        fn both_mut(&mut self) -> (&mut dyn Engine, &mut AnyJudge) {
            (&mut self.sim, &mut self.judge)
        }

        // Events.
        fn run_until(&mut self, limit: Time) -> Result<bool, Halt> {
            self.sim.run_until(limit, &mut self.judge)
        }
        fn command(&mut self, id: NodeId, command: Command) {
            self.sim.command(id, command, &mut self.judge);
        }
        fn resume(&mut self, id: NodeId) { self.sim.resume(id, &mut self.judge) }

        // A node's life.
        /// Adds a node that is off and knows nobody. `size` is the number of nodes at the start.
        fn add(&mut self, host: Host, clock: Clock, size: u32) {
            self.sim.add(self.blank(host, size), clock);
        }
        /// Makes it know nobody again.
        fn reset(&mut self, host: Host, size: u32) {
            *self.sim.node_mut(host.id) = self.blank(host, size);
        }
        /// Starts it as a member.
        fn start(&mut self, host: Host) {
            self.judge.switching_on(host, self.sim.node(host.id), self.sim.now());
            self.sim.start(host.id, &mut self.judge);
        }
        /// It is no member any more, but keeps running.
        fn dismiss(&mut self, host: Host, crash: bool) {
            self.judge.departing(host, crash, self.sim.node(host.id), self.sim.now());
        }
        fn stop(&mut self, id: NodeId, crash: bool) {
            self.judge.switching_off(id, crash, &self.sim);
            self.sim.stop(id, &mut self.judge);
        }

        // Starts and corruption: the methods of `Setup`.
        fn link_legally(&mut self, hosts: &[Host]) {
            self.setup.link_legally(hosts, self.hashes, &mut Vec::from_iter(self.sim.nodes_mut()));
        }
        fn acquaint(&mut self, id: NodeId, others: &[Host]) {
            self.setup.acquaint(self.sim.node_mut(id), others);
        }
        fn scramble(&mut self, id: NodeId, keep: &[Host], garbage: &mut Garbage<'_>) {
            self.setup.scramble(self.sim.node_mut(id), keep, garbage);
        }
        /// Takes out the node's items, and keeps them for [`Self::plant`].
        fn uproot(&mut self, id: NodeId) {
            self.uprooted.extend(self.setup.uproot(self.sim.node_mut(id)));
        }
        fn plant(&mut self, heir: &mut dyn FnMut() -> NodeId) {
            for item in std::mem::take(&mut self.uprooted) {
                self.setup.plant(self.sim.node_mut(heir()), item);
            }
        }
        fn inject_garbage(&mut self, from: Host, to: NodeId, garbage: &mut Garbage<'_>) {
            if let Some(message) = self.setup.garbage_message(from, garbage) {
                self.sim.inject((from.id, to), message, &mut self.judge);
            }
        }

        // The definition: the methods of `Judge` and `Legality`.
        fn review(&mut self, members: &dyn Fn() -> Vec<Host>) {
            self.judge.review(members, &self.sim);
        }
        fn diagnose(&self) -> Diagnosis { self.judge.diagnose(&self.sim) }
        fn fault(&self, id: NodeId) -> Option<String> {
            self.judge.legality().fault(id, self.sim.node(id))
        }
        fn links_of(&self, id: NodeId) -> Option<Vec<NodeId>> { self.judge.legality().links_of(id) }
        fn owner(&self, point: Point) -> Option<NodeId> { self.judge.legality().owner(point) }
        fn owns(&self, id: NodeId, point: Point) -> bool { self.judge.legality().owns(id, point) }
        fn is_answer(&self, id: NodeId, point: Point) -> bool {
            self.judge.legality().is_answer(id, point)
        }
        fn claims_range(&self, id: NodeId) -> bool { self.judge.legality().range_of(id).is_some() }
        /// Who would own a point if `members` were the members.
        fn owner_among(&self, members: &[Host], point: Point) -> Option<NodeId> {
            let mut legality = self.setup.legality(self.hashes);
            legality.set_members(members);
            legality.owner(point)
        }

        // Results.
        fn measure(&self, members: &[NodeId], totals: &Totals<'_>) -> Vec<Option<f64>> {
            self.setup.measure(&Vec::from_iter(members.iter().map(|&id| self.sim.node(id))), totals)
        }
        fn probe(&self, members: &[NodeId]) -> Vec<Option<f64>> {
            self.setup.probe(&Vec::from_iter(members.iter().map(|&id| self.sim.node(id))))
        }
        fn broken_invariant(&self, members: &[NodeId]) -> Option<String> {
            self.setup.broken_invariant(members.iter().map(|&id| self.sim.node(id)))
        }
        fn authored(&self, id: NodeId) -> &dyn std::any::Any { S::authored(self.sim.node(id)) }
        /// All of a node's variables. Erased, since RON's writer is large.
        fn internals(&self, id: NodeId) -> &dyn erased_serde::Serialize { self.sim.node(id) }
    }
}
