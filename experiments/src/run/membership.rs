//! Nodes coming and going.

use peerloop_core::{Clock, Command, Duration, NodeId, Status};
use peerloop_protocols::Setup;

use super::world::World;
use crate::schema::Capacity;

impl<S: Setup> World<'_, S> {
    /// Adds a node that is switched off and knows nobody. `ordinal` is its place in a list of
    /// capacities.
    pub fn create(&mut self, capacities: &Capacity, ordinal: usize) -> NodeId {
        let id = self.sim.next_id();
        let capacity = self.casts.iter().find_map(|cast| cast.capacity(id));
        let capacity = capacity.unwrap_or_else(|| capacities.of(id, ordinal, self.seed));
        self.hosts.push(self.hashes.host(id, capacity));
        let mut random = self.stream("clock", id.0.into());
        let offset = random.between(Duration::ZERO, self.plan.clocks.offset);
        let drift_ppb = (2.0 * random.unit() - 1.0) * self.plan.clocks.drift_ppm * 1e3;
        self.sim.add(self.blank(id), Clock::new(offset, drift_ppb as i32))
    }

    pub fn blank(&self, id: NodeId) -> S::Node {
        let mut node = self.setup.node(self.hosts[id.index()], self.hashes);
        self.setup.tell_size(&mut node, self.plan.nodes);
        node
    }

    /// Makes a node a member and starts it.
    pub fn switch_on(&mut self, id: NodeId) {
        self.members.insert(self.members.partition_point(|&other| other < id), id);
        self.judge.switching_on(self.hosts[id.index()], self.sim.node(id));
        self.sim.start(id, &mut self.judge);
    }

    pub fn is_member(&self, id: NodeId) -> bool {
        self.members.binary_search(&id).is_ok()
    }

    /// Tells members to leave.
    pub fn release(&mut self, nodes: &[NodeId]) {
        // Leavers belong to no part, so those who joined through them must have a side by now.
        self.watch_for_cut(|world| world.dismiss(nodes, false));
        self.meter.own.leaves += nodes.len() as u64;
        nodes.iter().for_each(|&id| self.sim.command(id, Command::Leave, &mut self.judge));
    }

    pub fn crash(&mut self, nodes: &[NodeId], keep_state: bool) {
        self.audit_copies();
        self.watch_for_cut(|world| {
            world.dismiss(nodes, true);
            nodes.iter().for_each(|&id| world.switch_off(id, true, keep_state));
        });
    }

    /// Takes nodes off the list of members; they keep running.
    fn dismiss(&mut self, nodes: &[NodeId], crash: bool) {
        self.meter.own.departures += nodes.len() as u64;
        nodes
            .iter()
            .for_each(|&id| self.judge.departing(self.hosts[id.index()], crash, self.sim.node(id)));
        if let [id] = nodes
            && let Ok(place) = self.members.binary_search(id)
        {
            self.members.remove(place);
        } else {
            let mut nodes = nodes.to_vec();
            nodes.sort_unstable();
            self.members.retain(|id| nodes.binary_search(id).is_err());
        }
    }

    /// Stops a node that is no longer a member.
    pub fn switch_off(&mut self, id: NodeId, crash: bool, keep_state: bool) {
        if self.sim.status(id) != Status::Down {
            if crash {
                self.excuse_leavers(id);
            }
            self.judge.switching_off(id, crash, &self.sim);
            self.sim.stop(id, &mut self.judge);
            self.paused_until.remove(&id);
            self.requests.note_off(id, self.sim.now());
            if !keep_state {
                *self.sim.node_mut(id) = self.blank(id);
            }
        }
    }

    /// Starts `nodes`, and has each join.
    pub fn admit(&mut self, nodes: &[NodeId]) {
        self.meter.own.joins += nodes.len() as u64;
        let gateways: Vec<_> = nodes.iter().map(|_| self.gateway()).collect();
        for (&id, gateway) in nodes.iter().zip(gateways) {
            self.switch_on(id);
            self.joiners.insert(id);
            self.send_through(id, gateway);
        }
    }

    /// Without a gateway it looks for one; if the overlay has died out, the node founds it anew.
    pub fn send_through(&mut self, id: NodeId, gateway: Option<NodeId>) {
        match gateway.or_else(|| self.gateway()).filter(|&gateway| gateway != id) {
            Some(gateway) => self.sim.command(id, Command::Join(gateway), &mut self.judge),
            None => {
                self.joiners.remove(&id);
                self.watch_founding(id);
                self.sim.command(id, Command::Found, &mut self.judge);
            }
        }
    }

    /// A random member that is in the overlay, as a bootstrap service would name one. Joiners that
    /// went through each other would wait for ever.
    fn gateway(&mut self) -> Option<NodeId> {
        let is_in = |id: &NodeId| !self.joiners.contains(id) || self.judge.edges().degree(*id) > 0;
        let first_try = self.gateways.pick(&self.members).copied().filter(is_in);
        first_try.or_else(|| {
            self.gateways
                .pick(&self.members.iter().copied().filter(is_in).collect::<Vec<_>>())
                .copied()
        })
    }
}
