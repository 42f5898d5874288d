//! Which node plays which node of a trace.

use std::collections::BTreeMap;
use std::sync::Arc;

use peerloop_core::{NodeId, Purpose, Stream};
use peerloop_traces::data::Availability;

use crate::scenario::Window;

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

    /// The place of the trace's roles among `all`. The sample is drawn apart among the nodes that
    /// are up at first and the others, so that every seed starts with the same number.
    pub fn find(all: &mut Vec<Self>, window: &Window, seed: u64) -> usize {
        if let Some(known) = all.iter().position(|one| Arc::ptr_eq(&one.trace, &window.trace)) {
            return known;
        }
        let random = &mut Stream::new(seed, Purpose::named("sample"), all.len() as u64);
        let nodes = &window.trace.nodes;
        let (up, down): (Vec<usize>, Vec<usize>) =
            (0..nodes.len()).partition(|&role| window.is_up_at_start(role));
        let sample = [up, down].map(|roles| random.sample(&roles, window.sampled(roles.len())));
        let ids = sample.into_iter().flatten().map(|role| (role, None)).collect();
        all.push(Self { trace: window.trace.clone(), ids, capacities: BTreeMap::new() });
        all.len() - 1
    }

    /// Gives the nodes of the start their roles.
    pub fn assign_first(&mut self, window: &Window) {
        let is_up = |role: &usize| window.is_up_at_start(*role);
        let up = Vec::from_iter(self.ids.keys().copied().filter(is_up));
        (0..).zip(up).for_each(|(id, role)| self.assign(role, NodeId(id)));
    }
}
