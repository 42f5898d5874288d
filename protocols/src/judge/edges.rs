//! Counting the edges that are created and deleted.

use std::collections::BTreeMap;

use peerloop_core::NodeId;

/// A copy of every node's links, to compare with.
#[derive(Default)]
pub struct Edges {
    /// Sorted, without repeats.
    links: Vec<Vec<NodeId>>,
    /// The links at the last mark, of the nodes that have changed since.
    marked: BTreeMap<NodeId, Vec<NodeId>>,
    changes: u64,
    scratch: Vec<NodeId>,
}

impl Edges {
    /// Edges created plus edges deleted, so far.
    pub fn changes(&self) -> u64 {
        self.changes
    }

    /// The number of edges that differ from the last call, which leaves out temporary ones.
    pub fn take_net_changes(&mut self) -> u64 {
        let marked = std::mem::take(&mut self.marked);
        marked.iter().map(|(&id, then)| difference(then, self.of(id))).sum()
    }

    /// A node's links, by id, without repeats and without itself.
    pub fn of(&self, id: NodeId) -> &[NodeId] {
        self.links.get(id.index()).map_or(&[], Vec::as_slice)
    }

    pub(super) fn update(&mut self, id: NodeId, links: impl Iterator<Item = NodeId>) {
        self.scratch.clear();
        self.scratch.extend(links.filter(|&link| link != id));
        self.scratch.sort_unstable();
        self.scratch.dedup();
        let changes = difference(self.of(id), &self.scratch);
        if changes > 0 {
            self.changes += changes;
            if self.links.len() <= id.index() {
                self.links.resize(id.index() + 1, Vec::new());
            }
            let known = &mut self.links[id.index()];
            self.marked.entry(id).or_insert_with(|| known.clone());
            known.clone_from(&self.scratch);
        }
    }
}

/// The size of the symmetric difference of two sorted sets.
fn difference(a: &[NodeId], b: &[NodeId]) -> u64 {
    let (mut i, mut j, mut shared) = (0, 0, 0);
    while let (Some(x), Some(y)) = (a.get(i), b.get(j)) {
        shared += usize::from(x == y);
        i += usize::from(x <= y);
        j += usize::from(y <= x);
    }
    (a.len() + b.len() - 2 * shared) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_temporary_edge_counts_twice_and_not_at_all_net() {
        let mut edges = Edges::default();
        edges.update(NodeId(0), [2, 1, 2, 0].map(NodeId).into_iter());
        assert_eq!((edges.changes(), edges.take_net_changes()), (2, 2));
        edges.update(NodeId(0), [1, 2, 3].map(NodeId).into_iter());
        edges.update(NodeId(0), [1, 4].map(NodeId).into_iter());
        assert_eq!((edges.changes(), edges.take_net_changes()), (6, 2));
    }
}
