//! What a group is, in its coordinator's words.

use std::rc::Rc;

use peerloop_core::NodeId;
use serde::{Deserialize, Serialize};

use crate::basics::Prefix;

/// How far a change of prefix raises the epoch: well beyond what joins and leaves that race with it
/// can reach, so that it wins over them.
pub(super) const LEAP: u64 = 1 << 16;

/// A hypercube node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    pub(super) prefix: Prefix,
    /// The coordinator, then its successors in order. Never empty.
    pub(super) peers: Rc<[NodeId]>,
}

impl Group {
    pub(super) fn bytes(&self) -> u32 {
        Prefix::BYTES + 8 * self.peers.len() as u32
    }
}

/// Orders views: (epoch, coordinator).
pub(super) type Stamp = (u64, NodeId);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct View {
    pub(super) group: Group,
    pub(super) epoch: u64,
    /// Peers that wait to be released. They work on until the group can do without them.
    pub(super) leaving: Vec<NodeId>,
    /// For each bit, the group at this prefix with that bit flipped, or for a while any across it.
    pub(super) table: Vec<Option<Group>>,
}

impl View {
    /// Of the only peer of the only group.
    pub(super) fn alone(id: NodeId) -> Rc<Self> {
        let group = Group { prefix: Prefix::ROOT, peers: [id].into() };
        Rc::new(Self { group, epoch: 0, leaving: Vec::new(), table: Vec::new() })
    }

    pub(super) fn stamp(&self) -> Stamp {
        (self.epoch, self.group.peers[0])
    }

    pub(super) fn has(&self, id: NodeId) -> bool {
        self.group.peers.contains(&id)
    }

    /// Whether the range of `other` is a part of this one's, and not all of it.
    pub(super) fn encloses(&self, other: &Self) -> bool {
        let (own, theirs) = (self.group.prefix, other.group.prefix);
        own.depth() < theirs.depth() && own.parts_from(theirs).is_none()
    }

    pub(super) fn stayers(&self) -> Vec<NodeId> {
        self.group.peers.iter().copied().filter(|id| !self.leaving.contains(id)).collect()
    }

    /// The next view, with these peers. `None` if there are none.
    pub(super) fn with_peers(&self, peers: impl IntoIterator<Item = NodeId>) -> Option<Self> {
        let mut unique: Vec<NodeId> = Vec::new();
        peers.into_iter().for_each(|id| unique.extend((!unique.contains(&id)).then_some(id)));
        let leaving = self.leaving.iter().copied().filter(|id| unique.contains(id)).collect();
        let group = Group { prefix: self.group.prefix, peers: unique.into() };
        (!group.peers.is_empty()).then(|| Self {
            group,
            epoch: self.epoch + 1,
            leaving,
            table: self.table.clone(),
        })
    }

    pub(super) fn without(&self, gone: &[NodeId]) -> Option<Self> {
        self.with_peers(self.group.peers.iter().copied().filter(|id| !gone.contains(id)))
    }

    /// The same peers at `prefix`, with the best table that the old one and `more` give.
    pub(super) fn moved<'a>(
        &'a self,
        prefix: Prefix,
        more: impl IntoIterator<Item = &'a Group>,
    ) -> Self {
        let (group, table) =
            (Group { prefix, ..self.group.clone() }, vec![None; prefix.depth().into()]);
        let mut view =
            Self { group, epoch: self.epoch + LEAP, leaving: self.leaving.clone(), table };
        for other in self.table.iter().flatten().chain(more) {
            if let Some(bit) = view.slot_for(other) {
                view.table[usize::from(bit)] = Some(other.clone());
            }
        }
        view
    }

    /// The bit for which `other` is the right entry, or better than one that is not.
    pub(super) fn slot_for(&self, other: &Group) -> Option<u8> {
        let bit = self.group.prefix.parts_from(other.prefix)?;
        (other.prefix.contains(self.group.prefix.flipped(bit)) || !self.is_exact(bit))
            .then_some(bit)
    }

    pub(super) fn is_exact(&self, bit: u8) -> bool {
        self.table[usize::from(bit)]
            .as_ref()
            .is_some_and(|entry| entry.prefix.contains(self.group.prefix.flipped(bit)))
    }

    pub(super) fn bytes(&self) -> u32 {
        8 + 8 * self.leaving.len() as u32
            + self.table.iter().flatten().chain([&self.group]).map(Group::bytes).sum::<u32>()
    }
}
