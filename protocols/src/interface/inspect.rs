//! What the judge, snapshots and pictures may read of a node.

use peerloop_core::{Item, NodeId, Point, Protocol};

use crate::basics::Store;

/// A node's state as seen from outside.
pub trait Inspect: Protocol {
    /// It is known to show its cargo, even in a run that has none.
    #[doc(hidden)]
    const SHOWS_CARGO: bool = false;

    /// It has [`Self::take_replica_changes`].
    #[doc(hidden)]
    const JOURNALS_REPLICAS: bool = false;

    /// The overlay's edges from this node, in any order and perhaps repeated.
    fn links(&self) -> impl Iterator<Item = NodeId>;

    /// Every id that the node holds anywhere. With [`Self::ids_in`], this tells an overlay that has
    /// split for good from one that is only slow.
    fn acquaintances(&self) -> Vec<NodeId> {
        self.links().collect()
    }

    /// Whether anything that the observer reads, other than the store, may have changed since the
    /// last call. Use [`Watched`](peerloop_core::Watched); always true is right but slow.
    fn take_change(&self) -> bool {
        true
    }

    /// What is wrong, if the node breaks a rule that must hold after each of its events, in words
    /// that follow "node 7". That is a breach of [`Law::Invariants`](crate::interface::Law::Invariants).
    #[inline]
    fn broken_invariant(&self) -> Option<String> {
        None
    }

    /// The items that the node stores. Needed for storage, also while there are none.
    fn store(&self) -> Option<&Store> {
        None
    }

    /// The redirection pointers that the node holds: the item, and the nodes it is said to be at.
    fn pointers(&self) -> Vec<(Item, Vec<NodeId>)> {
        Vec::new()
    }

    /// Items of which the node keeps a replica for their owner.
    fn replicas(&self) -> Vec<Item> {
        Vec::new()
    }

    /// Each of [`Self::replicas`] that has come, or gone, since the last call.
    #[doc(hidden)]
    fn take_replica_changes(&self, _visit: impl FnMut(Item, bool)) {}

    /// The requests that wait at this node, to be sent on or tried again later. One that is sent
    /// at least every 10 seconds need not be named.
    fn requests(&self) -> Vec<u64> {
        Vec::new()
    }

    /// The node's points in the key space, if it has several.
    fn positions(&self) -> Vec<Point> {
        Vec::new()
    }

    /// A bit string that snapshots show, with its name there.
    fn bits(&self) -> Option<(&'static str, String)> {
        None
    }

    /// Items that the node no longer stores, but keeps until their handover is acknowledged.
    fn cargo(&self) -> Vec<Item> {
        Vec::new()
    }

    /// Whether there is any [`Self::cargo`].
    fn has_cargo(&self) -> bool {
        !self.cargo().is_empty()
    }

    /// The item that `message` moves between nodes. A request to insert a new one is no move.
    fn cargo_of(_message: &Self::Message) -> Option<Item> {
        None
    }

    /// The ids that `message` would teach its receiver.
    fn ids_in(_from: NodeId, _message: &Self::Message) -> Vec<NodeId> {
        Vec::new()
    }
}
