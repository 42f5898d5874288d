//! The legal mesh: each member has from `d_low` to `d_high` others in it, which have it in theirs.

use std::collections::{BTreeMap, BTreeSet};

use super::node::Router;
use crate::protocol::{Host, Legality, Look, NodeId};

pub struct MeshShape {
    least: usize,
    most: usize,
    members: BTreeSet<NodeId>,
    /// Of each running node.
    meshes: BTreeMap<NodeId, BTreeSet<NodeId>>,
    /// The links whose other end is not running, or has no link back.
    one_sided: BTreeSet<(NodeId, NodeId)>,
}

impl MeshShape {
    pub(super) fn new(least: usize, most: usize) -> Self {
        let (members, meshes, one_sided) = Default::default();
        Self { least, most, members, meshes, one_sided }
    }

    fn has(&self, from: NodeId, to: NodeId) -> bool {
        self.meshes.get(&from).is_some_and(|mesh| mesh.contains(&to))
    }
}

impl Legality<Router> for MeshShape {
    fn set_members(&mut self, members: &[Host]) {
        self.members = members.iter().map(|host| host.id).collect();
    }

    /// Only where there are too few for `d_low` does a verdict depend on the members.
    fn update_member(&mut self, host: Host, is_member: bool) -> Option<Vec<NodeId>> {
        match is_member {
            true => self.members.insert(host.id),
            false => self.members.remove(&host.id),
        };
        let are_few = self.members.len() <= self.least + 1;
        Some(if are_few { self.members.iter().copied().collect() } else { Vec::new() })
    }

    fn fault(&self, _id: NodeId, node: &Router) -> Option<String> {
        let (size, least) = (node.mesh.len(), self.least.min(self.members.len() - 1));
        let fits = (least..=self.most).contains(&size);
        (!fits).then(|| format!("has {size} in its mesh instead of {least} to {}", self.most))
    }

    fn observe(&mut self, id: NodeId, node: &Router, look: Look) {
        let now =
            if look == Look::Gone { BTreeSet::new() } else { node.mesh.iter().copied().collect() };
        let before = self.meshes.remove(&id).unwrap_or_default();
        let changed = Vec::from_iter(before.symmetric_difference(&now).copied());
        self.meshes.extend((!now.is_empty()).then_some((id, now)));
        for (from, to) in changed.into_iter().flat_map(|other| [(id, other), (other, id)]) {
            match self.has(from, to) && !self.has(to, from) {
                true => self.one_sided.insert((from, to)),
                false => self.one_sided.remove(&(from, to)),
            };
        }
    }

    fn flaws(&self) -> usize {
        self.one_sided.len()
    }

    fn explain_flaws(&self) -> Vec<String> {
        let explain =
            |(from, to): &_| format!("node {from} has {to} in its mesh, but is not in that one's");
        self.one_sided.iter().take(3).map(explain).collect()
    }
}
