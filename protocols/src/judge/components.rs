//! Weakly connected components.

use peerloop_core::NodeId;

/// The weakly connected components that `edges` form among `nodes`, largest first, each by id.
/// Edges to other nodes are ignored.
pub fn components(
    nodes: &[NodeId],
    edges: impl IntoIterator<Item = (NodeId, NodeId)>,
) -> Vec<Vec<NodeId>> {
    let size = nodes.iter().max().map_or(0, |last| last.index() + 1);
    let mut parents: Vec<Option<NodeId>> = vec![None; size];
    nodes.iter().for_each(|&node| parents[node.index()] = Some(node));
    for (a, b) in edges {
        if let (Some(a), Some(b)) = (root(&mut parents, a), root(&mut parents, b)) {
            parents[a.max(b).index()] = Some(a.min(b));
        }
    }
    let mut rooted: Vec<_> = nodes.iter().map(|&node| (root(&mut parents, node), node)).collect();
    rooted.sort_unstable();
    let groups = rooted.chunk_by(|a, b| a.0 == b.0);
    let mut groups: Vec<Vec<_>> = groups.map(|group| group.iter().map(|n| n.1).collect()).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups
}

fn root(parents: &mut [Option<NodeId>], mut node: NodeId) -> Option<NodeId> {
    loop {
        let parent = (*parents.get(node.index())?)?;
        if parent == node {
            return Some(node);
        }
        parents[node.index()] = parents[parent.index()];
        node = parent;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn direction_is_ignored_and_outsiders_connect_nothing() {
        let edges = [(5, 2), (4, 2), (0, 3), (3, 4), (0, 9)].map(|(a, b)| (NodeId(a), NodeId(b)));
        let found = components(&[0, 2, 4, 5].map(NodeId), edges);
        assert_eq!(found, [[2, 4, 5].map(NodeId).to_vec(), vec![NodeId(0)]]);
    }
}
