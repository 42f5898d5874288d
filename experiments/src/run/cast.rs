//! Which node plays which node of a trace.

use std::collections::BTreeMap;
use std::sync::Arc;

use peerloop_core::NodeId;
use peerloop_protocols::Setup;
use peerloop_traces::data::Availability;

use super::world::World;
use crate::plan::Window;

pub(super) struct Cast {
    trace: Arc<Availability>,
    /// The sample, as indices into the trace's nodes, with the ids of those that have one yet.
    pub roles: BTreeMap<usize, Option<NodeId>>,
    capacities: BTreeMap<NodeId, f64>,
}

impl Cast {
    pub fn assign(&mut self, role: usize, id: NodeId) {
        self.roles.insert(role, Some(id));
        self.capacities.extend(self.trace.nodes[role].capacity.map(|capacity| (id, capacity)));
    }

    pub fn capacity(&self, id: NodeId) -> Option<f64> {
        self.capacities.get(&id).copied()
    }
}

impl<S: Setup> World<'_, S> {
    /// The index of the trace's cast. The sample is drawn apart among the nodes that are up at
    /// first and the others, so that every seed starts with the same number.
    pub fn cast(&mut self, window: &Window) -> usize {
        if let Some(known) =
            self.casts.iter().position(|cast| Arc::ptr_eq(&cast.trace, &window.trace))
        {
            return known;
        }
        let (random, nodes) =
            (&mut self.stream("sample", self.casts.len() as u64), &window.trace.nodes);
        let (up, down): (Vec<usize>, Vec<usize>) =
            (0..nodes.len()).partition(|&role| nodes[role].is_up(window.from));
        let sample = [up, down].map(|roles| random.sample(&roles, window.sampled(roles.len())));
        let roles = sample.into_iter().flatten().map(|role| (role, None)).collect();
        self.casts.push(Cast { trace: window.trace.clone(), roles, capacities: BTreeMap::new() });
        self.casts.len() - 1
    }

    /// Gives the nodes of the start their roles.
    pub fn cast_first_trace(&mut self) {
        let Some(window) = self.plan.steps.iter().find_map(|step| step.churn.as_ref()?.window())
        else {
            return;
        };
        let cast = self.cast(window);
        let cast = &mut self.casts[cast];
        let up: Vec<usize> = cast
            .roles
            .keys()
            .copied()
            .filter(|&role| window.trace.nodes[role].is_up(window.from))
            .collect();
        (0..).zip(up).for_each(|(id, role)| cast.assign(role, NodeId(id)));
    }
}
