//! Which node plays which node of a trace.

use std::collections::BTreeMap;
use std::sync::Arc;

use peerloop_core::NodeId;
use peerloop_traces::data::Availability;

use crate::plan::Window;
use crate::run::world::World;

pub(super) struct Roles {
    trace: Arc<Availability>,
    /// The sample, as indices into the trace's nodes, with the ids of those that have one yet.
    pub ids: BTreeMap<usize, Option<NodeId>>,
    capacities: BTreeMap<NodeId, f64>,
}

impl Roles {
    pub fn assign(&mut self, role: usize, id: NodeId) {
        self.ids.insert(role, Some(id));
        self.capacities.extend(self.trace.nodes[role].capacity.map(|capacity| (id, capacity)));
    }

    pub fn capacity(&self, id: NodeId) -> Option<f64> {
        self.capacities.get(&id).copied()
    }
}

impl World<'_> {
    /// The index of the trace's roles. The sample is drawn apart among the nodes that are up at
    /// first and the others, so that every seed starts with the same number.
    pub(super) fn roles_in(&mut self, window: &Window) -> usize {
        if let Some(known) =
            self.members.roles.iter().position(|roles| Arc::ptr_eq(&roles.trace, &window.trace))
        {
            return known;
        }
        let (random, nodes) =
            (&mut self.stream("sample", self.members.roles.len() as u64), &window.trace.nodes);
        let (up, down): (Vec<usize>, Vec<usize>) =
            (0..nodes.len()).partition(|&role| nodes[role].is_up(window.from));
        let sample = [up, down].map(|roles| random.sample(&roles, window.sampled(roles.len())));
        let ids = sample.into_iter().flatten().map(|role| (role, None)).collect();
        self.members.roles.push(Roles {
            trace: window.trace.clone(),
            ids,
            capacities: BTreeMap::new(),
        });
        self.members.roles.len() - 1
    }

    /// Gives the nodes of the start their roles.
    pub(super) fn assign_first_roles(&mut self) {
        let Some(window) = self.plan.steps.iter().find_map(|step| step.churn.as_ref()?.window())
        else {
            return;
        };
        let roles = self.roles_in(window);
        let roles = &mut self.members.roles[roles];
        let up: Vec<usize> = roles
            .ids
            .keys()
            .copied()
            .filter(|&role| window.trace.nodes[role].is_up(window.from))
            .collect();
        (0..).zip(up).for_each(|(id, role)| roles.assign(role, NodeId(id)));
    }
}
