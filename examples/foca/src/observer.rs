//! The legal state: each member lists all the others, and nobody else.

use std::collections::BTreeSet;

use peerloop::protocol::*;

use crate::node::Node;

#[derive(Default)]
pub struct FullMembership(BTreeSet<NodeId>);

impl Legality<Node> for FullMembership {
    fn set_members(&mut self, members: &[Host]) {
        self.0 = members.iter().map(|host| host.id).collect();
    }

    fn fault(&self, id: NodeId, node: &Node) -> Option<String> {
        let listed = BTreeSet::from_iter(node.links().chain([id]));
        let wrong = self.0.symmetric_difference(&listed).next()?;
        let fault = if listed.contains(wrong) { "still lists" } else { "does not list" };
        Some(format!("{fault} {wrong}"))
    }
}
