//! The legal hypercube of groups. It reads a peer's variables and calls none of its rules.

mod lineage;

use std::collections::BTreeMap;

use peerloop_core::{NodeId, Point};

use super::GroupPeer;
use crate::basics::{Host, Prefix};
use crate::interface::{Legality, Look};
use crate::parts::{Cover, Reference};
use lineage::Lineages;

/// The groups cover the key space once; each peer knows exactly who is in its group and in those of
/// its table; sizes are within bounds; and all peers of a group hold the same items, in one
/// version.
pub struct GroupShape {
    sizes: (usize, usize),
    cover: Cover,
    lineages: Lineages,
    /// Each peer's prefix and the fingerprint of its items, by id.
    contents: Vec<Option<(Prefix, u64)>>,
    /// How many peers have each of those.
    versions: BTreeMap<(Prefix, u64), usize>,
    /// Fingerprints beyond the first, over all prefixes.
    disagreements: usize,
}

impl GroupShape {
    pub(super) fn new(min: u16, max: u16) -> Self {
        let (cover, lineages, contents, versions) = Default::default();
        Self {
            sizes: (min.into(), max.into()),
            cover,
            lineages,
            contents,
            versions,
            disagreements: 0,
        }
    }

    fn versions_of(&self, prefix: Prefix) -> usize {
        self.versions.range((prefix, 0)..=(prefix, u64::MAX)).count()
    }

    fn count(&mut self, content: (Prefix, u64), came: bool) {
        self.disagreements -= self.versions_of(content.0).saturating_sub(1);
        let count = self.versions.entry(content).or_default();
        *count = if came { *count + 1 } else { *count - 1 };
        if *count == 0 {
            self.versions.remove(&content);
        }
        self.disagreements += self.versions_of(content.0).saturating_sub(1);
    }
}

impl Legality<GroupPeer> for GroupShape {
    fn set_members(&mut self, members: &[Host]) {
        self.cover.reset(members);
        (self.contents, self.versions, self.disagreements) = Default::default();
    }

    fn update_member(&mut self, host: Host, is_member: bool) -> Option<Vec<NodeId>> {
        self.cover.update_member(host.id, is_member);
        Some(Vec::new())
    }

    fn fault(&self, _id: NodeId, peer: &GroupPeer) -> Option<String> {
        let Some(view) = &*peer.view else { return Some("is in no group".into()) };
        let (prefix, size) = (view.group.prefix, view.group.peers.len());
        if size > self.sizes.1 || (size < self.sizes.0 && prefix.depth() > 0) {
            return Some(format!("is in the group {prefix:?} of {size} peers"));
        }
        let entry = |bit: u8| view.table.get(usize::from(bit))?.as_ref().map(|entry| entry.prefix);
        let bit = (0..prefix.depth())
            .find(|&bit| !entry(bit).is_some_and(|other| other.contains(prefix.flipped(bit))))?;
        Some(format!("at {prefix:?} has the entry {:?} for bit {bit}", entry(bit)))
    }

    fn links_of(&self, id: NodeId) -> Option<Vec<NodeId>> {
        self.cover.links_of(id)
    }

    fn owner(&self, point: Point) -> Option<NodeId> {
        self.cover.owner(point)
    }

    fn owns(&self, id: NodeId, point: Point) -> bool {
        self.cover.owns(id, point)
    }

    fn is_answer(&self, id: NodeId, point: Point) -> bool {
        let mut claimants = self.cover.claimants(Prefix::of(point, 64));
        self.owns(id, point) && claimants.all(|other| self.lineages.are_fellows(id, other))
    }

    fn observe(&mut self, id: NodeId, peer: &GroupPeer, look: Look) {
        let view = peer.view.as_deref().filter(|_| look != Look::Gone);
        let claim = view.map(|view| {
            let groups = view.table.iter().flatten().chain([&view.group]);
            (
                view.group.prefix,
                groups.map(|group| Reference::new(group.prefix, &group.peers)).collect(),
            )
        });
        let group = view.map(|view| (view.group.prefix, &*view.group.peers));
        self.lineages.follow(id, group, &self.cover);
        self.cover.update(id, claim);
        let content = view.map(|view| (view.group.prefix, peer.items.entries.fingerprint()));
        self.contents.resize(self.contents.len().max(id.index() + 1), None);
        let old = std::mem::replace(&mut self.contents[id.index()], content);
        if old != content {
            old.into_iter().for_each(|old| self.count(old, false));
            content.into_iter().for_each(|content| self.count(content, true));
        }
    }

    fn range_of(&self, id: NodeId) -> Option<Prefix> {
        self.cover.prefix_of(id)
    }

    fn redundancy(&self) -> u32 {
        self.sizes.0 as u32
    }

    fn flaws(&self) -> usize {
        self.cover.flaws() + self.disagreements
    }

    fn bears_flaws(&self) -> bool {
        true
    }

    fn explain_flaws(&self) -> Vec<String> {
        let split = self.versions.keys().find(|(prefix, _)| self.versions_of(*prefix) > 1);
        let line = split.map(|(prefix, _)| format!("the peers of {prefix:?} hold different items"));
        self.cover.explain().into_iter().chain(line).collect()
    }
}
