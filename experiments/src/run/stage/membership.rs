//! Nodes coming and going.

use peerloop_core::{Clock, Command, Duration, NodeId, Status};

use super::acting::Stage;
use super::members::Members;
use super::scene::Scene;
use crate::file::schema::Capacity;
use crate::run::fact::Fact;
use crate::scenario::Conditions;

impl<'a> Stage<'a> {
    /// Adds a node that is switched off and knows nobody. A step may name its `capacities` and
    /// `class`. `ordinal` is its place in a list of capacities.
    pub(super) fn create(
        &mut self,
        capacities: Option<&Capacity>,
        class: Option<&str>,
        ordinal: usize,
    ) -> NodeId {
        let (id, plan, seed) = (self.sim().next_id(), self.plan, self.seed);
        let of_class = self.links.classify(id, class, seed).filter(|_| capacities.is_none());
        let capacity = self.members.roles.iter().find_map(|roles| roles.capacity(id)).or(of_class);
        let capacities = capacities.unwrap_or(&plan.capacity);
        let host =
            self.hashes.host(id, capacity.unwrap_or_else(|| capacities.of(id, ordinal, seed)));
        self.members.hosts.push(host);
        let mut random = self.stream("clock", id.0.into());
        let offset = random.between(Duration::ZERO, plan.clocks.offset);
        let drift_ppb = (2.0 * random.unit() - 1.0) * plan.clocks.drift_ppm * 1e3;
        self.driver.add(host, Clock::new(offset, drift_ppb as i32), plan.nodes);
        self.connect([id]);
        id
    }

    /// Brings these nodes' links and sites up to date.
    pub(super) fn connect(&mut self, nodes: impl IntoIterator<Item = NodeId>) {
        let Scene { links, driver, .. } = &mut self.scene;
        nodes.into_iter().for_each(|id| links.connect(id, driver.both_mut().0));
    }

    pub(super) fn set_network(&mut self, network: &'a Conditions) {
        self.sim_mut().set_network(&network.channels);
        self.links.network = network;
        self.connect((0..self.links.nodes.len() as u32).map(NodeId));
    }

    /// Makes a node a member and starts it.
    pub(super) fn switch_on(&mut self, id: NodeId) {
        let Scene { members, links, driver, .. } = &mut self.scene;
        members.ids.insert(members.ids.partition_point(|&other| other < id), id);
        links.note_power(id, true, driver.sim());
        driver.start(members.host(id));
    }

    /// Makes it know nobody again.
    pub(super) fn reset(&mut self, id: NodeId) {
        self.scene.driver.reset(self.scene.members.host(id), self.scene.plan.nodes);
    }

    fn change_members(&mut self, change: impl FnOnce(&mut Self)) {
        self.tell(Fact::MembersWillChange);
        change(self);
        self.tell(Fact::MembersChanged);
    }

    /// Starts a node that has crashed, with the state that it had.
    pub(super) fn revive(&mut self, id: NodeId) {
        self.counted.joins += 1;
        self.change_members(|stage| stage.switch_on(id));
        // It may have crashed while paused, with a change of capacity still waiting.
        self.set_capacity(id, self.members.host(id).capacity);
    }

    pub(super) fn set_capacity(&mut self, id: NodeId, capacity: f64) {
        self.members.hosts[id.index()].capacity = capacity;
        self.driver.command(id, Command::SetCapacity(capacity));
    }

    /// Tells members to leave.
    pub(super) fn release(&mut self, nodes: &[NodeId]) {
        self.change_members(|stage| stage.dismiss(nodes, false));
        self.counted.leaves += nodes.len() as u64;
        nodes.iter().for_each(|&id| self.driver.command(id, Command::Leave));
    }

    pub(super) fn crash(&mut self, nodes: &[NodeId], keep_state: bool) {
        self.tell(Fact::WillCrash);
        self.change_members(|stage| {
            stage.dismiss(nodes, true);
            nodes.iter().for_each(|&id| stage.switch_off(id, true, keep_state));
        });
    }

    /// For a node that was told to leave and still runs.
    pub(super) fn stop_leaver(&mut self, id: NodeId, is_crash: bool) {
        if is_crash {
            self.tell(Fact::WillCrash);
        }
        self.change_members(|stage| stage.switch_off(id, is_crash, false));
    }

    /// Takes nodes off the list of members; they keep running.
    fn dismiss(&mut self, nodes: &[NodeId], crash: bool) {
        self.counted.departures += nodes.len() as u64;
        let Scene { members, driver, .. } = &mut self.scene;
        nodes.iter().for_each(|&id| driver.dismiss(members.host(id), crash));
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
    fn switch_off(&mut self, id: NodeId, is_crash: bool, keep_state: bool) {
        if self.sim().status(id) == Status::Down {
            return;
        }
        self.tell(Fact::WillStop { id, is_crash });
        if is_crash {
            self.sim_mut().empty_link(id);
        }
        self.scene.links.note_power(id, false, self.scene.driver.sim());
        self.driver.stop(id, is_crash);
        if !keep_state {
            self.reset(id);
        }
        // What a leaver has in its uplink still needs its place.
        if self.members.parting.remove(&id) && (is_crash || self.plan.hosts.is_none()) {
            self.members.joiners.remove(&id);
            self.judge_mut().lately.forget(id);
            self.sim_mut().retire(id);
        }
    }

    /// Starts `nodes`, and has each join.
    pub(super) fn admit(&mut self, nodes: &[NodeId]) {
        self.counted.joins += nodes.len() as u64;
        let gateways: Vec<_> = nodes.iter().map(|_| self.gateway()).collect();
        for (&id, gateway) in nodes.iter().zip(gateways) {
            self.switch_on(id);
            self.send_through(id, gateway);
        }
    }

    /// Creates a node like the others, and has it join.
    pub(super) fn admit_newcomer(&mut self) -> NodeId {
        let id = self.create(None, None, self.members.ever());
        self.admit(&[id]);
        id
    }

    /// Without a gateway it looks for one; if the overlay has died out, the node founds it anew.
    pub(super) fn send_through(&mut self, id: NodeId, gateway: Option<NodeId>) {
        self.members.joiners.insert(id);
        match gateway.or_else(|| self.gateway()).filter(|&gateway| gateway != id) {
            Some(gateway) => self.driver.command(id, Command::Join(gateway)),
            None => {
                self.members.joiners.remove(&id);
                self.tell(Fact::WillFound(id));
                self.judge_mut().lately.shaken = Some(self.now());
                self.driver.command(id, Command::Found);
            }
        }
    }

    /// A random member that is in the overlay and can be reached, as a bootstrap service would name
    /// one. Joiners that went through each other would wait for ever.
    fn gateway(&mut self) -> Option<NodeId> {
        let mut random = self.members.gateways.clone();
        let Members { ids, joiners, .. } = &self.members;
        let is_in = |id: &NodeId| !joiners.contains(id) || self.judge().edges().degree(*id) > 0;
        let suits = |id: &NodeId| is_in(id) && self.links.is_reachable(*id);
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
