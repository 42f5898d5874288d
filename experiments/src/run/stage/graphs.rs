//! The graphs that runs begin with.

use std::collections::BTreeSet;

use peerloop_core::{NodeId, Purpose, Stream};

use crate::file::schema::Start;
use crate::scenario::Scenario;

/// The graph that a run starts from, if its start is nothing more than that.
pub(crate) fn start_edges(plan: &Scenario, seed: u64) -> Option<Vec<(NodeId, NodeId)>> {
    if let Some(graph) = &plan.graph {
        return Some(graph.edges.iter().map(|&(from, to)| (NodeId(from), NodeId(to))).collect());
    }
    let (ids, random) = (Vec::from_iter((0..plan.nodes).map(NodeId)), &mut stream(seed));
    let mut order = ids.clone();
    random.shuffle(&mut order);
    match plan.start {
        Start::Line => Some(order.windows(2).map(|pair| (pair[0], pair[1])).collect()),
        Start::Star => Some(order[1..].iter().map(|&leaf| (leaf, order[0])).collect()),
        Start::RandomTree => Some(random_tree(&ids, false, random)),
        Start::RandomGraph { degree } => Some(random_graph(plan.nodes, degree, random)),
        _ => None,
    }
}

/// Each node gets edges to `degree` different others, by Floyd's way of sampling.
fn random_graph(nodes: u32, degree: u32, random: &mut Stream) -> Vec<(NodeId, NodeId)> {
    let (others, mut edges) = (nodes - 1, Vec::new());
    for from in 0..nodes {
        let mut chosen = BTreeSet::new();
        for last in others.saturating_sub(degree)..others {
            if !chosen.insert(random.below(u64::from(last) + 1) as u32) {
                chosen.insert(last);
            }
        }
        // A protocol that keeps only the first few must not get the lowest ids.
        let mut chosen = Vec::from_iter(chosen);
        random.shuffle(&mut chosen);
        edges.extend(
            chosen.into_iter().map(|to| (NodeId(from), NodeId(to + u32::from(to >= from)))),
        );
    }
    edges
}

pub(super) fn stream(seed: u64) -> Stream {
    Stream::new(seed, Purpose::named("start"), 0)
}

/// In random order, each node gets an edge to a random earlier one, or with `either_way` as likely
/// one from it.
pub(super) fn random_tree(
    ids: &[NodeId],
    either_way: bool,
    random: &mut Stream,
) -> Vec<(NodeId, NodeId)> {
    let mut order = ids.to_vec();
    random.shuffle(&mut order);
    let edge = |i: usize| {
        let (child, parent) = (order[i], order[random.below(i as u64) as usize]);
        if either_way && random.chance(0.5) { (parent, child) } else { (child, parent) }
    };
    (1..order.len()).map(edge).collect()
}
