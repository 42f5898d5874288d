//! Every weakly connected start of a few nodes, with every order of their capacities.

use peerloop_core::NodeId;
use peerloop_protocols::judge::components;

use crate::file::document::Value;

/// Six nodes have over a billion such graphs.
pub(super) const MOST_NODES: u32 = 5;

pub(super) struct Starts {
    nodes: u32,
    /// Each has a bit for every ordered pair of nodes. The sparsest come first.
    graphs: Vec<u32>,
}

impl Starts {
    pub fn of(nodes: u32) -> Self {
        let ids = Vec::from_iter((0..nodes).map(NodeId));
        let is_connected = |&graph: &u32| {
            let edges = edges(nodes, graph).map(|(from, to)| (NodeId(from), NodeId(to)));
            components(&ids, edges).len() == 1
        };
        let mut graphs = Vec::from_iter((0..1 << (nodes * (nodes - 1))).filter(is_connected));
        graphs.sort_by_key(|graph| graph.count_ones());
        Self { nodes, graphs }
    }

    fn orders(&self) -> u64 {
        (1..=u64::from(self.nodes)).product()
    }

    pub fn count(&self) -> u64 {
        self.graphs.len() as u64 * self.orders()
    }

    /// `document` with the start of this number.
    pub fn apply(&self, document: &Value, number: u64) -> Value {
        let (graph, mut order) = (number / self.orders(), number % self.orders());
        let edges = Vec::from_iter(edges(self.nodes, self.graphs[graph as usize]));
        let mut left = Vec::from_iter(1..=self.nodes);
        let take = |count: u64| {
            let place = order % count;
            order /= count;
            left.remove(place as usize)
        };
        let capacities = Vec::from_iter((1..=u64::from(self.nodes)).rev().map(take));
        document
            .with("nodes", self.nodes)
            .with("start", format!("Edges(list: {edges:?})"))
            .with("capacity", format!("List(values: {capacities:?})"))
    }
}

fn edges(nodes: u32, graph: u32) -> impl Iterator<Item = (u32, u32)> {
    let pairs = (0..nodes).flat_map(move |from| (0..nodes).map(move |to| (from, to)));
    let pairs = pairs.filter(|(from, to)| from != to).enumerate();
    pairs.filter(move |(bit, _)| graph >> bit & 1 == 1).map(|(_, pair)| pair)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// The counts are sequence A003027 of the OEIS.
    #[test]
    fn every_graph_comes_once_with_every_order() {
        assert_eq!([1, 2, 3, 4].map(|nodes| Starts::of(nodes).graphs.len()), [1, 3, 54, 3834]);
        let (starts, blank) = (Starts::of(3), Value::of("Experiment(nodes: 3)"));
        let all = (0..starts.count()).map(|number| starts.apply(&blank, number).to_string());
        assert_eq!(BTreeSet::from_iter(all).len(), 54 * 6);
    }
}
