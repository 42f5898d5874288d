//! Nodes coming and going.

mod churn;
mod roles;
mod start;

use std::collections::BTreeSet;

use peerloop_core::{Clock, Command, Duration, NodeId, Purpose, Status, Stream};
use peerloop_protocols::Host;

use super::world::World;
use crate::file::schema::Capacity;
use crate::metrics::Totals;
use roles::Roles;
pub(super) use start::random_tree;
pub(crate) use start::start_edges;

pub(super) struct Membership {
    /// Every node that ever was, by id, with its present capacity.
    hosts: Vec<Host>,
    /// The nodes that are on and not leaving, by id.
    ids: Vec<NodeId>,
    /// Nodes that came by joining. They are in once they have a link.
    joiners: BTreeSet<NodeId>,
    /// Nodes that will not come back once they are off.
    parting: BTreeSet<NodeId>,
    /// Chooses the nodes that others join through.
    gateways: Stream,
    /// For each trace.
    roles: Vec<Roles>,
    joins: u64,
    departures: u64,
    leaves: u64,
}

impl Membership {
    pub fn new(seed: u64) -> Self {
        let (hosts, ids, joiners, parting, roles) = Default::default();
        let gateways = Stream::new(seed, Purpose::named("gateways"), 0);
        Self { hosts, ids, joiners, parting, gateways, roles, joins: 0, departures: 0, leaves: 0 }
    }

    /// The members, in order.
    pub fn ids(&self) -> &[NodeId] {
        &self.ids
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ids.is_empty()
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.ids.binary_search(&id).is_ok()
    }

    /// Whether the node was there at the start, and has never been told to join.
    pub fn is_of_start(&self, id: NodeId) -> bool {
        !self.joiners.contains(&id)
    }

    /// How many nodes there have ever been.
    pub fn ever(&self) -> usize {
        self.hosts.len()
    }

    /// Of any node that ever was.
    pub fn host(&self, id: NodeId) -> Host {
        self.hosts[id.index()]
    }

    /// The members'.
    pub fn hosts(&self) -> Vec<Host> {
        self.ids.iter().map(|&id| self.host(id)).collect()
    }

    /// With only its own counts.
    pub fn totals(&self) -> Totals {
        let &Self { joins, departures, leaves, .. } = self;
        Totals { joins, departures, leaves, ..Totals::default() }
    }
}

