//! The legal tree. It reads a node's variables and calls none of its rules.

use peerloop_core::{NodeId, Point};

use super::TreeNode;
use crate::basics::{Host, Prefix};
use crate::interface::{Legality, Look};
use crate::parts::{Cover, Reference};

/// Any tree will do whose leaves are the members, one each, with the pointers of the definition.
#[derive(Default)]
pub struct TreeShape(Cover);

impl Legality<TreeNode> for TreeShape {
    fn set_members(&mut self, members: &[Host]) {
        self.0.reset(members);
    }

    fn update_member(&mut self, host: Host, is_member: bool) -> Option<Vec<NodeId>> {
        self.0.update_member(host.id, is_member);
        Some(Vec::new())
    }

    fn fault(&self, _id: NodeId, node: &TreeNode) -> Option<String> {
        let Some(prefix) = node.place.prefix else { return Some("holds no range".into()) };
        let pointer = |bit: u8| node.place.pointers.get(usize::from(bit)).copied().flatten();
        let bit = (0..prefix.depth()).find(|&bit| {
            !pointer(bit).is_some_and(|leaf| leaf.prefix.contains(prefix.flipped(bit)))
        })?;
        Some(format!("at {prefix:?} has the pointer {:?} for bit {bit}", pointer(bit)))
    }

    fn links_of(&self, id: NodeId) -> Option<Vec<NodeId>> {
        self.0.links_of(id)
    }

    fn owner(&self, point: Point) -> Option<NodeId> {
        self.0.owner(point)
    }

    fn owns(&self, id: NodeId, point: Point) -> bool {
        self.0.owns(id, point)
    }

    fn is_answer(&self, id: NodeId, point: Point) -> bool {
        self.0.claimants(Prefix::of(point, 64)).eq([id])
    }

    /// A leaf also believes itself to be the only holder of its range.
    fn observe(&mut self, id: NodeId, node: &TreeNode, look: Look) {
        let pointers = node
            .place
            .pointers
            .iter()
            .flatten()
            .map(|leaf| Reference::new(leaf.prefix, &[leaf.id]));
        self.0.update(
            id,
            node.place
                .prefix
                .filter(|_| look != Look::Gone)
                .map(|own| (own, pointers.chain([Reference::new(own, &[id])]).collect())),
        );
    }

    fn range_of(&self, id: NodeId) -> Option<Prefix> {
        self.0.prefix_of(id)
    }

    fn flaws(&self) -> usize {
        self.0.flaws()
    }

    fn bears_flaws(&self) -> bool {
        true
    }

    fn explain_flaws(&self) -> Vec<String> {
        self.0.explain()
    }
}
