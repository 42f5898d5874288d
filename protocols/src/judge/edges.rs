//! Counting the edges that are created and deleted.

use std::collections::BTreeMap;
use std::rc::Rc;

use peerloop_core::{NodeId, mix};

/// Nodes with this many links may have the same ones, as the peers of a replication group do.
const WORTH_SHARING: usize = 64;

/// Sorted, without repeats, and with the node itself so that it can be shared. `None` for no link.
type Links = Option<Rc<[NodeId]>>;

#[derive(Clone, Default)]
struct Known {
    now: Links,
    at_mark: Links,
}

/// A copy of every node's links, to compare with.
#[derive(Default)]
pub struct Edges {
    /// By id.
    nodes: Vec<Known>,
    /// Long lists by a hash of their members, and how many of them were last found in use.
    shared: BTreeMap<u64, Rc<[NodeId]>>,
    in_use: usize,
    changes: u64,
    scratch: Vec<NodeId>,
}

impl Edges {
    /// Edges created plus edges deleted, so far.
    pub fn changes(&self) -> u64 {
        self.changes
    }

    /// The number of edges that differ from the last mark, which leaves out temporary ones.
    pub fn net_changes(&self) -> u64 {
        let net = |(id, known): (u32, &Known)| {
            let alone = [NodeId(id)];
            let [then, now] = [&known.at_mark, &known.now].map(|links| links.as_deref());
            difference(then.unwrap_or(&alone), now.unwrap_or(&alone))
        };
        (0..).zip(&self.nodes).map(net).sum()
    }

    /// [`Self::net_changes`] counts from here.
    pub fn mark(&mut self) {
        self.nodes.iter_mut().for_each(|known| known.at_mark.clone_from(&known.now));
    }

    /// A node's links, by id, without repeats and without itself.
    pub fn of(&self, id: NodeId) -> impl Iterator<Item = NodeId> + Clone {
        self.with_itself(id).unwrap_or_default().iter().copied().filter(move |&link| link != id)
    }

    /// How many those are.
    pub fn degree(&self, id: NodeId) -> usize {
        self.with_itself(id).map_or(0, |links| links.len() - 1)
    }

    pub(super) fn has(&self, from: NodeId, to: NodeId) -> bool {
        self.with_itself(from).is_some_and(|links| links.binary_search(&to).is_ok())
    }

    fn with_itself(&self, id: NodeId) -> Option<&[NodeId]> {
        self.nodes.get(id.index())?.now.as_deref()
    }

    pub(super) fn update(&mut self, id: NodeId, links: impl Iterator<Item = NodeId>) {
        self.scratch.clear();
        links.filter(|&link| link != id).for_each(|link| self.scratch.push(link));
        self.scratch.push(id);
        let shared = (self.scratch.len() >= WORTH_SHARING).then(|| self.share());
        let links = shared.as_deref().unwrap_or_else(|| tidy(&mut self.scratch));
        let known = self.nodes.get(id.index()).and_then(|known| known.now.as_deref());
        let changes = difference(known.unwrap_or(&[id]), links);
        if changes > 0 {
            self.changes += changes;
            self.nodes.resize(self.nodes.len().max(id.index() + 1), Known::default());
            self.nodes[id.index()].now = Some(shared.clone().unwrap_or_else(|| links.into()));
        }
    }

    fn share(&mut self) -> Rc<[NodeId]> {
        if self.shared.len() > 2 * self.in_use + 64 {
            self.shared.retain(|_, links| Rc::strong_count(links) > 1);
            self.in_use = self.shared.len();
        }
        let hash = self.scratch.iter().fold(0u64, |sum, id| sum.wrapping_add(mix(id.0.into())));
        self.shared.entry(hash).or_insert_with(|| tidy(&mut self.scratch).into()).clone()
    }
}

fn tidy(links: &mut Vec<NodeId>) -> &[NodeId] {
    links.sort_unstable();
    links.dedup();
    links
}

/// The size of the symmetric difference of two sorted sets.
fn difference(a: &[NodeId], b: &[NodeId]) -> u64 {
    if std::ptr::eq(a, b) {
        return 0;
    } else if let ([only], all) | (all, [only]) = (a, b) {
        return (all.len() + 1 - 2 * usize::from(all.binary_search(only).is_ok())) as u64;
    }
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
        assert_eq!((edges.changes(), edges.net_changes()), (2, 2));
        edges.mark();
        edges.update(NodeId(0), [1, 2, 3].map(NodeId).into_iter());
        edges.update(NodeId(0), [1, 4].map(NodeId).into_iter());
        assert_eq!((edges.changes(), edges.net_changes()), (6, 2));
    }

    #[test]
    fn peers_of_one_group_share_a_list_that_does_not_outlive_them() {
        let mut edges = Edges::default();
        for end in 100..1_100 {
            (0..3).for_each(|id| edges.update(NodeId(id), (0..end).map(NodeId)));
        }
        assert_eq!((edges.changes(), edges.net_changes()), (3 * 1_098, 3 * 1_098));
        assert!(edges.of(NodeId(1)).eq((0..1_099).filter(|&id| id != 1).map(NodeId)));
        let [first, last] = [0, 2].map(|id| edges.with_itself(NodeId(id)).unwrap());
        assert!(std::ptr::eq(first, last) && edges.shared.len() < 100);
    }
}
