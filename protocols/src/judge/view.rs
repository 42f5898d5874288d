//! Nodes with their protocol's type hidden, for all that is rare enough not to be compiled anew for
//! each protocol.

use peerloop_core::{Item, NodeId, Point, Simulation};

use super::stored;
use crate::basics::{Store, erased};
use crate::interface::Inspect;

erased! {
    /// [`Inspect`], for a node of any protocol.
    #[expect(missing_docs, reason = "most methods are those of `Inspect`")]
    pub trait AnyNode: [] for [N: Inspect] N {
        fn links(&self) -> Vec<NodeId> { Inspect::links(self).collect() }
        fn acquaintances(&self) -> Vec<NodeId> { Inspect::acquaintances(self) }
        fn store(&self) -> Option<&Store> { Inspect::store(self) }
        fn pointers(&self) -> Vec<(Item, Vec<NodeId>)> { Inspect::pointers(self) }
        fn replicas(&self) -> Vec<Item> { Inspect::replicas(self) }
        /// What it stores, and then its replicas.
        fn kept(&self) -> Vec<Item> { stored(Inspect::store(self)).chain(Inspect::replicas(self)).collect() }
        fn requests(&self) -> Vec<u64> { Inspect::requests(self) }
        fn positions(&self) -> Vec<Point> { Inspect::positions(self) }
        fn bits(&self) -> Option<(&'static str, String)> { Inspect::bits(self) }
        fn cargo(&self) -> Vec<Item> { Inspect::cargo(self) }
    }
}

erased! {
    /// The nodes and channels of a simulation of any protocol.
    pub trait AnyNetwork: [] for [N: Inspect] Simulation<'_, N> {
        /// A node's state.
        fn node(&self, id: NodeId) -> &dyn AnyNode { self.node(id) }
        /// The nodes that are up or paused, by id.
        fn running(&self) -> Vec<NodeId> { self.running().map(|(id, _)| id).collect() }
        /// For each message on its way: its receiver, and the ids that it would teach that.
        fn ids_in_flight(&self) -> Vec<(NodeId, Vec<NodeId>)> {
            self.in_flight().map(|(from, to, message)| (to, N::ids_in(from, message))).collect()
        }
    }
}