impl World<'_> {
    /// Adds a node that is switched off and knows nobody. A step may name its `capacities` and
    /// `class`. `ordinal` is its place in a list of capacities.
    pub fn create(
        &mut self,
        capacities: Option<&Capacity>,
        class: Option<&str>,
        ordinal: usize,
    ) -> NodeId {
        let id = self.sim().next_id();
        let of_class = self.classify(id, class).filter(|_| capacities.is_none());
        let capacity = self.members.roles.iter().find_map(|roles| roles.capacity(id)).or(of_class);
        let capacities = capacities.unwrap_or(&self.plan.capacity);
        let capacity = capacity.unwrap_or_else(|| capacities.of(id, ordinal, self.seed));
        self.members.hosts.push(self.hashes.host(id, capacity));
        let mut random = self.stream("clock", id.0.into());
        let offset = random.between(Duration::ZERO, self.plan.clocks.offset);
        let drift_ppb = (2.0 * random.unit() - 1.0) * self.plan.clocks.drift_ppm * 1e3;
        let clock = Clock::new(offset, drift_ppb as i32);
        self.driver.add(self.members.host(id), clock, self.plan.nodes);
        self.connect(id);
        id
    }

    /// Makes a node a member and starts it.
    fn switch_on(&mut self, id: NodeId) {
        let ids = &mut self.members.ids;
        ids.insert(ids.partition_point(|&other| other < id), id);
        self.links.note_power(id, true, self.driver.sim().now());
        self.driver.start(self.members.host(id));
    }

    /// Starts a node that has crashed, with the state that it had.
    pub fn revive(&mut self, id: NodeId) {
        self.members.joins += 1;
        // All who knew of it, and all it knows, may have gone meanwhile.
        self.watch_for_cut(|world| world.switch_on(id));
        // It may have crashed while paused, with a change of capacity still waiting.
        self.set_capacity(id, self.members.host(id).capacity);
    }

    pub fn set_capacity(&mut self, id: NodeId, capacity: f64) {
        self.members.hosts[id.index()].capacity = capacity;
        self.driver.command(id, Command::SetCapacity(capacity));
    }

    /// Tells members to leave.
    pub fn release(&mut self, nodes: &[NodeId]) {
        // Leavers belong to no part, so those who joined through them must have a side by now.
        self.watch_for_cut(|world| world.dismiss(nodes, false));
        self.members.leaves += nodes.len() as u64;
        nodes.iter().for_each(|&id| self.driver.command(id, Command::Leave));
    }

    pub fn crash(&mut self, nodes: &[NodeId], keep_state: bool) {
        self.audit_copies();
        self.watch_for_cut(|world| {
            world.dismiss(nodes, true);
            nodes.iter().for_each(|&id| world.switch_off(id, true, keep_state));
        });
    }

    /// For a node that was told to leave and still runs.
    pub fn crash_leaver(&mut self, id: NodeId) {
        self.audit_copies();
        self.watch_for_cut(|world| world.switch_off(id, true, false));
    }

    /// Takes nodes off the list of members; they keep running.
    fn dismiss(&mut self, nodes: &[NodeId], crash: bool) {
        self.members.departures += nodes.len() as u64;
        nodes.iter().for_each(|&id| self.driver.dismiss(self.members.host(id), crash));
        if let [id] = nodes
            && let Ok(place) = self.members.ids.binary_search(id)
        {
            self.members.ids.remove(place);
        } else {
            let mut nodes = nodes.to_vec();
            nodes.sort_unstable();
            self.members.ids.retain(|id| nodes.binary_search(id).is_err());
        }
    }

    /// Stops a node that is no longer a member.
    pub fn switch_off(&mut self, id: NodeId, crash: bool, keep_state: bool) {
        if self.sim().status(id) != Status::Down {
            if crash {
                self.excuse_leavers(id);
                self.sim_mut().empty_link(id);
            }
            self.links.note_power(id, false, self.driver.sim().now());
            self.driver.stop(id, crash);
            self.faults.note_off(id);
            self.workload.note_off(id, self.now());
            if !keep_state {
                self.driver.reset(self.members.host(id), self.plan.nodes);
            }
            // What a leaver has in its uplink still needs its place.
            if self.members.parting.remove(&id) && (crash || self.plan.hosts.is_none()) {
                self.members.joiners.remove(&id);
                self.sim_mut().retire(id);
            }
        }
    }

    /// Starts `nodes`, and has each join.
    pub fn admit(&mut self, nodes: &[NodeId]) {
        self.members.joins += nodes.len() as u64;
        let gateways: Vec<_> = nodes.iter().map(|_| self.gateway()).collect();
        for (&id, gateway) in nodes.iter().zip(gateways) {
            self.switch_on(id);
            self.members.joiners.insert(id);
            self.send_through(id, gateway);
        }
    }

    /// For a node that asks for another gateway.
    pub fn rejoin(&mut self, id: NodeId) {
        self.members.joiners.insert(id);
        self.send_through(id, None);
    }

    /// Without a gateway it looks for one; if the overlay has died out, the node founds it anew.
    fn send_through(&mut self, id: NodeId, gateway: Option<NodeId>) {
        match gateway.or_else(|| self.gateway()).filter(|&gateway| gateway != id) {
            Some(gateway) => self.driver.command(id, Command::Join(gateway)),
            None => {
                self.members.joiners.remove(&id);
                self.watch_founding(id);
                self.driver.command(id, Command::Found);
            }
        }
    }

    /// A random member that is in the overlay and can be reached, as a bootstrap service would name
    /// one. Joiners that went through each other would wait for ever.
    fn gateway(&mut self) -> Option<NodeId> {
        let mut random = self.members.gateways.clone();
        let Membership { ids, joiners, .. } = &self.members;
        let is_in = |id: &NodeId| !joiners.contains(id) || self.judge().edges().degree(*id) > 0;
        let suits = |id: &NodeId| is_in(id) && self.is_reachable(*id);
        let gateway = random.pick(ids).copied().filter(suits).or_else(|| {
            let mut all = Vec::from_iter(ids.iter().copied().filter(is_in));
            if all.iter().any(suits) {
                all.retain(suits);
            }
            random.pick(&all).copied()
        });
        self.members.gateways = random;
        gateway
    }
}
